//! The subcommands `run`, `resume` and `exact` for a run file with a `[scan]`.

use std::ops::ControlFlow;
use std::path::Path;

use nqs_run::{Failure, Folder, Scan, ScanEvent, ScanResults};

use crate::job::Job;
use crate::plot;
use crate::progress::Progress;

/// Plots the results in the output `folder` of a point or of a scan into that folder.
pub fn plot_in_place(folder: &Path) -> Result<(), Failure> {
    plot::overlay(&[folder], folder.join("plot.svg"))
}

impl Job {
    /// Whether the run file, or the output folder to resume, has a `[scan]`.
    pub fn is_scan(&self) -> bool {
        let stored = self.path.is_dir().then(|| Scan::stored(&self.path, &[], &self.registry.0));
        stored
            .unwrap_or_else(|| Scan::read(&self.path, &self.settings, &self.registry.0))
            .is_ok_and(|scan| scan.is_some())
    }

    /// Runs each point of the file's `[scan]` by variational Monte Carlo, as `nqs run` does.
    ///
    /// # Errors
    ///
    /// If no point is valid, or the scan is stopped. For a point that fails, see [`ScanResults::failure`].
    pub fn scan(&self) -> Result<ScanResults, Failure> {
        self.solve_scan(self.read_scan(), |scan, progress| {
            scan.solve(self.backend.unwrap_or_default(), self.new_folder(scan.inputs(), ""), |event| {
                self.handle(event, progress)
            })
        })
    }

    /// Solves each point of the file's `[scan]` exactly, as `nqs exact` does.
    ///
    /// # Errors
    ///
    /// As [`scan`](Self::scan).
    pub fn exact_scan(&self) -> Result<ScanResults, Failure> {
        self.solve_scan(self.read_scan(), |scan, progress| {
            scan.exact(self.new_folder(scan.inputs(), "-exact"), |event| self.handle(event, progress))
        })
    }

    /// Continues the scan in an output folder, as `nqs resume` does.
    ///
    /// # Errors
    ///
    /// As [`scan`](Self::scan), and if a setting changes what a point has already done.
    pub fn resume_scan(&self) -> Result<ScanResults, Failure> {
        self.solve_scan(Scan::stored(&self.path, &self.settings, &self.registry.0), |scan, progress| {
            scan.resume(self.backend, Folder::new(&self.path), |event| self.handle(event, progress))
        })
    }

    pub(crate) fn read_scan(&self) -> Result<Option<Scan>, Failure> {
        Scan::read(&self.path, &self.settings, &self.registry.0)
    }

    fn solve_scan(
        &self,
        scan: Result<Option<Scan>, Failure>,
        solve: impl FnOnce(&Scan, &Progress) -> Result<ScanResults, Failure> + Send,
    ) -> Result<ScanResults, Failure> {
        self.on_threads("preparing the scan", |progress| {
            let no_scan =
                || Failure::input(format!("{} has no [scan]", self.path.display()), "run it as a single run");
            let mut scan = Failure::shared(&self.ranks, scan.and_then(|scan| scan.ok_or_else(no_scan)))?;
            scan.share(self.ranks.clone(), self.ranks_on_machine);
            let results = solve(&scan, progress)?;
            let is_plotted = self.ranks.rank() == 0 && results.finished() > 0;
            Failure::shared(&self.ranks, if is_plotted { plot_in_place(results.folder()) } else { Ok(()) })?;
            Ok(results)
        })
    }

    fn handle(&self, event: ScanEvent, progress: &Progress) -> ControlFlow<()> {
        match event {
            ScanEvent::Progress(share, text) => progress.observe_scan(share, text),
            ScanEvent::Note(text) => self.note(text, progress),
            ScanEvent::Problem(text) => progress.print(text),
            ScanEvent::Ended(folder) => {
                plot_in_place(folder).unwrap_or_else(|failure| progress.print(&failure.to_string()))
            }
            _ => {}
        }
        self.continue_or_stop()
    }
}
