//! Runs work in other threads, while the calling thread handles Python's signals and callbacks.

use std::ops::ControlFlow;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use nqs_run::Failure;
use nqs_run::internal::StopFlag;
use pyo3::prelude::*;

use crate::errors::{RunError, exception};

pub(crate) const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
const SIGNAL_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// How long to wait for interrupted work whose result will be discarded. After that it finishes in the background.
const GRACE_PERIOD: Duration = Duration::from_millis(300);

/// The arguments of Python's listener: the kind of message, its text, and the completed fraction of the stage.
type Message = (&'static str, String, Option<f64>);

/// Lets the work send messages to Python, and learn whether it should stop.
pub(crate) struct Reporter {
    sender: Sender<Message>,
    stop: StopFlag,
}

impl Reporter {
    pub(crate) fn send(&self, kind: &'static str, text: String, fraction: Option<f64>) {
        // After a second Ctrl-C the receiver is gone, and the message is dropped.
        let _ = self.sender.send((kind, text, fraction));
    }

    pub(crate) fn continue_or_stop(&self) -> ControlFlow<()> {
        if self.stop.is_raised() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Calls `work` in a pool of `threads` without the GIL, and passes its messages to `listener`. While there are no
/// messages, the listener gets "tick" at regular intervals.
///
/// The first exception from a signal handler or from the listener asks the work to stop, and is returned together with
/// its result. A second exception is raised at once. Without a listener, the first is raised after [`GRACE_PERIOD`].
pub(crate) fn run_interruptibly<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    listener: Option<&Py<PyAny>>,
    work: impl FnOnce(&Reporter) -> Result<T, Failure> + Send + 'static,
) -> PyResult<(T, Option<PyErr>)> {
    let (sender, receiver) = channel();
    let stop = StopFlag::default();
    let reporter = Reporter { sender, stop: stop.clone() };
    let worker = std::thread::Builder::new()
        .spawn(move || nqs_dynamics::internal::on_threads_in_host_process(threads, || work(&reporter)))?;
    let (joined, raised) = py.detach(move || {
        let mut raised = None;
        let mut raised_at = Instant::now();
        loop {
            if let Some(error) = raised.take_if(|_| listener.is_none() && raised_at.elapsed() > GRACE_PERIOD)
            {
                return Err(error);
            }
            let message = match receiver.recv_timeout(SIGNAL_CHECK_INTERVAL) {
                Err(RecvTimeoutError::Disconnected) => return Ok((worker.join(), raised)),
                other => other.unwrap_or(("tick", String::new(), None)),
            };
            let listening = listener.filter(|_| raised.is_none());
            // `try_attach` gives `None` while the interpreter shuts down.
            let handled = Python::try_attach(|py| {
                py.check_signals()?;
                listening.map_or(Ok(()), |listener| listener.call1(py, message).map(drop))
            });
            if let Some(Err(error)) = handled {
                let was_already_stopping = stop.raise();
                if was_already_stopping {
                    return Err(error);
                }
                raised = Some(error);
                raised_at = Instant::now();
            }
        }
    })?;
    let joined = joined.map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        RunError::new_err(format!("internal error in nqs, please report it: {}", message.unwrap_or_default()))
    });
    match joined.and_then(|result| result.map_err(Failure::refusal).flatten().map_err(exception)) {
        Ok(value) => Ok((value, raised)),
        Err(error) => Err(raised.unwrap_or(error)),
    }
}

/// Like [`run_interruptibly`], for work that sends no messages and whose result is discarded after an interruption.
pub(crate) fn run_silently<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(StopFlag) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (value, raised) = run_interruptibly(py, threads, None, |reporter| work(reporter.stop.clone()))?;
    raised.map_or(Ok(value), Err)
}
