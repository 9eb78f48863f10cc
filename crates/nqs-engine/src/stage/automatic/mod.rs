//! The automatic search: short trials from several starts and in several sectors, and then ever larger ansätze.
//!
//! Each pass of the loop in [`run`] is one step of a trial, or one decision between trials. All that a decision depends
//! on is in [`Progress`] and the stage's arrays, so the search can stop and resume between any two passes.

mod candidates;
mod plan;
mod trial;

use nqs_dynamics::{Sampling, SearchOptions};
use nqs_sampling::SymmetryMove;
use serde::{Deserialize, Serialize};

use self::candidates::Candidates;
use self::plan::Plan;
use self::trial::{Trial, sampling};
use super::{Event, StageRun, convergence, total_spin};
use crate::automatic::{Blueprint, Problem};
use crate::defaults::{self, AnsatzChoice};
use crate::failure::Failure;
use crate::fault::Fault;
use crate::setup::Setup;
use crate::system::QuantumNumbers;

/// The column of the number of the candidate that a row belongs to.
pub(super) const CANDIDATE: &str = "candidate";

/// A search that goes on with a loaded ansatz compares no starts and sectors, and has this fraction of the budget.
const SHARE_OF_A_CONTINUED_SEARCH: f64 = 0.5;

/// The final measurement, which is the last row of the output, may take this fraction of the budget. It has at least
/// this many samples unless `measure_samples` allows fewer.
const SHARE_OF_LAST_ROW: f64 = 0.08;
const FEWEST_SAMPLES_OF_LAST_ROW: usize = 4096;

/// The noise of an observable does not fall as the state improves, so the last row takes up to this many times
/// `measure_samples` if there are any. A tighter `accuracy` multiplies that by up to the same factor again.
const MORE_SAMPLES_FOR_OBSERVABLES: usize = 4;

/// What an automatic search stores between its passes.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    plan: Plan,
    trial: Option<Trial>,
}

/// The problem of a stage, or else why an automatic search cannot solve it.
///
/// A `known` blueprint of that problem makes this faster.
pub(super) fn problem<'a>(setup: &'a Setup, known: Option<&Blueprint>) -> Result<Problem<'a>, &'static str> {
    let system = setup.system.lattice_system().ok_or("it needs spins, fermions or bosons on a lattice")?;
    let overlaps_start = |demand: crate::observable::Demand| demand.keeps_ensemble && demand.parameters == 0;
    let mean_field = setup.terms.one_body().filter(|model| model.fermions() > 0);
    if !(2..=Problem::MOST_SITES).contains(&system.lattice.sites()) {
        Err("it takes from 2 to 1024 sites")
    } else if system.space.has_fermion_signs() && mean_field.is_none() {
        Err("it needs at least one fermion")
    } else if !matches!(&setup.sampling, Sampling::Metropolis(metropolis) if metropolis.guide.is_none()) {
        Err("it needs Metropolis sampling without a `guide`")
    } else if setup.observables.iter().any(|(observable, _)| overlaps_start(observable.demand())) {
        Err("it has several starts, so the overlap with the start has no meaning")
    } else {
        let hamiltonian = setup.hamiltonian.at(0.0).map_err(|_| "its Hamiltonian cannot be built")?;
        Problem::new(system, hamiltonian, mean_field, known)
            .ok_or("its sector has other symmetries than those of the lattice")
    }
}

pub(super) fn check_stored_state(position: &crate::output::Position) -> Result<(), Fault> {
    position.stage_state::<Progress>().map(drop)
}

/// Runs the search until its estimated error is well below the `accuracy`, or its budget or its `most_steps` are spent.
pub(super) fn run(
    run: &mut StageRun,
    options: SearchOptions,
    accuracy: f64,
    most_steps: usize,
) -> Result<(), Failure> {
    let setup = run.setup;
    let mut problem = problem(setup, setup.first_blueprint.as_ref())
        .map_err(|cause| Failure::run(cause, "name a `kind` under [ansatz]"))?;
    let is_continued = problem.system.outlook.ansatz_choice == AnsatzChoice::Continued;
    if is_continued {
        problem.sign_rule = run.position.sign_rule.clone();
    }
    let relative_budget = problem.budget(accuracy) / problem.budget(defaults::solver::SEARCH_ACCURACY);
    let budget = problem.budget(accuracy) * if is_continued { SHARE_OF_A_CONTINUED_SEARCH } else { 1.0 };
    let mut candidates = Candidates::new(&problem);
    let mut progress: Progress = run.position.stage_state()?.unwrap_or_default();
    if run.position.step == 0 && !is_continued && problem.further_charges() > 0 {
        run.recorder.tell(Event::Note(
                "H conserves a magnetisation, a number of particles or a moment of them that [space] does not fix, so it \
                 falls into blocks. The search starts in all of them, but may end in one that is not the lowest; fix \
                 `total_sz` or `particles` if H conserves it, or compare several seeds",
            ));
    }
    if let Some(trial) = &progress.trial {
        run.resume_sampling(trial.sampling(setup));
    }
    let best = loop {
        run.checkpoint_if_due((progress.plan.work / budget).min(1.0))?;
        let has_steps_left = run.position.step < most_steps;
        let goal =
            plan::Goal { error: accuracy / 3.0, budget, relative_budget, has_steps_left, is_continued };
        match progress.trial.take() {
            Some(mut trial) if has_steps_left && !trial.has_ended() => {
                let candidate = &trial.candidate;
                progress.plan.work +=
                    problem.step_work(&candidate.blueprint, candidate.parameters, trial.samples);
                step(&mut trial, options, goal.negligible_error(), run)?;
                progress.trial = Some(trial);
            }
            Some(trial) => progress.plan.record(trial.finish(run)),
            None => match progress.plan.decide(goal, &mut candidates, run)? {
                plan::Decision::Try(trial) => progress.trial = Some(*trial),
                plan::Decision::Continue => {}
                plan::Decision::Finish(best) => break best,
            },
        }
        run.store_state(&progress)?;
    };
    if run.position.is_reported {
        return Ok(());
    }

    let lattice = &problem.system.lattice;
    let sector = best.blueprint.sector(lattice)?.map(|sector| sector.acting_on(problem.hamiltonian.space()));
    let samples = samples_of_last_row(setup, &problem, &best.blueprint, accuracy);
    let mut last_sampling = sampling(setup, (samples / 4).clamp(2, setup.step_samples().unwrap_or(samples)));
    if let (Sampling::Metropolis(metropolis), Some(sector)) = (&mut last_sampling, &sector) {
        // An observable need not have the symmetries of the state, so the chains must visit all of its images.
        let weight = defaults::sampling::SYMMETRY_MOVES_PER_SWEEP / problem.sites();
        metropolis.moves = metropolis.moves.clone().with(weight, SymmetryMove(sector.clone()))?;
    }
    run.simulation.set_sampling(last_sampling.clone());
    let total_spin = match problem.system.total_spin {
        None => total_spin::measure(run, &*problem.hamiltonian)?,
        fixed => fixed,
    };
    let numbers = QuantumNumbers::with_spin(sector.as_ref(), total_spin, lattice);
    if let Some(rival) = progress.plan.close_rival(&best) {
        let rival = rival.sector(lattice)?.map(|sector| QuantumNumbers::of(&sector, lattice).to_string());
        run.recorder.tell(Event::Note(&format!(
            "the sector with {} has an energy too close to tell apart, so the ground state may be degenerate or lie there; \
             a tighter `accuracy` compares them for longer",
            rival.unwrap_or_default()
        )));
    }
    run.recorder.summary.record_automatic_choice(best.blueprint.to_string(), numbers);
    let diagnostics = vec![(CANDIDATE.to_owned(), best.id as f64)];
    convergence::check(&best.monitor, accuracy, samples, Some((&last_sampling, diagnostics)), run)
}

fn samples_of_last_row(setup: &Setup, problem: &Problem, blueprint: &Blueprint, accuracy: f64) -> usize {
    let tighter = (defaults::solver::SEARCH_ACCURACY / accuracy)
        .clamp(1.0, MORE_SAMPLES_FOR_OBSERVABLES as f64) as usize;
    let most = setup.measure_samples
        * if setup.observables.is_empty() { 1 } else { tighter * MORE_SAMPLES_FOR_OBSERVABLES };
    let ratios = setup.observables.iter().map(|(observable, _)| observable.demand().ratios).sum();
    let work = |samples| problem.measurement_work(blueprint, samples, ratios);
    let allowance = SHARE_OF_LAST_ROW * problem.budget(accuracy);
    // In a small space, all samples together cost no more than its configurations.
    let affordable = if work(most) <= allowance { most } else { (allowance / work(1)) as usize };
    affordable.max(FEWEST_SAMPLES_OF_LAST_ROW).min(most)
}

fn step(
    trial: &mut Trial,
    options: SearchOptions,
    negligible: f64,
    run: &mut StageRun,
) -> Result<(), Failure> {
    let is_extended = run.position.is_reported;
    let row = trial.step(options, negligible, run)?;
    run.end_step(0.0);
    // When a finished search is resumed, its final measurement has already recorded the row of this step.
    if is_extended {
        run.recorder.summary.withdraw_convergence(run.position.stage);
        return Ok(());
    }
    let Some(mut row) = row else { return Ok(()) };
    convergence::add_estimated_error(run.setup, &mut row);
    row.diagnostics.push((CANDIDATE.to_owned(), trial.candidate.id as f64));
    run.recorder.record(&row)
}
