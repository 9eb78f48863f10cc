//! The `pair-product` ansatz in a run file.

use nqs_core::Lattice;
use nqs_engine::Fault;
use nqs_engine::internal::{Count, ansatz_defaults, common_symmetries, parts_of_hamiltonian};
use nqs_models::{Dtype, JastrowConfig, PairProductConfig};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::context::wrong_system;
use super::draft::{Draft, Invariance, Recipe};
use super::fermions::keeps_real;
use crate::description::{Init, OneOrMany, SignName, SymmetryName};

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Keys {
    /// The period of a "pair-product" in unit cells. Default 2 where that fits, and the whole lattice if H is not translation-invariant.
    cell: Option<OneOrMany<Count>>,
    /// Whether the pairing of spins changes its sign across the boundary, for each direction. Default false.
    antiperiodic: Option<OneOrMany<bool>>,
    /// Whether every pair is a singlet. Default: true for spins, and false for fermions.
    singlet: Option<bool>,
    /// Whether a "pair-product" of fermions has a local backflow. Default false.
    backflow: Option<bool>,
    /// Whether a "pair-product" with a backflow has its spins turned into the xy plane. Default false.
    in_plane: Option<bool>,
}

/// One of the `values` of `key` for each direction of the `lattice`. A single value serves all directions.
fn per_direction<T: Copy>(values: &OneOrMany<T>, key: &str, lattice: &Lattice) -> Result<Vec<T>, Fault> {
    let values = values.as_slice();
    let dimensions = lattice.cells().map_or(values.len(), |(_, size, _)| size.len());
    if values.len() == 1 || values.len() == dimensions {
        return Ok(values.iter().copied().cycle().take(dimensions).collect());
    }
    let cause =
        format!("`{key}` has {} entries, but the lattice has {dimensions} direction(s)", values.len());
    Err(Fault::new(key, cause, "give one value, or one for each direction"))
}

pub(crate) fn pair_product(keys: &mut Keys, draft: &mut Draft) -> Result<Recipe, Fault> {
    let system = &*draft.first.system;
    let space = system.space();
    let lattice = system.lattice().filter(|_| PairProductConfig::suits(&*space));
    let lattice = lattice
        .ok_or_else(|| wrong_system("spins ½ with a `total_sz` and fermions with `up` and `down`", system))?;
    let has_fermions = space.has_lattice_fermions();
    if !has_fermions && draft.section.init.as_ref().is_some_and(|init| *init != Init::default()) {
        let hint = "remove `init`, or make the state the `target` of a \"fit\" stage";
        return Err(Fault::new("init", "a pair product of spins starts from its own mean field", hint));
    }
    let total_spin = system.total_spin();
    if total_spin.is_some() {
        let has_start = draft.section.init.as_ref().is_some_and(|init| *init != Init::default());
        let keys = [("singlet", keys.singlet == Some(false)), ("init", has_start)];
        Fault::unless_absent("", "a state with a `total_spin`", &keys)?;
    }
    let is_invariant = draft.is_invariant()?;
    if is_invariant {
        draft.section.symmetry.get_or_insert(SymmetryName::Translation);
    }
    let shares_jastrow = draft.is_symmetric(Invariance::Optional, lattice)? && draft.product.is_none();
    if lattice.cells().is_some() {
        let cell = ansatz_defaults::pairing_cell(lattice, is_invariant && draft.product.is_none());
        keys.cell.get_or_insert(OneOrMany::Many(cell.into_iter().map(Count).collect()));
    }
    let is_saved_complex = draft.saved.iter().flatten().any(|tensor| tensor.name.ends_with(".im"));
    let is_real = draft.stages.iter().all(|setup| keeps_real(setup)) && !is_saved_complex;
    let section = &mut *draft.section;
    section.init.get_or_insert_default();
    // The determinant has its own signs, which a sign rule would spoil.
    if !has_fermions {
        section.sign.get_or_insert(SignName::None);
    }
    let default = PairProductConfig::default();
    let config = PairProductConfig {
        cell: Count::each(
            &keys.cell.as_ref().map_or(Ok(Vec::new()), |cell| per_direction(cell, "cell", lattice))?,
        ),
        antiperiodic: per_direction(
            keys.antiperiodic.get_or_insert(OneOrMany::One(false)),
            "antiperiodic",
            lattice,
        )?,
        is_singlet: *keys.singlet.get_or_insert(!has_fermions || total_spin.is_some()),
        total_spin,
        dtype: *section.dtype.get_or_insert(if is_real { Dtype::Real } else { Dtype::Complex }),
        noise: *section.noise.get_or_insert(default.noise),
        ..default
    };
    let has_backflow = *keys.backflow.get_or_insert(false);
    Fault::unless_absent("", "spins", &[("backflow", has_backflow && !has_fermions)])?;
    let is_in_plane = *keys.in_plane.get_or_insert(false);
    Fault::unless_absent("", "a state without a `backflow`", &[("in_plane", is_in_plane && !has_backflow)])?;
    let jastrow = JastrowConfig { dtype: config.dtype, ..Default::default() };
    // With all symmetries of H, the Jastrow factor stays outside the sum of any projection.
    let parts = draft.stages.iter().map(|setup| parts_of_hamiltonian(setup));
    let hamiltonians = parts.collect::<Result<Vec<_>, _>>()?.concat();
    let symmetries = if shares_jastrow { common_symmetries(&hamiltonians, lattice)? } else { None };
    let size = config.size(lattice);
    let build = move |context: &super::Context| {
        let pairs = match has_backflow {
            true => context.model(|c| {
                config.init_with_backflow(&c.orbitals()?, is_in_plane, c.lattice()?, c.streams, c.device)
            }),
            false => context.model(|c| match has_fermions {
                true => config.init_from(&c.orbitals()?, c.lattice()?, c.streams, c.device),
                false => config.init(&*c.system.space(), c.lattice()?, c.streams, c.device),
            }),
        }?;
        let space = context.system.space();
        let factor = match total_spin {
            None => jastrow.invariant_factor(space, symmetries.as_ref(), context.device)?,
            Some(_) if has_fermions => jastrow.charge_factor(space, symmetries.as_ref(), context.device)?,
            Some(_) => return Ok(pairs),
        };
        pairs.times(&factor, "jastrow")
    };
    Ok(Recipe::of_model(size, build))
}
