//! A variational run as one stage sees it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use nqs_core::{Configurations, Operator, Streams};
use nqs_dynamics::internal::{LanczosState, SamplerState};
use nqs_dynamics::{Sampling, Simulation};
use nqs_models::{Backend, Precision, Variational};
use rand::RngExt;
use serde::Serialize;

use super::growth::Growth;
use super::recorder::{Event, Recorder};
use crate::diagnostics::{Symptom, Warning, WarningKind, chains};
use crate::failure::Failure;
use crate::observable::Beginning;
use crate::output::{
    AnsatzName, Checkpoint, Fingerprint, FirstState, LanczosSteps, Position, SavedState, Snapshot,
    SystemRecord,
};
use crate::row::Row;
use crate::setup::{Observables, RowOf, Setup};

/// What the stages and their checkpoints know of the whole run.
#[derive(Clone, Default)]
pub struct Settings {
    /// The time between checkpoints.
    pub checkpoint_seconds: f64,
    /// The run file with every default filled in, if there is one.
    pub run_file: Option<String>,
    /// The ansatz of the first state.
    pub ansatz: AnsatzName,
    /// What a saved state records of the system.
    pub system: SystemRecord,
    /// The saved states and run files that the run reads.
    pub inputs: Vec<Fingerprint>,
    /// Whether the state is multiplied by the Marshall sign.
    pub has_marshall_sign: bool,
    /// Whether each search begins by finding the sign that suits its Hamiltonian.
    pub finds_sign: bool,
    /// Whether the run has asked for models in single precision.
    pub is_in_single_precision: bool,
    /// Whether the run starts from a random state.
    pub starts_at_random: bool,
    /// How an evolution can enlarge the first ansatz.
    pub growth: Option<Arc<dyn Growth>>,
    /// What a user can do if the first ansatz limits an evolution, unless that is to raise `copies`.
    pub ansatz_hint: Option<&'static str>,
    /// The first stage that works with another ansatz, if there is one.
    pub first_successor: Option<usize>,
}

/// What [`Stage::run`](crate::Stage::run) works on.
///
/// A stage calls [`checkpoint_if_due`](Self::checkpoint_if_due) before each step or row. A resumed run continues from
/// such a call, so everything that the rest of the stage depends on must then be in the simulation, or have been given
/// to [`store_state`](Self::store_state) or [`store_array`](Self::store_array).
pub struct StageRun<'a> {
    /// The state and its chains.
    pub simulation: Simulation,
    /// The stage's Hamiltonian and other settings.
    pub setup: &'a Setup,
    pub(crate) settings: &'a Settings,
    pub(crate) position: Position,
    /// The ansatz of the present state.
    pub(crate) ansatz: AnsatzName,
    /// The large arrays that the stage has stored, by name.
    arrays: BTreeMap<String, Arc<[f64]>>,
    /// Whether the present state may still turn out not to be finite, which only the next step or row will show.
    pub(crate) is_unverified: bool,
    /// The observables of the setup, prepared for this stage.
    pub(crate) observables: Observables,
    /// The stage's first state, if an observable depends on it.
    first_state: Option<Arc<FirstState>>,
    /// The state before any Lanczos step, once one has been applied.
    before_lanczos: Option<Arc<dyn Variational>>,
    pub(crate) recorder: Recorder<'a>,
    pub(crate) backend: Backend,
    /// The seed of the run.
    pub(crate) seed: u64,
    /// The run at the last call of `checkpoint_if_due`.
    latest: Snapshot,
    /// The chains with which this process began. Restoring them under another sampling may have changed them since.
    first_sampler: SamplerState,
    /// The snapshot before `latest`, which a failed run saves instead if the latest state is unverified.
    last_verified: Option<Snapshot>,
    saved_at: Option<Instant>,
    /// Whether the stage was stopped in `checkpoint_if_due`, and did not fail in its own work.
    has_stopped: bool,
}

#[allow(clippy::missing_errors_doc, reason = "a stage passes each error on")]
impl<'a> StageRun<'a> {
    pub(crate) fn new(
        simulation: Simulation,
        setup: &'a Setup,
        settings: &'a Settings,
        recorder: Recorder<'a>,
        backend: Backend,
        seed: u64,
        latest: Snapshot,
    ) -> Self {
        let Snapshot { position, stage_arrays, first_state, sampler: first_sampler, .. } = latest.clone();
        Self {
            first_sampler,
            simulation,
            setup,
            settings,
            position,
            ansatz: settings.ansatz.clone(),
            arrays: stage_arrays,
            is_unverified: false,
            observables: Vec::new(),
            first_state,
            before_lanczos: None,
            recorder,
            backend,
            seed,
            latest,
            last_verified: None,
            saved_at: None,
            has_stopped: false,
        }
    }

    /// How far the stage has come.
    pub fn position(&self) -> &Position {
        &self.position
    }

    /// Stores the stage's own `state` in all later checkpoints.
    ///
    /// A resumed stage gets it back from [`Position::stage_state`]. Floats keep every bit.
    pub fn store_state(&mut self, state: &impl Serialize) -> Result<(), Failure> {
        let value = toml::Value::try_from(state).map_err(|error| {
            let cause = format!("the state of this stage cannot be stored: {error}");
            Failure::run(cause, "use a struct of numbers, strings, lists and other such structs")
        })?;
        self.position.stage_state = Some(value);
        Ok(())
    }

    /// As [`store_state`](Self::store_state), for a large array, which is stored in binary under this `name`.
    /// An empty array removes it.
    pub fn store_array(&mut self, name: &str, values: &[f64]) {
        if values.is_empty() {
            self.arrays.remove(name);
        } else {
            self.arrays.insert(name.to_owned(), values.into());
        }
    }

    /// The array that this stage has [stored](Self::store_array) under `name`, also before it was resumed.
    pub fn array(&self, name: &str) -> Option<&[f64]> {
        self.arrays.get(name).map(|values| &**values)
    }

    /// Reports that this `fraction` of the stage is done, and writes a checkpoint if one is due. It fails if the run
    /// has been asked to stop.
    pub fn checkpoint_if_due(&mut self, fraction: f64) -> Result<(), Failure> {
        self.take_snapshot();
        let is_due =
            self.saved_at.is_none_or(|time| time.elapsed().as_secs_f64() >= self.settings.checkpoint_seconds);
        let saved = if is_due { self.save(false) } else { Ok(()) };
        saved.and_then(|()| self.recorder.report_progress(fraction)).inspect_err(|_| self.has_stopped = true)
    }

    /// Counts a step, which has changed the state and ended at `time`.
    pub fn end_step(&mut self, time: f64) {
        self.position.step += 1;
        self.position.time = time;
        self.position.is_reported = false;
    }

    /// The row of the present state from fresh samples, unless it has been [reported](Self::report) already.
    pub fn measure(&mut self) -> Result<Option<Row>, Failure> {
        self.measure_with_samples(self.setup.measure_samples)
    }

    pub(super) fn measure_with_samples(&mut self, samples: usize) -> Result<Option<Row>, Failure> {
        let Position { step, time, is_reported, .. } = self.position;
        let setup = self.setup;
        if is_reported {
            return Ok(None);
        }
        let hamiltonian = setup.hamiltonian.at(time)?;
        let measurement = self.simulation.measure_with(
            &*hamiltonian,
            &|ensemble, evaluator| {
                setup.estimate(&self.observables, RowOf::FreshSamples, ensemble, evaluator, time)
            },
            samples,
        )?;
        Ok(Some(Row { samples, ..setup.row(step, time, measurement) }))
    }

    /// Restores the `sampling` that a resumed stage had switched to, without disturbing the chains.
    pub(super) fn resume_sampling(&mut self, sampling: Sampling) {
        self.simulation.set_sampling(sampling);
        self.simulation.restore_sampler(self.first_sampler.clone());
    }

    /// How the present ansatz can be enlarged, if it can.
    pub(super) fn growth(&self) -> Option<&'a dyn Growth> {
        self.settings.growth.as_deref().filter(|_| self.has_first_ansatz())
    }

    /// What a user can do if the present ansatz limits an evolution, unless that is to raise `copies`.
    pub(super) fn ansatz_hint(&self) -> Option<&'static str> {
        self.settings.ansatz_hint.filter(|_| self.has_first_ansatz())
    }

    fn has_first_ansatz(&self) -> bool {
        self.settings.first_successor.is_none_or(|stage| self.position.stage < stage)
    }

    /// Replaces the state by an equal one of a larger ansatz, which `enlarged` makes of any state of the present one.
    pub(super) fn enlarge_state(
        &mut self,
        enlarged: impl Fn(&dyn Variational) -> Result<Box<dyn Variational>, Failure>,
    ) -> Result<(), Failure> {
        let state = enlarged(self.simulation.state())?;
        // A checkpoint stores the stage's first state as parameters of the present ansatz.
        if let Some(first) = &self.first_state {
            let mut first_state = self.simulation.state().snapshot();
            first_state.set_parameters(&first.parameters)?;
            let parameters = enlarged(&*first_state)?.parameters().to_vec();
            self.first_state = Some(Arc::new(FirstState { parameters, ..(**first).clone() }));
        }
        let chains = self.simulation.sampler_state().clone();
        self.simulation.replace_state(state);
        self.simulation.restore_sampler(chains);
        self.recorder.summary.record_parameters(self.simulation.state().parameter_count());
        Ok(self.prepare_observables()?)
    }

    /// The present state, as the Lanczos steps so far on the ansatz.
    pub(super) fn lanczos_state(&mut self, hamiltonian: Arc<dyn Operator>) -> nqs_core::Result<LanczosState> {
        let ansatz = self.before_lanczos.get_or_insert_with(|| self.simulation.state().snapshot().into());
        LanczosState::new(
            ansatz.clone(),
            hamiltonian,
            self.position.lanczos.as_ref().map_or(&[], |steps| &steps.roots),
        )
    }

    /// Makes the state Π (H − θₖ) times the ansatz, for the `hamiltonian` H of this `stage` and these `roots` θₖ.
    pub(crate) fn apply_lanczos_roots(
        &mut self,
        stage: usize,
        hamiltonian: Arc<dyn Operator>,
        roots: Vec<f64>,
    ) -> nqs_core::Result<()> {
        self.position.lanczos = Some(LanczosSteps { stage, roots });
        let state = self.lanczos_state(hamiltonian)?;
        self.simulation.replace_state(Box::new(state));
        Ok(())
    }

    /// Writes the `row` that [`measure`](Self::measure) gave, and warns if the chains cannot be trusted.
    pub fn report(&mut self, row: &mut Row) -> Result<(), Failure> {
        let symptoms = self.examine(row)?;
        self.recorder.record(row)?;
        self.warn_of(row, symptoms);
        Ok(())
    }

    /// Warns that the results cannot be trusted from `row` on.
    pub fn warn(&mut self, row: &Row, cause: impl Into<String>, hint: impl Into<String>) {
        let symptom = Symptom { kind: WarningKind::Stage, cause: cause.into(), hint: "" };
        self.recorder.warn(&Warning { mend: hint.into(), ..symptom.warning(row) });
    }

    /// Completes a `row` of fresh samples, and returns what is wrong with the chains.
    pub(super) fn examine(&mut self, row: &mut Row) -> Result<Vec<Symptom>, Failure> {
        self.examine_chains(row, &self.setup.sampling)
    }

    /// As [`examine`](Self::examine), for a stage that has switched to another `sampling`.
    pub(super) fn examine_chains(
        &mut self,
        row: &mut Row,
        sampling: &Sampling,
    ) -> Result<Vec<Symptom>, Failure> {
        let hamiltonian = self.setup.hamiltonian.at(self.position.time)?;
        if self.setup.writes_spectrum {
            let ensemble = self.simulation.ensemble(&*hamiltonian)?;
            row.spectrum = self.simulation.tangent(&ensemble)?.spectrum()?;
        }
        let uncrossed = self.setup.uncrossed.as_ref();
        let imbalance = uncrossed.map_or(Ok(0.0), |flips| self.simulation.imbalance(&*hamiltonian, flips))?;
        self.position.is_reported = true;
        Ok(chains::symptoms(self.setup, sampling, row, imbalance, &mut self.position.stuck_rows))
    }

    pub(super) fn warn_of(&mut self, row: &Row, symptoms: Vec<Symptom>) {
        symptoms.into_iter().for_each(|symptom| self.recorder.warn(&symptom.warning(row)));
    }

    /// Runs `stage` with its `setup`. However it ends, its last valid snapshot is saved.
    pub(crate) fn perform(
        &mut self,
        setup: &'a Setup,
        can_be_extended: bool,
        stage: impl FnOnce(&mut Self) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if setup.outline.index > self.position.stage {
            let Position { sign_rule, trust, search_accuracy, lanczos, .. } =
                std::mem::take(&mut self.position);
            let sampling =
                if lanczos.is_some() { setup.sampling_for_any_state() } else { setup.sampling.clone() };
            self.position = Position {
                stage: setup.outline.index,
                sign_rule,
                trust,
                search_accuracy,
                lanczos,
                ..Default::default()
            };
            self.arrays.clear();
            self.first_state = None;
            self.saved_at = None;
            self.setup = setup;
            self.simulation.set_sampling(sampling);
            self.simulation.set_kernel(setup.kernel.clone());
        }
        self.simulation.set_blur_repeats(setup.blur_repeats);
        self.recorder.tell(Event::Stage(setup));
        self.position.has_ended &= !can_be_extended;
        let begun =
            if self.position.has_ended { Ok(()) } else { self.prepare_observables().map_err(Failure::from) };
        self.take_snapshot();
        let mut outcome = begun.and_then(|()| if self.position.has_ended { Ok(()) } else { stage(self) });
        if outcome.is_ok() {
            self.position.has_ended = true;
            self.take_snapshot();
        } else if !self.has_stopped {
            outcome = outcome.map_err(|failure| failure.during(&self.place()));
            self.latest = self.last_verified.take().unwrap_or_else(|| self.latest.clone());
        }
        let resume = if self.settings.run_file.is_some() { "`nqs resume`" } else { "`Run::resume`" };
        match (outcome, self.save(true)) {
            (Ok(()), Ok(())) => Ok(()),
            (Err(failure), Ok(())) => Err(failure.with_remark(&format!(
                "the state {} is saved, and {resume} continues from there",
                self.place()
            ))),
            (Err(failure), Err(_)) if !failure.is_interruption() => Err(failure),
            (_, Err(failure)) => {
                Err(failure.with_remark(&format!("{resume} then continues from the last checkpoint")))
            }
        }
        .map_err(|failure| failure.during(&setup.title()))
    }

    /// Prepares the observables that depend on the stage's first state. A resumed run has that state from its
    /// checkpoint.
    fn prepare_observables(&mut self) -> nqs_core::Result<()> {
        let setup = self.setup;
        let mut state = self.simulation.state().snapshot();
        let first = self.first_state.take().unwrap_or_else(|| {
            Arc::new(FirstState {
                parameters: state.parameters().to_vec(),
                chains: self.simulation.sampler_state().positions.clone(),
                sign_rule: self.position.sign_rule.clone(),
            })
        });
        if state.parameters() != first.parameters {
            state.set_parameters(&first.parameters)?;
        }
        if let Some(factor) = first.sign_rule.times(&self.position.sign_rule).factor() {
            state = Box::new(factor.times(state));
        }
        let samples =
            setup.step_samples().filter(|_| setup.outline.is_search).unwrap_or(setup.measure_samples);
        let prepared = setup.begin(&Beginning::Variational {
            first: setup.source_of(state, first.chains.clone())?,
            samples,
            seed: Streams::new(self.seed)
                .branch("other states", setup.outline.index as u64)
                .stream(0)
                .random(),
        })?;
        self.first_state = prepared.is_some().then_some(first);
        self.observables = prepared.unwrap_or_else(|| setup.observables.clone());
        Ok(())
    }

    fn take_snapshot(&mut self) {
        self.recorder.summary.record_work(self.simulation.timings());
        let now = Snapshot {
            position: self.position.clone(),
            parameters: self.simulation.state().parameters().to_vec(),
            stage_arrays: self.arrays.clone(),
            first_state: self.first_state.clone(),
            sampler: self.simulation.sampler_state().clone(),
            written: self.recorder.written(),
        };
        let before = std::mem::replace(&mut self.latest, now);
        self.last_verified = std::mem::take(&mut self.is_unverified).then_some(before);
    }

    /// Makes a checkpoint of the latest snapshot.
    fn save(&mut self, has_ended: bool) -> Result<(), Failure> {
        let checkpoint = || {
            let mut snapshot = self.latest.clone();
            let mut state = self.simulation.state().snapshot();
            if state.parameters() != snapshot.parameters {
                state.set_parameters(&snapshot.parameters)?;
            }
            if state.precision() == Precision::Double {
                snapshot.parameters.clear();
            }
            let state = SavedState {
                name: self.ansatz.clone(),
                system: Some(self.settings.system.clone()),
                tensors: state.tensors(),
                has_marshall_sign: self.settings.has_marshall_sign,
                is_in_sector: self.setup.system.sector().is_some(),
                sign_rule: snapshot.position.sign_rule.clone(),
                chains: snapshot
                    .sampler
                    .positions
                    .take()
                    .unwrap_or_else(|| Configurations::new(state.space().words())),
            };
            let run_file = self.settings.run_file.clone().unwrap_or_default();
            let inputs = self.settings.inputs.clone();
            Ok(Checkpoint { run_file, backend: self.backend.name().to_owned(), inputs, state, snapshot })
        };
        let saved = self.recorder.save(checkpoint, has_ended);
        self.saved_at = Some(Instant::now());
        saved
    }

    /// Where the latest snapshot is, in words.
    fn place(&self) -> String {
        let Position { step, time, .. } = self.latest.position;
        if self.setup.is_timed() { format!("at step {step}, t = {time}") } else { format!("at step {step}") }
    }
}
