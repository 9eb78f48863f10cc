//! Scans: a run for each point of a grid over some keys of a run file.

mod averages;
mod crossings;
mod output;
mod point;
mod record;
mod results;
mod schedule;
mod table;
mod text;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use nqs_core::internal::Ranks;
use nqs_engine::internal::{RUN_FILE, replace_file};
use nqs_engine::{Failure, Folder};
use nqs_models::Backend;

pub use self::averages::ScanEntry;
pub use self::point::ScanEvent;
use self::point::{Listener, point_folder};
use self::record::{ScanRecord, Solver};
pub use self::results::ScanResults;
use self::schedule::{Execution, Work};
pub use self::table::Cell;
use crate::registry::Registry;
use crate::run_file::{Grid, Plan, Source};

/// A run file with a `[scan]`.
///
/// Its points run side by side on the threads of the present pool. Each has an output folder of its own inside that of
/// the scan, and the results do not depend on the number of threads.
pub struct Scan {
    source: Source,
    /// The `--set` arguments that `source` was read with.
    settings: Vec<String>,
    grid: Grid,
    registry: Registry,
    ranks: Ranks,
    ranks_on_machine: usize,
}

impl Scan {
    /// The scan in the run file at `path`, or `None` if it has none or is a pipe. Each of the `settings` replaces a value, as
    /// `--set KEY=VALUE` does, and fixes that key if the scan has it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or its `[scan]` is invalid.
    pub fn read(
        path: impl AsRef<Path>,
        settings: &[String],
        registry: &Registry,
    ) -> Result<Option<Self>, Failure> {
        // A pipe can be read only once, so it is left to the plan of a single run.
        if path.as_ref().metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Ok(None);
        }
        Self::new(Source::read(path.as_ref(), settings)?, settings, registry)
    }

    /// The scan that the output `folder` holds, with these `settings` for [`resume`](Self::resume). It is `None` for the
    /// folder of a single run.
    ///
    /// # Errors
    ///
    /// If the settings change the grid.
    pub fn stored(
        folder: impl AsRef<Path>,
        settings: &[String],
        registry: &Registry,
    ) -> Result<Option<Self>, Failure> {
        let path = folder.as_ref().join(RUN_FILE);
        let Ok(Some(stored)) = Self::read(&path, &[], registry) else { return Ok(None) };
        let changed = Self::read(&path, settings, registry)?.filter(|changed| changed.grid == stored.grid);
        let hint = "start a new scan; `--set` can extend the stages of all points, as stage.0.time=2 does";
        changed.ok_or_else(|| Failure::input("a resumed scan keeps its grid", hint)).map(Some)
    }

    fn new(source: Source, settings: &[String], registry: &Registry) -> Result<Option<Self>, Failure> {
        let scan = |grid| Self {
            source: source.clone(),
            settings: settings.to_vec(),
            grid,
            registry: registry.clone(),
            ranks: Ranks::default(),
            ranks_on_machine: 1,
        };
        Ok(source.grid()?.map(scan))
    }

    /// The number of its points.
    pub fn points(&self) -> usize {
        self.grid.count()
    }

    /// The run at a `point`, counted from 0 with the first key varying slowest.
    ///
    /// # Errors
    ///
    /// If that run is invalid.
    pub fn plan(&self, point: usize) -> Result<Plan, Failure> {
        self.source.at_point(&self.grid, point)?.plan(&self.registry)
    }

    /// Runs each point by variational Monte Carlo on this `backend`, into the `folder`.
    ///
    /// A point that fails does not stop the others. [`ScanResults::failure`] reports it.
    ///
    /// # Errors
    ///
    /// If no point is valid, the folder cannot be written, or the `listener` has returned `Break`.
    pub fn solve(
        &self,
        backend: Backend,
        folder: Folder,
        listener: impl Fn(ScanEvent) -> ControlFlow<()> + Sync,
    ) -> Result<ScanResults, Failure> {
        // A missing backend is no fault of a point.
        Failure::shared(&self.ranks, self.first_valid().and_then(|(_, plan)| plan.open(backend)))?;
        self.begin(Solver::Variational(backend), folder, &listener)
    }

    /// As [`solve`](Self::solve), with the exact solvers.
    ///
    /// # Errors
    ///
    /// As `solve`.
    pub fn exact(
        &self,
        folder: Folder,
        listener: impl Fn(ScanEvent) -> ControlFlow<()> + Sync,
    ) -> Result<ScanResults, Failure> {
        self.first_valid()?;
        self.begin(Solver::Exact, folder, &listener)
    }

    /// Continues the [`stored`](Self::stored) scan in `folder`, by default on its own `backend`.
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve), and if the settings change what a point has already done.
    pub fn resume(
        &self,
        backend: Option<Backend>,
        mut folder: Folder,
        listener: impl Fn(ScanEvent) -> ControlFlow<()> + Sync,
    ) -> Result<ScanResults, Failure> {
        let path = &folder.path().to_owned();
        let is_first = self.ranks.rank() == 0;
        let mut prepare = || {
            if is_first {
                folder.claim()?;
            }
            let mut record = ScanRecord::read(path)?;
            record.check_run_file(path)?;
            if !self.settings.is_empty() {
                self.check_changes(path, &record)?;
                record.changes.extend(self.settings.iter().cloned());
            }
            Ok((record, self.source.stored_text()?))
        };
        let (mut record, text) = Failure::shared(&self.ranks, prepare())?;
        if let (Solver::Variational(_), Some(backend)) = (record.solver(), backend) {
            record.backend = backend.name().to_owned();
        }
        self.run(path, record, &text, &listener)
    }

    /// Describes the grid and its first valid point for `nqs check`, and gives notes on the others.
    ///
    /// # Errors
    ///
    /// If no point is valid.
    pub fn describe(&self, backend: Backend) -> Result<(String, Vec<String>), Failure> {
        /// A larger scan is checked at this many points, which are spread evenly.
        const MOST_CHECKED: usize = 100;
        let (first, plan) = self.first_valid()?;
        let (description, mut notes) = plan.describe(backend)?;
        notes.splice(..0, plan.notes().iter().cloned());
        let checked = self.points().min(MOST_CHECKED);
        let invalid = (0..checked).filter_map(|index| {
            let point = index * (self.points() - 1) / (checked - 1).max(1);
            Some(format!("the point with {} will fail: {}", self.grid.label(point), self.plan(point).err()?))
        });
        notes.extend(invalid.take(5));
        let counts = self.grid.keys.iter().map(|key| format!("{} of {}", key.values.len(), key.name));
        let average = self.grid.average.map(|key| format!(", averaged over {}", self.grid.keys[key].name));
        let heading = format!(
            "scan         {} points: {}{}\nfirst point  {}\n",
            self.points(),
            Vec::from_iter(counts).join(" × "),
            average.unwrap_or_default(),
            self.grid.label(first)
        );
        Ok((heading + &description, notes))
    }

    fn begin(&self, solver: Solver, mut folder: Folder, listener: Listener) -> Result<ScanResults, Failure> {
        let text = self.source.stored_text()?;
        Failure::shared(&self.ranks, if self.ranks.rank() == 0 { folder.claim_for_scan() } else { Ok(()) })?;
        self.run(folder.path(), ScanRecord::new(solver), &text, listener)
    }

    /// Stores the `text` of the run file in the locked `folder`, and runs the points that have not finished.
    fn run(
        &self,
        folder: &Path,
        mut record: ScanRecord,
        text: &str,
        listener: Listener,
    ) -> Result<ScanResults, Failure> {
        record.accept_run_file(text);
        let results = ScanResults::of_folder(folder, self.grid.clone(), self.source.formulas(), record);
        // The summary comes first, since a run file cannot be resumed without it.
        let store = || results.write().and_then(|()| replace_file(&folder.join(RUN_FILE), text.as_bytes()));
        Failure::shared(&self.ranks, if self.ranks.rank() == 0 { store() } else { Ok(()) })?;
        let Self { source, grid, registry, ranks, ranks_on_machine, .. } = self;
        Execution::new(
            Work { source, grid, registry, ranks, ranks_on_machine: *ranks_on_machine },
            results,
            listener,
        )
        .run()
    }

    /// Refuses settings that a point which has begun cannot be resumed with.
    fn check_changes(&self, folder: &Path, record: &ScanRecord) -> Result<(), Failure> {
        if record.solver() == Solver::Exact {
            return Err(Failure::input(
                "an exact scan has no checkpoints to extend",
                "run `nqs exact` again with --force",
            ));
        }
        self.first_valid()?;
        let changes = [&record.changes[..], &self.settings].concat();
        (0..self.points()).try_for_each(|point| {
            Plan::check_settings_of_resume(
                &point_folder(folder, point, self.points()),
                &changes,
                &self.registry,
            )
        })
    }
}

#[doc(hidden)]
#[allow(clippy::missing_errors_doc, reason = "each fails on bad input")]
impl Scan {
    /// The scan whose keys are in this `table`, if it has one.
    pub fn of_table(
        table: &toml::Table,
        settings: &[String],
        registry: &Registry,
    ) -> Result<Option<Self>, Failure> {
        Self::new(Source::of_table(table, settings)?, settings, registry)
    }

    /// Divides the points among these `ranks`, of which `ranks_on_machine` are on this machine.
    pub fn share(&mut self, ranks: Ranks, ranks_on_machine: usize) {
        self.ranks = ranks;
        self.ranks_on_machine = ranks_on_machine;
    }

    /// The run file, and the saved states that it names.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.source.inputs().unwrap_or_default()
    }

    /// The first point that is valid, with its plan. If there is none, the failure is that of the first point.
    pub fn first_valid(&self) -> Result<(usize, Plan), Failure> {
        let of_later = |failure| {
            (1..self.points()).find_map(|point| Some((point, self.plan(point).ok()?))).ok_or(failure)
        };
        self.plan(0).map(|plan| (0, plan)).or_else(of_later)
    }
}
