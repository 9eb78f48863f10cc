//! `nqs._native`: conversions between Python and the runs of `nqs-run`. The package around it is in python/nqs.

#![cfg(feature = "python")]

mod errors;
mod outcome;
mod solve;
mod state;
mod values;
mod worker;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::errors::RunError;
    #[pymodule_export]
    use crate::outcome::{Outcome, draw, load};
    #[pymodule_export]
    use crate::solve::solve;
    #[pymodule_export]
    use crate::state::State;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The `nqs` command, which gives its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| nqs_cli::Registry::default().command(&arguments))
    }
}
