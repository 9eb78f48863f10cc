//! The first phase of an automatic search, which compares several starts.

use nqs_core::Result;

use super::super::candidates::Candidates;
use super::super::trial::Candidate;
use super::{Goal, Phase, Plan, SHARE_OF_STARTS, few_samples, step_work};
use crate::automatic::{Blueprint, Family, Problem};
use crate::stage::StageRun;

/// The steps that each start takes before they are compared.
const STEPS_OF_A_START: usize = 60;

/// A family drops out if its best start is this fraction of the energy scale above the best of all.
const HOPELESS_START: f64 = 0.05;

impl Plan {
    /// Builds as many starts as their share of the budget allows.
    pub(super) fn create_starts(
        &mut self,
        goal: Goal,
        candidates: &mut Candidates,
        run: &mut StageRun,
    ) -> Result<()> {
        let mut work = 0.0;
        let mut refusal = None;
        for blueprint in candidates.problem.starts() {
            // Building fails if the ansatz has no weight in the user's sector.
            let Ok(candidate) =
                self.create(blueprint, None, candidates, run).map_err(|error| refusal = Some(error))
            else {
                continue;
            };
            work += STEPS_OF_A_START as f64 * step_work(candidates.problem, &candidate, few_samples(run));
            if work > SHARE_OF_STARTS * goal.budget && !self.waiting.is_empty() {
                break;
            }
            self.waiting.push(candidate);
        }
        refusal.filter(|_| self.waiting.is_empty()).map_or(Ok(()), Err)?;
        self.phase = Phase::Starts;
        self.round_steps = Some(STEPS_OF_A_START);
        Ok(())
    }

    /// Makes the loaded state of the run, which has this `blueprint`, the only candidate.
    pub(super) fn continue_with(
        &mut self,
        blueprint: Blueprint,
        candidates: &mut Candidates,
        run: &mut StageRun,
    ) -> Result<()> {
        let parameters = run.simulation.state().parameters().to_vec();
        let mut candidate = self.create(blueprint, None, candidates, run)?;
        run.store_array(&candidate.array_name(), &parameters);
        // Its error under this Hamiltonian is not known yet.
        candidate.score.systematic = 1.0;
        self.has_projected = !candidate.blueprint.sector.is_empty();
        self.waiting.push(candidate);
        self.phase = Phase::Growth;
        Ok(())
    }

    /// Keeps the best start of each family. A pair product of fermions gets its backflow now, since that gains much more
    /// than a projection.
    pub(super) fn choose_finalists(&mut self, candidates: &mut Candidates, run: &mut StageRun) {
        for candidate in std::mem::take(&mut self.finished) {
            let family = candidate.blueprint.family();
            let is_new = self.waiting.iter().all(|finalist| finalist.blueprint.family() != family);
            let is_hopeless = self.waiting.first().is_some_and(|lowest| {
                !candidates.problem.system.space.has_fermion_signs()
                    && candidate.score.is_above(lowest.score, HOPELESS_START * lowest.score.scale)
            });
            self.waiting.extend((is_new && !is_hopeless).then_some(candidate));
        }
        self.best = self.waiting.first().cloned();
        for finalist in std::mem::take(&mut self.waiting) {
            let larger = candidates
                .problem
                .with_local_backflow(&finalist.blueprint, finalist.is_magnetic)
                .filter(|_| !finalist.is_eigenstate);
            let larger = larger.and_then(|larger| self.create(larger, Some(&finalist), candidates, run).ok());
            self.waiting.push(larger.unwrap_or(finalist));
        }
        self.phase = Phase::Finalists;
        self.round_steps = None;
    }

    pub(super) fn end_finals(&mut self, problem: &Problem) {
        let is_determinant = |finalist: &&Candidate| finalist.blueprint.family() == Family::Determinant;
        self.determinant = self.finished.iter().find(is_determinant).cloned();
        self.best = self.finished.first().cloned();
        self.waiting = std::mem::take(&mut self.finished);
        self.phase = Phase::Projections;
        // A positive ground state is in the sector of its start, and more hidden units gain more than a projection.
        if problem.has_positive_ground_state {
            self.waiting.clear();
            self.phase = Phase::Growth;
        }
    }
}
