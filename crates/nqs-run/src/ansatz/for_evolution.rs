//! The ansatz of an evolution that leaves the choice to the defaults.

use nqs_core::Quanta;
use nqs_engine::internal::ansatz_defaults::{MPS, RBM};
use nqs_engine::internal::{
    At, Count, LatticeSystem, Pipeline, ansatz_defaults, are_invariant, is_short_ranged, is_stoquastic,
};
use nqs_engine::{Fault, Setup};
use nqs_models::{MpsConfig, Start};

use super::draft::Purpose;
use crate::description::{AnsatzSection, Init, SymmetryName};

/// What the stages of the `run` do with the ansatz of this `section`, which the run starts with.
pub(crate) fn purpose_of_first_ansatz(section: &AnsatzSection, run: &Pipeline) -> Result<Purpose, Fault> {
    let evolutions = run.stages.iter().filter_map(|(stage, _)| stage.profile().evolution);
    let accuracy_of_growth = evolutions.map(|evolution| evolution.accuracy).reduce(f64::min);
    // The target of a fit need not have the symmetries of the Hamiltonian.
    let mut keeps_translations = !run.stages.iter().any(|(stage, _)| stage.profile().has_target);
    // A ground state is sure to have them only if the Hamiltonian is stoquastic.
    for setup in
        run.setups().filter(|setup| setup.outline.is_search && setup.system.lattice_system().is_some())
    {
        keeps_translations &= is_stoquastic(setup).at("hamiltonian")?;
    }
    let is_random = section.init.as_ref().is_none_or(|init| init.start() == Some(Start::Random));
    keeps_translations &= !is_random || run.stages[0].1.outline.is_search;
    Ok(Purpose { accuracy_of_growth, keeps_translations })
}

/// Whether a matrix product state suits the `run` on this `system` better than a sum of copies does.
fn suits_mps(section: &AnsatzSection, run: &Pipeline, system: &LatticeSystem) -> Result<bool, Fault> {
    // A fit, `copies` and `times` build on the other default ansätze, and the even-parity start is no product state.
    let has_fit =
        run.stages.iter().any(|(stage, _)| stage.profile().has_target || stage.profile().successor.is_some());
    let start = section.init.as_ref().and_then(Init::start);
    if has_fit || section.copies.is_some() || section.times.is_some() || start == Some(Start::EvenParity) {
        return Ok(false);
    }
    let space = run.system.space();
    let has_bosons = space.occupations().is_some_and(|space| space.holds(Quanta::Bosons));
    // A determinant cannot follow an exchange of spins from a product state, since that is two hops at once.
    let has_exchange = space.occupations().is_some_and(|space| space.is_mixed())
        || ansatz_defaults::has_projected_fermions(&*space);
    if (has_bosons || has_exchange) && system.has_product_start() {
        return Ok(true);
    }
    let is_free = run.setups().all(|setup| setup.terms().one_body().is_some_and(|model| model.is_free()));
    let configurations: f64 = space
        .on_lattice()
        .map_or(0.0, |modes| (0..modes.sites()).map(|site| modes.local_dimension(site) as f64).product());
    // A determinant is exact for free fermions, and far closer to the ground state of most others.
    let needs_determinant = is_free || space.has_lattice_fermions() && !system.has_product_start();
    if needs_determinant || configurations <= ansatz_defaults::SMALL_SPACE {
        return Ok(false);
    }
    let (positions, is_ring) = MpsConfig::positions(&system.lattice);
    // A search needs wide bonds from its start, which only a ring of spins with one or two tensors can afford.
    let stages: Vec<&Setup> = run.setups().collect();
    let is_plain_ring = is_ring && MpsConfig::slices(&system.lattice) == positions.len() && !has_bosons;
    if stages[0].outline.run_has_search && !(is_plain_ring && are_invariant(&stages, |_| true)?) {
        return Ok(false);
    }
    for setup in stages {
        if !is_short_ranged(setup, &positions, is_ring, ansatz_defaults::MPS_RANGE).at("hamiltonian")? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Makes the default ansatz a matrix product state or a sum of several copies, if the `section` leaves the choice open
/// and the `run` evolves in real time.
///
/// A user's own kind of such a name is left alone, since nothing is known of its size.
pub(crate) fn choose_for_evolution(
    section: &mut AnsatzSection,
    run: &Pipeline,
    purpose: Purpose,
    is_built_in: &dyn Fn(&str) -> bool,
) -> Result<(), Fault> {
    // A warning about the default matrix product state advises one of its keys, which must then work without `kind`.
    let has_key_of_mps = ["bond", "max_parameters"].iter().any(|key| section.kind_keys.contains_key(*key));
    if has_key_of_mps
        && section.kind.is_none()
        && is_built_in(MPS)
        && run.system.ansatz().is_some_and(is_built_in)
    {
        section.kind = Some(MPS.to_owned());
    }
    let evolutions: Vec<_> = run.stages.iter().filter_map(|(stage, _)| stage.profile().evolution).collect();
    // A sum is unstable under a small fixed shift, and its copies need their own noise.
    let can_be_sum = evolutions.iter().any(|evolution| evolution.is_real)
        && evolutions.iter().all(|evolution| evolution.adapts_shift)
        && section.is_default()
        && run.system.total_spin().is_none();
    let Some(system) = run.system.lattice_system().filter(|_| can_be_sum) else { return Ok(()) };
    let stages: Vec<&Setup> = run.setups().collect();
    if is_built_in(MPS) && suits_mps(section, run, system)? {
        section.kind = Some(MPS.to_owned());
        return Ok(());
    }
    if run.system.ansatz() == Some(RBM) && is_built_in(RBM) {
        let stays_uniform = purpose.keeps_translations
            && section
                .init
                .as_ref()
                .is_none_or(|init| matches!(init.start(), Some(Start::Plus | Start::Random)));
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
    if let Some(model) = models.find(|model| !model.is_free()) {
        Count::or_default(&mut section.copies, ansatz_defaults::determinant_copies(&model));
    }
    Ok(())
}
