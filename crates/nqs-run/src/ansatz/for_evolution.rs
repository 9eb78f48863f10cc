//! The ansatz of an evolution that leaves the choice to the defaults.

use nqs_engine::internal::ansatz_defaults::RBM;
use nqs_engine::internal::{Count, Pipeline, ansatz_defaults, are_invariant};
use nqs_engine::{Fault, Setup};
use nqs_models::Start;

use crate::description::{AnsatzSection, Init, SymmetryName};

/// Makes the default ansatz a sum of several copies, if the `section` leaves the choice open and the `run` evolves in
/// real time.
///
/// A user's own "rbm" is left alone, since nothing is known of its size.
pub(crate) fn choose_for_evolution(
    section: &mut AnsatzSection,
    run: &Pipeline,
    is_rbm_built_in: bool,
) -> Result<(), Fault> {
    let evolutions: Vec<_> = run.stages.iter().filter_map(|(stage, _)| stage.profile().evolution).collect();
    // A sum is unstable under a small fixed shift, and its copies need their own noise.
    let can_be_sum = evolutions.iter().any(|evolution| evolution.is_real)
        && evolutions.iter().all(|evolution| evolution.adapts_shift)
        && section.is_default()
        && run.system.total_spin().is_none();
    let Some(system) = run.system.lattice_system().filter(|_| can_be_sum) else { return Ok(()) };
    let stages: Vec<&Setup> = run.setups().collect();
    if run.system.ansatz() == Some(RBM) && is_rbm_built_in {
        // A ground state or the target of a fit need not have the symmetries of the Hamiltonian.
        let stays_uniform = section.init.as_ref().and_then(Init::start) == Some(Start::Plus)
            && !stages[0].outline.run_has_search
            && !run.stages.iter().any(|(stage, _)| stage.profile().has_target);
        // A sign may break the symmetry.
        let is_free = section.symmetry.is_none() && section.sign.is_none() && run.system.sector().is_none();
        if is_free && stays_uniform && are_invariant(&stages, |_| true)? {
            section.symmetry = Some(SymmetryName::Translation);
        }
        let is_shared = section.symmetry == Some(SymmetryName::Translation);
        let sharing = if is_shared { system.lattice.translation_count() } else { 1 };
        Count::or_default(
            &mut section.copies,
            ansatz_defaults::rbm_copies(&*system.space, system.lattice.sites(), sharing),
        );
    }
    // Free fermions stay a single determinant.
    let mut models = stages.iter().filter_map(|setup| setup.terms().one_body());
    if let Some(model) = models.find(|model| !model.interactions.is_empty()) {
        Count::or_default(&mut section.copies, ansatz_defaults::determinant_copies(&model));
    }
    Ok(())
}
