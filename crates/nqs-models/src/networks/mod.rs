//! Ansätze that use nothing but this crate's public names, and so serve as patterns for your own.

mod autoregressive;
mod cnn;
mod jastrow;
mod transformer;

pub use autoregressive::{Autoregressive, AutoregressiveConfig};
pub use cnn::{Cnn, CnnConfig};
pub use jastrow::{Jastrow, JastrowConfig};
use nqs_core::{Error, Result};
pub use transformer::{Transformer, TransformerConfig};

use crate::ModelSize;

/// Refuses a size below `least`, or one that makes too many `parameters`.
pub(crate) fn check_size(option: &'static str, size: usize, least: usize, parameters: f64) -> Result<()> {
    if size < least {
        return Err(
            Error::input(format!("`{option}` is {size}"), format!("give {least} or more")).about(option)
        );
    }
    if parameters > ModelSize::MOST_WEIGHTS {
        let cause = format!("the ansatz would have more than {:e} parameters", ModelSize::MOST_WEIGHTS);
        return Err(Error::input(cause, "make it smaller").about(option));
    }
    Ok(())
}
