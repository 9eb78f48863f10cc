//! The second phase of an automatic search, in which the projections of the best starts compete in rounds.

use nqs_core::Result;

use super::super::candidates::Candidates;
use super::super::trial::{Candidate, Score, sampling};
use super::{FEWEST_USEFUL_STEPS, Goal, Phase, Plan, Projection, STEPS_OF_A_SECTOR, few_samples, step_work};
use crate::automatic::{Blueprint, Problem, candidate_sectors};
use crate::stage::StageRun;

/// The largest number of sectors that are tried, and the fraction of the budget for each of their rounds.
const MOST_SECTORS: usize = 12;
const SHARE_OF_A_ROUND: f64 = 0.15;

/// A projection is built from up to this many sets of initial parameters.
const ATTEMPTS: u64 = 4;

/// The largest number of terms of a projection.
const MOST_IMAGES: usize = 4096;

/// A projection is not tried if it begins this fraction of the energy scale above the lowest one.
const HOPELESS_SECTOR: f64 = 0.1;

/// Two sectors that cannot be told apart are compared in rounds of up to this many steps.
const LONGEST_ROUND: usize = 160;

/// Two sectors are too close to tell apart within this fraction of the estimated error of the lower one.
const CLOSE_SECTORS: f64 = 0.3;

/// A Slater determinant stays unprojected if the best projection gains less than this fraction of the estimated error.
const LEAST_GAIN_OF_A_PROJECTION: f64 = 0.15;

impl Plan {
    /// Ranks the projections of a `parent`, which is the state of the run.
    pub(super) fn list_projections(
        &mut self,
        parent: Candidate,
        goal: Goal,
        problem: &Problem,
        run: &mut StageRun,
    ) -> Result<()> {
        let samples = few_samples(run);
        let work = problem.sampling_work(&parent.blueprint, samples);
        let is_affordable = |images: usize| {
            let work = problem.sampling_work(&Blueprint { images, ..parent.blueprint.clone() }, samples);
            FEWEST_USEFUL_STEPS * work <= self.remaining(goal)
        };
        let most_images = (1..=MOST_IMAGES).take_while(|&images| is_affordable(images)).count();
        run.simulation.set_sampling(sampling(run.setup, samples));
        let ensemble = run.simulation.ensemble(&*problem.hamiltonian)?;
        let state = run.simulation.state().snapshot().into();
        let (sectors, images) = candidate_sectors(problem, &parent.blueprint, state, &ensemble, most_images)?;
        self.work += work * images as f64;
        let projection = |(energy, blueprint)| Projection { energy, blueprint, parent: parent.clone() };
        self.projections.extend(sectors.into_iter().take(MOST_SECTORS).map(projection));
        Ok(())
    }

    /// Builds the lowest projections, as many as one round has room for.
    pub(super) fn choose_sectors(&mut self, goal: Goal, candidates: &mut Candidates, run: &mut StageRun) {
        let problem = candidates.problem;
        let mut projections = std::mem::take(&mut self.projections);
        projections.sort_by(|a, b| a.energy.total_cmp(&b.energy));
        let lowest = projections.first().map_or(0.0, |lowest| lowest.energy);
        projections.retain(|projection| {
            projection.energy - lowest <= HOPELESS_SECTOR * projection.parent.score.scale
        });
        let most = if problem.has_positive_ground_state { 1 } else { MOST_SECTORS };
        let mut work = 0.0;
        for Projection { blueprint, parent, .. } in projections {
            work +=
                STEPS_OF_A_SECTOR as f64 * problem.step_work(&blueprint, parent.parameters, few_samples(run));
            if self.waiting.len() == most || work > SHARE_OF_A_ROUND * goal.budget && !self.waiting.is_empty()
            {
                break;
            }
            // The model check can fail by rounding if the initial parameters have hardly any weight in the sector.
            // They are replaced by those of the parent anyway, so others are tried.
            let mut attempts = (0..ATTEMPTS)
                .map(|attempt| Blueprint { stream: blueprint.stream + 100 * attempt, ..blueprint.clone() });
            let candidate =
                attempts.find_map(|blueprint| self.create(blueprint, Some(&parent), candidates, run).ok());
            self.waiting.extend(candidate);
        }
        self.has_projected = true;
        let is_race = self.waiting.len() > 1;
        self.phase = if is_race { Phase::Sectors } else { Phase::Growth };
        self.round_steps = is_race.then_some(STEPS_OF_A_SECTOR);
    }

    /// Keeps the lower half of the sectors for another round, or ends the comparison if only one is left.
    pub(super) fn end_round_of_sectors(&mut self, goal: Goal, problem: &Problem, run: &StageRun) {
        let mut ranked = std::mem::take(&mut self.finished);
        let Some(lowest) = ranked.first().map(|lowest| lowest.score) else {
            return self.phase = Phase::Growth;
        };
        // If a projection gains little, the budget is better spent on the backflow of the plain determinant.
        let gains_little = |plain: &Candidate| {
            let Score { energy, scale, systematic, .. } = plain.score;
            !plain.blueprint.has_local_backflow()
                && systematic > goal.error
                && energy - lowest.energy < LEAST_GAIN_OF_A_PROJECTION * systematic * scale
        };
        if self.determinant.is_some() && self.best.as_ref().is_some_and(gains_little) {
            self.round_steps = None;
            return self.phase = Phase::Growth;
        }
        let steps = 2 * self.round_steps.unwrap_or(STEPS_OF_A_SECTOR);
        // A short trial may still be far above its level, so it drops out only if its own error cannot explain that.
        let could_be_lowest = |candidate: &Candidate| {
            !candidate.score.is_above(lowest, 2.0 * candidate.score.systematic * candidate.score.scale)
        };
        let half = ranked.len().div_ceil(2).max(2);
        ranked.retain(could_be_lowest);
        ranked.truncate(half);
        let work_of = |ranked: &[Candidate]| {
            ranked
                .iter()
                .map(|candidate| steps as f64 * step_work(problem, candidate, few_samples(run)))
                .sum::<f64>()
        };
        while ranked.len() > 1 && (steps > LONGEST_ROUND || work_of(&ranked) > SHARE_OF_A_ROUND * goal.budget)
        {
            let dropped = ranked.pop().filter(|dropped| {
                dropped.blueprint.sector != ranked[0].blueprint.sector
                    && !dropped.score.is_above(lowest, CLOSE_SECTORS * lowest.systematic * lowest.scale)
            });
            self.rival = dropped.map(|dropped| dropped.blueprint).or(self.rival.take());
        }
        let is_race = ranked.len() > 1;
        self.waiting = ranked;
        self.phase = if is_race { Phase::Sectors } else { Phase::Growth };
        self.round_steps = is_race.then_some(steps);
    }
}
