//! Signs in a stage's rows that its results cannot be trusted.

mod chains;
mod history;
mod search;
mod warning;

use history::History;
pub(crate) use search::LowerStates;
use serde::{Deserialize, Serialize};
pub(crate) use warning::Symptom;
pub use warning::{Warning, WarningKind};

use crate::row::Row;
use crate::setup::Setup;

/// At this Fubini-Study distance the fidelity may be down to 94%.
const LARGE_DRIFT: f64 = 0.25;

/// A change of the energy counts from this many standard errors on, which chance reaches once in 10⁶ rows.
const ENERGY_ERRORS: f64 = 5.0;
/// Beyond that it must exceed these shares of the energy's spread, and of its size.
const SHARE_OF_SPREAD: f64 = 0.05;
const SHARE_OF_ENERGY: f64 = 1e-3;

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
    /// For a row of fresh samples, of which the share `imbalance` would flow along steps that no move makes.
    pub(crate) fn chains(&mut self, setup: &Setup, row: &Row, imbalance: f64) -> Vec<Symptom> {
        let stuck = (!setup.outline.is_search).then(|| chains::acceptance(setup, row, &mut self.stuck_rows));
        [chains::support(imbalance), chains::mixing(setup, row), stuck.flatten()]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(crate) fn evolution(&mut self, setup: &Setup, row: &Row, is_real: bool) -> Vec<Symptom> {
        let mut symptoms = Vec::new();
        if is_real {
            symptoms.extend(drift(setup, row));
            symptoms.extend(self.energy(setup, row).filter(|_| setup.hamiltonian.is_constant()));
        }
        symptoms.extend(self.unresolved_time.map(time_step));
        symptoms
    }

    /// Takes note of the step of a search that leaves the state of `row` at this learning `rate`.
    pub(crate) fn search_step(&mut self, setup: &Setup, row: &Row, rate: f64) {
        self.history.push(search::columns(row, rate));
        self.has_settled = search::has_settled(&self.history, setup, row);
    }

    /// What is wrong with the state on which a search has ended.
    pub(crate) fn verdict(&self, setup: &Setup, row: &Row, lower: Option<LowerStates>) -> Vec<Symptom> {
        search::verdict(&self.history, setup, row, lower)
    }

    fn energy(&mut self, setup: &Setup, row: &Row) -> Option<Symptom> {
        let now = row.measurement.energy;
        let [first, error, variance] =
            *self.first_energy.get_or_insert([now.mean, now.error, row.measurement.variance]);
        let allowed = ENERGY_ERRORS * error.hypot(now.error)
            + (SHARE_OF_SPREAD * variance.sqrt()).max(SHARE_OF_ENERGY * first.abs());
        // An eigenstate of energy zero has only its rounding, which over the whole stage must turn no phase.
        ((now.mean - first).abs() > allowed.max(1e-9 / setup.outline.duration)).then(|| Symptom {
            kind: WarningKind::Energy,
            cause: format!("the energy is not conserved: it has moved by {:.2e}, to {now}", now.mean - first),
            mend: remedy(setup),
        })
    }
}

/// For an evolution that has left the exact one.
fn remedy(setup: &Setup) -> &'static str {
    if setup.is_blurred {
        "if more samples, smaller steps or less regularisation do not lower it, enlarge the ansatz or set `q_mask`"
    } else {
        "blur the samples with q = 0.5 under [blur], since standard sampling misses what happens on nodes"
    }
}

fn drift(setup: &Setup, row: &Row) -> Option<Symptom> {
    let distance = row.drift.map(|drift| drift.distance).filter(|&distance| distance > LARGE_DRIFT)?;
    Some(Symptom {
        kind: WarningKind::Drift,
        cause: format!(
            "the drift has reached {distance:.2}, so from here on the state may be far from the exact one"
        ),
        mend: remedy(setup),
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
