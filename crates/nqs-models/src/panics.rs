//! Turns panics into errors. burn panics when shapes do not match, and when a device fails.

use std::panic::{AssertUnwindSafe, catch_unwind};

use nqs_core::{Error, Result};

/// Runs `work`. If it panics, returns the `error` that is made from a summary of the panic message.
pub(crate) fn catch_panic<T>(
    work: impl FnOnce() -> Result<T>,
    error: impl FnOnce(&str) -> Error,
) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(error(&Error::summarize(message.unwrap_or_default())))
    })
}

/// Runs `work` on a GPU, and turns a panic into an error. burn panics if the GPU runs out of memory.
///
/// # Errors
///
/// If `work` fails or panics.
pub fn on_device<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_panic(work, Error::device_failure)
}
