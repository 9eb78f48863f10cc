//! The ansatz of an evolution whose run file leaves the choice open.

use nqs_core::{Group, Symmetry};
use nqs_models::Start;

use super::rbm::DEFAULT_ALPHA;
use crate::description::{AnsatzSection, Count, Init, SymmetryName};
use crate::fault::{At, Fault};
use crate::setup::Setup;
use crate::system::{Spins, System};

/// The copies give about so many parameters, and are at most `MOST_COPIES`.
const PARAMETERS: f64 = 1000.0;
const MOST_COPIES: f64 = 6.0;

/// The translations of more sites would take long to list.
const MOST_SHARED_SITES: usize = 1024;

/// Makes the RBM of `section` a sum, whose copies are invariant under translations if the `stages` keep the state so.
pub(crate) fn fill_in(
    section: &mut AnsatzSection,
    spins: &Spins,
    stages: &[&Setup],
    has_fit: bool,
) -> Result<(), Fault> {
    // A ground state need not have the symmetries of its Hamiltonian, nor a target.
    let is_uniform = section.init.as_ref().and_then(Init::start) == Some(Start::Plus)
        && !stages[0].inherited.has_search
        && !has_fit;
    // A sign may break the symmetry.
    if section.symmetry.is_none() && section.sign.is_none() && is_uniform && are_invariant(spins, stages)? {
        section.symmetry = Some(SymmetryName::Translation);
    }
    let is_shared = section.symmetry == Some(SymmetryName::Translation);
    let sharing = if is_shared { spins.lattice.translation_count() } else { 1 };
    let of_one = DEFAULT_ALPHA * (spins.lattice.sites() as f64).powi(2) / sharing as f64;
    section.copies.get_or_insert(Count((PARAMETERS / of_one).round().clamp(1.0, MOST_COPIES) as usize));
    Ok(())
}

fn are_invariant(spins: &Spins, stages: &[&Setup]) -> Result<bool, Fault> {
    let lattice = &spins.lattice;
    if spins.sector().is_some() || lattice.sites() > MOST_SHARED_SITES || lattice.translation_count() == 1 {
        return Ok(false);
    }
    let group = Group::generated_by(Symmetry::translations(lattice)).at("lattice")?;
    let parts = stages.iter().map(|setup| setup.parts_of_hamiltonian()).collect::<Result<Vec<_>, _>>();
    Ok(parts.at("hamiltonian")?.iter().flatten().all(|part| group.commutes_with(&**part)))
}
