//! The decisions of an automatic search: which candidate to try next, for how long, and when to stop.

mod effort;
mod growth;
mod sectors;
mod starts;

use nqs_core::Result;
use serde::{Deserialize, Serialize};

use super::super::StageRun;
use super::candidates::Candidates;
use super::trial::{Candidate, Length, Score, Trial};
use crate::automatic::{Blueprint, Problem};

/// The fraction of the budget for the first steps of all starts.
const SHARE_OF_STARTS: f64 = 0.2;

/// The steps of the first round among the sectors. Each further round has half the candidates and twice the steps.
const STEPS_OF_A_SECTOR: usize = 20;

/// A projection or a larger ansatz is tried only if the budget has room for this many of its steps.
const FEWEST_USEFUL_STEPS: f64 = 100.0;

/// An estimated error below this fraction of the goal is negligible.
const NEGLIGIBLE: f64 = 0.002;

/// A candidate can replace costlier ones if its estimated error is at most this many negligible errors.
const NEARLY_EXACT: f64 = 10.0;

/// Two energies are the same level within this many negligible errors, plus this many estimated errors of the higher.
const SAME_LEVEL: f64 = 30.0;
const ESTIMATED_ERRORS: f64 = 5.0;

/// When the search may stop.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The estimated error that it aims at.
    pub(super) error: f64,
    pub(super) budget: f64,
    /// The budget, divided by that at the default accuracy.
    pub(super) relative_budget: f64,
    pub(super) has_steps_left: bool,
    /// Whether the search goes on with the state that the run has loaded.
    pub(super) is_continued: bool,
}

impl Goal {
    /// A state with this estimated error counts as an eigenstate, which needs no further steps.
    pub(super) fn negligible_error(self) -> f64 {
        NEGLIGIBLE * self.error
    }
}

pub(super) enum Decision {
    Try(Box<Trial>),
    /// The plan has changed, and has to decide again.
    Continue,
    /// This candidate is the result, and the state of the run.
    Finish(Box<Candidate>),
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Phase {
    /// Every start takes a few steps.
    #[default]
    Starts,
    /// The lowest start of each kind of ansatz, called a *finalist*, is optimised until it has converged.
    Finalists,
    /// The projections of each finalist are ranked by their energies.
    Projections,
    /// The projected states are optimised in rounds. The higher ones drop out after each, until one is left.
    Sectors,
    /// The best candidate is enlarged. Its last trial has more samples and a falling learning rate, which is called *polishing*.
    Growth,
}

/// A projection that may be tried.
#[derive(Serialize, Deserialize)]
struct Projection {
    energy: f64,
    blueprint: Blueprint,
    parent: Candidate,
}

/// How far an automatic search has come.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Plan {
    /// The work done so far.
    pub(super) work: f64,
    phase: Phase,
    /// The candidates that still have to take their turn in the present round, and those that have.
    waiting: Vec<Candidate>,
    finished: Vec<Candidate>,
    /// The steps of each turn in the present round, or `None` if they go on until they have converged.
    round_steps: Option<usize>,
    projections: Vec<Projection>,
    /// The lowest candidate of the rounds that have ended.
    best: Option<Candidate>,
    /// The second lowest sector, if it was too close to the lowest.
    rival: Option<Blueprint>,
    /// The best Slater determinant. Its backflow often beats a pair product that was lower before.
    determinant: Option<Candidate>,
    /// The enlargements that have been tried.
    tried: Vec<Blueprint>,
    /// The samples and the length of a polishing or relaxing trial that is waiting.
    polishing: Option<(usize, Length)>,
    /// The candidate that was last polished, and the budget at that time.
    polished: Option<(usize, f64)>,
    has_projected: bool,
    #[serde(default)]
    has_relaxed: bool,
    /// The candidate that is the state of the run.
    active: Option<usize>,
    candidates_created: usize,
}

/// The samples of a short trial, which are an eighth of those of the stage.
fn few_samples(run: &StageRun) -> usize {
    let samples = run.setup.step_samples().unwrap_or_default();
    (samples / 8).max(samples.min(256))
}

fn step_work(problem: &Problem, candidate: &Candidate, samples: usize) -> f64 {
    problem.step_work(&candidate.blueprint, candidate.parameters, samples)
}

impl Plan {
    /// Takes in a `candidate` whose trial has ended.
    pub(super) fn record(&mut self, candidate: Candidate) {
        self.finished.push(candidate);
        self.finished.sort_by(|a, b| a.score.energy.total_cmp(&b.score.energy));
    }

    /// The other sector that was too close to tell apart from that of the `best` candidate.
    pub(super) fn close_rival(&self, best: &Candidate) -> Option<&Blueprint> {
        self.rival
            .as_ref()
            .filter(|rival| !best.blueprint.sector.is_empty() && rival.sector != best.blueprint.sector)
    }

    pub(super) fn decide(
        &mut self,
        goal: Goal,
        candidates: &mut Candidates,
        run: &mut StageRun,
    ) -> Result<Decision> {
        if self.candidates_created == 0 {
            match run.ansatz.blueprint.clone().filter(|_| goal.is_continued) {
                Some(blueprint) => self.continue_with(blueprint, candidates, run)?,
                None => self.create_starts(goal, candidates, run)?,
            }
            return Ok(Decision::Continue);
        }
        if !goal.has_steps_left {
            let lowest = self
                .best
                .iter()
                .chain(&self.finished)
                .min_by(|a, b| a.score.energy.total_cmp(&b.score.energy));
            let result = lowest
                .or(self.waiting.first())
                .or(self.projections.first().map(|projection| &projection.parent));
            return self.finish(result.cloned(), candidates, run);
        }
        if !self.waiting.is_empty() {
            let candidate = self.waiting.remove(0);
            self.activate(&candidate, candidates, run)?;
            return match self.phase {
                Phase::Projections => self
                    .list_projections(candidate, goal, candidates.problem, run)
                    .map(|()| Decision::Continue),
                _ if candidate.is_eigenstate => {
                    self.record(candidate);
                    Ok(Decision::Continue)
                }
                _ => Ok(Decision::Try(Box::new(self.trial(candidate, goal, candidates.problem, run)))),
            };
        }
        self.drop_duplicates(goal, candidates.problem, run);
        match self.phase {
            Phase::Starts => self.choose_finalists(candidates, run),
            Phase::Finalists => self.end_finals(candidates.problem),
            Phase::Projections => self.choose_sectors(goal, candidates, run),
            Phase::Sectors => self.end_round_of_sectors(goal, candidates.problem, run),
            Phase::Growth => {
                self.keep_the_best();
                if !self.grow(goal, candidates, run) {
                    return self.finish(self.best.clone(), candidates, run);
                }
            }
        }
        Ok(Decision::Continue)
    }

    fn finish(
        &mut self,
        result: Option<Candidate>,
        candidates: &mut Candidates,
        run: &mut StageRun,
    ) -> Result<Decision> {
        let result = result.ok_or_else(|| {
            nqs_core::Error::numerical("no start could be optimised", "name a `kind` under [ansatz]")
        })?;
        if self.active == Some(result.id) {
            return Ok(Decision::Finish(Box::new(result)));
        }
        self.activate(&result, candidates, run).map(|()| Decision::Continue)
    }

    fn activate(
        &mut self,
        candidate: &Candidate,
        candidates: &mut Candidates,
        run: &mut StageRun,
    ) -> Result<()> {
        self.active = Some(candidate.id);
        candidates.activate(candidate, run)
    }

    fn create(
        &mut self,
        blueprint: Blueprint,
        parent: Option<&Candidate>,
        candidates: &mut Candidates,
        run: &mut StageRun,
    ) -> Result<Candidate> {
        self.candidates_created += 1;
        candidates.create(self.candidates_created - 1, blueprint, parent, run)
    }

    fn remaining(&self, goal: Goal) -> f64 {
        (goal.budget - self.work).max(0.0)
    }

    /// Drops each finished candidate whose energy agrees with that of a cheaper one that is already an eigenstate.
    ///
    /// If a dropped candidate has the lowest energy in another sector, it is kept as the `rival` for the final note.
    fn drop_duplicates(&mut self, goal: Goal, problem: &Problem, run: &StageRun) {
        let work = |candidate: &Candidate| (step_work(problem, candidate, few_samples(run)), candidate.id);
        let mut eigenstates = self.finished.clone();
        eigenstates.retain(|candidate| candidate.score.systematic <= NEARLY_EXACT * goal.negligible_error());
        let same_level = SAME_LEVEL * goal.negligible_error();
        let mut dropped = Vec::new();
        self.finished.retain(|candidate| {
            let Score { energy, scale, systematic, .. } = candidate.score;
            let tolerance = scale * (ESTIMATED_ERRORS * systematic + same_level);
            let replaces = |other: &&Candidate| {
                work(other) < work(candidate)
                    && systematic <= goal.error
                    && (energy - other.score.energy).abs() <= tolerance
                    && energy >= other.score.energy - same_level * scale
            };
            let replacement = eigenstates.iter().find(replaces);
            dropped.extend(replacement.map(|_| candidate.clone()));
            replacement.is_none()
        });
        if self.phase == Phase::Sectors
            && let Some(lowest) = self.finished.first()
        {
            let is_rival = |candidate: &Candidate| {
                candidate.blueprint.sector != lowest.blueprint.sector
                    && !candidate.score.is_above(lowest.score, same_level * lowest.score.scale)
            };
            self.rival =
                dropped.into_iter().find(is_rival).map(|rival| rival.blueprint).or(self.rival.take());
        }
    }
}
