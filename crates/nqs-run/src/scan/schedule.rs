//! The order of the points of a scan, and their distribution over ranks and threads.
//!
//! Which neighbours a point may start from depends only on the grid. So the results are the same however many points
//! run at once.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use nqs_core::internal::Ranks;
use nqs_dynamics::internal::{on_threads_in_host_process, thread_count};
use nqs_engine::internal::Status;
use nqs_engine::{Event, Failure};
use nqs_models::Backend;

use super::point::{Listener, PointRun, ScanEvent, point_folder};
use super::record::Solver;
use super::results::ScanResults;
use crate::registry::Registry;
use crate::run_file::{Grid, Source, Start};

/// Along the continued key, every point at this interval has a search of its own.
const FRESH_INTERVAL: usize = 4;

/// While a scan runs, its tables are written at most this often.
const WRITE_INTERVAL: Duration = Duration::from_secs(5);

/// A point, and the two earlier points that it lies between.
#[derive(Clone, Copy)]
struct Task {
    point: usize,
    between: Option<[usize; 2]>,
}

/// The points in rounds, each of which needs only the rounds before it.
///
/// The first key that changes a coupling is *continued*: its values are filled in by bisection.
fn rounds(grid: &Grid, solver: Solver) -> [Vec<Task>; 3] {
    let is_continued = |&key: &usize| {
        let name = grid.keys[key].name.to_lowercase();
        let is_coupling = name.starts_with("parameters.") || name.starts_with("hamiltonian.");
        is_coupling && grid.keys[key].values.len() > 2 && grid.keys[key].numbers().is_some()
    };
    let continued = (0..grid.keys.len())
        .find(is_continued)
        .filter(|_| grid.start == Start::Neighbour && solver != Solver::Exact);
    let mut rounds = [const { Vec::new() }; 3];
    // Sizes are mostly listed in ascending order, and the longest runs should not be the last to start.
    for point in (0..grid.count()).rev() {
        let (round, between) = continued.map_or((0, None), |key| {
            let index = grid.index(point, key);
            let low = index - index % FRESH_INTERVAL;
            let high = (low + FRESH_INTERVAL).min(grid.keys[key].values.len() - 1);
            let middle = low.midpoint(high);
            let (round, ends) = match index {
                _ if index == low || index == high => return (0, None),
                _ if index == middle => (1, [low, high]),
                _ if index < middle => (2, [low, middle]),
                _ => (2, [middle, high]),
            };
            (round, Some(ends.map(|end| point - index * grid.stride(key) + end * grid.stride(key))))
        });
        rounds[round].push(Task { point, between });
    }
    rounds
}

/// The points of a scan, and the ranks that divide them.
#[derive(Clone, Copy)]
pub(super) struct Work<'a> {
    pub(super) source: &'a Source,
    pub(super) grid: &'a Grid,
    pub(super) registry: &'a Registry,
    pub(super) ranks: &'a Ranks,
    pub(super) ranks_on_machine: usize,
}

/// A scan while it runs.
pub(super) struct Execution<'a> {
    scan: Work<'a>,
    listener: Listener<'a>,
    folder: PathBuf,
    solver: Solver,
    changes: Vec<String>,
    /// The results so far, and when they were last written.
    results: Mutex<(ScanResults, Instant)>,
    notes: Mutex<HashSet<String>>,
    ended: AtomicUsize,
    is_stopped: AtomicBool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Execution<'a> {
    pub(super) fn new(scan: Work<'a>, results: ScanResults, listener: Listener<'a>) -> Self {
        Self {
            scan,
            listener,
            folder: std::path::absolute(&results.folder).unwrap_or_else(|_| results.folder.clone()),
            solver: results.record.solver(),
            changes: results.record.changes.clone(),
            results: Mutex::new((results, Instant::now())),
            notes: Mutex::default(),
            ended: AtomicUsize::new(0),
            is_stopped: AtomicBool::new(false),
        }
    }

    /// Runs all rounds, and writes the tables.
    pub(super) fn run(self) -> Result<ScanResults, Failure> {
        let began = Instant::now();
        let ranks = self.scan.ranks;
        let mut ended = 0;
        for round in rounds(self.scan.grid, self.solver) {
            let own: Vec<Task> = round.iter().copied().skip(ranks.rank()).step_by(ranks.count()).collect();
            let failures =
                self.run_round(&own).into_iter().map(|(point, failure)| (point, failure.to_string()));
            let failures: Vec<(usize, String)> = ranks.join(failures.collect());
            for Task { point, .. } in &round {
                let failure =
                    failures.iter().find(|(failed, _)| failed == point).map(|(_, cause)| cause.clone());
                locked(&self.results).0.update(*point, failure);
            }
            ended += round.len();
            self.ended.store(ended, Ordering::Relaxed);
            if ranks.join(vec![self.is_stopped.load(Ordering::Relaxed)]).contains(&true) {
                self.is_stopped.store(true, Ordering::Relaxed);
                break;
            }
        }
        let is_stopped = self.is_stopped.into_inner();
        let (mut results, _) = self.results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.conclude(is_stopped, began.elapsed().as_secs_f64());
        Failure::shared(ranks, if ranks.rank() == 0 { results.write() } else { Ok(()) })?;
        if is_stopped {
            Err(Failure::interrupted().with_remark("`nqs resume` continues the scan"))
        } else {
            Ok(results)
        }
    }

    /// Runs the `tasks` side by side, and returns the failure of each point that has one.
    fn run_round(&self, tasks: &[Task]) -> Vec<(usize, Failure)> {
        let threads = thread_count();
        let is_on_gpu = matches!(self.solver, Solver::Variational(Backend::Wgpu | Backend::Cuda));
        let workers = if is_on_gpu { 1 } else { threads.min(tasks.len()) };
        let mut failures = Vec::new();
        let mut alone = tasks.to_vec();
        if workers > 1 {
            let waiting = Mutex::new(std::mem::take(&mut alone).into_iter());
            let outcomes = Mutex::new(Vec::new());
            let work = || {
                while let Some(task) = { locked(&waiting).next() } {
                    let outcome = self.run_task(task, workers);
                    locked(&outcomes).extend(outcome.err().map(|failure| (task, failure)));
                }
            };
            // The tasks that are left because a thread could not be started run afterwards.
            std::thread::scope(|scope| {
                for worker in 0..workers {
                    let own_threads = (threads + worker) / workers;
                    let _ = std::thread::Builder::new()
                        .spawn_scoped(scope, move || on_threads_in_host_process(own_threads, work));
                }
            });
            alone.extend(&mut *locked(&waiting));
            for (task, failure) in locked(&outcomes).drain(..) {
                if failure.is_refusal() { alone.push(task) } else { failures.push((task.point, failure)) }
            }
        }
        // A point that was refused may fit into the memory if it runs alone.
        failures
            .extend(alone.into_iter().filter_map(|task| Some((task.point, self.run_task(task, 1).err()?))));
        failures
    }

    /// Runs one `task` among so many `workers`. Being stopped is no failure.
    fn run_task(&self, Task { point, between }: Task, workers: usize) -> Result<(), Failure> {
        let Work { source, grid, registry, ranks, ranks_on_machine } = self.scan;
        let folder_of = |point: usize| point_folder(&self.folder, point, grid.count());
        let label = grid.label(point);
        if self.report_progress(&label).is_break() {
            return Ok(());
        }
        let run = PointRun {
            source: source.at_point(grid, point)?,
            registry,
            solver: self.solver,
            folder: folder_of(point),
            changes: &self.changes,
            neighbours: between.map(|points| points.map(folder_of)),
            sharing: [ranks_on_machine, workers],
        };
        if run.is_done() {
            self.ended.fetch_add(1, Ordering::Relaxed);
            return Ok(());
        }
        let mut status = Status::new("preparing");
        let outcome = run.run(&mut |event| {
            status.observe(event);
            match event {
                Event::Note(note) if locked(&self.notes).insert(note.to_owned()) => {
                    self.tell(ScanEvent::Note(&format!("{label}: {note}")))
                }
                _ => self.report_progress(&format!("{label}: {}, {}", status.title(), status.details())),
            }
        });
        match &outcome {
            Err(failure) if failure.is_interruption() => return Ok(()),
            Err(failure) if failure.is_refusal() && workers > 1 => return outcome,
            Err(failure) => {
                _ = self.tell(ScanEvent::Problem(&format!(
                    "the point with {label} has failed: {failure}\n  help: {}",
                    failure.hint()
                )))
            }
            Ok(()) => {}
        }
        self.ended.fetch_add(1, Ordering::Relaxed);
        let (warnings, has_rows) = {
            let (results, written_at) = &mut *locked(&self.results);
            results.update(point, outcome.as_ref().err().map(Failure::to_string));
            // The tables are written again at the end, where an error is reported.
            if ranks.rank() == 0 && written_at.elapsed() > WRITE_INTERVAL {
                let _ = results.write();
                *written_at = Instant::now();
            }
            (results.points[point].record.warnings.clone(), results.points[point].series.is_some())
        };
        warnings.iter().for_each(|warning| _ = self.tell(ScanEvent::Problem(&format!("{label}: {warning}"))));
        if has_rows {
            let _ = self.tell(ScanEvent::Ended(&run.folder));
        }
        outcome
    }

    fn report_progress(&self, activity: &str) -> ControlFlow<()> {
        let [ended, points] = [self.ended.load(Ordering::Relaxed), self.scan.grid.count()];
        let text = format!("{ended} of {points} points; {}", activity.trim_end_matches([',', ' ']));
        self.tell(ScanEvent::Progress(ended as f64 / points as f64, &text))
    }

    /// Passes an `event` on, and returns whether the scan goes on.
    fn tell(&self, event: ScanEvent) -> ControlFlow<()> {
        let stops = (self.listener)(event).is_break();
        if self.is_stopped.fetch_or(stops, Ordering::Relaxed) || stops {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
