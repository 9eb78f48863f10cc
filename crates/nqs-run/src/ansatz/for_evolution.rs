//! The ansatz of an evolution whose run file leaves the choice open.

use nqs_core::{Filling, Lattice};
use nqs_models::{Encoding, Start};

use super::rbm::default_alpha;
use crate::description::{AnsatzSection, Count, Init, SymmetryName};
use crate::fault::Fault;
use crate::setup::{Setup, are_invariant};

/// The copies give about so many parameters, and are at most `MOST_COPIES`, or for fermions `MOST_DETERMINANTS`.
const PARAMETERS: f64 = 1000.0;
const MOST_COPIES: f64 = 6.0;
const MOST_DETERMINANTS: f64 = 4.0;

/// Makes the RBM of `section` a sum, whose copies are invariant under translations if the `stages` keep the state so.
pub(crate) fn fill_in(
    section: &mut AnsatzSection,
    lattice: &Lattice,
    stages: &[&Setup],
    has_fit: bool,
) -> Result<(), Fault> {
    // A ground state need not have the symmetries of its Hamiltonian, nor a target.
    let is_uniform = section.init.as_ref().and_then(Init::start) == Some(Start::Plus)
        && !stages[0].inherited.has_search
        && !has_fit;
    let system = &stages[0].system;
    // A sign may break the symmetry.
    let is_free = section.symmetry.is_none() && section.sign.is_none() && system.sector().is_none();
    if is_free && is_uniform && are_invariant(stages, |_| true)? {
        section.symmetry = Some(SymmetryName::Translation);
    }
    let is_shared = section.symmetry == Some(SymmetryName::Translation);
    let sharing = if is_shared { lattice.translation_count() } else { 1 };
    let layers =
        system.space().occupations().map_or(1, |own| Encoding::stacked(own, &Filling::even(own)).layers());
    let of_one = default_alpha(layers) * layers as f64 * (lattice.sites() as f64).powi(2) / sharing as f64;
    section.copies.get_or_insert(Count((PARAMETERS / of_one).round().clamp(1.0, MOST_COPIES) as usize));
    Ok(())
}

/// Makes the determinants of `section` a sum, unless the fermions are free at the start of each of the `stages`.
pub(crate) fn fill_in_for_fermions(section: &mut AnsatzSection, stages: &[&Setup]) {
    let mut models = stages.iter().filter_map(|setup| setup.terms.one_body());
    if let Some(model) = models.find(|model| !model.interactions.is_empty()) {
        let of_one =
            model.space.sites() * (model.space.totals().unwrap_or_default().iter().sum::<usize>() + 2);
        let copies = (PARAMETERS / of_one as f64).round().clamp(1.0, MOST_DETERMINANTS);
        section.copies.get_or_insert(Count(copies as usize));
    }
}
