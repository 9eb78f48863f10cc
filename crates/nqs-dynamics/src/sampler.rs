//! Draws the ensembles of a simulation, and owns its Markov chains, its blur kernel and its random streams.

use std::sync::Arc;

use nqs_core::{Configurations, Error, Operator, Result, Streams};
use nqs_sampling::internal::SetFlip;
use nqs_sampling::{BlurKernel, Blurred, Ensemble, Evaluator, HamiltonianKernel, Metropolis, Samples};

use crate::Timings;
use crate::timings::timed;

/// A probe is a small ensemble on which a residual is estimated. This many samples typically give that to 10%.
const MIN_PROBE_SAMPLES: usize = 32;

/// Before a probe, chains that have sampled a guide distribution discard this many samples to converge to |ψ|².
const BURN_IN_AFTER_A_GUIDE: usize = 8;

/// How sums over the configurations are evaluated.
#[derive(Clone)]
#[non_exhaustive]
pub enum Sampling {
    /// By Markov chains. Their samples are blurred, unless they follow a guide distribution.
    Metropolis(Metropolis),
    /// By this many independent samples from a state that can draw them, such as an autoregressive network. They
    /// are blurred.
    Direct(usize),
    /// Exactly, over every configuration.
    FullSum,
}

/// Everything that the next samples of a simulation depend on, apart from its state, its settings and its seed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SamplerState {
    /// The configuration of each chain.
    pub positions: Option<Configurations>,
    /// Whether the chains are in equilibrium. If not, they burn in before the next samples.
    pub is_burnt_in: bool,
    /// The history of acceptance rates from which the moves have tuned their step sizes.
    pub tuning: Vec<f64>,
    /// The number of finished steps, which selects the random streams of the next step.
    pub steps: u64,
    /// The number of measurements, which selects the random streams of the next measurement.
    pub measurements: u64,
}

/// The sampling part of a simulation. It does not hold the wave function, so that both can be borrowed at once.
pub(crate) struct Sampler {
    sampling: Sampling,
    pub(crate) kernel: Arc<dyn BlurKernel>,
    pub(crate) max_blur_repeats: usize,
    streams: Streams,
    pub(crate) state: SamplerState,
    /// Where the chains of the latest ensemble ended. [`advance`](Self::advance) moves the chains there.
    chain_ends: Option<Configurations>,
}

impl Sampler {
    pub(crate) fn new(sampling: Sampling, streams: Streams) -> Self {
        let kernel = Arc::new(HamiltonianKernel::default());
        Self {
            sampling,
            kernel,
            max_blur_repeats: 1,
            streams,
            state: SamplerState::default(),
            chain_ends: None,
        }
    }

    pub(crate) fn set_sampling(&mut self, sampling: Sampling) {
        self.sampling = sampling;
        self.state.is_burnt_in = false;
        self.state.tuning.clear();
    }

    /// Continues from an earlier or later `state`. If the number of chains has changed, they burn in again.
    pub(crate) fn restore(&mut self, mut state: SamplerState) {
        if let Sampling::Metropolis(metropolis) = &mut self.sampling {
            metropolis.tune(state.tuning.get(self.state.tuning.len()..).unwrap_or_default());
            state.is_burnt_in &=
                state.positions.as_ref().is_some_and(|positions| positions.len() == metropolis.chains);
        }
        self.state = state;
        self.chain_ends = None;
    }

    pub(crate) fn advance(&mut self) {
        self.state.steps += 1;
        if let Some(chain_ends) = self.chain_ends.take() {
            self.state.positions = Some(chain_ends);
        }
    }

    pub(crate) fn is_full_sum(&self) -> bool {
        matches!(self.sampling, Sampling::FullSum)
    }

    /// Whether the samples of a step can reach every configuration on which Hψ is not zero.
    pub(crate) fn covers_support_of_h_psi(&self) -> bool {
        match &self.sampling {
            Sampling::FullSum => true,
            Sampling::Metropolis(metropolis) if metropolis.guide.is_some() => false,
            _ => self.kernel.stronger().is_none(),
        }
    }

    pub(crate) fn step_ensemble(
        &mut self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        timings: &mut Timings,
    ) -> Result<Ensemble> {
        let streams = self.streams.branch("step", self.state.steps);
        let (ensemble, chain_ends) = self.draw(evaluator, hamiltonian, None, streams, timings)?;
        self.chain_ends = chain_ends;
        Ok(ensemble)
    }

    /// A sampler with independent random streams, for the target of a fit.
    pub(crate) fn for_target(&self, sampling: Sampling) -> Self {
        Self::new(sampling, self.streams.branch("target", self.state.steps))
    }

    /// The ensemble for one step of a fit. The `evaluators` hold the fitted state and the target, in that order.
    pub(crate) fn joint_ensemble(
        &mut self,
        target_sampler: &mut Self,
        evaluators: &mut [Evaluator; 2],
        hamiltonian: &dyn Operator,
        timings: &mut Timings,
    ) -> Result<Ensemble> {
        let streams = self.streams.branch("fit", self.state.steps);
        let kernel = self.strong_kernel(hamiltonian);
        kernel.check(hamiltonian.space())?;
        let mut samples_of_both = Vec::new();
        for (sampler, evaluator) in [self, target_sampler].into_iter().zip(&mut *evaluators) {
            if let Sampling::Metropolis(Metropolis { guide: Some(_), .. }) = sampler.sampling {
                return Err(Error::input("a fit needs samples of |ψ|²", "remove the `guide`").about("guide"));
            }
            let streams = streams.branch("samples", samples_of_both.len() as u64);
            let samples =
                timed(&mut timings.sampling, || sampler.samples(evaluator, hamiltonian, None, streams))?;
            sampler.chain_ends = samples.as_ref().map(Samples::ends);
            samples_of_both.extend(samples);
        }
        timed(&mut timings.local_energy, || match &samples_of_both[..] {
            [of_state, of_target] => nqs_sampling::internal::fit_ensemble(
                [of_state, of_target],
                &*kernel,
                evaluators,
                hamiltonian,
                streams,
            ),
            _ => nqs_sampling::internal::full_sum_fit_ensemble(evaluators),
        })
    }

    /// The blur kernel, or a stronger one if it is too weak to reach the nodes.
    fn strong_kernel(&self, hamiltonian: &dyn Operator) -> Arc<dyn BlurKernel> {
        let stronger = self.kernel.stronger().filter(|kernel| kernel.check(hamiltonian.space()).is_ok());
        stronger.unwrap_or_else(|| self.kernel.clone())
    }

    /// An ensemble of `count` new samples, from copies of the chains.
    pub(crate) fn measurement_ensemble(
        &mut self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        count: usize,
    ) -> Result<Ensemble> {
        let streams = self.streams.branch("measurement", self.state.measurements);
        self.state.measurements += 1;
        Ok(self.draw(evaluator, hamiltonian, Some(count), streams, &mut Timings::default())?.0)
    }

    /// [`Samples::imbalance`] on new samples from copies of the chains. It is 0 unless Markov chains sample |ψ|².
    pub(crate) fn imbalance(
        &mut self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        flips: &SetFlip,
    ) -> Result<f64> {
        if !matches!(self.sampling, Sampling::Metropolis(Metropolis { guide: None, .. })) {
            return Ok(0.0);
        }
        let streams = self.streams.branch("imbalance", self.state.measurements);
        let samples = self.samples(evaluator, hamiltonian, None, streams)?;
        samples.map_or(Ok(0.0), |samples| samples.imbalance(flips, evaluator, streams.branch("flips", 0)))
    }

    /// An ensemble of new samples, this `fraction` of the usual number. They are blurred whatever the settings.
    pub(crate) fn probe_ensemble(
        &self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        fraction: f64,
    ) -> Result<Ensemble> {
        let count = |usual: usize| ((fraction * usual as f64) as usize).max(MIN_PROBE_SAMPLES);
        let mut sampling = self.sampling.clone();
        let mut state = self.state.clone();
        match &mut sampling {
            Sampling::FullSum => {}
            Sampling::Direct(samples) => *samples = count(*samples),
            Sampling::Metropolis(metropolis) => {
                metropolis.samples = count(metropolis.samples);
                metropolis.chains = metropolis.chains.min(metropolis.samples);
                state.positions = state
                    .positions
                    .map(|all| Configurations::collect(all.words(), all.iter().take(metropolis.chains)));
                if metropolis.guide.take().is_some() {
                    metropolis.burn_in = BURN_IN_AFTER_A_GUIDE;
                    state.is_burnt_in = false;
                }
            }
        }
        let kernel = self.strong_kernel(hamiltonian);
        Self {
            sampling,
            kernel,
            max_blur_repeats: 1,
            streams: self.streams.branch("probe", 0),
            state,
            chain_ends: None,
        }
        .step_ensemble(evaluator, hamiltonian, &mut Timings::default())
    }

    /// An ensemble of `count` samples, or of the usual number for a step. Also returns where its chains ended.
    fn draw(
        &mut self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        count: Option<usize>,
        streams: Streams,
        timings: &mut Timings,
    ) -> Result<(Ensemble, Option<Configurations>)> {
        hamiltonian.check_hamiltonian()?;
        let Some(samples) =
            timed(&mut timings.sampling, || self.samples(evaluator, hamiltonian, count, streams))?
        else {
            let ensemble = timed(&mut timings.local_energy, || Ensemble::full_sum(evaluator, hamiltonian))?;
            return Ok((ensemble, None));
        };
        let ensemble = if let Sampling::Metropolis(Metropolis { guide: Some(guide), .. }) = self.sampling {
            timed(&mut timings.local_energy, || Ensemble::reweigh(&samples, guide, evaluator, hamiltonian))
        } else {
            self.kernel.check(hamiltonian.space())?;
            let blurred = timed(&mut timings.sampling, || {
                let max_repeats = if count.is_none() { self.max_blur_repeats } else { 1 };
                Blurred::draw_for(
                    evaluator,
                    &samples,
                    max_repeats,
                    &*self.kernel,
                    hamiltonian,
                    streams.branch("blur", 0),
                )
            })?;
            timed(&mut timings.local_energy, || {
                Ensemble::weigh(&blurred, &*self.kernel, evaluator, hamiltonian)
            })
        };
        Ok((ensemble?, Some(samples.ends())))
    }

    /// The samples before the blur. A full sum has none.
    fn samples(
        &mut self,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
        count: Option<usize>,
        streams: Streams,
    ) -> Result<Option<Samples>> {
        let metropolis = match &mut self.sampling {
            Sampling::FullSum => return Ok(None),
            Sampling::Direct(usual) => {
                return Samples::direct(count.unwrap_or(*usual), evaluator, streams).map(Some);
            }
            Sampling::Metropolis(metropolis) => metropolis,
        };
        let start = || self.streams.branch("start", self.state.steps);
        let positions = match &self.state.positions {
            Some(positions) if self.state.is_burnt_in => positions.clone(),
            Some(positions) => metropolis.burn_in_from(positions, evaluator, hamiltonian, start())?,
            None => metropolis.start(evaluator, hamiltonian, start())?,
        };
        self.state.is_burnt_in = true;
        self.state.tuning = metropolis.tuning().to_vec();
        let count = count.unwrap_or(metropolis.samples);
        metropolis
            .sample(self.state.positions.insert(positions), count, evaluator, hamiltonian, streams)
            .map(Some)
    }
}
