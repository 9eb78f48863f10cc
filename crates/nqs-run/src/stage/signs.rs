//! The signs of a ground state: finding them before a search.
//!
//! A network starts positive and hardly ever changes a sign. In the wrong convention it would end on an excited state.

use nqs_core::{Operator, Result};
use nqs_dynamics::{Estimator, Measurement, Simulation};

use crate::found_sign::FoundSign;

/// The sign is passed over if it raises the energy by more than this many standard errors.
const ERRORS: f64 = 3.0;

/// Replaces the state's `found` sign by the one that suits `hamiltonian`, unless the state is better off as it is.
///
/// If it changes the state, it returns the measurement of `observables` before that.
pub(super) fn adopt(
    found: &mut FoundSign,
    simulation: &mut Simulation,
    hamiltonian: &dyn Operator,
    observables: &Estimator,
) -> Result<Option<Measurement>> {
    let suiting = FoundSign::suiting(hamiltonian);
    let Some(factor) = found.times(&suiting).factor() else { return Ok(None) };
    let ensemble = simulation.ensemble(hamiltonian)?;
    let change = simulation.energy_change(&ensemble, hamiltonian, |x, amplitude| factor.of(x) * amplitude)?;
    if change.mean > ERRORS * change.error {
        return Ok(None);
    }
    let before = simulation.measure_on(&ensemble, observables)?;
    simulation.multiply_by(factor);
    *found = suiting;
    Ok(Some(before))
}
