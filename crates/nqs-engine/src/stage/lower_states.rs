//! Looking for a state below the one on which a search on a lattice has ended.
//!
//! An excited state has a small variance and no trend, so only a lower energy gives it away. By the variational
//! principle, what is found here proves that the search has missed the ground state. Finding nothing proves nothing.

use nqs_core::{Complex, Operator, Result};
use nqs_dynamics::{Measurement, Simulation};
use nqs_exact::StateVector;
use nqs_exact::internal::lowest_energy_around;

use crate::diagnostics::LowerStates;
use crate::sign_rule::SignRule;
use crate::system::{LatticeSystem, System};

/// A subspace has at most this many configurations times channels and words, which takes about a second and 100 MB.
pub(crate) const MOST_ELEMENTS: usize = 1 << 22;

/// A part of a larger space is tried only if one configuration has this probability, so that few hold most of the state.
const CONCENTRATED: f64 = 0.01;

/// Tries two ways to lower the energy of the present state, which has this `measurement`: other signs with the same
/// moduli, and exact diagonalisation on the configurations around its samples.
pub(super) fn look_for(
    simulation: &mut Simulation,
    hamiltonian: &dyn Operator,
    measurement: &Measurement,
    system: &dyn System,
) -> Result<LowerStates> {
    let ensemble = simulation.ensemble(hamiltonian)?;
    let factor = system.takes_signs().then(|| SignRule::for_hamiltonian(hamiltonian).factor()).flatten();
    let sign = |x: &[u64]| factor.as_ref().map_or(1.0, |factor| factor.of(x));
    // A state of another sector may well be lower.
    let keeps_sector = system.total_spin().is_none()
        && system.sector().iter().flat_map(|group| group.generators()).all(|symmetry| {
            ensemble
                .configurations()
                .iter()
                .all(|x| (symmetry.phase(x) * sign(&symmetry.image(x)) - sign(x)).norm() < 1e-9)
        });
    let rephase = |x: &[u64], amplitude: Complex| {
        if keeps_sector { (sign(x) * amplitude.norm()).into() } else { amplitude }
    };
    let sign_change = simulation.energy_change(&ensemble, hamiltonian, rephase)?;

    let space = hamiltonian.space();
    let most = MOST_ELEMENTS / (hamiltonian.channels().max(16) + space.words());
    // The projector on a total spin costs about as much as this many products with H.
    let cost = if system.total_spin().is_some() { system.size().pow(2) / 8 } else { 1 };
    let is_small = space.basis().is_some_and(|basis| basis.dimension() <= most / cost.max(1));
    let subspace_energy = match system.lattice_system().filter(|system| system.has_quantum_numbers()) {
        Some(system) => is_small.then(|| lowest_energy_in(system, hamiltonian)).flatten(),
        None => (most > 0 && (is_small || measurement.largest_probability > CONCENTRATED))
            .then(|| lowest_energy_around(hamiltonian, ensemble.configurations(), most))
            .transpose()?,
    };
    Ok(LowerStates { sign_change, subspace_energy })
}

fn lowest_energy_in(system: &LatticeSystem, hamiltonian: &dyn Operator) -> Option<f64> {
    let guess = StateVector::from_fn(hamiltonian.space(), |_| Complex::ONE).ok()?;
    system.exact_sector().ok()??.ground_state(hamiltonian, &guess).ok()?.expectation(hamiltonian).ok()
}
