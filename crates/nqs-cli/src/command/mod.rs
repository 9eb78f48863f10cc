//! What the subcommands do with a run file.

mod check;
mod exact;
mod free_fermions;
mod recorder;
mod run;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use nqs_core::Team;
use nqs_models::Backend;

use crate::output::Folder;
use crate::plan::Plan;
use crate::progress::note;
use crate::{Failure, Registry, Summary};

/// A run file, with the options of the command line.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job {
    file: PathBuf,
    settings: Vec<String>,
    out: Option<PathBuf>,
    force: bool,
    quiet: bool,
    threads: usize,
    stop: Arc<AtomicBool>,
    registry: Registry,
    backend: Backend,
    team: Team,
}

impl Job {
    /// The run file at `file`, as it stands.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            file: file.into(),
            settings: Vec::new(),
            out: None,
            force: false,
            quiet: false,
            threads: 0,
            stop: Arc::default(),
            registry: Registry::default(),
            backend: Backend::default(),
            team: Team::default(),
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

    /// Ends the run, with its results so far written, once `flag` is set.
    pub fn stop_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// Lets the run file name the ansätze of `registry`.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// The backend that evaluates the ansatz.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Shares [`run`](Self::run) with the other ranks of `team`, which must all call it. Only the first one writes.
    pub fn team(self, team: Team) -> Self {
        Self { team, ..self }
    }

    /// `nqs run`.
    ///
    /// # Errors
    ///
    /// If the input is refused, or the run fails or is stopped.
    pub fn run(&self) -> Result<Summary, Failure> {
        self.on_threads(|| run::run(self, &self.plan()?))
    }

    /// `nqs exact`.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    pub fn exact(&self) -> Result<Summary, Failure> {
        self.on_threads(|| exact::exact(self, &self.plan()?))
    }

    /// `nqs check`: the plan, in words.
    ///
    /// # Errors
    ///
    /// If the input is refused.
    pub fn check(&self) -> Result<String, Failure> {
        check::describe(&self.plan()?, self.backend)
    }

    fn plan(&self) -> Result<Plan, Failure> {
        let checked = self.registry.check().map_err(Failure::refusal);
        let plan = Failure::shared(
            &self.team,
            checked.and_then(|()| Plan::read(&self.file, &self.settings, &self.registry)),
        )?;
        plan.notes.iter().for_each(|text| self.note(text));
        Ok(plan)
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
            Path::new("out").join(format!("{}{suffix}", self.file.file_stem().unwrap_or_default().display()))
        };
        let inputs: Vec<&Path> =
            plan.ansatz.load.as_deref().into_iter().chain([self.file.as_path()]).collect();
        let path = self.out.clone().unwrap_or_else(default);
        let folder = if self.team.rank() == 0 {
            Folder::create(&path, self.force, plan, &inputs, summary)
        } else {
            Ok(Folder::unwritten(&path, summary))
        };
        Failure::shared(&self.team, folder)
    }
}
