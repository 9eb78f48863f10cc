//! What the subcommands do with a run file.

mod amendment;
mod check;
mod driver;
mod engine;
mod exact;
mod free_fermions;
pub(crate) mod init;
mod lower_states;
mod recorder;
mod resume;
mod run;
mod signs;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use nqs_core::Team;
use nqs_models::Backend;

use crate::output::Folder;
use crate::plan::Plan;
use crate::progress::note;
use crate::run_file::Source;
use crate::{Failure, Registry, Summary};

/// A run file or a run to resume, with the options of the command line.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job {
    path: PathBuf,
    settings: Vec<String>,
    out: Option<PathBuf>,
    force: bool,
    quiet: bool,
    threads: usize,
    stop: Arc<AtomicBool>,
    registry: Registry,
    backend: Option<Backend>,
    team: Team,
    ranks_on_machine: usize,
}

impl Job {
    /// The run file at `path`, or the output folder there to [`resume`](Self::resume).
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
            team: Team::default(),
            ranks_on_machine: 1,
        }
    }

    /// Replaces a value, as `--set KEY=VALUE` does.
    pub fn set(mut self, setting: impl Into<String>) -> Self {
        self.settings.push(setting.into());
        self
    }

    /// Writes into `folder`.
    pub fn out(self, folder: impl Into<PathBuf>) -> Self {
        Self { out: Some(folder.into()), ..self }
    }

    /// Whether to replace a run that the folder holds.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Whether to hide the progress.
    pub fn quiet(self, quiet: bool) -> Self {
        Self { quiet, ..self }
    }

    /// The number of threads, and 0 for all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Ends the run, with a checkpoint written, once `flag` is set.
    pub fn stop_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// Lets the run file name the ansätze of `registry`.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// The backend that evaluates the ansatz. By default a resumed run keeps its own.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend: Some(backend), ..self }
    }

    /// Shares [`run`](Self::run) with the other ranks of `team`, which must all call it. Only the first one writes.
    #[doc(hidden)]
    pub fn team(self, team: Team) -> Self {
        Self { team, ..self }
    }

    /// How many of the team's `ranks` share this machine's memory.
    pub(crate) fn ranks_on_machine(self, ranks: usize) -> Self {
        Self { ranks_on_machine: ranks, ..self }
    }

    /// `nqs run`.
    ///
    /// # Errors
    ///
    /// If the input is refused, or the run fails or is stopped.
    pub fn run(&self) -> Result<Summary, Failure> {
        self.on_threads(|| {
            let plan = self.plan(&self.path)?;
            run::run(self, &plan, |summary| self.create_folder(&plan, "", summary))
        })
    }

    /// `nqs resume`. It writes into the folder that it reads, whatever [`out`](Self::out) says.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), and if the checkpoint is damaged or does not fit the folder.
    pub fn resume(&self) -> Result<Summary, Failure> {
        self.on_threads(|| resume::resume(self))
    }

    /// `nqs exact`.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    pub fn exact(&self) -> Result<Summary, Failure> {
        self.on_threads(|| exact::exact(self, &self.plan(&self.path)?))
    }

    /// `nqs check`: the plan, in words.
    ///
    /// # Errors
    ///
    /// If the input is refused.
    pub fn check(&self) -> Result<String, Failure> {
        let backend = self.backend.unwrap_or_default();
        let description = check::describe(&self.plan(&self.path)?, backend)?;
        self.note_software_adapter(backend);
        Ok(description)
    }

    fn plan(&self, file: &Path) -> Result<Plan, Failure> {
        let checked = self.registry.check().map_err(Failure::refusal);
        let plan = Failure::shared(
            &self.team,
            checked.and_then(|()| Plan::new(Source::read(file, &self.settings)?, &self.registry)),
        )?;
        plan.notes.iter().for_each(|text| self.note(text));
        Ok(Plan { ranks_on_machine: self.ranks_on_machine, ..plan })
    }

    fn note_software_adapter(&self, backend: Backend) {
        if backend.is_emulated() {
            self.note(&format!(
                "{} has a software adapter, which imitates a GPU on the CPU; `--backend flex` is faster, and in f64",
                backend.name()
            ));
        }
    }

    fn note(&self, text: &str) {
        if self.team.rank() == 0 {
            note(&format!("note: {text}"));
        }
    }

    fn is_quiet(&self) -> bool {
        self.quiet || self.team.rank() > 0
    }

    fn on_threads(&self, work: impl FnOnce() -> Result<Summary, Failure> + Send) -> Result<Summary, Failure> {
        let started = nqs_dynamics::on_threads(self.threads, || {
            Failure::shared(&self.team, Ok(())).and_then(|()| work())
        });
        started.unwrap_or_else(|error| Failure::shared(&self.team, Err(Failure::refusal(error))))
    }

    /// Starts the output folder, which is out/NAME`suffix` unless another is named.
    fn create_folder(&self, plan: &Plan, suffix: &str, summary: Summary) -> Result<Folder, Failure> {
        let default = || {
            Path::new("out").join(format!("{}{suffix}", self.path.file_stem().unwrap_or_default().display()))
        };
        let inputs: Vec<&Path> =
            plan.ansatz.load.as_deref().into_iter().chain([self.path.as_path()]).collect();
        let path = self.out.clone().unwrap_or_else(default);
        let lock = (self.team.rank() == 0).then(|| Folder::clear(&path, self.force, &inputs)).transpose()?;
        Folder::open(&path, lock, plan, summary, Default::default())
    }
}
