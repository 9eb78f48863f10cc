//! Failures as Python's exceptions.

use nqs_run::Failure;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    nqs,
    RunError,
    PyRuntimeError,
    "A run that broke down. Its `result` holds the rows so far."
);

/// The exit status of input that is refused.
const REFUSED: u8 = 2;

/// A `ValueError` for bad input, and otherwise a `RunError`.
pub(crate) fn exception(failure: Failure) -> PyErr {
    let report = failure.report();
    // Only a report with a line of a file says more than the cause and the mend.
    let message = if report.contains('╭') {
        report.trim().to_owned()
    } else {
        format!("{failure}\n  help: {}", failure.mend())
    };
    if failure.exit_status() == REFUSED { PyValueError::new_err(message) } else { RunError::new_err(message) }
}
