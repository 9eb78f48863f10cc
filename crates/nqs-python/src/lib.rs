//! The extension module `nqs._native`, which connects Python to `nqs-run`. Users call the package in python/nqs.

#![cfg(feature = "python")]

mod errors;
mod outcome;
mod scan;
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

    /// Runs the `nqs` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| nqs_cli::internal::run_command(nqs_cli::Registry::default(), &arguments))
    }
}
