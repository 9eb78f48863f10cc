//! Enlarging the ansatz and drawing more samples during an evolution, as its error estimate asks for them.
//!
//! After each step, the error that each source would cause over the whole stage is forecast from its present rate.
//! A source whose forecast exceeds its part of the aim gets more resources, up to their limit.

use nqs_core::{Error, Streams};
use nqs_dynamics::Sampling;
use serde::{Deserialize, Serialize};

use super::StageRun;
use crate::diagnostics::Forecast;
use crate::failure::Failure;
use crate::fault::Fault;
use crate::options::Count;
use crate::row::Row;
use crate::setup::{Setup, check_samples};

/// The parts of the `accuracy` at which the ansatz and the samples aim. A forecast is mostly too high, so their
/// errors add up to about a third of it.
const AIM_OF_ANSATZ: f64 = 0.2;
const AIM_OF_SAMPLES: f64 = 0.2;

/// The part of the `accuracy` at which the standard errors of the rows aim.
const AIM_OF_ROWS: f64 = 0.05;

/// More samples are drawn only if their error is at least this fraction of that of the ansatz.
const WORTHWHILE: f64 = 0.5;

/// One enlargement adds at most this fraction of the parameters, or `MIN_ROOM` of them if that is more.
const GROWTH: f64 = 0.3;
const MIN_ROOM: usize = 100;

/// A change needs the forecasts of this many steps since the last one, so that the last one can take effect.
const STEPS_BETWEEN_CHANGES: usize = 2;

/// There are at least this many samples for each parameter, since fewer would hide the residual by overfitting.
const SAMPLES_PER_PARAMETER: usize = 2;

/// Chains that are split from others need only this many sweeps to become independent.
const SHORT_BURN_IN: usize = 4;

/// How far the numbers of samples may differ from those of the stage's sampling.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SampleLimits {
    /// The fewest and the most samples of a step.
    pub(super) of_step: Option<[usize; 2]>,
    /// The fewest samples of an output row.
    of_row: Option<usize>,
}

impl SampleLimits {
    /// The limits for the keys `samples_range` and `min_measure_fraction` of a stage that draws samples.
    pub(super) fn new(setup: &Setup, range: Option<[f64; 2]>, fraction: Option<f64>) -> Result<Self, Fault> {
        let scaled = |key: &'static str, factor: f64, samples: usize| {
            Error::check_positive(key, factor)?;
            check_samples(Count((factor * samples as f64).round() as usize), key)
        };
        let mut limits = Self::default();
        if let Some(([fewest, most], samples)) = range.zip(setup.step_samples()) {
            let key = "samples_range";
            limits.of_step = Some([scaled(key, fewest, samples)?, scaled(key, most, samples)?]);
            if most < fewest {
                return Err(Fault::new(
                    key,
                    "`samples_range` ends below its start",
                    "give the smaller factor first",
                ));
            }
        }
        if let Some(fraction) = fraction {
            let key = "min_measure_fraction";
            if fraction > 1.0 {
                return Err(Fault::new(key, format!("`{key}` is {fraction}"), "give at most 1"));
            }
            limits.of_row = Some(scaled(key, fraction, setup.measure_samples)?);
        }
        Ok(limits)
    }
}

/// What the refinement of one stage remembers between steps.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Refinement {
    /// The samples of a step, if they can change.
    samples: Option<usize>,
    /// The forecasts of the latest steps since the last change.
    forecasts: Vec<Forecast>,
    /// The most samples that any row so far would have needed for its aim.
    needed_row_samples: f64,
}

impl Refinement {
    /// Gives the `run` its first samples, or those that it had reached before it was resumed.
    pub(super) fn begin(&mut self, run: &mut StageRun, limits: SampleLimits) {
        let Some(range @ [fewest, most]) = limits.of_step else { return };
        match self.samples.filter(|samples| (fewest..=most).contains(samples)) {
            Some(samples) => run.resume_sampling(sampling_with(run, samples, run.position.step > 0)),
            None => {
                let samples = enough_samples(run, self.samples.unwrap_or(fewest), range);
                self.samples = Some(samples);
                run.simulation.set_sampling(sampling_with(run, samples, false));
            }
        }
    }

    /// The samples of a step, if they can change.
    pub(super) fn samples(&self) -> Option<usize> {
        self.samples
    }

    /// The sampling that the stage has reached.
    pub(super) fn sampling(&self, run: &StageRun) -> Sampling {
        self.samples.map_or_else(|| run.setup.sampling.clone(), |samples| sampling_with(run, samples, false))
    }

    /// The samples of the next row.
    pub(super) fn row_samples(&self, setup: &Setup, limits: SampleLimits) -> usize {
        let most = setup.measure_samples;
        limits.of_row.map_or(most, |fewest| (self.needed_row_samples as usize).max(fewest).min(most))
    }

    /// Takes the statistical errors of this `row` into account.
    pub(super) fn after_row(&mut self, setup: &Setup, row: &Row, accuracy: f64) {
        for (estimate, size) in row.measurement.observables.iter().zip(setup.column_sizes()) {
            // Nothing is known of the error that an observable without a size should have.
            let ratio = size.map_or(f64::INFINITY, |size| estimate.error / (AIM_OF_ROWS * accuracy * size));
            let needed = (ratio.powi(2) * row.samples as f64).min(setup.measure_samples as f64);
            self.needed_row_samples = self.needed_row_samples.max(needed);
        }
    }

    /// Takes the `forecast` of the latest step into account. Returns whether the ansatz has grown.
    pub(super) fn after_step(
        &mut self,
        run: &mut StageRun,
        forecast: Forecast,
        accuracy: f64,
        limits: SampleLimits,
    ) -> Result<bool, Failure> {
        self.forecasts.push(forecast);
        if self.forecasts.len() < STEPS_BETWEEN_CHANGES {
            return Ok(false);
        }
        // A spike comes from one rare sample, so only what all these steps show counts.
        let least =
            |part: fn(&Forecast) -> f64| self.forecasts.iter().map(part).fold(f64::INFINITY, f64::min);
        let [of_ansatz, of_samples] = [least(|forecast| forecast.ansatz), least(|forecast| forecast.samples)];
        self.forecasts.remove(0);
        let has_grown = of_ansatz > AIM_OF_ANSATZ * accuracy && enlarge(run)?;
        let mut has_changed = has_grown;
        if let Some((samples, range)) = self.samples.zip(limits.of_step) {
            let needs_more = of_samples > (AIM_OF_SAMPLES * accuracy).max(WORTHWHILE * of_ansatz);
            let wanted = enough_samples(run, if needs_more { samples + samples / 2 } else { samples }, range);
            if wanted != samples || has_grown {
                self.samples = Some(wanted);
                run.simulation.set_sampling(sampling_with(run, wanted, true));
                has_changed = true;
            }
        }
        if has_changed {
            self.forecasts.clear();
        }
        Ok(has_grown)
    }
}

/// Enlarges the ansatz of the `run`, and returns whether that was possible.
fn enlarge(run: &mut StageRun) -> Result<bool, Failure> {
    let Some(growth) = run.growth() else { return Ok(false) };
    let parameters = run.simulation.state().parameter_count();
    let step = ((GROWTH * parameters as f64) as usize).max(MIN_ROOM);
    let room = step.min(growth.max_parameters().saturating_sub(parameters));
    let streams = Streams::new(run.seed).branch("growth", parameters as u64);
    let Some(enlargement) = growth.plan(&run.simulation.state().tensors(), room, streams)? else {
        return Ok(false);
    };
    let (backend, sign_rule) = (run.backend, run.position.sign_rule.clone());
    run.enlarge_state(|state| {
        let unsigned = growth.build(&enlargement(&state.tensors())?, backend, &sign_rule)?;
        Ok(sign_rule.factor().into_iter().fold(unsigned, |state, factor| Box::new(factor.times(state))))
    })?;
    Ok(true)
}

/// At least the `wanted` samples, and enough for the parameters of the state, within the `range`.
fn enough_samples(run: &StageRun, wanted: usize, [fewest, most]: [usize; 2]) -> usize {
    let needed = SAMPLES_PER_PARAMETER * run.simulation.state().parameter_count();
    if needed > wanted { needed.next_multiple_of(256) } else { wanted }.clamp(fewest, most)
}

/// The stage's sampling with this many `samples`, in chains of the same length. Chains that `are_in_equilibrium` need
/// hardly any burn-in.
fn sampling_with(run: &StageRun, samples: usize, are_in_equilibrium: bool) -> Sampling {
    let mut sampling = run.setup.sampling.clone();
    match &mut sampling {
        Sampling::Metropolis(metropolis) => {
            metropolis.chains = (metropolis.chains * samples).div_ceil(metropolis.samples).clamp(1, samples);
            metropolis.samples = samples;
            if are_in_equilibrium {
                metropolis.burn_in = metropolis.burn_in.min(SHORT_BURN_IN);
            }
        }
        Sampling::Direct(count) => *count = samples,
        _ => {}
    }
    sampling
}
