//! burn panics on shapes that do not fit, and when a device fails.

use std::panic::{AssertUnwindSafe, catch_unwind};

use nqs_core::{Error, Result};

/// Runs `work`. If that panics, the outcome is the `error` for the panic's message, which is put on one line.
pub(crate) fn caught<T>(work: impl FnOnce() -> Result<T>, error: impl FnOnce(&str) -> Error) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(error(&message.unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")))
    })
}
