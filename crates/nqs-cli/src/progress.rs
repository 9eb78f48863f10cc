//! Shows progress on standard error, as a bar in a terminal and as occasional lines in a log file.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use nqs_run::Event;
use nqs_run::internal::Status;

const BAR_RESOLUTION: u64 = 1000;
const FIRST_LOG_LINE_DELAY: Duration = Duration::from_millis(1200);
const LOG_LINE_INTERVAL: Duration = Duration::from_secs(10);

/// The progress of one command. The run reports its events, and another thread calls [`show`](Self::show), so the
/// display is also updated during a long step.
pub(crate) struct Progress {
    status: Mutex<Status>,
    began: Instant,
    display: Display,
}

enum Display {
    Hidden,
    Bar(ProgressBar),
    /// Lines in a log. The duration is the time since the start at which the next line is due.
    Log(Mutex<Duration>),
}

impl Progress {
    /// `activity` is the text that is shown until the first stage begins.
    pub(crate) fn new(activity: &str, quiet: bool) -> Self {
        let display = match (quiet, std::io::stderr().is_terminal()) {
            (true, _) => Display::Hidden,
            (false, true) => Display::Bar(ProgressBar::new(BAR_RESOLUTION)),
            (false, false) => Display::Log(Mutex::new(FIRST_LOG_LINE_DELAY)),
        };
        Self { status: Mutex::new(Status::new(activity)), began: Instant::now(), display }
    }

    pub(crate) fn observe(&self, event: Event) {
        locked(&self.status).observe(event);
    }

    /// Shows the `share` of a scan that has ended, and a `text` on what it is doing.
    pub(crate) fn observe_scan(&self, share: f64, text: &str) {
        *locked(&self.status) = Status::of_scan(share, text);
    }

    /// Redraws the bar, or writes a line to the log if one is due.
    pub(crate) fn show(&self) {
        let elapsed = self.began.elapsed();
        let heading = |status: &Status| format!("[{} s] {}", elapsed.as_secs(), status.title());
        match &self.display {
            Display::Bar(bar) => {
                let status = locked(&self.status);
                let prefix = heading(&status);
                let fraction = status.share();
                let details = status.details();
                // The run must not wait for the lock while this thread writes to a slow terminal.
                drop(status);
                let template =
                    if fraction.is_some() { "{prefix} {bar:24} {wide_msg}" } else { "{prefix}  {wide_msg}" };
                bar.set_style(
                    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
                );
                bar.set_prefix(prefix);
                bar.set_position((fraction.unwrap_or(0.0) * BAR_RESOLUTION as f64) as u64);
                bar.set_message(details);
            }
            Display::Log(due) if elapsed >= *locked(due) => {
                *locked(due) = elapsed + LOG_LINE_INTERVAL;
                let line = {
                    let status = locked(&self.status);
                    format!("{}  {}", heading(&status), status.details())
                };
                self.print(line.trim_end());
            }
            _ => {}
        }
    }

    /// Writes a line to standard error, above the bar. Errors are ignored, so that a closed terminal cannot end a run.
    pub(crate) fn print(&self, line: &str) {
        let write = || _ = writeln!(std::io::stderr(), "{line}");
        if let Display::Bar(bar) = &self.display { bar.suspend(write) } else { write() }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Display::Bar(bar) = &self.display {
            bar.finish_and_clear();
        }
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
