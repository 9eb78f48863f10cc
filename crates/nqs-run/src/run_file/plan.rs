//! A run file's run, and the state that it starts from.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nqs_core::Error;
use nqs_core::internal::Ranks;
use nqs_engine::internal::{
    At, Callback, Count, FORMAT, IsingQuench, Pipeline, SCOPE, SavedState, has_symmetries, stored_as,
};
use nqs_engine::{Event, Failure, Fault, Outcome, Position, Sink, Summary};
use nqs_exact::StateVector;
use nqs_models::{Backend, Start};

use super::ansatze::{read_ansatz, read_successors};
use super::inputs::{Input, resolve_inputs};
use super::source::Source;
use super::stages::read_run;
use super::text::MOST_BYTES;
use super::transfer::{check_transfer, first_difference};
use crate::ansatz::{
    AnsatzPlan, Prepared, check_weight_in_sector, checked, first_sign_rule, fresh_state, record_ansatz,
    solve_from,
};
use crate::description::RunFile;
use crate::registry::Registry;
use crate::stage_keys::Requests;

/// A run file that has been read and checked.
pub struct Plan {
    pub(super) source: Source,
    /// With every default filled in.
    pub(super) file: RunFile,
    pub(super) run: Pipeline,
    pub(super) ansatz: Arc<AnsatzPlan>,
    pub(super) registry: Registry,
    /// The states that each stage needs.
    pub(super) requests: Vec<Requests>,
    notes: Vec<String>,
    /// The saved states that it reads.
    pub(super) inputs: Vec<Input>,
}

#[allow(clippy::missing_errors_doc, reason = "each fails on bad input, or as the method of `Run` does")]
impl Plan {
    /// The run file at `path`. Each of the `settings` replaces a value, as `--set KEY=VALUE` does.
    pub fn read(path: impl AsRef<Path>, settings: &[String], registry: &Registry) -> Result<Self, Failure> {
        Self::new(Source::read(path.as_ref(), settings)?, registry)
    }

    /// As [`read`](Self::read), for a run file called `name` that holds these `bytes`.
    pub fn parse(
        name: &str,
        bytes: &[u8],
        settings: &[String],
        registry: &Registry,
    ) -> Result<Self, Failure> {
        Self::new(Source::parse(name, bytes, settings)?, registry)
    }

    /// The run file with every default filled in.
    pub fn text(&self) -> &str {
        self.run.settings.run_file.as_deref().unwrap_or_default()
    }

    /// Notes for the user, which do not stop the run.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The files and folders that the run reads.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.inputs.iter().map(|input| &input.path).chain([&self.source.path]).cloned().collect()
    }

    /// [`Run::solve`](crate::Run::solve) from the run file's ansatz, on this `backend`.
    pub fn solve(
        &self,
        backend: Backend,
        sink: &mut dyn Sink,
        mut callback: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure> {
        let prepared = self.load_targets(&Position::default()).and_then(|()| self.checked_start(backend));
        let prepared = Failure::shared(&self.run.resources.ranks, prepared)?;
        solve_from(&self.run, &self.ansatz, prepared, backend, sink, &mut callback)
    }

    /// [`Run::exact`](crate::Run::exact) from the run file's start.
    pub fn exact(
        &self,
        sink: &mut dyn Sink,
        mut callback: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Summary, Failure> {
        self.load_targets(&Position::default())?;
        let is_plain = self.ansatz.sign.is_none() && self.ansatz.load.is_none();
        if let Some(quench) = IsingQuench::recognise(&self.run, self.ansatz.start).filter(|_| is_plain) {
            return self.run.exact_quench(&quench, sink, &mut callback);
        }
        let start = self.exact_start(&mut callback).map_err(|fault| self.source.blame(fault))?;
        self.run.exact_from(start, sink, &mut callback)
    }
}

#[doc(hidden)]
impl Plan {
    /// The run file whose keys are in this `table`. A failure names the path of its key.
    pub fn of_table(table: &toml::Table, settings: &[String], registry: &Registry) -> Result<Self, Failure> {
        Self::new(Source::of_table(table, settings)?, registry)
    }

    /// Shares the run among these `ranks`, of which `ranks_on_machine` are on this machine.
    pub fn share(&mut self, ranks: Ranks, ranks_on_machine: usize) {
        self.run.resources.ranks = ranks;
        self.run.ranks_on_machine = ranks_on_machine;
    }

    /// Limits this run to its share of the memory, when each of the `ranks` on this machine runs `points` points of a
    /// scan at the same time.
    pub(crate) fn share_memory(&mut self, [ranks, points]: [usize; 2]) {
        self.run.ranks_on_machine = ranks * points;
        self.run.memory_limit = self.run.memory_limit.map(|bytes| bytes / points as f64);
    }

    /// Opens the device of `backend` in the precision of this run.
    pub(crate) fn open(&self, backend: Backend) -> Result<(), Failure> {
        self.ansatz.request_precision(backend);
        backend.device().map(drop).map_err(Failure::refusal)
    }

    pub(super) fn new(source: Source, registry: &Registry) -> Result<Self, Failure> {
        registry.check().map_err(Failure::refusal)?;
        let file = source.keys(registry)?;
        Self::of_file(source, file, registry)
    }

    /// The plan of a `file` whose keys were read from `source`.
    pub(super) fn of_file(source: Source, mut file: RunFile, registry: &Registry) -> Result<Self, Failure> {
        let inputs = resolve_inputs(&mut file, &source, registry);
        // A resumed run needs no state to load, so a missing one is refused only when it is loaded.
        let saved = file.ansatz.load.as_deref().and_then(|path| SavedState::read(path).ok());
        file.ansatz.kind = file.ansatz.kind.or(saved.as_ref().and_then(|saved| saved.name.kind.clone()));
        let mut notes = Vec::new();
        let saved_state = |path: &Path| Self::saved_state(path, registry);
        let parts = read_run(&mut file, &source, registry, &saved_state, &mut notes).and_then(
            |(mut run, requests)| {
                let ansatz = Arc::new(read_ansatz(&mut file, &run, saved.as_ref(), registry, &mut notes)?);
                read_successors(&mut file, &run, &requests, registry, &mut notes)?;
                apply_settings(&mut run, &mut file, &ansatz).map(|()| (run, requests, ansatz))
            },
        );
        let (mut run, requests, ansatz) = parts.map_err(|fault| source.blame(fault))?;
        run.settings.inputs = inputs.iter().flat_map(|input| input.fingerprints.clone()).collect();
        notes.append(&mut run.notes);
        notes.extend(inputs.iter().filter_map(|input| input.note_on_lattice(&run.settings.system)));
        if let Some(index) = ansatz
            .symmetries
            .as_ref()
            .and_then(|group| run.setups().position(|setup| !has_symmetries(setup, group)))
        {
            notes.push(format!("the ansatz has a symmetry that the Hamiltonian of stage {index} lacks, so it cannot follow the true state"));
        }
        Ok(Self { source, file, run, ansatz, registry: registry.clone(), requests, notes, inputs })
    }

    /// The first state, checked against the memory and the stages.
    pub(super) fn checked_start(&self, backend: Backend) -> Result<Prepared, Failure> {
        // A missing backend is no fault of the run file.
        self.open(backend)?;
        checked(&self.run, || self.starting_state(backend)).map_err(|fault| self.source.blame(fault))
    }

    fn starting_state(&self, backend: Backend) -> Result<Prepared, Fault> {
        let Pipeline { system, seed, .. } = &self.run;
        self.run.check_model_memory()?;
        let mut prepared = if let Some(path) = &self.ansatz.load {
            let saved = SavedState::read(path).at("ansatz.load")?;
            let origin = self.origin_of(&saved, path);
            let note =
                origin.map_or(Ok(None), |origin| check_transfer(&origin, &self.run, &self.ansatz.name))?;
            // Where the tensors do not fit, a difference of the systems is the likely reason.
            let mut loaded = self.ansatz.load(&saved, &**system, *seed, backend).map_err(|fault| {
                let Some(difference) = first_difference(&saved, &self.run.settings.system) else {
                    return fault;
                };
                Fault::new(
                    fault.key(),
                    format!("{}; {difference}", fault.error().cause()),
                    fault.error().hint(),
                )
            })?;
            loaded.notes.extend(note);
            loaded
        } else {
            fresh_state(&self.run, &self.ansatz, backend)?
        };
        if system.sector().is_some() {
            check_weight_in_sector(&*prepared.state).at("ansatz")?;
        }
        // A state that loads at another size needs the sign of that size.
        if !prepared.sign_rule.fits(&*system.space()) {
            if !system.takes_signs() {
                return Err(Fault::new(
                    "ansatz.load",
                    "this state is one of spins",
                    "load one of this system",
                ));
            }
            prepared.sign_rule = first_sign_rule(&self.run)?;
        }
        Ok(prepared)
    }

    /// The first state of an exact run, which is the named start without its noise. A loaded or random start is the
    /// variational state itself, except before a search on a lattice, where a random start does not matter.
    fn exact_start(&self, callback: Callback) -> Result<StateVector, Fault> {
        let Self { run, ansatz, .. } = self;
        let space = &*run.system.space();
        if space.is_continuous() {
            let cause = "there is no exact solver for particles in the continuum";
            return Err(Fault::new("particles", cause, "use `nqs run`"));
        }
        let basis = space.basis_within(StateVector::MAX_DIMENSION, "an exact solution");
        basis.map_err(|error| Fault::new("lattice", error.cause(), SCOPE))?;
        run.check_exact_memory()?;
        let is_forgotten = run.stages[0].1.outline.is_search && run.system.lattice_system().is_some();
        if ansatz.load.is_some() || ansatz.start == Start::Random && !is_forgotten {
            let Prepared { state, sign_rule, notes, .. } = self.starting_state(Backend::Flex)?;
            notes.iter().for_each(|note| _ = callback(Event::Note(note)));
            return StateVector::of(&*state)
                .and_then(|state| sign_rule.applied_to(&state, space))
                .at("ansatz");
        }
        StateVector::from_fn(space, |x| ansatz.amplitude(run.system.size(), x)).at("ansatz.init")
    }
}

/// Applies the settings at the top of the `file` to the `run`, and stores the completed file in it.
fn apply_settings(run: &mut Pipeline, file: &mut RunFile, ansatz: &Arc<AnsatzPlan>) -> Result<(), Fault> {
    let gigabytes = *file.jacobian_gigabytes.get_or_insert(run.resources.memory as f64 / 1e9);
    let checkpoint_seconds = *file.checkpoint_seconds.get_or_insert(run.settings.checkpoint_seconds);
    Error::check_positive("jacobian_gigabytes", gigabytes)?;
    Error::check_non_negative("checkpoint_seconds", checkpoint_seconds)?;
    Error::check_positive("memory_gigabytes", file.memory_gigabytes.unwrap_or(1.0))?;
    run.seed = Count::or_default(&mut file.seed, run.seed as usize) as u64;
    run.resources.memory = (gigabytes * 1e9) as usize;
    run.memory_limit = file.memory_gigabytes.map(|limit| limit * 1e9);
    record_ansatz(run, ansatz);

    let text =
        toml::to_string(&file).map_err(|error| Fault::new("", error.to_string(), "change that value"))?;
    // A run whose own run.toml cannot be read could be neither resumed nor repeated.
    let things = "bytes in the file once its defaults are filled in";
    Fault::unless_within("", stored_as(FORMAT, &text).len(), MOST_BYTES, things)?;
    run.settings.checkpoint_seconds = checkpoint_seconds;
    run.settings.run_file = Some(text);
    Ok(())
}
