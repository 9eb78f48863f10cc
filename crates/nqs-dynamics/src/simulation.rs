//! A state together with its Markov chains and random streams.

use std::sync::Arc;

use nqs_core::{Complex, Configurations, Estimate, Operator, Result, Streams, WaveFunction};
use nqs_models::{MarshallSign, Variational};
use nqs_sampling::internal::SetFlip;
use nqs_sampling::{BlurKernel, Ensemble, Evaluator};

use crate::jacobian::Coordinates;
use crate::lanczos::LanczosState;
use crate::measurement::{Estimator, expectations};
use crate::resources::Resources;
use crate::sampler::{Sampler, SamplerState};
use crate::solve::SolveIn;
use crate::timings::timed;
use crate::{Measurement, Regularizer, Sampling, Tangent, Time, Timings};

/// A variational state with the means to sample it, like NetKet's `MCState`.
///
/// One evaluation of the equation of motion is [`ensemble`](Self::ensemble) → [`tangent`](Self::tangent) →
/// [`Tangent::velocity`]. Until [`advance`](Self::advance) is called, every ensemble starts from the same chain
/// positions and random numbers. So the stages of a time step share their noise, which cancels in the error estimate.
pub struct Simulation {
    state: Box<dyn Variational>,
    sampler: Sampler,
    resources: Resources,
    timings: Timings,
    /// Counts the changes that may alter the ensemble of the present step, so that a stale cache can be recognised.
    revision: u64,
}

impl Simulation {
    /// Samples `state`, with the Hamiltonian blur at q = 0.5. Particles need [`set_kernel`](Self::set_kernel).
    pub fn new(state: impl Into<Box<dyn Variational>>, sampling: Sampling, seed: u64) -> Self {
        Self {
            state: state.into(),
            sampler: Sampler::new(sampling, Streams::new(seed).branch("simulation", 0)),
            resources: Resources::default(),
            timings: Timings::default(),
            revision: 0,
        }
    }

    /// Replaces the blur kernel.
    pub fn set_kernel(&mut self, kernel: Arc<dyn BlurKernel>) {
        self.mark_changed().sampler.kernel = kernel;
    }

    /// Lets a step blur each sample up to `most` times while few samples are distinct. An evolution from a product
    /// state needs about 32.
    pub fn set_blur_repeats(&mut self, most: usize) {
        self.mark_changed().sampler.max_blur_repeats = most;
    }

    /// Limits the memory for the Jacobian, which is 4 GB by default. A larger Jacobian is computed in chunks.
    pub fn set_jacobian_memory(&mut self, bytes: usize) {
        self.mark_changed().resources.memory = bytes;
    }

    /// Replaces the sampling. The chains burn in again from their present positions.
    pub fn set_sampling(&mut self, sampling: Sampling) {
        self.mark_changed().sampler.set_sampling(sampling);
    }

    /// Makes the chains burn in from `positions` instead of the state's default starting points.
    pub fn start_chains_at(&mut self, positions: Configurations) {
        let chains = &mut self.mark_changed().sampler.state;
        chains.positions = Some(positions);
        chains.is_burnt_in = false;
    }

    /// The variational state.
    pub fn state(&self) -> &dyn Variational {
        &*self.state
    }

    /// The state, to change its parameters. After a large change, call [`set_sampling`](Self::set_sampling) so that
    /// the chains burn in again.
    pub fn state_mut(&mut self) -> &mut dyn Variational {
        &mut *self.mark_changed().state
    }

    /// The time spent so far, by phase.
    pub fn timings(&self) -> Timings {
        Timings { messages: self.resources.ranks.time_in_messages(), ..self.timings }
    }

    /// Draws and blurs the samples of the present step, merges equal ones, and computes their weights.
    ///
    /// # Errors
    ///
    /// If `hamiltonian` is no Hamiltonian on the state's space, a setting is invalid, or an amplitude is not finite.
    pub fn ensemble(&mut self, hamiltonian: &dyn Operator) -> Result<Ensemble> {
        self.sampler.step_ensemble(
            &mut evaluator(&*self.state, &self.resources),
            hamiltonian,
            &mut self.timings,
        )
    }

    /// The tangent space on an `ensemble` of the present state, within the memory limit.
    ///
    /// # Errors
    ///
    /// As [`Tangent::new`].
    pub fn tangent(&mut self, ensemble: &Ensemble) -> Result<Tangent> {
        self.scaled_tangent(ensemble, None)
    }

    /// The same with each column multiplied by one of the `scales`, if there are any.
    pub(crate) fn scaled_tangent(
        &mut self,
        ensemble: &Ensemble,
        scales: Option<Vec<f64>>,
    ) -> Result<Tangent> {
        let coordinates = scales.map_or(Coordinates::Parameters, |scales| Coordinates::Scaled(scales.into()));
        timed(&mut self.timings.jacobian, || {
            Tangent::in_coordinates(&*self.state, coordinates, ensemble, &self.resources)
        })
    }

    /// Ends a step: the chains continue from where the latest ensemble left them, with new random numbers.
    pub fn advance(&mut self) {
        self.mark_changed().sampler.advance();
    }

    /// Measures on at least `samples` new samples. It uses copies of the chains, so it does not affect an evolution.
    ///
    /// # Errors
    ///
    /// As [`ensemble`](Self::ensemble) and [`Measurement::new`].
    pub fn measure(
        &mut self,
        hamiltonian: &dyn Operator,
        observables: &[&dyn Operator],
        samples: usize,
    ) -> Result<Measurement> {
        self.measure_with(hamiltonian, &expectations(observables), samples)
    }

    /// [`Tangent::velocity_near`], timed and counted as an evaluation.
    pub(crate) fn solve(
        &mut self,
        tangent: &Tangent,
        guess: Option<&[f64]>,
        time: Time,
        regularizer: &Regularizer,
    ) -> Result<Vec<f64>> {
        self.count_evaluation();
        self.timed_solve(|| tangent.velocity_near(guess, time, regularizer, SolveIn::Smaller))
    }

    pub(crate) fn timed_solve<T>(&mut self, solve: impl FnOnce() -> T) -> T {
        timed(&mut self.timings.solve, solve)
    }

    pub(crate) fn count_evaluation(&mut self) {
        self.timings.evaluations += 1;
    }

    /// Moves on to new random numbers, but leaves the chains where they were before the latest ensemble.
    pub(crate) fn skip_samples(&mut self) {
        self.restore_sampler(self.sampler.state.clone());
        self.advance();
    }

    /// Draws the ensemble of the present step, and builds the tangent space for this direction of `time` on it.
    pub(crate) fn sample_tangent(&mut self, hamiltonian: &dyn Operator, time: Time) -> Result<Tangent> {
        let ensemble = self.ensemble(hamiltonian)?;
        timed(&mut self.timings.jacobian, || {
            Tangent::for_evolution(time, &*self.state, &ensemble, &self.resources)
        })
    }

    /// The ensemble for one step of a fit, from samples of both the state and the `target`.
    pub(crate) fn fit_ensemble(
        &mut self,
        target: &dyn WaveFunction,
        target_sampler: &mut Sampler,
        hamiltonian: &dyn Operator,
    ) -> Result<Ensemble> {
        let mut evaluators = [&*self.state, target].map(|state| evaluator(state, &self.resources));
        self.sampler.joint_ensemble(target_sampler, &mut evaluators, hamiltonian, &mut self.timings)
    }

    /// [`Tangent::residual`] on `tangent`. Without one, it draws and blurs `probe_fraction` of the usual samples.
    pub(crate) fn residual(
        &mut self,
        tangent: Option<&Tangent>,
        hamiltonian: &dyn Operator,
        probe_fraction: f64,
        velocity: &[f64],
        time: Time,
    ) -> Result<f64> {
        timed(&mut self.timings.residual, || {
            if let Some(tangent) = tangent {
                return tangent.residual(velocity, time);
            }
            let probe = self.sampler.probe_ensemble(
                &mut evaluator(&*self.state, &self.resources),
                hamiltonian,
                probe_fraction,
            )?;
            Tangent::for_evolution(time, &*self.state, &probe, &self.resources)?.residual(velocity, time)
        })
    }

    pub(crate) fn sampler(&self) -> &Sampler {
        &self.sampler
    }

    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    fn mark_changed(&mut self) -> &mut Self {
        self.revision += 1;
        self
    }
}

/// Methods for the other crates of `nqs`. They may change in any release.
#[doc(hidden)]
impl Simulation {
    /// Sets the memory for the Jacobian, and the ranks that share the work. All ranks must then make the same calls.
    pub fn set_resources(&mut self, resources: Resources) {
        self.mark_changed().resources = resources;
    }

    /// The positions of the chains and the counters of the random streams, for a checkpoint.
    pub fn sampler_state(&self) -> &SamplerState {
        &self.sampler.state
    }

    /// Continues from a saved [`sampler_state`](Self::sampler_state).
    pub fn restore_sampler(&mut self, state: SamplerState) {
        self.mark_changed().sampler.restore(state);
    }

    /// Multiplies the state by `sign`. The chains stay in equilibrium, since |ψ|² does not change.
    pub fn multiply_by(&mut self, sign: MarshallSign) {
        self.mark_changed().state = Box::new(sign.times(self.state.snapshot()));
    }

    /// Replaces the state, and returns the old one. The chains burn in again from their present positions.
    pub fn replace_state(&mut self, state: Box<dyn Variational>) -> Box<dyn Variational> {
        self.mark_changed().sampler.state.is_burnt_in = false;
        std::mem::replace(&mut self.state, state)
    }

    /// [`measure`](Self::measure) for observables that need not be operators.
    pub fn measure_with(
        &mut self,
        hamiltonian: &dyn Operator,
        observables: &Estimator,
        samples: usize,
    ) -> Result<Measurement> {
        timed(&mut self.timings.measurement, || {
            let evaluator = &mut evaluator(&*self.state, &self.resources);
            let ensemble = self.sampler.measurement_ensemble(evaluator, hamiltonian, samples)?;
            Measurement::from_estimator(&ensemble, observables, evaluator)
        })
    }

    /// Measures on an existing `ensemble` of the present state.
    pub fn measure_on(&mut self, ensemble: &Ensemble, observables: &Estimator) -> Result<Measurement> {
        timed(&mut self.timings.measurement, || {
            Measurement::from_estimator(ensemble, observables, &mut evaluator(&*self.state, &self.resources))
        })
    }

    /// The ensemble that [`measure`](Self::measure) would draw.
    pub fn fresh_ensemble(&mut self, hamiltonian: &dyn Operator, samples: usize) -> Result<Ensemble> {
        self.sampler.measurement_ensemble(&mut evaluator(&*self.state, &self.resources), hamiltonian, samples)
    }

    /// The roots of the next Lanczos step on `state`, which must equal the present state, from this many new `samples`.
    pub fn next_lanczos_roots(
        &mut self,
        state: &LanczosState,
        hamiltonian: &dyn Operator,
        samples: usize,
    ) -> Result<Vec<f64>> {
        timed(&mut self.timings.measurement, || {
            let present = &mut evaluator(&*self.state, &self.resources);
            let ensemble = self.sampler.measurement_ensemble(present, hamiltonian, samples)?;
            let Resources { ranks, stop, .. } = &self.resources;
            state.next_roots(&ensemble, |state| {
                Evaluator::new(state).shared_with(ranks.clone()).stopping_on(stop.clone())
            })
        })
    }

    /// The change of the energy if each ψ(x) is replaced by `rephase`(x, ψ(x)), which must have the same modulus.
    pub fn energy_change(
        &self,
        ensemble: &Ensemble,
        hamiltonian: &dyn Operator,
        rephase: impl Fn(&[u64], Complex) -> Complex + Sync,
    ) -> Result<Estimate> {
        ensemble.energy_change(hamiltonian, &mut evaluator(&*self.state, &self.resources), rephase)
    }

    /// The net flow of probability along `flips`, as a fraction of the samples. Detailed balance makes it 0 if the
    /// chains sample all of |ψ|².
    pub fn imbalance(&mut self, hamiltonian: &dyn Operator, flips: &SetFlip) -> Result<f64> {
        timed(&mut self.timings.measurement, || {
            self.sampler.imbalance(&mut evaluator(&*self.state, &self.resources), hamiltonian, flips)
        })
    }
}

fn evaluator<'a>(state: &'a dyn WaveFunction, resources: &Resources) -> Evaluator<'a> {
    Evaluator::new(state).shared_with(resources.ranks.clone()).stopping_on(resources.stop.clone())
}
