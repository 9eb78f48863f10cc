//! Work on threads of its own, while the calling thread serves Python's signals and callbacks.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use nqs_run::Failure;
use pyo3::prelude::*;

use crate::errors::{RunError, exception};

const BETWEEN_LOOKS_FOR_SIGNALS: Duration = Duration::from_millis(50);

/// Its kind, its text, and the share of the stage that is done.
type Message = (&'static str, String, f64);

/// How the work speaks to Python.
pub(crate) struct Line {
    sender: Sender<Message>,
    stop: Arc<AtomicBool>,
}

impl Line {
    pub(crate) fn tell(&self, kind: &'static str, text: String, fraction: f64) {
        // Nobody listens after a second Ctrl-C.
        let _ = self.sender.send((kind, text, fraction));
    }

    pub(crate) fn flow(&self) -> ControlFlow<()> {
        if self.stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Does `work` on so many `threads`, without the GIL, and hands its messages to the `listener`.
///
/// The first exception of a signal or of the listener asks the work to stop, and comes back with its result. A second
/// one does not wait for that.
pub(crate) fn perform<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    listener: Option<&Py<PyAny>>,
    work: impl FnOnce(&Line) -> Result<T, Failure> + Send + 'static,
) -> PyResult<(T, Option<PyErr>)> {
    let ((sender, receiver), stop) = (channel(), Arc::<AtomicBool>::default());
    let line = Line { sender, stop: stop.clone() };
    let worker = std::thread::Builder::new()
        .spawn(move || nqs_dynamics::on_threads_as_guest(threads, || work(&line)))?;
    let (ended, raised) = py.detach(move || {
        let mut raised = None;
        loop {
            let message = match receiver.recv_timeout(BETWEEN_LOOKS_FOR_SIGNALS) {
                Err(RecvTimeoutError::Disconnected) => return Ok((worker.join(), raised)),
                other => other.ok(),
            };
            let listening = listener.filter(|_| raised.is_none());
            // An interpreter that is shutting down takes no more calls.
            let served = Python::try_attach(|py| {
                py.check_signals()?;
                listening
                    .zip(message)
                    .map_or(Ok(()), |(listener, message)| listener.call1(py, message).map(drop))
            });
            if let Some(Err(error)) = served {
                if stop.swap(true, Ordering::Relaxed) {
                    return Err(error);
                }
                raised = Some(error);
            }
        }
    })?;
    let ended = ended.map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        RunError::new_err(format!("nqs has a fault of its own: {}", message.unwrap_or_default()))
    });
    match ended.and_then(|ended| ended.map_err(Failure::refusal).flatten().map_err(exception)) {
        Ok(value) => Ok((value, raised)),
        Err(error) => Err(raised.unwrap_or(error)),
    }
}

/// As [`perform`], for work that has nothing to tell or to keep.
pub(crate) fn quietly<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (value, raised) = perform(py, threads, None, |_| work())?;
    raised.map_or(Ok(value), Err)
}
