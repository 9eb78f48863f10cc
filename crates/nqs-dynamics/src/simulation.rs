//! A state together with its Markov chains and random streams.

use std::sync::Arc;

use nqs_core::{Configurations, Operator, Result, Streams};
use nqs_models::Variational;
use nqs_sampling::{BlurKernel, Blurred, Ensemble, Evaluator, HamiltonianKernel, Metropolis, Samples};

use crate::timings::timed;
use crate::{Measurement, Regularizer, Resources, SolveIn, Tangent, Time, Timings};

/// How sums over the space are taken.
#[derive(Clone)]
#[non_exhaustive]
pub enum Sampling {
    /// By Markov chains, whose samples are then blurred unless they follow a guide.
    Metropolis(Metropolis),
    /// By this many independent samples that the state draws itself, which are then blurred.
    Direct(usize),
    /// Exactly, over every configuration.
    FullSum,
}

/// One evaluation of the equation of motion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The weighted samples.
    pub ensemble: Ensemble,
    /// The tangent space on them.
    pub tangent: Tangent,
    /// θ̇.
    pub velocity: Vec<f64>,
}

/// A variational state that is being sampled.
///
/// Until [`advance`](Self::advance) is called, every ensemble starts from the same chain positions and
/// random numbers. The stages of a time step thus share their noise, and it cancels in the error estimate.
pub struct Simulation {
    state: Box<dyn Variational>,
    sampler: Sampler,
    resources: Resources,
    timings: Timings,
}

/// Everything but the state, so that both can be borrowed at once.
struct Sampler {
    sampling: Sampling,
    kernel: Arc<dyn BlurKernel>,
    streams: Streams,
    /// Where the chains stand, or should begin.
    positions: Option<Configurations>,
    is_burnt_in: bool,
    /// Where the latest ensemble's chains ended.
    ends: Option<Configurations>,
    steps: u64,
    measurements: u64,
}

impl Simulation {
    /// Samples `state`, with the Hamiltonian blur at q = 0.5. Particles need [`set_kernel`](Self::set_kernel).
    pub fn new(state: Box<dyn Variational>, sampling: Sampling, seed: u64) -> Self {
        let (kernel, streams) =
            (Arc::new(HamiltonianKernel::default()), Streams::new(seed).branch("simulation", 0));
        let sampler = Sampler {
            sampling,
            kernel,
            streams,
            positions: None,
            is_burnt_in: false,
            ends: None,
            steps: 0,
            measurements: 0,
        };
        Self { state, sampler, resources: Resources::default(), timings: Timings::default() }
    }

    /// Replaces the blur kernel.
    pub fn set_kernel(&mut self, kernel: Arc<dyn BlurKernel>) {
        self.sampler.kernel = kernel;
    }

    /// Sets the memory for the Jacobian, and the ranks that share the work. Every rank must make the same calls.
    pub fn set_resources(&mut self, resources: Resources) {
        self.resources = resources;
    }

    /// Replaces the sampling. The chains burn in again, from where they stand.
    pub fn set_sampling(&mut self, sampling: Sampling) {
        (self.sampler.sampling, self.sampler.is_burnt_in) = (sampling, false);
    }

    /// Makes the chains burn in from `positions`, and not from where the state would place them.
    pub fn start_chains_at(&mut self, positions: Configurations) {
        (self.sampler.positions, self.sampler.is_burnt_in) = (Some(positions), false);
    }

    /// Where the chains stand, once they have run.
    pub fn chain_positions(&self) -> Option<&Configurations> {
        self.sampler.positions.as_ref()
    }

    /// The state.
    pub fn state(&self) -> &dyn Variational {
        &*self.state
    }

    /// The state, to change its parameters. After a large change, call [`set_sampling`](Self::set_sampling).
    pub fn state_mut(&mut self) -> &mut dyn Variational {
        &mut *self.state
    }

    /// The work so far.
    pub fn timings(&self) -> Timings {
        self.timings
    }

    /// Draws, blurs, merges and weighs the samples of the present step.
    ///
    /// # Errors
    ///
    /// If `hamiltonian` is not one on the state's space, the settings are wrong, or an amplitude is not finite.
    pub fn ensemble(&mut self, hamiltonian: &dyn Operator) -> Result<Ensemble> {
        let streams = self.sampler.streams.branch("step", self.sampler.steps);
        let ensemble;
        (ensemble, self.sampler.ends) = self.sampler.draw(
            &mut Evaluator::new(&*self.state).shared_with(self.resources.team.clone()),
            hamiltonian,
            None,
            streams,
            &mut self.timings,
        )?;
        Ok(ensemble)
    }

    /// Solves the equation of motion on the samples of the present step.
    ///
    /// # Errors
    ///
    /// As [`ensemble`](Self::ensemble) and [`Tangent::velocity`].
    pub fn evaluate(
        &mut self,
        hamiltonian: &dyn Operator,
        time: Time,
        regularizer: &Regularizer,
    ) -> Result<Evaluation> {
        self.evaluate_near(None, hamiltonian, time, regularizer)
    }

    /// As [`evaluate`](Self::evaluate), with the guess of [`Tangent::velocity_near`].
    pub(crate) fn evaluate_near(
        &mut self,
        guess: Option<&[f64]>,
        hamiltonian: &dyn Operator,
        time: Time,
        regularizer: &Regularizer,
    ) -> Result<Evaluation> {
        self.timings.evaluations += 1;
        let ensemble = self.ensemble(hamiltonian)?;
        let tangent = self.tangent(&ensemble)?;
        let velocity = timed(&mut self.timings.solve, || {
            tangent.velocity_near(guess, time, regularizer, SolveIn::Smaller)
        })?;
        Ok(Evaluation { ensemble, tangent, velocity })
    }

    /// The tangent space on an `ensemble` of the present state, within the memory limit.
    ///
    /// # Errors
    ///
    /// As [`Tangent::new`].
    pub fn tangent(&mut self, ensemble: &Ensemble) -> Result<Tangent> {
        timed(&mut self.timings.jacobian, || Tangent::within(&*self.state, ensemble, &self.resources))
    }

    /// Ends a step: the chains go on from where the latest ensemble left them, with new random numbers.
    pub fn advance(&mut self) {
        self.sampler.steps += 1;
        if let Some(ends) = self.sampler.ends.take() {
            self.sampler.positions = Some(ends);
        }
    }

    /// Measures on at least `samples` new samples. It uses copies of the chains, so the evolution does not notice.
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
        let streams = self.sampler.streams.branch("measurement", self.sampler.measurements);
        self.sampler.measurements += 1;
        timed(&mut self.timings.measurement, || {
            let evaluator = &mut Evaluator::new(&*self.state).shared_with(self.resources.team.clone());
            let (ensemble, _) =
                self.sampler.draw(evaluator, hamiltonian, Some(samples), streams, &mut Timings::default())?;
            Measurement::new(&ensemble, observables, evaluator)
        })
    }

    /// Measures on an ensemble of the present state that is at hand.
    pub(crate) fn measure_on(
        &mut self,
        ensemble: &Ensemble,
        observables: &[&dyn Operator],
    ) -> Result<Measurement> {
        timed(&mut self.timings.measurement, || {
            Measurement::new(
                ensemble,
                observables,
                &mut Evaluator::new(&*self.state).shared_with(self.resources.team.clone()),
            )
        })
    }
}

impl Sampler {
    /// An ensemble of `count` samples or the usual number, and where its chains ended.
    fn draw(
        &mut self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        count: Option<usize>,
        streams: Streams,
        timings: &mut Timings,
    ) -> Result<(Ensemble, Option<Configurations>)> {
        hamiltonian.check_hamiltonian()?;
        let (samples, guide) = match &mut self.sampling {
            Sampling::FullSum => {
                return Ok((
                    timed(&mut timings.local_energy, || Ensemble::full_sum(evaluator, hamiltonian))?,
                    None,
                ));
            }
            Sampling::Direct(usual) => (
                timed(&mut timings.sampling, || {
                    Samples::direct(count.unwrap_or(*usual), evaluator, streams)
                })?,
                None,
            ),
            Sampling::Metropolis(metropolis) => {
                let walk = || {
                    let start = || self.streams.branch("start", self.steps);
                    let positions = match &self.positions {
                        Some(positions) if self.is_burnt_in => positions.clone(),
                        Some(positions) => {
                            metropolis.burn_in_from(positions, evaluator, hamiltonian, start())?
                        }
                        None => metropolis.start(evaluator, hamiltonian, start())?,
                    };
                    self.is_burnt_in = true;
                    let count = count.unwrap_or(metropolis.samples);
                    metropolis.sample(
                        self.positions.insert(positions),
                        count,
                        evaluator,
                        hamiltonian,
                        streams,
                    )
                };
                (timed(&mut timings.sampling, walk)?, metropolis.guide)
            }
        };
        let ensemble = match guide {
            Some(guide) => timed(&mut timings.local_energy, || {
                Ensemble::reweigh(&samples, guide, evaluator, hamiltonian)
            }),
            None => {
                self.kernel.check(hamiltonian.space())?;
                let blurred = timed(&mut timings.sampling, || {
                    Blurred::draw(&samples, &*self.kernel, hamiltonian, streams.branch("blur", 0))
                });
                timed(&mut timings.local_energy, || {
                    Ensemble::weigh(&blurred, &*self.kernel, evaluator, hamiltonian)
                })
            }
        };
        Ok((ensemble?, Some(samples.ends())))
    }
}
