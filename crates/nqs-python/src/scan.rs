//! The work behind `nqs.run`, `nqs.exact` and `nqs.resume` for a spec with a scan.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use nqs_cli::internal::plot_in_place;
use nqs_models::Backend;
use nqs_run::{Failure, Folder, Scan, ScanEvent, ScanResults};

use crate::outcome::Outcome;
use crate::worker::{PROGRESS_INTERVAL, Reporter};

/// Does the `task` for the `scan`. Without an `out` folder, the points go into a temporary one that the outcome keeps.
///
/// An interruption is returned together with the results so far.
pub(crate) fn solve(
    scan: &Scan,
    task: &str,
    (out, force): (Option<&Path>, bool),
    backend: Option<Backend>,
    reporter: &Reporter,
) -> Result<(Outcome, Option<Failure>), Failure> {
    let temporary = out.is_none().then(tempfile::tempdir).transpose();
    let temporary =
        temporary.map_err(|error| Failure::cannot_write(&std::env::temp_dir(), error))?.map(Arc::new);
    let path = out.or(temporary.as_ref().map(|folder| folder.path())).unwrap_or(Path::new(""));
    let folder = Folder::new(path).replacing(force, scan.inputs());
    let last_report = Mutex::new(Instant::now());
    let listener = |event: ScanEvent| {
        match event {
            ScanEvent::Progress(share, text) => {
                if let Ok(mut reported) = last_report.try_lock()
                    && reported.elapsed() > PROGRESS_INTERVAL
                {
                    *reported = Instant::now();
                    reporter.send("progress", text.to_owned(), Some(share));
                }
            }
            ScanEvent::Note(note) => reporter.send("note", note.to_owned(), None),
            ScanEvent::Ended(folder) if out.is_some() => {
                plot_in_place(folder)
                    .unwrap_or_else(|failure| reporter.send("note", failure.to_string(), None));
            }
            _ => {}
        }
        reporter.continue_or_stop()
    };
    reporter.send("stage", "scan".to_owned(), None);
    let result = match task {
        "resume" => scan.resume(backend, folder, listener),
        "exact" => scan.exact(folder, listener),
        _ => scan.solve(backend.unwrap_or_default(), folder, listener),
    };
    let (results, failure) = match result {
        Err(failure) if failure.is_interruption() => (ScanResults::read(path)?, Some(failure)),
        result => (result?, None),
    };
    if out.is_some() && results.finished() > 0 {
        plot_in_place(path)?;
    }
    let report = failure.is_none().then(|| results.to_string());
    Ok((Outcome { report, temporary, ..Outcome::of_scan(results)? }, failure))
}
