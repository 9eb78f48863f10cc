//! The convergence check: when a ground-state search may stop, and whether its final state can be trusted.

use nqs_core::Estimate;

use serde::{Deserialize, Serialize};

use super::history::{ERRORS, History, Trend};
use super::warning::{Symptom, WarningKind};
use crate::row::Row;
use crate::setup::Setup;

/// The columns of the history are the energy, the decrease 2 η Var(H) that one step of exact imaginary time would give
/// at the learning rate η, and the observables.
const ENERGY: usize = 0;
const EXACT_FALL: usize = 1;
const OBSERVABLES: usize = 2;

/// The energy is erratic if it scatters this many times as much as the sampling noise explains.
const ERRATIC_SCATTER: f64 = 3.0;

/// The largest changes over a quarter of the steps that are ignored.
struct Negligible {
    /// The change of the energy, as a fraction of the energy scale.
    energy: f64,
    /// The change of an observable, as a fraction of its size.
    observable: f64,
}

/// A search stops once all trends are below `TO_STOP`, and warns only of the much larger ones above `TO_WARN`.
const TO_STOP: Negligible = Negligible { energy: 1e-4, observable: 2e-3 };
const TO_WARN: Negligible = Negligible { energy: 5e-4, observable: 1e-2 };

/// A gain in relative energy below this fraction of the V-score is not worth further steps.
const SHARE_OF_V_SCORE: f64 = 5e-3;

/// The state is sliding along a slow direction if the energy falls by this fraction of the exact decrease, and the
/// exact decrease does not shrink. Then even a tiny trend counts.
const SHARE_OF_EXACT_FALL: f64 = 0.2;

/// A change of the energy below this share of its scale is rounding, and a V-score below it shows an eigenstate.
const ROUNDING: f64 = 1e-8;

/// The error of the energy over the energy scale, per unit of the V-score. `just bench-ground-states` tests it.
const ERROR_PER_V_SCORE: f64 = 0.17;
/// In the continuum, errors of very high energy add to the variance and hardly to the energy.
const ERROR_PER_V_SCORE_IN_THE_CONTINUUM: f64 = 1.0 / 12.0;

/// A lower state counts if it gains this share of the energy's scale, or a third of it and more than the spread of the energy.
const LARGE_GAIN: f64 = 5e-3;

const MORE_STEPS: &str = "continue with `nqs resume` and a larger `max_steps` or `steps` in this stage; without `steps`, a search runs until it has converged";

/// Trial states that might lie below the present one.
#[derive(Clone, Copy)]
pub(crate) struct LowerStates {
    /// The change of the energy if the state kept its moduli and took the sign rule of H.
    pub(crate) sign_change: Estimate,
    /// The lowest energy on the configurations around the samples, if those hold enough of the state's weight.
    pub(crate) subspace_energy: Option<f64>,
}

/// The estimate of E − E₀ over the energy scale, for the state of a search's `row`.
pub(crate) fn estimated_error(setup: &Setup, row: &Row) -> f64 {
    let is_continuous = setup.system.space().is_continuous();
    let factor = if is_continuous { ERROR_PER_V_SCORE_IN_THE_CONTINUUM } else { ERROR_PER_V_SCORE };
    factor * row.v_score.filter(|score| !score.is_nan()).unwrap_or(0.0)
}

/// The values that the history records for a step with this learning `rate`.
fn columns(setup: &Setup, row: &Row, rate: f64) -> Vec<f64> {
    let measurement = &row.measurement;
    let observables = measurement.observables.iter().zip(setup.followed_columns());
    let observables = observables.filter_map(|(estimate, is_followed)| is_followed.then_some(estimate.mean));
    [measurement.energy.mean, 2.0 * rate * measurement.variance].into_iter().chain(observables).collect()
}

fn has_settled(history: &History, setup: &Setup, row: &Row) -> bool {
    let negligible = Negligible { energy: TO_STOP.energy + negligible_gain(row.v_score), ..TO_STOP };
    // An erratic energy shows no significant trend, although it has not converged.
    let steady = 2.0 * negligible.energy * row.energy_scale.unwrap_or(0.0);
    let noise = |steps: usize| (2.0 * row.measurement.variance / (row.samples as f64 * steps as f64)).sqrt();
    let is_steady = history
        .trend(ENERGY)
        .is_some_and(|energy| energy.error <= steady.max(ERRATIC_SCATTER * noise(energy.steps)));
    // The noise of one quarter can hide a slow trend that shows over two.
    let has_slow_trend = observables(setup, row).any(|(column, _, size)| {
        history.long_trend(column).is_some_and(|trend| trend.exceeds(2.0 * TO_STOP.observable * size))
    });
    history.has_equal_quarters()
        && is_steady
        && !has_slow_trend
        && trend(history, setup, row, &negligible).is_none()
}

/// The relative gain in energy that is not worth further steps in a state with this `v_score`.
fn negligible_gain(v_score: Option<f64>) -> f64 {
    SHARE_OF_V_SCORE * v_score.unwrap_or(0.0).min(0.1)
}

fn hint_for_a_poor_state(setup: &Setup) -> &'static str {
    if setup.first_blueprint.is_some() {
        "give this stage a tighter `accuracy`, which lets it work for longer, or add a \"lanczos\" stage"
    } else if setup.system.space().is_continuous() {
        "give point charges as `nuclei` under [particles], since other singularities get no cusp; else raise `extra_shells`"
    } else if setup.system.space().has_lattice_fermions() {
        "enlarge the ansatz with kind = \"backflow\", more `channels`, `copies` or a `projection`"
    } else {
        "enlarge the ansatz with `alpha`, a `projection` or kind = \"cnn\"; a frustrated model may also need a `shift` of 0.01"
    }
}

/// What is wrong with the state on which a search has ended.
fn final_symptoms(
    history: &History,
    setup: &Setup,
    row: &Row,
    lower: Option<LowerStates>,
    accuracy: f64,
) -> Vec<Symptom> {
    let error = estimated_error(setup, row);
    let poor_score = row.v_score.filter(|_| error > accuracy);
    let poor = poor_score.map(|score| Symptom {
            kind: WarningKind::Variance,
            cause: format!(
                "the V-score is {score:.2e}, so the energy is estimated to be {error:.1e} too high, which misses the \
                 accuracy of {accuracy}"
            ),
            hint: hint_for_a_poor_state(setup),
        });
    // A poor state needs a better ansatz, so a small trend is not reported as well.
    // An automatic search stops at its budget, so a trend matters only if it is a good part of the accuracy.
    let least = if setup.first_blueprint.is_some() { accuracy / 3.0 } else { TO_WARN.energy };
    let negligible = Negligible { energy: least + negligible_gain(poor_score), ..TO_WARN };
    let moving = trend(history, setup, row, &negligible).map(|trend| Symptom {
        kind: WarningKind::Convergence,
        cause: format!("the search has not converged: {trend}"),
        hint: MORE_STEPS,
    });
    let is_explained = moving.is_some() || poor.is_some();
    let excited = lower.and_then(|lower| {
        wrong_signs(row, lower).or_else(|| lower_state(row, lower).filter(|_| !is_explained))
    });
    [moving, poor, excited].into_iter().flatten().collect()
}

fn wrong_signs(row: &Row, lower: LowerStates) -> Option<Symptom> {
    let change = lower.sign_change;
    (change.mean + 2.0 * ERRORS * change.error < -TO_WARN.energy * row.energy_scale?).then(|| Symptom {
        kind: WarningKind::Excited,
        cause: format!(
            "this is not the ground state: other signs would lower its energy by {:.2e}",
            -change.mean
        ),
        hint: "leave `sign` at \"auto\" under [ansatz], and search from a random start",
    })
}

fn lower_state(row: &Row, lower: LowerStates) -> Option<Symptom> {
    let energy = row.measurement.energy;
    let gain = energy.mean - lower.subspace_energy?;
    let large = LARGE_GAIN * row.energy_scale?;
    let least = row.measurement.variance.sqrt().max(large / 3.0).min(large);
    let least = least.max(ROUNDING * energy.mean.abs());
    (gain - ERRORS * energy.error > least && large > 0.0).then(|| Symptom {
        kind: WarningKind::Excited,
        cause: format!("this is not the ground state: a state on the configurations around its samples is lower by {gain:.2e}"),
        hint: "search again with another `seed`, and with a larger `noise` or `alpha` under [ansatz]; fix `total_sz` if H conserves it",
    })
}

/// A description of the first trend that is not `negligible`.
fn trend(history: &History, setup: &Setup, row: &Row, negligible: &Negligible) -> Option<String> {
    let (Some(energy), Some(exact_fall)) = (history.trend(ENERGY), history.trend(EXACT_FALL)) else {
        let is_eigenstate = row.v_score.is_some_and(|score| score < ROUNDING);
        return (!is_eigenstate).then(|| "it has had too few steps to show that".to_owned());
    };
    let in_words = |name: &str, trend: &Trend| {
        format!("{name} changed by {:.2e} in the last {} steps", trend.change(), trend.steps)
    };

    let scale = row.energy_scale.unwrap_or(0.0);
    let is_sliding = exact_fall.later > exact_fall.earlier / 2.0
        && -energy.change() > SHARE_OF_EXACT_FALL * exact_fall.later * energy.steps as f64;
    if energy.exceeds(scale * if is_sliding { ROUNDING } else { negligible.energy }) {
        return Some(in_words("the energy", &energy));
    }
    observables(setup, row).find_map(|(column, name, size)| {
        let trend = history.trend(column).filter(|trend| trend.exceeds(negligible.observable * size))?;
        Some(in_words(&format!("`{name}`"), &trend))
    })
}

/// The column, the name and the size of each observable that the history records.
fn observables<'a>(setup: &'a Setup, row: &'a Row) -> impl Iterator<Item = (usize, &'a str, f64)> {
    let sizes = setup.column_sizes();
    let each =
        setup.columns.iter().zip(sizes.zip(&row.measurement.observables)).zip(setup.followed_columns());
    (OBSERVABLES..).zip(each.filter(|&(_, is_followed)| is_followed)).map(
        |(column, ((name, (size, estimate)), _))| {
            let of_one_sample = estimate.mean.hypot(estimate.error * (row.samples as f64).sqrt());
            (column, name.as_str(), size.unwrap_or(of_one_sample))
        },
    )
}

/// The convergence check of one ground-state search.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ConvergenceMonitor {
    /// Whether no trend is left that is worth following.
    pub(crate) has_settled: bool,
    history: History,
}

impl ConvergenceMonitor {
    /// Records the step that leaves the state of `row` at this learning `rate`.
    pub(crate) fn record_step(&mut self, setup: &Setup, row: &Row, rate: f64) {
        self.history.push(columns(setup, row, rate));
        self.has_settled = has_settled(&self.history, setup, row);
    }

    /// Whether an observable has a trend up to `row`, or the energy one of more than this fraction of its scale.
    pub(crate) fn has_trend(&self, setup: &Setup, row: &Row, fraction: f64) -> bool {
        trend(&self.history, setup, row, &Negligible { energy: fraction, ..TO_WARN }).is_some()
    }

    /// What is wrong with the state of `row`, on which the search has ended.
    pub(crate) fn symptoms(
        &self,
        setup: &Setup,
        row: &Row,
        lower: Option<LowerStates>,
        accuracy: f64,
    ) -> Vec<Symptom> {
        final_symptoms(&self.history, setup, row, lower, accuracy)
    }
}
