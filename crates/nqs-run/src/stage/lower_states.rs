//! Looking for a state below the one on which a search on a lattice has ended.
//!
//! An excited state has a small variance and no trend, so only a lower energy gives it away. By the variational
//! principle, what is found here proves that the search has missed the ground state. Finding nothing proves nothing.

use nqs_core::{Complex, Operator, Result};
use nqs_dynamics::{Measurement, Simulation};
use nqs_exact::lowest_energy_around;

use crate::found_sign::FoundSign;
use crate::watch::LowerStates;

/// A subspace has at most this many configurations times channels and words, which takes about a second and 100 MB.
const MOST_ELEMENTS: usize = 1 << 22;

/// A part of a larger space is tried only if one configuration has this probability, so that few hold most of the state.
const CONCENTRATED: f64 = 0.01;

/// `measurement` is that of the present state. Only spins have a sign that suits them; others try a positive state.
pub(super) fn look_for(
    simulation: &mut Simulation,
    hamiltonian: &dyn Operator,
    measurement: &Measurement,
    has_spins: bool,
) -> Result<LowerStates> {
    let ensemble = simulation.ensemble(hamiltonian)?;
    let factor = has_spins.then(|| FoundSign::suiting(hamiltonian).factor()).flatten();
    let rephase = |x: &[u64], amplitude: Complex| {
        Complex::from(factor.as_ref().map_or(1.0, |factor| factor.of(x)) * amplitude.norm())
    };
    let sign_change = simulation.energy_change(&ensemble, hamiltonian, rephase)?;

    let space = hamiltonian.space();
    let most = MOST_ELEMENTS / (hamiltonian.channels().max(16) + space.words());
    let is_small = space.basis().is_some_and(|basis| basis.dimension() <= most);
    let subspace_energy = (most > 0 && (is_small || measurement.largest_probability > CONCENTRATED))
        .then(|| lowest_energy_around(hamiltonian, ensemble.configurations(), most))
        .transpose()?;
    Ok(LowerStates { sign_change, subspace_energy })
}
