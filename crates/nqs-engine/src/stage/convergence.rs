//! The last row of a ground-state search, and its convergence check.

use nqs_dynamics::Sampling;

use super::{StageRun, isotropy, lower_states};
use crate::diagnostics::{ConvergenceMonitor, Trust, estimated_error};
use crate::failure::Failure;
use crate::row::Row;
use crate::setup::Setup;

/// The column of the estimated relative error of the energy.
pub(super) const SYSTEMATIC: &str = "systematic";

/// Fills the column [`SYSTEMATIC`] of a `row` of a ground state.
pub(super) fn add_estimated_error(setup: &Setup, row: &mut Row) {
    row.diagnostics.push((SYSTEMATIC.to_owned(), estimated_error(setup, row)));
}

/// Writes the last row from this many `samples`, and warns if the state has not converged to this `accuracy`.
///
/// An automatic search gives the `sampling` that it has switched to, and the values of its other columns.
pub(super) fn check(
    monitor: &ConvergenceMonitor,
    accuracy: f64,
    samples: usize,
    automatic: Option<(&Sampling, Vec<(String, f64)>)>,
    run: &mut StageRun,
) -> Result<(), Failure> {
    let setup = run.setup;
    let Some(mut row) = run.measure_with_samples(samples)? else { return Ok(()) };
    let mut symptoms =
        run.examine_chains(&mut row, automatic.as_ref().map_or(&setup.sampling, |(sampling, _)| sampling))?;
    let hamiltonian = setup.hamiltonian.at(0.0)?;
    let look =
        || lower_states::look_for(&mut run.simulation, &*hamiltonian, &row.measurement, &*setup.system);
    let lower = (!hamiltonian.space().is_continuous()).then(look).transpose()?;
    row.diagnostics.extend(automatic.into_iter().flat_map(|(_, diagnostics)| diagnostics));
    add_estimated_error(setup, &mut row);
    run.recorder.record(&row)?;
    symptoms.extend(monitor.symptoms(setup, &row, lower, accuracy));
    symptoms.extend(isotropy::check(run, &*hamiltonian)?);
    run.position.search_accuracy = Some(accuracy);
    run.position.trust = Some(Trust::of_ground_state(setup, row.measurement.variance));
    run.recorder.summary.record_convergence(row.stage, symptoms.is_empty());
    if !setup.outline.is_continued {
        run.warn_of(&row, symptoms);
    }
    Ok(())
}
