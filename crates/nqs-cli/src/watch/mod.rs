//! Signs in a stage's rows that its results cannot be trusted.

mod chains;
mod history;
mod search;
mod warning;

use history::History;
use nqs_core::Estimate;
use nqs_dynamics::Time;
use serde::{Deserialize, Serialize};
pub use warning::{Warning, WarningKind};

use crate::output::Row;
use crate::plan::{Stage, Task};

/// At this Fubini-Study distance the fidelity may be down to 94%.
const LARGE_DRIFT: f64 = 0.25;

/// A change of the energy counts from this many standard errors on, which chance reaches once in 10⁶ rows.
const ENERGY_ERRORS: f64 = 5.0;
/// Beyond that it must exceed these shares of the energy's spread, and of its size.
const SHARE_OF_SPREAD: f64 = 0.05;
const SHARE_OF_ENERGY: f64 = 1e-3;

/// What is known of a state besides its row.
#[derive(Default)]
pub(crate) struct Evidence {
    /// Whether the row has samples of its own, and not those of a step.
    pub(crate) is_fresh: bool,
    /// What errors of the energy are measured against, unless the stage evolves.
    pub(crate) energy_scale: Option<f64>,
    /// The learning rate of the step that a search takes from here.
    pub(crate) rate: f64,
    /// The share of the samples that would flow along the steps of H which the moves cannot make.
    pub(crate) imbalance: f64,
    /// At the end of a search of spins.
    pub(crate) lower_states: Option<LowerStates>,
}

/// Trial states that might lie below the present one.
#[derive(Clone, Copy)]
pub(crate) struct LowerStates {
    /// The change of the energy if the state kept its moduli, and took the signs that suit H.
    pub(crate) sign_change: Estimate,
    /// The lowest energy on the configurations around the samples, if it was worth looking.
    pub(crate) subspace_energy: Option<f64>,
}

/// One sign of trouble.
struct Symptom {
    kind: WarningKind,
    cause: String,
    mend: &'static str,
}

/// What has been seen of one stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Watch {
    /// The first row's energy, its error and its variance.
    first_energy: Option<[f64; 3]>,
    /// The rows since the acceptance was last fine.
    stuck_rows: usize,
    /// Where the first step began that was too long for the coefficients.
    pub(crate) unresolved_time: Option<f64>,
    /// Whether a search has no trend left that is worth following.
    pub(crate) has_settled: bool,
    history: History,
}

impl Watch {
    /// The warnings that `row` calls for.
    pub(crate) fn inspect(&mut self, stage: &Stage, row: &Row, evidence: &Evidence) -> Vec<Warning> {
        let mut symptoms = Vec::new();
        if matches!(&stage.task, Task::Evolve { options, .. } if options.time == Time::Real) {
            symptoms.extend(drift(stage, row));
            symptoms.extend(self.energy(stage, row).filter(|_| stage.hamiltonian.is_constant()));
        }
        symptoms.extend(self.unresolved_time.map(time_step));
        if evidence.is_fresh {
            symptoms.extend(chains::support(evidence.imbalance));
            symptoms.extend(chains::mixing(stage, row));
        }
        if stage.search().is_none() {
            symptoms.extend(chains::acceptance(stage, row, &mut self.stuck_rows));
        } else if evidence.is_fresh {
            symptoms.extend(search::verdict(&self.history, stage, row, evidence));
        } else {
            self.history.push(search::columns(row, evidence));
            self.has_settled = search::has_settled(&self.history, stage, row, evidence);
        }
        let warning = |Symptom { kind, cause, mend }| Warning {
            kind,
            stage: row.stage,
            step: row.step,
            t: row.time,
            cause: format!("at {} of stage {}, {cause}", row.place(), row.stage),
            mend: mend.to_owned(),
        };
        symptoms.into_iter().map(warning).collect()
    }

    fn energy(&mut self, stage: &Stage, row: &Row) -> Option<Symptom> {
        let now = row.measurement.energy;
        let [first, error, variance] =
            *self.first_energy.get_or_insert([now.mean, now.error, row.measurement.variance]);
        let allowed = ENERGY_ERRORS * error.hypot(now.error)
            + (SHARE_OF_SPREAD * variance.sqrt()).max(SHARE_OF_ENERGY * first.abs());
        // An eigenstate of energy zero has only its rounding, which over the whole stage must turn no phase.
        ((now.mean - first).abs() > allowed.max(1e-9 / stage.duration())).then(|| Symptom {
            kind: WarningKind::Energy,
            cause: format!("the energy is not conserved: it has moved by {:.2e}, to {now}", now.mean - first),
            mend: remedy(stage),
        })
    }
}

/// For an evolution that has left the exact one.
fn remedy(stage: &Stage) -> &'static str {
    if stage.is_blurred {
        "if more samples, smaller steps or less regularisation do not lower it, enlarge the ansatz or set `q_mask`"
    } else {
        "blur the samples with q = 0.5 under [blur], since standard sampling misses what happens on nodes"
    }
}

fn drift(stage: &Stage, row: &Row) -> Option<Symptom> {
    let distance = row.drift.map(|drift| drift.distance).filter(|&distance| distance > LARGE_DRIFT)?;
    Some(Symptom {
        kind: WarningKind::Drift,
        cause: format!(
            "the drift has reached {distance:.2}, so from here on the state may be far from the exact one"
        ),
        mend: remedy(stage),
    })
}

fn time_step(time: f64) -> Symptom {
    Symptom {
        kind: WarningKind::TimeStep,
        cause: format!(
            "the fixed step from t = {time} was too long to resolve the coefficients of the Hamiltonian"
        ),
        mend: "remove the `integrator`, whose default adapts to them, or lower `dt`",
    }
}
