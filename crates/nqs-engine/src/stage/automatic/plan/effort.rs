//! How many samples and steps a trial gets.

use super::super::trial::{Candidate, Length, Trial};
use super::{Goal, Phase, Plan, SHARE_OF_STARTS, STEPS_OF_A_SECTOR, few_samples, step_work};
use crate::automatic::{Family, Problem};
use crate::stage::StageRun;

/// A candidate is optimised to convergence within these numbers of steps, and this fraction of the remaining budget.
const STEPS_TO_CONVERGE: [usize; 2] = [100, 600];
const SHARE_TO_CONVERGE: f64 = 0.6;

/// A deep network converges so slowly that it gets a fixed number of steps in this range, and nearly all of the
/// remaining budget.
const STEPS_OF_A_NETWORK: [usize; 2] = [250, 1000];
const SHARE_OF_A_NETWORK: f64 = 0.95;

/// The range of the steps of a polishing trial.
const STEPS_OF_POLISHING: [usize; 2] = [50, 400];

/// A search that has reached its goal spends at most this fraction of its budget on polishing.
const SHARE_OF_POLISHING: f64 = 0.05;

/// For its observables, a state relaxes for this many steps for each cell along the longest side of the lattice, and
/// for at most this fraction of the budget.
const RELAXATION_STEPS_PER_CELL: usize = 4;
const SHARE_OF_RELAXATION: f64 = 0.2;

/// A state with a smaller estimated error is exact up to rounding.
const EXACT: f64 = 1e-10;

/// A local backflow is optimised before the sectors are compared, with this fraction of the remaining budget.
const SHARE_OF_A_LOCAL_BACKFLOW: f64 = 0.5;

/// The energy of a local backflow falls too slowly to show through the noise, so it gets this number of steps.
const STEPS_OF_A_LOCAL_BACKFLOW: f64 = 300.0;

/// The samples that a `candidate` needs to converge. With fewer, the steps only follow the noise.
///
/// That is two for every three parameters if symmetric sites share them, and one for every two otherwise. A deep
/// network has so many redundant parameters that their number sets no minimum.
fn needed_samples(candidate: &Candidate) -> usize {
    match candidate.blueprint.family() {
        _ if candidate.blueprint.converges_slowly() => 0,
        Family::SharedRbm | Family::PairProduct if candidate.blueprint.is_invariant() => {
            candidate.parameters * 2 / 3
        }
        _ => candidate.parameters / 2,
    }
}

/// Whether the `allowance` of work has room for a useful trial of a new `candidate`.
pub(super) fn is_affordable(
    candidate: &Candidate,
    allowance: f64,
    problem: &Problem,
    run: &StageRun,
) -> bool {
    let steps =
        if candidate.blueprint.converges_slowly() { STEPS_OF_A_NETWORK[0] } else { STEPS_TO_CONVERGE[0] };
    let samples =
        needed_samples(candidate).min(run.setup.step_samples().unwrap_or_default()).max(few_samples(run));
    steps as f64 * step_work(problem, candidate, samples) <= allowance
}

/// The computational work available to one trial, which is divided between its steps and the samples of each step.
struct Allowance<'a> {
    work: f64,
    candidate: &'a Candidate,
    problem: &'a Problem<'a>,
    /// The samples that a step may have, in ascending order.
    choices: Vec<usize>,
}

impl<'a> Allowance<'a> {
    fn new(work: f64, candidate: &'a Candidate, problem: &'a Problem, run: &StageRun) -> Self {
        let most = run.setup.step_samples().unwrap_or_default();
        let doubled = |&samples: &usize| (samples < most).then(|| most.min(2 * samples));
        Self {
            work,
            candidate,
            problem,
            choices: std::iter::successors(Some(few_samples(run)), doubled).collect(),
        }
    }

    fn steps(&self, samples: usize) -> usize {
        (self.work / step_work(self.problem, self.candidate, samples)) as usize
    }

    /// The first choice that reaches the `wanted` samples, or else the last that leaves room for this many `steps`.
    fn samples(&self, wanted: usize, steps: usize) -> usize {
        let mut pairs = self.choices.windows(2);
        let is_last = |pair: &&[usize]| pair[0] >= wanted || self.steps(pair[1]) < steps;
        pairs.find(is_last).map_or(self.choices[self.choices.len() - 1], |pair| pair[0])
    }
}

impl Plan {
    /// The next trial of a `candidate`, which must be the state of the run.
    pub(super) fn trial(
        &mut self,
        candidate: Candidate,
        goal: Goal,
        problem: &Problem,
        run: &mut StageRun,
    ) -> Trial {
        let (samples, length) = match self.round_steps {
            Some(steps) => (few_samples(run), Length::UntilConverged([steps; 2])),
            None => self.polishing.take().unwrap_or_else(|| self.effort(&candidate, goal, problem, run)),
        };
        Trial::new(candidate, samples, length, run)
    }

    /// The samples and the length of the trial that optimises a new `candidate`.
    fn effort(
        &self,
        candidate: &Candidate,
        goal: Goal,
        problem: &Problem,
        run: &StageRun,
    ) -> (usize, Length) {
        let is_accurate = candidate.score.systematic <= goal.error / 3.0;
        let is_network = candidate.blueprint.converges_slowly() && !is_accurate;
        let is_backflow = candidate.blueprint.has_local_backflow() && !is_accurate;
        let share = match self.phase {
            _ if is_network => SHARE_OF_A_NETWORK,
            Phase::Finalists if is_backflow => SHARE_OF_A_LOCAL_BACKFLOW,
            Phase::Finalists if !problem.has_positive_ground_state => SHARE_OF_STARTS / 2.0,
            _ if is_accurate => 2.0 * SHARE_OF_POLISHING,
            _ => SHARE_TO_CONVERGE,
        };
        let allowance = Allowance::new(share * self.remaining(goal), candidate, problem, run);
        // A tighter accuracy has a larger budget, and needs more samples.
        let generous = if self.phase == Phase::Growth { 2.0 * goal.relative_budget.sqrt() } else { 1.0 };
        let generous = (generous * few_samples(run) as f64) as usize / 2 + 1;
        let [fewest, most] = if is_network { STEPS_OF_A_NETWORK } else { STEPS_TO_CONVERGE };
        let samples =
            allowance.samples(generous, 2 * fewest).max(allowance.samples(needed_samples(candidate), fewest));
        let most = allowance.steps(samples).clamp(STEPS_OF_A_SECTOR, most);
        let length = match self.phase {
            _ if is_network => Length::Annealed(most),
            Phase::Finalists if is_backflow => {
                Length::Annealed(most.min((STEPS_OF_A_LOCAL_BACKFLOW * goal.relative_budget.sqrt()) as usize))
            }
            _ if is_backflow => Length::Annealed(most),
            Phase::Finalists => Length::UntilConverged([(fewest / 2).min(most), most]),
            _ => Length::UntilConverged([fewest.min(most), most]),
        };
        (samples, length)
    }

    /// The samples and the length of a trial in which the long waves of the `best` candidate relax, if it needs one.
    ///
    /// Near a critical point the gap falls as 1/L, so they take an imaginary time that grows as L. They hardly show in the
    /// energy or its variance, but they change an order parameter in first order.
    pub(super) fn relaxation(
        &self,
        best: &Candidate,
        goal: Goal,
        problem: &Problem,
        run: &StageRun,
    ) -> Option<(usize, Length)> {
        let length = problem.system.lattice.cells().and_then(|(_, size, _)| size.iter().copied().max())?;
        let wanted = RELAXATION_STEPS_PER_CELL * length;
        let allowance =
            Allowance::new(self.remaining(goal).min(SHARE_OF_RELAXATION * goal.budget), best, problem, run);
        let samples = allowance.samples(needed_samples(best), wanted);
        let steps = allowance.steps(samples).min(wanted);
        let is_needed =
            !run.setup.observables.is_empty() && (EXACT..=goal.error).contains(&best.score.systematic);
        (is_needed && steps >= STEPS_OF_POLISHING[0]).then_some((samples, Length::Fixed(steps)))
    }

    /// The samples and the length of a last trial of the `best` candidate, if the budget has room for one.
    ///
    /// More samples and a falling learning rate lower the noise that the steps leave in the state.
    pub(super) fn polishing(
        &self,
        best: &Candidate,
        goal: Goal,
        problem: &Problem,
        run: &StageRun,
    ) -> Option<(usize, Length)> {
        let [fewest, most] = STEPS_OF_POLISHING;
        let is_accurate = best.score.systematic <= goal.error;
        let work = self.remaining(goal).min(if is_accurate { SHARE_OF_POLISHING } else { 1.0 } * goal.budget);
        let allowance = Allowance::new(work, best, problem, run);
        let samples = allowance.samples(usize::MAX, if is_accurate { fewest } else { 2 * fewest });
        let steps = allowance.steps(samples).min(if is_accurate { fewest } else { most });
        (steps >= fewest).then_some((samples, Length::Annealed(steps)))
    }
}
