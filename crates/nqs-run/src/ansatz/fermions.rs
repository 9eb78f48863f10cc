//! `slater-jastrow`, `pfaffian` and `backflow` on a lattice.

use nqs_core::OccupationSpace;
use nqs_engine::internal::{Count, ansatz_defaults, only_measures};
use nqs_engine::{Fault, Setup};
use nqs_models::{BackflowConfig, Dtype, FermionConfig, Orbitals};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::context;
use super::draft::{Draft, Invariance, Recipe};
use super::plain::NoKeys;
use super::start::{ProductStart, occupations};
use crate::description::SymmetryName;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct BackflowKeys {
    /// The features of each particle of a "backflow". Default 16.
    channels: Option<Count>,
    /// The residual layers of a "backflow". Default 1.
    blocks: Option<Count>,
}

pub(super) fn slater_jastrow(draft: &mut Draft) -> Result<Recipe, Fault> {
    let (config, space) = settings(draft)?;
    let size = config.size(space.modes(), entries(space));
    Ok(Recipe::new(size, move |c| config.slater_jastrow(&c.orbitals()?, c.lattice()?, c.streams, c.device)))
}

pub(crate) fn pfaffian(_: &mut NoKeys, draft: &mut Draft) -> Result<Recipe, Fault> {
    let (config, space) = settings(draft)?;
    let size = config.size(space.modes(), (space.modes() as f64).powi(2) / 2.0);
    Ok(Recipe::new(size, move |c| config.pfaffian(&c.orbitals()?, c.lattice()?, c.streams, c.device)))
}

pub(crate) fn backflow(keys: &mut BackflowKeys, draft: &mut Draft) -> Result<Recipe, Fault> {
    let (fermions, space) = settings(draft)?;
    let default = BackflowConfig::default();
    let channels = Count::or_default(&mut keys.channels, default.channels);
    let blocks = Count::or_default(&mut keys.blocks, default.blocks);
    let network =
        channels as f64 * ((space.modes() + space.sites()) as f64 + blocks as f64 * channels as f64);
    let size = fermions.size(space.modes(), entries(space) + network);
    let config = BackflowConfig { fermions, channels, blocks, ..default };
    Ok(Recipe::new(size, move |c| config.init(&c.orbitals()?, c.lattice()?, c.streams, c.device)))
}

/// The number of entries of all orbitals.
fn entries(space: &OccupationSpace) -> f64 {
    let of_each_spin = |totals: &[usize]| space.sites() * totals.iter().sum::<usize>();
    space.totals().map_or(space.modes().pow(2) / 2, of_each_spin) as f64
}

/// Fills in the common keys of the fermionic ansätze. A state that will be loaded determines the start, the symmetry
/// and the `dtype`.
fn settings<'a>(draft: &mut Draft<'a>) -> Result<(FermionConfig, &'a OccupationSpace), Fault> {
    let system = &*draft.first.system;
    let of_fermions = occupations(system).filter(|_| system.space().has_lattice_fermions());
    let (lattice, space) =
        of_fermions.ok_or_else(|| context::wrong_system("fermions on a lattice", system))?;
    let mut is_complex = !draft.stages.iter().all(|setup| keeps_real(setup));
    if let Some(saved) = &draft.saved {
        is_complex |= saved.iter().any(|tensor| tensor.name.ends_with(".im"));
        let fields = saved.iter().find(|tensor| tensor.name == "second.spins.layer.bias.re");
        let is_shared = fields.is_some_and(|fields| fields.values.len() < space.modes() * space.top());
        draft.section.symmetry.get_or_insert(if is_shared {
            SymmetryName::Translation
        } else {
            SymmetryName::None
        });
        draft.product = Orbitals::start_of_saved(saved, space).map(ProductStart::Occupations);
    }
    if draft.section.symmetry.is_none() && draft.is_invariant()? {
        draft.section.symmetry = Some(SymmetryName::Translation);
    }
    let translation_invariant = draft.is_symmetric(Invariance::Optional, lattice)?;
    let is_sum = draft.is_sum();
    let noise = ansatz_defaults::lattice_orbital_noise(draft.first.outline.is_search, is_sum);
    let leaves_product = draft.product.is_some() && !draft.first.outline.run_has_search;
    let section = &mut *draft.section;
    section.init.get_or_insert_default();
    let config = FermionConfig {
        translation_invariant,
        dtype: *section.dtype.get_or_insert(if is_complex { Dtype::Complex } else { Dtype::Real }),
        noise: *section.noise.get_or_insert(noise),
        jastrow_noise: if is_sum { ansatz_defaults::copy_noise(space.modes()) } else { 0.0 },
        jastrow_scale: if leaves_product { 2.0 / space.modes() as f64 } else { 1.0 },
        ..Default::default()
    };
    Ok((config, space))
}

/// Whether a real state is enough for this stage. Real arithmetic is four times cheaper than complex.
pub(super) fn keeps_real(setup: &Setup) -> bool {
    let mut symmetries = setup.system.sector().into_iter().flat_map(|group| group.generators());
    (setup.outline.is_search || only_measures(&setup.outline.kind))
        && setup.has_real_hamiltonian()
        && symmetries.all(|symmetry| symmetry.character().im == 0.0)
}
