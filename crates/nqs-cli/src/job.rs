//! The subcommands `run`, `resume`, `exact` and `check`, as methods that a program can call.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nqs_core::internal::Ranks;
use nqs_models::Backend;
use nqs_run::{Event, Failure, Folder, Plan, Summary};

use crate::progress::Progress;
use crate::{Registry, plot};

const PREPARING: &str = "preparing the Hamiltonian and the first state";

/// A run file or a run to resume, with the options of the command line.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job {
    pub(crate) path: PathBuf,
    pub(crate) settings: Vec<String>,
    out: Option<PathBuf>,
    force: bool,
    quiet: bool,
    threads: usize,
    stop: Arc<AtomicBool>,
    pub(crate) registry: Registry,
    pub(crate) backend: Option<Backend>,
    pub(crate) ranks: Ranks,
    pub(crate) ranks_on_machine: usize,
}

impl Job {
    /// A job for the run file at `path`. For [`resume`](Self::resume), `path` is the output folder of a run.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            settings: Vec::new(),
            out: None,
            force: false,
            quiet: false,
            threads: 0,
            stop: Arc::default(),
            registry: Registry::default(),
            backend: None,
            ranks: Ranks::default(),
            ranks_on_machine: 1,
        }
    }

    /// Overrides a value of the run file, as `--set KEY=VALUE` does.
    pub fn set(mut self, setting: impl Into<String>) -> Self {
        self.settings.push(setting.into());
        self
    }

    /// Sets the output folder. For NAME.toml the default is out/NAME, or out/NAME-exact for [`exact`](Self::exact).
    pub fn out(self, folder: impl Into<PathBuf>) -> Self {
        Self { out: Some(folder.into()), ..self }
    }

    /// Whether to overwrite an earlier run in the output folder.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Whether to hide the progress.
    pub fn quiet(self, quiet: bool) -> Self {
        Self { quiet, ..self }
    }

    /// Sets the number of threads. The default, 0, uses all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Makes the run write a checkpoint and stop once `flag` becomes true.
    pub fn stop_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// Lets the run file use the ansätze, stages, systems and observables of `registry`.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Sets the backend that evaluates the ansatz. By default a resumed run uses the same backend as before.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend: Some(backend), ..self }
    }

    /// Divides the work among MPI `ranks`, which must all run the job. Only rank 0 writes files.
    ///
    /// The memory check needs `ranks_on_machine`, the number of ranks that share the memory of this machine.
    pub(crate) fn shared_among(self, ranks: Ranks, ranks_on_machine: usize) -> Self {
        Self { ranks, ranks_on_machine, ..self }
    }

    /// Runs the stages by variational Monte Carlo, as `nqs run` does.
    ///
    /// # Errors
    ///
    /// If the input is invalid, or if the run fails or is stopped.
    pub fn run(&self) -> Result<Summary, Failure> {
        self.on_threads(PREPARING, |progress| {
            let plan = self.plan(&self.path, progress)?;
            self.write_into(self.new_folder(plan.inputs(), ""), |folder| {
                Ok(plan
                    .solve(self.backend.unwrap_or_default(), folder, self.event_handler(progress))?
                    .summary)
            })
        })
    }

    /// Continues a run from its last checkpoint, as `nqs resume` does. It ignores [`out`](Self::out), and writes
    /// into the folder of that run.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), and if the checkpoint is damaged or does not match the other files in the folder.
    pub fn resume(&self) -> Result<Summary, Failure> {
        self.on_threads(PREPARING, |progress| {
            let mut folder = Folder::new(&self.path);
            Failure::shared(&self.ranks, if self.ranks.rank() == 0 { folder.claim() } else { Ok(()) })?;
            let plan = self.plan(&folder.run_file(), progress)?;
            self.write_into(folder, |folder| {
                Ok(plan.resume(self.backend, folder, self.event_handler(progress))?.summary)
            })
        })
    }

    /// Solves the stages exactly, as `nqs exact` does.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    pub fn exact(&self) -> Result<Summary, Failure> {
        self.on_threads(PREPARING, |progress| {
            let plan = self.plan(&self.path, progress)?;
            self.write_into(self.new_folder(plan.inputs(), "-exact"), |folder| {
                plan.exact(folder, self.event_handler(progress))
            })
        })
    }

    /// Checks the run file and the ansatz, and returns the description of the run that `nqs check` prints.
    ///
    /// # Errors
    ///
    /// If the input is invalid.
    pub fn check(&self) -> Result<String, Failure> {
        self.on_threads("checking the run file and the ansatz", |progress| {
            let backend = self.backend.unwrap_or_default();
            let (description, notes) = match self.read_scan()? {
                Some(scan) => scan.describe(backend)?,
                None => self.plan(&self.path, progress)?.describe(backend)?,
            };
            notes.iter().for_each(|text| self.note(text, progress));
            Ok(description)
        })
    }

    /// As [`check`](Self::check), and draws the sites and each term's bonds into an SVG or PNG `image`.
    ///
    /// # Errors
    ///
    /// If the input is invalid or has no lattice, or the image cannot be written.
    pub fn check_and_draw(&self, image: &Path) -> Result<String, Failure> {
        let plan = match self.read_scan()? {
            Some(scan) => scan.first_valid()?.1,
            None => Plan::read(&self.path, &self.settings, &self.registry.0)?,
        };
        plot::lattice::draw(&plan.drawing()?, image)?;
        Ok(format!("{}drawing      {}\n", self.check()?, image.display()))
    }

    fn plan(&self, file: &Path, progress: &Progress) -> Result<Plan, Failure> {
        let mut plan = Failure::shared(&self.ranks, Plan::read(file, &self.settings, &self.registry.0))?;
        plan.share(self.ranks.clone(), self.ranks_on_machine);
        plan.notes().iter().for_each(|text| self.note(text, progress));
        Ok(plan)
    }

    fn is_quiet(&self) -> bool {
        self.quiet || self.ranks.rank() > 0
    }

    /// The callback that shows the events of a run on standard error, and stops the run when the user asks.
    fn event_handler(&self, progress: &Progress) -> impl FnMut(Event) -> ControlFlow<()> {
        move |event| {
            match event {
                Event::Begin(summary) if !self.is_quiet() => {
                    progress.print(&format!("Running {}.", summary.machine()))
                }
                Event::Warning(warning) => progress.print(&warning.to_string()),
                Event::Note(text) => self.note(text, progress),
                _ => progress.observe(event),
            }
            self.continue_or_stop()
        }
    }

    pub(crate) fn continue_or_stop(&self) -> ControlFlow<()> {
        if self.stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub(crate) fn note(&self, text: &str, progress: &Progress) {
        if self.ranks.rank() == 0 {
            progress.print(&format!("note: {text}"));
        }
    }

    /// Calls `work` in a thread pool while this thread shows the progress. `activity` is shown until the first stage.
    pub(crate) fn on_threads<T: Send>(
        &self,
        activity: &str,
        work: impl FnOnce(&Progress) -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        let progress = &Progress::new(activity, self.is_quiet());
        // The ranks first tell each other whether their threads started, so that none waits for one that has failed.
        let work = || Failure::shared(&self.ranks, Ok(())).and_then(|()| work(progress));
        let started = nqs_dynamics::internal::on_threads_with_ticks(self.threads, work, || progress.show());
        started.unwrap_or_else(|error| Failure::shared(&self.ranks, Err(Failure::refusal(error))))
    }

    /// The output folder. For NAME.toml the default is out/NAME followed by `suffix`.
    pub(crate) fn new_folder(&self, inputs: Vec<PathBuf>, suffix: &str) -> Folder {
        let name = format!("{}{suffix}", self.path.file_stem().unwrap_or_default().display());
        Folder::new(self.out.clone().unwrap_or(Path::new("out").join(name))).replacing(self.force, inputs)
    }

    /// Lets `solve` write into `folder`, and then plots the output rows, even if `solve` has failed.
    fn write_into(
        &self,
        mut folder: Folder,
        solve: impl FnOnce(&mut Folder) -> Result<Summary, Failure>,
    ) -> Result<Summary, Failure> {
        let outcome = solve(&mut folder);
        let plotted = folder.plot().map_or(Ok(()), |image| plot::overlay(&[folder.path()], image));
        Failure::shared(&self.ranks, outcome.and_then(|summary| plotted.map(|()| summary)))
    }
}
