//! Measuring whether the state that a search has found has a definite total spin.

use nqs_core::internal::TotalSpin;
use nqs_core::{Complex, Operator, Result};
use nqs_sampling::{Ensemble, Evaluator};

use super::StageRun;

/// A state has a total spin if at most this fraction of its weight can have another one.
const LARGEST_ADMIXTURE: f64 = 0.1;

/// The samples of the measurement. Each costs as much as the local energies of sites/8 samples, or so.
const SAMPLES: usize = 256;

/// The total spin of the present state, if the `hamiltonian` conserves it and the state has one.
pub(super) fn measure(run: &mut StageRun, hamiltonian: &dyn Operator) -> Result<Option<f64>> {
    let operator = TotalSpin::on(run.setup.system.space());
    let Some(operator) = operator.filter(|operator| operator.is_conserved_by(hamiltonian)) else {
        return Ok(None);
    };
    let state = run.simulation.state().snapshot();
    let ensemble = run.simulation.fresh_ensemble(hamiltonian, SAMPLES)?;
    let squared = ensemble.apply(&operator, &mut Evaluator::new(&*state))?;
    let values = operator.values();
    Ok(values
        .iter()
        .copied()
        .find(|&spin| admixture(&ensemble, &squared, spin, values[0]) < LARGEST_ADMIXTURE))
}

/// An upper bound on the weight of other spins than `spin`, from the rows of S²ψ, which are `squared`.
fn admixture(ensemble: &Ensemble, squared: &[Complex], spin: f64, lowest_spin: f64) -> f64 {
    let eigenvalue = spin * (spin + 1.0);
    if spin == lowest_spin {
        return (ensemble.expectation(squared).mean - eigenvalue) / (2.0 * spin + 2.0);
    }
    let residuals =
        squared.iter().zip(ensemble.amplitudes()).map(|(row, psi)| (row - psi * eigenvalue).norm_sqr());
    residuals.sum::<f64>() / (2.0 * spin).powi(2)
}
