//! Checks that an evolution still follows the exact one, and the time up to which it can be trusted.

use nqs_dynamics::{EnergyFeedbackState, EvolutionOptions, Integrator, Time};
use serde::{Deserialize, Serialize};

use super::trust::{Limit, Trust};
use super::warning::{Symptom, WarningKind};
use crate::failure::Failure;
use crate::row::Row;
use crate::setup::Setup;

/// A change of the energy counts beyond this many standard errors, which chance reaches once in 10⁶ rows.
const ENERGY_ERRORS: f64 = 5.0;

/// An adaptive step has collapsed if it is below this fraction of `max_dt`, and more than `MANY_STEPS` of its length
/// remain. A run that is past its trusted time stops after `COLLAPSED_STEPS` such steps in a row.
const COLLAPSED_FRACTION: f64 = 0.05;
const MANY_STEPS: f64 = 1000.0;
const COLLAPSED_STEPS: usize = 40;

/// What a warning must know of the ansatz and the samples to give the right advice.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// The samples that a step has reached, if their number grows.
    pub(crate) samples: Option<usize>,
    /// How to enlarge the ansatz, unless that is done with `copies`.
    pub(crate) ansatz_hint: Option<&'static str>,
}

/// The checks of one evolution, and the time up to which they have passed.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct EvolutionMonitor {
    /// The first row's energy, its standard error and its variance.
    first_energy: Option<[f64; 3]>,
    /// The start of the first step that was too long to resolve the coefficients of H(t).
    pub(crate) unresolved_time: Option<f64>,
    /// The time up to which the evolution is found to be right.
    trusted_until: f64,
    /// Whether a check has failed, so that `trusted_until` is final.
    has_lost_trust: bool,
    /// The end of the last step up to which the estimate of the error has stayed within the accuracy.
    pub(crate) accurate_until: f64,
    /// The number of the latest steps that were past the trusted time and had collapsed.
    collapsed_steps: usize,
}

impl EvolutionMonitor {
    /// The estimate of the systematic error of `row`, and the checks that fail at this `accuracy`.
    pub(crate) fn check(
        &mut self,
        (setup, sizes): (&Setup, Sizes),
        row: &Row,
        trust: &Trust,
        accuracy: f64,
        options: &EvolutionOptions,
        feedback: EnergyFeedbackState,
    ) -> (f64, Vec<Symptom>) {
        let now = row.measurement.energy;
        let [first, first_error, _] =
            *self.first_energy.get_or_insert([now.mean, now.error, row.measurement.variance]);
        // The feedback hides a part of the drift of the energy, so what it has removed is added back.
        let change = now.mean - first + feedback.removed_energy;
        let noise = first_error.hypot(now.error).hypot(feedback.removed_energy_variance.sqrt());
        let is_conserved = options.time == Time::Real && setup.hamiltonian.is_constant();
        let energy_error = if is_conserved { relative_energy_error(setup, change, noise) } else { 0.0 };
        let estimate = trust.error(setup);
        let limit = trust.limit(setup, options.adapts_shift);
        let blame = |kind, mut cause: String| {
            if let Some(samples) = sizes.samples.filter(|_| limit == Limit::Samples) {
                cause += &format!(", with {samples} samples in a step");
            }
            Symptom { kind, cause, hint: hint(limit, sizes) }
        };
        let symptoms = [
            (estimate > accuracy).then(|| blame(WarningKind::Drift, drift(accuracy))),
            (energy_error > accuracy)
                .then(|| blame(WarningKind::Energy, energy(row, first, feedback.removed_energy))),
            self.unresolved_time.map(time_step),
        ];
        (estimate.max(energy_error), symptoms.into_iter().flatten().collect())
    }

    /// Counts a step of length `dt`, after which this time is `remaining`. It `is_inaccurate` if the error estimate
    /// has passed the accuracy.
    pub(crate) fn count_step(
        &mut self,
        is_inaccurate: bool,
        integrator: &Integrator,
        dt: f64,
        remaining: f64,
    ) {
        let has_collapsed = !integrator.has_fixed_steps()
            && dt < COLLAPSED_FRACTION * integrator.max_dt()
            && remaining > MANY_STEPS * dt;
        let counts = has_collapsed && (is_inaccurate || self.has_lost_trust);
        self.collapsed_steps = if counts { self.collapsed_steps + 1 } else { 0 };
    }

    /// Fails if the evolution would take very long to compute rows that cannot be trusted.
    pub(crate) fn check_progress(&self) -> Result<(), Failure> {
        if self.collapsed_steps < COLLAPSED_STEPS {
            return Ok(());
        }
        let trusted_until = if self.has_lost_trust { self.trusted_until } else { self.accurate_until };
        Err(Failure::run(
            format!(
                "the evolution can be trusted only until t = {trusted_until:.4}, and its steps have become so short that more than {MANY_STEPS} remain"
            ),
            "use a larger ansatz or more samples; to go on regardless, set stop_if_lost = false in the stage",
        ))
    }

    /// The time up to which the evolution can be trusted, once its row at `time` has shown these `symptoms`.
    pub(crate) fn trusted_until(&mut self, time: f64, symptoms: &[Symptom]) -> f64 {
        if symptoms.is_empty() {
            self.accurate_until = time;
        }
        // Between rows only the estimate of the error is known, so any other symptom dates back to the previous row.
        if !self.has_lost_trust && symptoms.iter().all(|symptom| symptom.kind == WarningKind::Drift) {
            self.trusted_until = self.accurate_until;
        }
        self.has_lost_trust |= !symptoms.is_empty();
        self.trusted_until
    }
}

/// The part of a `change` of the energy that its `noise` cannot explain, as a share of the Hamiltonian's size.
fn relative_energy_error(setup: &Setup, change: f64, noise: f64) -> f64 {
    let excess = change.abs() - ENERGY_ERRORS * noise;
    if excess > 0.0 && setup.site_energy > 0.0 {
        excess / (setup.site_energy * setup.system.size() as f64)
    } else {
        0.0
    }
}

/// The cause of a warning about the energy.
fn energy(row: &Row, first: f64, removed: f64) -> String {
    let now = row.measurement.energy;
    let mut cause =
        format!("the energy is not conserved: it has moved by {:.2e}, to {now}", now.mean - first);
    if removed != 0.0 {
        cause += &format!(", and the energy feedback has removed another {removed:.2e}");
    }
    cause
}

/// The cause of a warning about an error estimate that exceeds the `accuracy`.
fn drift(accuracy: f64) -> String {
    format!("the estimate of the observables' systematic error has passed the accuracy of {accuracy}")
}

fn time_step(time: f64) -> Symptom {
    Symptom {
        kind: WarningKind::TimeStep,
        cause: format!(
            "the fixed step from t = {time} was too long to resolve the coefficients of the Hamiltonian"
        ),
        hint: "remove the `integrator`, whose default adapts to them, or lower `dt`",
    }
}

/// What the user should change, given the main source of the error.
fn hint(limit: Limit, sizes: Sizes) -> &'static str {
    match limit {
        Limit::FirstState => {
            "the first state limits it: lower the `noise` of the start, or give its search or fit a larger ansatz"
        }
        Limit::Ansatz => sizes.ansatz_hint.unwrap_or(
            "the ansatz limits it: raise `copies` under [ansatz], for lattice fermions try kind = \"backflow\", and remove any `symmetry` that H lacks",
        ),
        Limit::Samples if sizes.samples.is_some() => {
            "the samples limit it: give a larger number than that as `samples` under [sampling]"
        }
        Limit::Samples => "the samples limit it: raise `samples` under [sampling]",
        Limit::Regularizer => {
            "the regulariser limits it: remove the `regularizer`, whose default sets itself"
        }
        Limit::Blur => {
            "the blur limits it: set q = 0.5 under [blur], since standard sampling misses what happens on nodes"
        }
        Limit::Step => {
            "the step limits it: take smaller steps, or remove the `integrator`, whose default adapts"
        }
    }
}
