//! The `lanczos` stage: Lanczos steps on the state, and the extrapolation of their energies to zero variance.

use nqs_core::{Complex, Error, Estimate, Operator, Row as OperatorRow};
use nqs_dynamics::Sampling;
use nqs_dynamics::internal::lanczos_roots;
use nqs_exact::StateVector;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Event, ExactRun, Stage, StageProfile, StageRun, automatic, convergence};
use crate::defaults;
use crate::diagnostics::estimated_error;
use crate::failure::Failure;
use crate::fault::Fault;
use crate::options::Count;
use crate::row::Row;
use crate::setup::{Setup, check_samples};

const MOST_STEPS: usize = 2;

/// Each step lowers the variance by about this factor, so its row needs that many times fewer samples.
const VARIANCE_RATIO: usize = 4;

/// The samples of a row are not reduced below this number.
const FEWEST_SAMPLES: usize = 2048;

/// The state of an automatic search may be so costly that it gets fewer, down to this number. The row before the first
/// step then takes this fraction of the search's budget, and each later one that fraction.
const FEWEST_COSTLY_SAMPLES: usize = 512;
const SHARE_OF_FIRST_ROW: f64 = 0.05;
const SHARE_OF_A_STEP: f64 = 0.3;

/// The chains come from the state before the step, which is close. So few of them, with a short burn-in, are enough.
const MOST_CHAINS: usize = 32;
const LONGEST_BURN_IN: usize = 5;

/// Lanczos steps, which lower the energy of a state without optimising it. Later stages may only measure.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[must_use]
pub struct Lanczos {
    /// The number of Lanczos steps, 1 or 2. Default 1.
    steps: Option<Count>,
    /// The samples of the row before the first step. Each step has a quarter as many as the one before. By default
    /// they are `measure_samples`, or fewer for a costly state of the ansatz "auto".
    samples: Option<Count>,
}

/// The energy and the variance of one row, with their standard errors.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Point {
    energy: f64,
    energy_error: f64,
    variance: f64,
    variance_error: f64,
}

/// What the stage stores between its rows.
#[derive(Default, Serialize, Deserialize)]
struct LanczosProgress {
    points: Vec<Point>,
}

impl Lanczos {
    /// Takes this many `steps`, 1 or 2.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(Count(steps)), ..self }
    }

    fn step_count(&self) -> usize {
        self.steps.map_or(1, |steps| steps.0)
    }

    /// The samples of the row after each number of steps.
    fn samples_of_rows(&self, run: &StageRun) -> Vec<usize> {
        let first = run.setup.measure_samples;
        let blueprint = run.ansatz.blueprint.as_ref().filter(|_| self.samples.is_none());
        let problem = blueprint.and_then(|blueprint| automatic::problem(run.setup, Some(blueprint)).ok());
        let accuracy = run.position.search_accuracy.unwrap_or(defaults::solver::SEARCH_ACCURACY);
        let of_row = |steps: usize| {
            let usual = (first / VARIANCE_RATIO.pow(steps as u32)).max(FEWEST_SAMPLES.min(first));
            let Some((problem, blueprint)) = problem.as_ref().zip(blueprint) else { return usual };
            let work =
                problem.full_budget(accuracy) * if steps == 0 { SHARE_OF_FIRST_ROW } else { SHARE_OF_A_STEP };
            usual.min(((work / problem.lanczos_work(blueprint, steps)) as usize).max(FEWEST_COSTLY_SAMPLES))
        };
        (0..=self.step_count()).map(of_row).collect()
    }

    fn sampling_after_a_step(setup: &Setup) -> Sampling {
        let mut sampling = setup.sampling_for_any_state();
        if let Sampling::Metropolis(metropolis) = &mut sampling {
            metropolis.chains = metropolis.chains.min(MOST_CHAINS);
            metropolis.burn_in = metropolis.burn_in.min(LONGEST_BURN_IN);
        }
        sampling
    }
}

/// The energy at zero variance on the straight line through the last two `points`, with its statistical error.
///
/// If the last step has not lowered the variance significantly, the line is unknown, and the last energy is returned.
fn extrapolate(points: &[Point]) -> Option<Estimate> {
    let &[.., before, after] = points else { return None };
    let decrease = before.variance - after.variance;
    let is_resolved =
        decrease > 2.0 * before.variance_error.hypot(after.variance_error) + 1e-12 * after.energy.powi(2);
    let (lever, slope) = if is_resolved {
        (after.variance / decrease, (before.energy - after.energy) / decrease)
    } else {
        (0.0, 0.0)
    };
    let error_of = |point: Point| point.energy_error.hypot(slope * point.variance_error);
    let mut estimate = Estimate::exact(after.energy - lever * (before.energy - after.energy));
    estimate.error = ((1.0 + lever) * error_of(after)).hypot(lever * error_of(before));
    Some(estimate)
}

/// Withdraws the `variance` warning of the search before this stage, if the state of this `row` meets its accuracy.
///
/// A step removes mostly errors of high energy, after which the estimate can be too low. So it must be below a third.
fn review_search(row: &Row, run: &mut StageRun) {
    let error = estimated_error(run.setup, row);
    let is_accurate =
        row.step > 0 && run.position.search_accuracy.is_some_and(|accuracy| error <= accuracy / 3.0);
    if is_accurate && run.recorder.summary.withdraw_variance_warning() {
        run.recorder.tell(Event::Note(&format!(
            "the Lanczos step has lowered the estimated error to {error:.1e}, so the search's warning about its \
             V-score no longer applies"
        )));
    }
}

/// (H − `shift`) times a `vector` of all amplitudes.
fn times_shifted(
    hamiltonian: &dyn Operator,
    shift: f64,
    vector: &[Complex],
) -> nqs_core::Result<Vec<Complex>> {
    let space = hamiltonian.space();
    let basis = space.basis_within(StateVector::MAX_DIMENSION, "an exact solution")?;
    let mut row = OperatorRow::new(space.words());
    let mut x = vec![0; space.words()];
    let entry = |(index, &value): (usize, &Complex)| {
        basis.write_member(index, &mut x);
        hamiltonian.write_row(&x, &mut row);
        row.act(value, row.neighbours.iter().map(|y| vector[basis.index_of(y)])) - shift * value
    };
    Ok(vector.iter().enumerate().map(entry).collect())
}

impl Stage for Lanczos {
    fn run(&self, run: &mut StageRun) -> Result<(), Failure> {
        let setup = run.setup;
        let hamiltonian = setup.hamiltonian.at(0.0)?;
        let samples = self.samples_of_rows(run);
        let mut progress: LanczosProgress = run.position.stage_state()?.unwrap_or_default();
        if run.position.step > 0 {
            run.resume_sampling(Self::sampling_after_a_step(setup));
        }
        loop {
            let step = run.position.step;
            run.checkpoint_if_due(progress.points.len() as f64 / (self.step_count() + 1) as f64)?;
            if let Some(mut row) = run.measure_with_samples(samples[step])? {
                let measurement = &row.measurement;
                progress.points.push(Point {
                    energy: measurement.energy.mean,
                    energy_error: measurement.energy.error,
                    variance: measurement.variance,
                    variance_error: measurement.variance_error,
                });
                convergence::add_estimated_error(setup, &mut row);
                let sampling =
                    if step > 0 { Self::sampling_after_a_step(setup) } else { setup.sampling.clone() };
                let symptoms = run.examine_chains(&mut row, &sampling)?;
                run.recorder.record(&row)?;
                run.warn_of(&row, symptoms);
                review_search(&row, run);
                run.store_state(&progress)?;
            } else if step < self.step_count() {
                // An error in the roots changes the energy only in second order, so they need fewer samples.
                let samples = samples[step + 1].div_ceil(2).max(2);
                let state = run.lanczos_state(hamiltonian.clone())?;
                let roots = run.simulation.next_lanczos_roots(&state, &*hamiltonian, samples)?;
                run.apply_lanczos_roots(setup.outline.index, hamiltonian.clone(), roots)?;
                run.simulation.set_sampling(Self::sampling_after_a_step(setup));
                run.end_step(0.0);
            } else {
                run.recorder.summary.record_extrapolation(extrapolate(&progress.points));
                return Ok(());
            }
        }
    }

    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure> {
        let hamiltonian = &*run.setup.hamiltonian.at(0.0)?;
        let shift = run.state.expectation(hamiltonian)?;
        let first = run.state.values().to_vec();
        let mut powers = vec![first.clone(), times_shifted(hamiltonian, shift, &first)?];
        let mut points = Vec::new();
        for step in 0..=self.step_count() {
            run.report_progress(step as f64 / (self.step_count() + 1) as f64)?;
            if step > 0 {
                powers.push(times_shifted(hamiltonian, shift, &powers[step])?);
                let roots = lanczos_roots(&powers, shift)?;
                let product = roots
                    .iter()
                    .try_fold(first.clone(), |vector, &root| times_shifted(hamiltonian, root, &vector))?;
                let mut values = product.into_iter();
                run.state = StateVector::from_fn(hamiltonian.space(), |_| values.next().unwrap_or_default())?;
            }
            let (energy, variance) = run.state.mean_and_variance(hamiltonian)?;
            points.push(Point { energy, energy_error: 0.0, variance, variance_error: 0.0 });
            run.report(step, 0.0)?;
        }
        run.recorder.summary.record_extrapolation(extrapolate(&points));
        Ok(())
    }

    fn prepare(&mut self, setup: &mut Setup) -> Result<(), Fault> {
        let steps = Count::or_default(&mut self.steps, 1);
        Error::check_positive("steps", steps as f64)?;
        Fault::unless_within("steps", steps, MOST_STEPS, "Lanczos steps")?;
        if setup.system.space().is_continuous() {
            let cause = "in the continuum the powers of H are singular, so a Lanczos step has no meaning";
            return Err(Fault::new("kind", cause, "remove this stage"));
        }
        setup.measure_samples =
            check_samples(self.samples.unwrap_or(Count(setup.measure_samples)), "samples")?;
        Ok(())
    }

    fn columns(&self) -> Vec<String> {
        vec![convergence::SYSTEMATIC.to_owned()]
    }

    fn describe(&self) -> String {
        format!("{} Lanczos step(s), and the extrapolation to zero variance", self.step_count())
    }

    fn profile(&self) -> StageProfile<'_> {
        StageProfile { lanczos_steps: self.step_count(), ..Default::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extrapolation_is_the_intercept_with_the_errors_of_both_points() {
        let point = |energy, variance| Point { energy, energy_error: 0.03, variance, variance_error: 0.0 };
        // E = −10 + Var/2, so the intercept is 4/3 of the second energy minus 1/3 of the first.
        let estimate = extrapolate(&[point(-8.0, 4.0), point(-9.5, 1.0)]).unwrap();
        assert!(
            (estimate.mean + 10.0).abs() < 1e-12 && (estimate.error - 0.01 * 17_f64.sqrt()).abs() < 1e-12
        );
        assert_eq!(extrapolate(&[point(-10.0, 0.0), point(-10.0, 0.0)]).unwrap().mean, -10.0);
    }
}
