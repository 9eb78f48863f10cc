//! The richness of an ansatz: the number of parameters that act on a site, per site of the system.

use nqs_core::{Amplitude, Configurations, Lattice, Result, Streams, Symmetry};
use nqs_models::{MpsConfig, Variational};

use crate::system::System;

/// Noise of this size is added to the parameters, so that a symmetry that remains belongs to the ansatz itself.
const NOISE: f64 = 0.02;

/// The relative tolerance of the test for a symmetry.
const TOLERANCE: f64 = 1e-3;
/// The number of random configurations on which a symmetry is tested.
const TRIALS: u64 = 4;

/// A matrix product state of this bond dimension has the richness 1. It was fitted with the constants of `trust`.
const BOND_OF_UNIT_RICHNESS: f64 = 4.5;

/// The richness of the ansatz of `state`. For an RBM it is about α times the number of copies, and at least 1.
///
/// That of a matrix product state follows its bond dimension, since its parameters act only on neighbouring sites.
/// A product has the larger richness of its two factors.
pub(crate) fn richness(state: &dyn Variational, system: &dyn System) -> f64 {
    let tensors = state.tensors();
    let bond = system.lattice().and_then(|lattice| MpsConfig::typical_bond(&tensors, state.space(), lattice));
    let of_mps = bond.map_or(1.0, |bond| (bond / BOND_OF_UNIT_RICHNESS).sqrt());
    let other_parameters = state.parameter_count().saturating_sub(MpsConfig::parameter_count(&tensors));
    of_mps.max(other_parameters as f64 / pairs_with_own_parameters(state, system))
}

/// The number of pairs of sites that no symmetry of the ansatz maps onto each other.
fn pairs_with_own_parameters(state: &dyn Variational, system: &dyn System) -> f64 {
    let sites = system.size() as f64;
    // Identical particles share all parameters.
    let is_shared = system.lattice_system().map_or(state.space().is_continuous(), |system| {
        is_invariant(state, &system.lattice).unwrap_or(false)
    });
    if is_shared { sites } else { sites * sites }
}

/// Whether the ansatz keeps |ψ| under a translation by two cells, as a Néel state does.
fn is_invariant(state: &dyn Variational, lattice: &Lattice) -> Result<bool> {
    let by_one_cell = Symmetry::with_momentum(lattice, &[0])?;
    let Some(translation) = by_one_cell.iter().find(|shift| shift.sites()[shift.sites()[0]] != 0) else {
        return Ok(false);
    };
    let translation = translation.acting_on(state.space());
    let mut state = state.snapshot();
    state.add_noise(NOISE, &mut Streams::new(0).stream(TRIALS))?;
    for trial in 0..TRIALS {
        let mut x = vec![0; state.space().words()];
        state.space().randomize(&mut x, &mut Streams::new(0).stream(trial));
        let image = translation.image(&translation.image(&x));
        let pair = state.amplitudes(&Configurations::collect(x.len(), [&x, &image]))?;
        let [here, there] =
            [pair[0], pair[1]].map(|amplitude| amplitude.in_units_of(Amplitude::common_unit(&pair)).norm());
        if (here - there).abs() > TOLERANCE * here {
            return Ok(false);
        }
    }
    Ok(true)
}

#[cfg(test)]
mod tests {
    use nqs_core::{LatticeKind, SpinSpace};
    use nqs_models::{JastrowConfig, Model, RbmConfig, Start, cpu};

    use super::*;
    use crate::Spins;

    #[test]
    fn sharing_parameters_between_sites_does_not_make_an_ansatz_poorer() -> Result<()> {
        let ring = Lattice::new(LatticeKind::Chain, &[12], &[true])?;
        let space = SpinSpace::new(12)?;
        let spins = Spins::new(&ring, &space)?;
        let config = RbmConfig { alpha: 3.0, start: Start::Plus, ..Default::default() };
        let plain = Model::new(space.clone(), config.init(&space, Streams::new(1), &cpu()?)?)?;
        let shared =
            Model::new(space.clone(), config.init_symmetric(&space, &ring, Streams::new(1), &cpu()?)?)?;
        assert!([&plain, &shared].iter().all(|state| (3.0..3.5).contains(&richness(*state, &spins))));

        // This Jastrow state starts out invariant, although its parameters are not shared.
        let config = JastrowConfig { noise: 0.0, ..Default::default() };
        let jastrow = Model::new(space, config.init(&ring, Streams::new(1), &cpu()?)?)?;
        assert!((jastrow.parameter_count() as f64) < pairs_with_own_parameters(&jastrow, &spins));
        assert_eq!(richness(&jastrow, &spins), 1.0);
        Ok(())
    }
}
