//! The run of one point of a scan, in a folder of its own.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use nqs_engine::internal::{POINT_PREFIX, RUN_FILE, START_STATE, SavedState, replace_file};
use nqs_engine::{Checkpoint, Event, Failure, Folder};
use nqs_models::Backend;

use super::record::{PointRecord, Solver, Status};
use crate::registry::Registry;
use crate::run_file::{Plan, Source};

/// What a scan tells its listener.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum ScanEvent<'a> {
    /// This fraction of the points has ended. The text says what one of the running points is doing.
    Progress(f64, &'a str),
    /// Information for the user. Equal notes of several points come once.
    Note(&'a str),
    /// A point has failed, or has ended with a warning.
    Problem(&'a str),
    /// The run in this folder has ended, and has rows.
    Ended(&'a Path),
}

/// The receiver of a scan's events, which several threads call. Once it has returned `Break`, the scan stops.
pub(super) type Listener<'a> = &'a (dyn Fn(ScanEvent) -> ControlFlow<()> + Sync);

/// The folder of a `point` among this many `points` of the scan in `folder`. The names sort in the order of the points.
pub(super) fn point_folder(folder: &Path, point: usize, points: usize) -> PathBuf {
    let digits = (points - 1).to_string().len().max(3);
    folder.join(format!("{POINT_PREFIX}{point:0digits$}"))
}

/// One point that is about to run.
pub(super) struct PointRun<'a> {
    pub(super) source: Source,
    pub(super) registry: &'a Registry,
    pub(super) solver: Solver,
    pub(super) folder: PathBuf,
    /// The settings that the scan has been resumed with.
    pub(super) changes: &'a [String],
    /// The folders of two finished points on either side, whose states it may start from.
    pub(super) neighbours: Option<[PathBuf; 2]>,
    /// The number of ranks on this machine, and the number of points that each runs at once.
    pub(super) sharing: [usize; 2],
}

type Callback<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;

impl PointRun<'_> {
    /// Runs the point, or continues it from its checkpoint.
    pub(super) fn run(&self, callback: Callback) -> Result<(), Failure> {
        let Solver::Variational(backend) = self.solver else {
            return self.plan(&self.source, callback)?.exact(&mut self.new_folder(), callback).map(drop);
        };
        let outcome = if Checkpoint::is_in(&self.folder) {
            self.resume(backend, callback)
        } else {
            let plan = self.plan(&self.source, callback)?;
            let plan = self.plan_from_a_neighbour(&plan)?.unwrap_or(plan);
            plan.solve(backend, &mut self.new_folder(), &mut *callback).map(drop)
        };
        let is_stopped = outcome.as_ref().is_err_and(Failure::is_interruption);
        if is_stopped
            || !self.start_state().exists()
            || outcome.is_ok() && PointRecord::read(&self.folder).is_sound()
        {
            return outcome;
        }
        // The neighbour's state has not led to a ground state, so the point gets the search that it has on its own.
        Checkpoint::discard(&self.folder)?;
        self.remove_start_state()?;
        self.plan(&self.source, callback)?.solve(backend, &mut self.new_folder(), callback).map(drop)
    }

    /// Whether the point has nothing left to do.
    pub(super) fn is_done(&self) -> bool {
        let record = PointRecord::read(&self.folder);
        record.status == Status::Finished
            && self.changes.is_empty()
            && (record.is_sound() || !self.start_state().exists())
    }

    fn resume(&self, backend: Backend, callback: Callback) -> Result<(), Failure> {
        let plan = self.plan(&Source::read(&self.folder.join(RUN_FILE), self.changes)?, callback)?;
        plan.resume(Some(backend), &mut Folder::new(&self.folder), callback).map(drop)
    }

    fn plan(&self, source: &Source, callback: Callback) -> Result<Plan, Failure> {
        let mut plan = source.plan(self.registry)?;
        plan.share_memory(self.sharing);
        plan.notes().iter().for_each(|note| _ = callback(Event::Note(note)));
        Ok(plan)
    }

    /// The plan that starts from a neighbour's state in place of the `fresh` one, if that is safe.
    ///
    /// The state is copied, so that the point can be repeated even after its neighbour has been extended.
    fn plan_from_a_neighbour(&self, fresh: &Plan) -> Result<Option<Plan>, Failure> {
        self.remove_start_state()?;
        let neighbours = self.neighbours.as_ref().filter(|folders| {
            fresh.forgets_its_start() && folders.iter().all(|folder| PointRecord::read(folder).is_sound())
        });
        let Some(neighbour) = neighbours.and_then(|[first, second]| fresh.nearer_neighbour([first, second]))
        else {
            return Ok(None);
        };
        let state = SavedState::file(neighbour);
        let bytes = std::fs::read(&state).map_err(|error| Failure::cannot_read(&state, error))?;
        std::fs::create_dir_all(&self.folder).map_err(|error| Failure::cannot_write(&self.folder, error))?;
        replace_file(&self.start_state(), &bytes)?;
        let plan = self.plan(&self.source.loading(&self.start_state())?, &mut |_| ControlFlow::Continue(()));
        match plan.ok().filter(Plan::has_symmetries_of_ansatz) {
            Some(plan) => Ok(Some(plan)),
            None => self.remove_start_state().map(|()| None),
        }
    }

    fn start_state(&self) -> PathBuf {
        self.folder.join(START_STATE)
    }

    fn remove_start_state(&self) -> Result<(), Failure> {
        let path = self.start_state();
        if path.exists() {
            std::fs::remove_file(&path).map_err(|error| Failure::cannot_write(&path, error))
        } else {
            Ok(())
        }
    }

    fn new_folder(&self) -> Folder {
        Folder::new(&self.folder).replacing(true, Vec::new())
    }
}
