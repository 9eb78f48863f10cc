//! Ansätze that use nothing but this crate's public names, and so serve as patterns for your own.

mod autoregressive;
mod cnn;
mod jastrow;

pub use autoregressive::{Autoregressive, AutoregressiveConfig};
pub use cnn::{Cnn, CnnConfig};
pub use jastrow::{Jastrow, JastrowConfig};
use nqs_core::{Error, Result};

/// Refuses a size below `least`, or one that makes too many `parameters`.
fn check_size(option: &'static str, size: usize, least: usize, parameters: f64) -> Result<()> {
    const MOST_PARAMETERS: f64 = 1e8;
    if size < least {
        return Err(
            Error::input(format!("`{option}` is {size}"), format!("give {least} or more")).about(option)
        );
    }
    if parameters > MOST_PARAMETERS {
        let cause = format!("the ansatz would have more than {MOST_PARAMETERS:e} parameters");
        return Err(Error::input(cause, "make it smaller").about(option));
    }
    Ok(())
}
