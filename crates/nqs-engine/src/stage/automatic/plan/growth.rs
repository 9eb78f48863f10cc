//! The last phase of an automatic search, which enlarges the best candidate and then polishes it.

use super::super::candidates::Candidates;
use super::super::trial::Candidate;
use super::effort::is_affordable;
use super::{FEWEST_USEFUL_STEPS, Goal, Phase, Plan, few_samples};
use crate::automatic::Family;
use crate::stage::StageRun;

/// A state is far from the goal if its estimated error is this many times too large.
const FAR: f64 = 4.0;

impl Plan {
    /// A later candidate is larger, projected or better converged, so it replaces the best one unless it is higher.
    pub(super) fn keep_the_best(&mut self) {
        for candidate in std::mem::take(&mut self.finished) {
            if self.determinant.is_some() && candidate.blueprint.family() == Family::Determinant {
                self.determinant = Some(candidate.clone());
            }
            if self
                .best
                .as_ref()
                .is_none_or(|best| best.id == candidate.id || !candidate.score.is_above(best.score, 0.0))
            {
                self.best = Some(candidate);
            }
        }
    }

    /// Queues the next improvement of the best candidate, and returns whether there is one.
    pub(super) fn grow(&mut self, goal: Goal, candidates: &mut Candidates, run: &mut StageRun) -> bool {
        let problem = candidates.problem;
        let Some(best) = self.best.clone() else { return false };
        if best.score.systematic > goal.error {
            // A local backflow gains more than the neural backflow of a determinant, and costs far less.
            let is_outdone = best.blueprint.has_local_backflow() || problem.prefers_projection();
            let determinant = self.determinant.clone().filter(|_| !is_outdone);
            for parent in determinant.iter().chain([&best]) {
                for larger in
                    problem.enlargements(&parent.blueprint, best.score.systematic > FAR * goal.error)
                {
                    let least_work = FEWEST_USEFUL_STEPS * problem.sampling_work(&larger, few_samples(run));
                    if self.tried.contains(&larger) || least_work > self.remaining(goal) {
                        continue;
                    }
                    self.tried.push(larger.clone());
                    let candidate = self.create(larger, Some(parent), candidates, run).ok();
                    self.waiting.extend(
                        candidate.filter(|new| is_affordable(new, self.remaining(goal), problem, run)),
                    );
                    if !self.waiting.is_empty() {
                        return true;
                    }
                }
            }
            if !self.has_projected {
                self.phase = Phase::Projections;
                self.waiting.push(best);
                return true;
            }
        }
        if !std::mem::replace(&mut self.has_relaxed, true) {
            self.polishing = self.relaxation(&best, goal, problem, run);
            if self.polishing.is_some() {
                self.waiting.push(Candidate { is_eigenstate: false, ..best });
                return true;
            }
        }
        if self.polished == Some((best.id, goal.budget)) {
            return false;
        }
        self.polished = Some((best.id, goal.budget));
        self.polishing = self.polishing(&best, goal, problem, run);
        self.waiting.extend(self.polishing.map(|_| best));
        self.polishing.is_some()
    }
}
