//! The state that a run has ended with, to be looked at afterwards.

use std::path::Path;

use nqs_core::{Complex, Configurations, Error, Estimate, Space, Streams};
use nqs_dynamics::Sampling;
use nqs_engine::internal::{Count, Need, SavedState, StateSource, SumOfTerms, check_samples};
use nqs_engine::{Checkpoint, Failure, Fault, Observable, Position, Setup};
use nqs_exact::StateVector;
use nqs_sampling::internal::StopFlag;
use nqs_sampling::{Evaluator, Samples};
use rand::RngExt;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;

use super::formulas::parameters_of;
use super::plan::Plan;
use crate::description::{Formula, Term, decode, fold_case};
use crate::observables::ObservableContext;
use crate::registry::Registry;
use crate::terms::check_lists_in;

const TERMS: &str = "terms";
const VECTOR: &str = "a vector of all amplitudes";

/// The last state of a run. Configurations go in and out as their coordinates, one after another.
pub struct FinalState {
    plan: Plan,
    /// The stage in which the run has ended, and its time there.
    stage: usize,
    time: f64,
    form: Form,
}

enum Form {
    Variational(StateSource),
    Exact(StateVector),
}

#[allow(clippy::missing_errors_doc, reason = "each refuses bad input")]
impl FinalState {
    /// The state in a `checkpoint` of the `plan`'s run.
    pub fn of_checkpoint(plan: Plan, checkpoint: &Checkpoint) -> Result<Self, Failure> {
        let Position { stage, time, .. } = *checkpoint.position();
        Self::of_saved(plan, checkpoint.state(), Some((stage, time)))
    }

    /// The state of the run in an output `folder`.
    pub fn in_folder(folder: &Path, registry: &Registry) -> Result<Self, Failure> {
        let plan = Plan::beside(&SavedState::file(folder), registry)?;
        match Checkpoint::read(folder)? {
            Some(checkpoint) => Self::of_checkpoint(plan, &checkpoint),
            None => Self::of_saved(plan, &SavedState::read(folder).map_err(Failure::refusal)?, None),
        }
    }

    /// The `state` of the `plan`'s exact run, which has come to this `time` of that `stage`.
    pub fn exact(plan: Plan, state: StateVector, (stage, time): (usize, f64)) -> Self {
        Self { plan, stage, time, form: Form::Exact(state) }
    }

    fn of_saved(plan: Plan, saved: &SavedState, place: Option<(usize, f64)>) -> Result<Self, Failure> {
        let last = plan.run.stages.len() - 1;
        let end = (last, plan.run.stages[last].1.outline.duration);
        let (stage, time) = place.filter(|(stage, _)| *stage <= last).unwrap_or(end);
        let form = Form::Variational(plan.rebuilt(saved, stage).map_err(Failure::refusal)?);
        Ok(Self { plan, stage, time, form })
    }

    /// The space.
    pub fn space(&self) -> std::sync::Arc<dyn Space> {
        self.plan.run.system.space()
    }

    /// ln ψ on each of the configurations with these `coordinates`.
    pub fn log_amplitudes(&self, coordinates: &[f64]) -> Result<Vec<Complex>, Failure> {
        let space = self.space();
        let count = (coordinates.len() / space.coordinates()) as f64;
        self.check_memory(self.plan.run.amplitude_bytes(count), "x", "give fewer configurations at once")?;
        let configurations = self.members(coordinates)?;
        Ok(match (&self.form, space.basis()) {
            (Form::Exact(state), Some(basis)) => {
                configurations.iter().map(|x| state.values()[basis.index_of(x)].ln()).collect()
            }
            (Form::Exact(_), None) => Vec::new(),
            (Form::Variational(source), _) => {
                source.state.amplitudes(&configurations)?.iter().map(|amplitude| amplitude.ln()).collect()
            }
        })
    }

    /// Every configuration, in the order of the [`vector`](Self::vector).
    pub fn basis(&self) -> Result<Vec<f64>, Failure> {
        self.check_memory(self.dimension()? * self.bytes_of_a_row(), "basis", "use a smaller system")?;
        Ok(self.coordinates(self.space().members(StateVector::MAX_DIMENSION, VECTOR)?.iter()))
    }

    /// All amplitudes, normalised.
    pub fn vector(&self) -> Result<Vec<Complex>, Failure> {
        self.check_memory(
            self.plan.run.amplitude_bytes(self.dimension()?),
            "vector",
            "use a smaller system",
        )?;
        Ok(match &self.form {
            Form::Exact(state) => state.values().to_vec(),
            Form::Variational(source) => StateVector::of(&*source.state)?.values().to_vec(),
        })
    }

    /// Draws `count` samples of |ψ|², without the blur. It fails soon after `stop` is raised.
    pub fn sample(&self, count: usize, seed: u64, stop: StopFlag) -> Result<Vec<f64>, Failure> {
        Error::check_positive("count", count as f64).map_err(Failure::refusal)?;
        let drawn = check_samples(Count(count.max(2)), "count")?;
        self.check_memory(drawn as f64 * self.bytes_of_a_row(), "count", "draw fewer samples at once")?;
        let streams = self.streams(seed);
        let samples = match (&self.form, self.setup().sampling_for_any_state()) {
            (Form::Variational(source), Sampling::Metropolis(mut chains)) => {
                let evaluator = &mut Evaluator::new(&*source.state).stopping_on(stop);
                let hamiltonian = &*source.hamiltonian;
                let positions = match &source.chains {
                    Some(positions) => {
                        chains.burn_in_from(positions, evaluator, hamiltonian, streams.branch("start", 0))
                    }
                    None => chains.start(evaluator, hamiltonian, streams.branch("start", 0)),
                };
                chains.sample(&positions?, drawn, evaluator, hamiltonian, streams)?
            }
            _ => self.independent_samples(drawn, streams)?,
        };
        // The chains are interleaved, so that the first few samples already come from all of them.
        let all = samples.configurations();
        let chains = samples.chains();
        Ok(self.coordinates((0..count).map(|at| &all[at % chains * (all.len() / chains) + at / chains])))
    }

    /// The mean of these `terms` of a run file, on so many `samples` or those of a row. It fails soon after `stop`
    /// is raised.
    pub fn expect(
        &self,
        terms: toml::Value,
        samples: Option<usize>,
        seed: u64,
        stop: StopFlag,
    ) -> Result<Estimate, Failure> {
        let observable = self.observable(terms)?;
        let estimates = match &self.form {
            Form::Exact(state) => {
                observable.exact(state, self.time)?.into_iter().map(Estimate::exact).collect()
            }
            Form::Variational(source) => {
                let samples =
                    check_samples(Count(samples.unwrap_or(self.setup().measure_samples)), "samples")?;
                let source =
                    StateSource { hamiltonian: self.setup().hamiltonian.at(self.time)?, ..source.clone() };
                let run = &self.plan.run;
                let count =
                    if self.setup().step_samples().is_some() { samples as f64 } else { self.dimension()? };
                let neighbours = 1 + observable.demand().neighbours.max(source.hamiltonian.channels());
                let bytes = run.ensemble_bytes(count)
                    + run.neighbour_bytes(count, neighbours as f64, Some(&*source.state));
                self.check_memory(bytes, "samples", "take fewer samples")?;
                let ensemble =
                    source.ensemble(samples, self.streams(seed).stream(0).random(), stop.clone())?;
                observable.estimate(
                    &ensemble,
                    &mut Evaluator::new(&*source.state).stopping_on(stop),
                    self.time,
                )?
            }
        };
        Ok(estimates[0])
    }

    /// Refuses a call that needs so many `bytes` beside the model, and blames its `argument`.
    fn check_memory(&self, bytes: f64, argument: &str, hint: &'static str) -> Result<(), Failure> {
        let run = &self.plan.run;
        let mut needs = match &self.form {
            Form::Variational(source) => run.model_needs(Some(&*source.state)),
            Form::Exact(_) => Vec::new(),
        };
        needs.push(Need::new(bytes, argument, hint));
        Ok(run.check_needs_now(needs)?)
    }

    /// The number of configurations, unless they are too many to list.
    fn dimension(&self) -> Result<f64, Failure> {
        let space = self.space();
        Ok(space.basis_within(StateVector::MAX_DIMENSION, VECTOR).map_err(Failure::refusal)?.dimension()
            as f64)
    }

    /// A configuration is held three times as words, and twice as coordinates, since the caller converts those.
    fn bytes_of_a_row(&self) -> f64 {
        let space = self.space();
        (24 * space.words() + 16 * space.coordinates()) as f64
    }

    fn setup(&self) -> &Setup {
        &self.plan.run.stages[self.stage].1
    }

    fn streams(&self, seed: u64) -> Streams {
        Streams::new(self.plan.run.seed).branch("final state", seed)
    }

    fn observable(&self, terms: toml::Value) -> Result<SumOfTerms, Fault> {
        let Plan { file, run, .. } = &self.plan;
        let mut terms: Vec<Term> = fold_case(terms).and_then(decode).map_err(|fault| fault.within(TERMS))?;
        for term in &mut terms {
            term.coefficient.get_or_insert(Formula::Number(1.0));
        }
        let system = &run.system;
        let parameters = &parameters_of(file, run, self.stage)?;
        // The run's own formulas were checked when it was planned, so their notes are dropped.
        parameters.take_misreadings();
        check_lists_in(&terms, TERMS, parameters, &**system)?;
        let saved_state = &|path: &Path| Plan::saved_state(path, &self.plan.registry);
        let duration = self.setup().outline.duration;
        let sum =
            ObservableContext { system, parameters, duration, names: &[], saved_state }.sum(&terms, TERMS)?;
        let refused = parameters.take_misreadings().into_iter().find(|misreading| misreading.is_refused);
        refused.map_or(Ok(sum), |misreading| Err(misreading.fault))
    }

    fn independent_samples(&self, count: usize, streams: Streams) -> Result<Samples, Failure> {
        let vector = self.vector()?;
        let space = self.space();
        let weights = WeightedIndex::new(vector.iter().map(Complex::norm_sqr));
        let weights =
            weights.map_err(|error| Failure::run(error.to_string(), "look at the run's warnings"))?;
        let basis = space.basis_within(vector.len(), "a sample")?;
        let mut samples = Configurations::zeroed(space.words(), count);
        for (at, index) in weights.sample_iter(streams.stream(0)).take(count).enumerate() {
            basis.write_member(index, &mut samples[at]);
        }
        Ok(Samples::new(samples, count)?)
    }

    fn coordinates<'a>(&self, configurations: impl ExactSizeIterator<Item = &'a [u64]>) -> Vec<f64> {
        let space = self.space();
        let mut all = vec![0.0; configurations.len() * space.coordinates()];
        for (x, coordinates) in configurations.zip(all.chunks_mut(space.coordinates())) {
            space.write_coordinates(x, coordinates);
        }
        all
    }

    /// The configurations that have exactly these `coordinates`.
    fn members(&self, coordinates: &[f64]) -> Result<Configurations, Failure> {
        let space = self.space();
        let mut members = Configurations::new(space.words());
        let mut read_back = vec![0.0; space.coordinates()];
        for (index, row) in coordinates.chunks_exact(space.coordinates()).enumerate() {
            let x = members.push(&vec![0; space.words()]);
            space.read_coordinates(row, x);
            space.write_coordinates(x, &mut read_back);
            if !space.contains(x) || read_back != row {
                return Err(Failure::input(
                    format!("row {index} is not a configuration of {space}: {row:?}"),
                    "give ±1 for a spin ½, 2m for a larger one, and the particles in each mode for fermions and bosons",
                ));
            }
        }
        Ok(members)
    }
}
