//! Signs in a stage's rows that its results cannot be trusted.

mod chains;
mod evolution;
mod history;
mod richness;
mod search;
mod trust;
mod warning;

use history::History;
use nqs_dynamics::{EvolutionOptions, Time};
pub(crate) use richness::richness;
pub(crate) use search::LowerStates;
use serde::{Deserialize, Serialize};
pub(crate) use trust::{ACCURACY, Trust};
pub(crate) use warning::Symptom;
pub use warning::{Warning, WarningKind};

use crate::row::Row;
use crate::setup::Setup;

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
    /// The time up to which an evolution is found right, and whether that is final.
    trusted_until: f64,
    has_lost_trust: bool,
    /// The end of the last step up to which the estimate of the error has kept the accuracy.
    pub(crate) accurate_until: f64,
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

    /// For a `row` of an evolution that should keep this `accuracy`. Also gives the estimate of its systematic error.
    pub(crate) fn evolution(
        &mut self,
        setup: &Setup,
        row: &Row,
        trust: &Trust,
        accuracy: f64,
        options: &EvolutionOptions,
    ) -> (f64, Vec<Symptom>) {
        let now = row.measurement.energy;
        let [first, error, _] =
            *self.first_energy.get_or_insert([now.mean, now.error, row.measurement.variance]);
        let is_conserved = options.time == Time::Real && setup.hamiltonian.is_constant();
        let of_energy = if is_conserved { evolution::energy_error(setup, row, first, error) } else { 0.0 };
        let estimate = trust.error(setup);
        let limit = trust.limit(setup, options.adapts_shift);
        let symptoms = [
            (estimate > accuracy).then(|| evolution::drift(accuracy, limit)),
            (of_energy > accuracy).then(|| evolution::energy(row, first, limit)),
            self.unresolved_time.map(evolution::time_step),
        ];
        (estimate.max(of_energy), symptoms.into_iter().flatten().collect())
    }

    /// The time up to which an evolution can be trusted, once its row at `time` has shown these `symptoms`.
    pub(crate) fn trusted_until(&mut self, time: f64, symptoms: &[Symptom]) -> f64 {
        if symptoms.is_empty() {
            self.accurate_until = time;
        }
        // Only the estimate is known between rows.
        if !self.has_lost_trust && symptoms.iter().all(|symptom| symptom.kind == WarningKind::Drift) {
            self.trusted_until = self.accurate_until;
        }
        self.has_lost_trust |= !symptoms.is_empty();
        self.trusted_until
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
}
