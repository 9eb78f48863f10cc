//! When a ground-state search may end, and the verdict on its state.

use nqs_dynamics::Sampling;

use super::history::{History, Trend};
use super::{Evidence, Symptom, WarningKind};
use crate::output::Row;
use crate::plan::Stage;

/// The columns of the history: the energy, its fall in one step of exact imaginary time, and the observables.
const ENERGY: usize = 0;
const EXACT_FALL: usize = 1;
const OBSERVABLES: usize = 2;

/// A change counts from this many standard errors on.
const ERRORS: f64 = 3.0;

/// The changes over a quarter of the steps that do not matter.
struct Negligible {
    /// As a share of the energy's scale.
    energy: f64,
    /// As a share of an observable's size.
    observable: f64,
}

/// A search follows trends that are far smaller than those which it warns of.
const NOT_FOLLOWED: Negligible = Negligible { energy: 1e-4, observable: 2e-3 };
const NOT_WARNED_OF: Negligible = Negligible { energy: 5e-4, observable: 1e-2 };

/// A state is not polished by steps that gain less than this share of its V-score, which is about ten times its error.
const SHARE_OF_V_SCORE: f64 = 5e-3;

/// The energy slides along a slow direction if it falls by this share of the exact fall, and that does not shrink.
const SHARE_OF_EXACT_FALL: f64 = 0.2;

/// A change of the energy below this share of its scale is rounding, and a V-score below it shows an eigenstate.
const ROUNDING: f64 = 1e-8;

/// Above this V-score, the energy may be off by several parts in a thousand.
const POOR_V_SCORE: f64 = 0.02;

const MORE_STEPS: &str =
    "go on by `nqs resume` with a larger `max_steps` or `steps` in this stage; without `steps`, a search runs until it has converged";

/// What the history keeps of a step.
pub(super) fn columns(row: &Row, evidence: &Evidence) -> Vec<f64> {
    let measurement = row.measurement;
    let observables = measurement.observables.iter().map(|estimate| estimate.mean);
    [measurement.energy.mean, 2.0 * evidence.rate * measurement.variance].into_iter().chain(observables).collect()
}

pub(super) fn has_settled(history: &History, stage: &Stage, row: &Row, evidence: &Evidence) -> bool {
    let polish = SHARE_OF_V_SCORE * row.v_score.unwrap_or(0.0).min(1.0);
    let negligible = Negligible { energy: NOT_FOLLOWED.energy + polish, ..NOT_FOLLOWED };
    history.is_whole() && trend(history, stage, row, evidence, &negligible).is_none()
}

/// What is wrong with the state on which a search has ended.
pub(super) fn verdict(history: &History, stage: &Stage, row: &Row, evidence: &Evidence) -> Vec<Symptom> {
    let is_poor = |score: &f64| *score > POOR_V_SCORE;
    let poor = row.v_score.filter(is_poor).map(|score| Symptom {
        kind: WarningKind::Variance,
        cause: format!("the V-score is {score:.2e}, so the state is poor, and its energy may be 1% or more too high"),
        mend: if stage.hamiltonian.at(0.0).is_ok_and(|hamiltonian| hamiltonian.space().is_continuous()) {
            "give point charges as `nuclei` under [particles], since other singularities get no cusp; else raise `extra_shells`"
        } else {
            "enlarge the ansatz, by `alpha`, a `projection` or kind = \"cnn\"; a frustrated model may also need a smaller `max_step`"
        },
    });
    // A poor state is better mended by another ansatz than by more steps that hardly help it.
    let polish = SHARE_OF_V_SCORE * row.v_score.filter(is_poor).unwrap_or(0.0).min(1.0);
    let negligible = Negligible { energy: NOT_WARNED_OF.energy + polish, ..NOT_WARNED_OF };
    let moving = trend(history, stage, row, evidence, &negligible).map(|trend| Symptom {
        kind: WarningKind::Convergence,
        cause: format!("the search has not converged: {trend}"),
        mend: MORE_STEPS,
    });
    let least = NOT_WARNED_OF.energy * evidence.energy_scale.unwrap_or(0.0);
    let gain = evidence.sign_change.filter(|change| change.mean + 2.0 * ERRORS * change.error < -least);
    let signs = gain.map(|change| Symptom {
        kind: WarningKind::Sign,
        cause: format!("this is not the ground state: other signs would lower its energy by {:.2e}", -change.mean),
        mend: "leave `sign` at \"auto\" under [ansatz], and search from a random start",
    });
    [moving, poor, signs].into_iter().flatten().collect()
}

/// The first trend that is not `negligible`, in words.
fn trend(history: &History, stage: &Stage, row: &Row, evidence: &Evidence, negligible: &Negligible) -> Option<String> {
    let (Some(energy), Some(exact_fall)) = (history.trend(ENERGY), history.trend(EXACT_FALL)) else {
        let is_eigenstate = row.v_score.is_some_and(|score| score < ROUNDING);
        return (!is_eigenstate).then(|| "it has had too few steps to show that".to_owned());
    };
    let exceeds = |trend: &Trend, least: f64| trend.change().abs() > least.max(ERRORS * trend.error);
    let in_words = |name: &str, trend: &Trend| format!("{name} changed by {:.2e} in the last {} steps", trend.change(), trend.steps);

    let scale = evidence.energy_scale.unwrap_or(0.0);
    let is_sliding = exact_fall.later > exact_fall.earlier / 2.0
        && -energy.change() > SHARE_OF_EXACT_FALL * exact_fall.later * energy.steps as f64;
    if exceeds(&energy, scale * if is_sliding { ROUNDING } else { negligible.energy }) {
        return Some(in_words("the energy", &energy));
    }
    let mut observables = stage.observable_sizes.iter().zip(&row.measurement.observables).enumerate();
    observables.find_map(|(index, ((name, size), estimate))| {
        // An observable of particles has no bound, so its size is that of one sample's value.
        let size = size.unwrap_or_else(|| estimate.mean.hypot(estimate.error * samples(stage, evidence).sqrt()));
        let trend = history.trend(OBSERVABLES + index).filter(|trend| exceeds(trend, negligible.observable * size))?;
        Some(in_words(&format!("`{name}`"), &trend))
    })
}

/// The samples behind the row.
fn samples(stage: &Stage, evidence: &Evidence) -> f64 {
    match &stage.sampling {
        Sampling::Metropolis(metropolis) if !evidence.is_fresh => metropolis.samples as f64,
        Sampling::Direct(samples) if !evidence.is_fresh => *samples as f64,
        _ => stage.measure_samples as f64,
    }
}
