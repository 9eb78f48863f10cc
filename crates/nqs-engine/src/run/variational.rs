//! Solving a run by variational Monte Carlo.

use std::hash::{DefaultHasher, Hash, Hasher};

use nqs_core::{Amplitude, Configurations, Error, Group, Streams};
use nqs_dynamics::{Regularizer, Sampling, Simulation};
use nqs_models::internal::Transfers;
use nqs_models::{Backend, Variational};

use super::pipeline::Pipeline;
use crate::failure::Failure;
use crate::fault::{At, Fault};
use crate::output::{Checkpoint, Header, Sink, Snapshot, Summary};
use crate::sign_rule::SignRule;
use crate::stage::{Callback, Event, Recorder, StageRun};

/// What a run ends with.
#[non_exhaustive]
pub struct Outcome {
    /// Its warnings and its last values.
    pub summary: Summary,
    /// Its state and chains.
    pub simulation: Simulation,
}

impl Pipeline {
    /// Refuses a `state` that does not fit the system, the memory or a stage.
    pub fn check_state(&self, state: &dyn Variational) -> Result<(), Fault> {
        state.space().check_same(&*self.system.space(), "the run")?;
        self.check_memory(Some(state))?;
        let mut present = state.snapshot();
        let mut key = "ansatz".to_owned();
        let mut follows_lanczos = false;
        for (stage, setup) in &self.stages {
            let index = setup.outline.index;
            let is_lanczos = stage.profile().lanczos_steps > 0;
            let needs_ansatz = stage.regularizer().is_some() || is_lanczos;
            if follows_lanczos && needs_ansatz || (follows_lanczos || is_lanczos) && setup.writes_spectrum {
                let cause =
                    "after a Lanczos step the state is no longer the ansatz, so it can only be measured";
                let hint =
                    "let only \"measure\" stages follow a \"lanczos\" stage, and give neither a `spectrum`";
                return Err(Fault::new(format!("stage.{index}.kind"), cause, hint));
            }
            follows_lanczos |= is_lanczos;
            if let Some(successor) = stage.profile().successor {
                present = (successor.build)(state.backend(), &SignRule::default())?;
                key = format!("stage.{index}.ansatz");
                present.space().check_same(&*self.system.space(), "the run")?;
                self.check_memory(Some(&*present))?;
            }
            if let Sampling::Direct(_) = setup.sampling {
                present.draw(0..2, Streams::new(0)).at(&format!("stage.{index}.sampling.kind"))?;
            }
            stage.check_state(&*present).at(&key)?;
        }
        Ok(())
    }

    /// Refuses a `state` that lacks the symmetries of the system's sector on a few configurations.
    pub(super) fn check_sector(&self, state: &dyn Variational) -> nqs_core::Result<()> {
        let mut x = vec![0; state.space().words()];
        let generators = self.system.sector().map_or(&[][..], Group::generators);
        for (trial, symmetry) in (0..).zip(generators.iter().cycle().take(8 * generators.len())) {
            state.start(&mut x, &mut Streams::new(0).stream(trial));
            let pair = state.amplitudes(&Configurations::collect(x.len(), [&x, &symmetry.image(&x)]))?;
            let [here, there] =
                [pair[0], pair[1]].map(|amplitude| amplitude.in_units_of(Amplitude::common_unit(&pair)));
            if (here - symmetry.phase(&x) * there).norm() > 1e-3 * here.norm() + 1e-6 {
                return Err(Error::input(
                    "the state does not lie in the system's sector",
                    "wrap its ansatz in `Projected`",
                ));
            }
        }
        Ok(())
    }

    /// Runs from the `start` to the end.
    pub fn run_from(
        &self,
        backend: Backend,
        state: Box<dyn Variational>,
        start: Snapshot,
        resumed: Option<&Checkpoint>,
        sink: &mut dyn Sink,
        callback: Callback,
    ) -> Result<Outcome, Failure> {
        let ranks = &self.resources.ranks;
        let summary = self.summary().variational(&*state, backend, ranks.count());
        let summary = Failure::shared(ranks, summary.map_err(Failure::refusal))?;
        self.check_ranks_agree(backend, &*state)?;
        let has_spectrum = self.setups().any(|setup| setup.writes_spectrum);
        let mut recorder = Recorder::begin(
            sink,
            callback,
            ranks,
            Header { has_spectrum, ..self.header(&summary, resumed) },
        )?;
        recorder.tell(Event::Begin(&summary));
        Self::notes_on(backend).iter().chain(&self.notes).for_each(|note| recorder.tell(Event::Note(note)));
        if state.keeps_jacobian_on_device() && !backend.has_double_precision() {
            let floor = Regularizer::FLOOR_IN_SINGLE_PRECISION;
            recorder.tell(Event::Note(&format!(
                "in f32, `shift` and `rcond_smooth` are at least {floor:e}, and `rcond` a tenth of that"
            )));
        }

        let stages = &self.stages[start.position.stage..];
        let first = &stages[0].1;
        let mut simulation = Simulation::new(state, first.sampling.clone(), self.seed);
        simulation.set_kernel(first.kernel.clone());
        simulation.set_resources(self.resources.clone());
        simulation.restore_sampler(start.sampler.clone());
        let transfers = Transfers::so_far();
        if let Some(factor) = start.position.sign_rule.factor() {
            simulation.multiply_by(factor);
        }
        let mut run = StageRun::new(simulation, first, &self.settings, recorder, backend, self.seed, start);
        if let Some(checkpoint) = resumed {
            run.ansatz.blueprint = checkpoint.state.name.blueprint.clone();
        }
        if let Some(successor) = self.successor_at(&run.position) {
            run.ansatz = successor.name.clone();
        }
        if let Some(steps) = run.position.lanczos.clone() {
            let damaged = || Checkpoint::mismatch("its Lanczos steps belong to no stage");
            let hamiltonian = self.stages.get(steps.stage).ok_or_else(damaged)?.1.hamiltonian.at(0.0)?;
            let sampler = run.simulation.sampler_state().clone();
            run.apply_lanczos_roots(steps.stage, hamiltonian, steps.roots)?;
            run.simulation.set_sampling(first.sampling_for_any_state());
            run.simulation.restore_sampler(sampler);
        }
        let outcome = stages
            .iter()
            .try_for_each(|(stage, setup)| run.perform(setup, stage.can_be_extended(), |run| stage.run(run)));
        let StageRun { simulation, mut recorder, .. } = run;
        recorder.summary.record_work(simulation.timings());
        recorder.summary.record_transfers(transfers);
        Ok(Outcome { summary: recorder.finish(outcome)?, simulation })
    }

    /// Notes on anything that makes a run on `backend` slower than its user may expect.
    pub fn notes_on(backend: Backend) -> Vec<String> {
        let emulated =
            "has a software adapter, which imitates a GPU on the CPU; `--backend flex` is faster, and in f64";
        let debug = "this is a debug build, which runs many times slower; build with `cargo build --release`";
        let emulated = backend.is_emulated().then(|| format!("{} {emulated}", backend.name()));
        emulated.into_iter().chain(cfg!(debug_assertions).then(|| debug.to_owned())).collect()
    }

    /// Ranks stay in step only if they have the same run and parameters, and their processors round alike.
    fn check_ranks_agree(&self, backend: Backend, state: &dyn Variational) -> Result<(), Failure> {
        let mut hasher = DefaultHasher::new();
        #[cfg(target_arch = "x86_64")]
        (is_x86_feature_detected!("avx512f"), is_x86_feature_detected!("avx2")).hash(&mut hasher);
        (backend.name(), &self.settings.run_file).hash(&mut hasher);
        state.parameters().iter().for_each(|value| value.to_bits().hash(&mut hasher));
        if self.resources.ranks.join(vec![hasher.finish()]).windows(2).all(|pair| pair[0] == pair[1]) {
            return Ok(());
        }
        Err(Failure::input(
            "the ranks differ in their run file, their starting state or their kind of processor",
            "give every rank the same files and options, on machines of one kind",
        ))
    }
}
