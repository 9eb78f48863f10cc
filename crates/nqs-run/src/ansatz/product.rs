//! The `dressed-product` ansatz in a run file.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use nqs_core::{Filling, Group, Lattice, Operator, ProductState, Quanta, Symmetry};
use nqs_engine::Fault;
use nqs_engine::internal::{Count, ansatz_defaults, parts_of_hamiltonian};
use nqs_models::{DressedProductConfig, Encoding, NamedTensor, Start};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ProductStart;
use super::context::{self, SpinLattice};
use super::draft::{Draft, Recipe, SpinSettings};
use crate::description::{Angle, Init, OneOrMany, ProductKeys, ProjectionName, SymmetryName};

/// The largest number of sites, since the weights grow with its square.
const MOST_SITES: usize = 2048;

const HINT_OF_A_CAP: &str = "the ansatz limits it: it gives no weight above its `max_occupation`, so raise that and `copies` under [ansatz], or use kind = \"mps\"";

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Keys {
    /// The most bosons on a site to which a "dressed-product" gives weight. Default: 3 more than its start has.
    max_occupation: Option<usize>,
}

/// A state that will be loaded determines the start, the copies, the symmetry and the largest occupation.
pub(crate) fn dressed(keys: &mut Keys, draft: &mut Draft) -> Result<Recipe, Fault> {
    let (spins, encoding) = spins_of(keys, draft)?;
    let top = draft.levels()?.map(|(_, space)| space.top());
    let hint = keys.max_occupation.filter(|&cap| Some(cap) < top).map(|_| HINT_OF_A_CAP);
    let lattice = &spins.lattice;
    let sites = lattice.sites();
    Fault::unless_within("kind", sites, MOST_SITES, "sites, too many for \"dressed-product\"")?;
    let name_of = |is_shared| if is_shared { SymmetryName::Translation } else { SymmetryName::None };
    let of_spins = |tensor: &NamedTensor| NamedTensor {
        name: tensor.name.trim_start_matches("spins.").to_owned(),
        ..tensor.clone()
    };
    let tensors: Vec<NamedTensor> = draft.saved.iter().flatten().map(of_spins).collect();
    let start = match DressedProductConfig::of_saved(&tensors, lattice) {
        Some((start, saved)) => {
            draft.section.symmetry = Some(name_of(saved.translation_invariant));
            draft.section.copies = saved.copies.map(Count);
            if encoding.is_none() {
                let [theta, phi] = [0, 1].map(|which| {
                    Some(Angle::List(start.angles().iter().map(|angles| angles[which]).collect()))
                });
                draft.section.init = Some(Init::Product(ProductKeys { pattern: None, theta, phi }));
                draft.product = Some(ProductStart::Spins(start.clone()));
            }
            start
        }
        None => encoding
            .as_ref()
            .map_or_else(|| named_start(draft, sites), |encoding| Ok(encoding.product_state()?))?,
    };
    let parts = draft.stages.iter().map(|setup| parts_of_hamiltonian(setup));
    let mut hamiltonians = parts.collect::<Result<Vec<_>, _>>()?.concat();
    // The encoded operators have only the off-diagonal steps of H, so invariance is tested on H itself.
    let is_invariant = encoding.is_none() || draft.is_invariant()?;
    if let Some(encoding) = &encoding {
        let of_spins =
            |part: &Arc<dyn Operator>| encoding.steps_of(&**part).map(|steps| Arc::new(steps) as _);
        hamiltonians = hamiltonians.iter().map(of_spins).collect::<Result<_, _>>()?;
    }
    let is_projected =
        encoding.is_none() && suits_point_group(draft, &start, lattice, &borrowed(&hamiltonians));
    let section = &mut *draft.section;
    // A ground state need not have the symmetries of the start.
    let symmetry = section.symmetry.get_or_insert_with(|| {
        let has_search = draft.first.outline.run_has_search;
        name_of(
            !has_search
                && is_invariant
                && DressedProductConfig::can_share(&start, lattice, &borrowed(&hamiltonians)),
        )
    });
    let default = DressedProductConfig::default();
    let mut config = DressedProductConfig {
        copies: section.copies.map(|copies| copies.0),
        translation_invariant: *symmetry == SymmetryName::Translation,
        dtype: *section.dtype.get_or_insert_default(),
        noise: *section.noise.get_or_insert(default.noise),
        ..default
    };
    let mut copies = config.copy_count(&start, lattice);
    if is_projected {
        section.projection = Some(OneOrMany::One(ProjectionName::PointGroup));
        copies = copies.div_ceil(2);
    }
    config.copies = Some(copies);
    section.copies = config.copies.map(Count);
    // The parameters that will be loaded need no links, which a new Hamiltonian might not allow.
    let hamiltonians = if section.load.is_some() { Vec::new() } else { hamiltonians };
    let DressedProductConfig { dtype, noise, translation_invariant: is_symmetric, .. } = config;
    let settings = SpinSettings { spins, encoding, dtype, start: Start::Plus, noise, is_symmetric };
    let recipe = settings.recipe(config.size(sites), move |spins, c| {
        config.init(&start, (&spins.space, &spins.lattice), &borrowed(&hamiltonians), c.streams, c.device)
    });
    Ok(Recipe { sums_itself: true, hint, ..recipe })
}

/// Whether the default ansatz is projected on the point group, and has half as many copies.
///
/// If H flips several spins together, the projection follows a quench for much longer than more copies do. If H flips
/// only single spins, it costs time and gains no accuracy.
fn suits_point_group(
    draft: &Draft,
    start: &ProductState,
    lattice: &Lattice,
    hamiltonians: &[&dyn Operator],
) -> bool {
    let section = &*draft.section;
    let system = &draft.first.system;
    let is_left_to_defaults = section.copies.is_none()
        && section.projection.is_none()
        && section.symmetry.is_none()
        && section.times.is_none()
        && system.sector().is_none();
    let is_quench = draft.purpose.accuracy_of_growth.is_some()
        && draft.purpose.keeps_translations
        && !draft.first.outline.run_has_search;
    let is_large = (lattice.sites() as f64).exp2() > ansatz_defaults::SMALL_SPACE;
    if !(is_left_to_defaults && is_quench && is_large) {
        return false;
    }
    let elements = Symmetry::point_group(lattice);
    ansatz_defaults::POINT_GROUP_ORDERS.contains(&elements.len())
        && elements.iter().all(|symmetry| start.is_invariant_under(symmetry.sites(), false))
        && Group::generated_by(elements)
            .is_ok_and(|group| hamiltonians.iter().all(|&part| group.commutes_with(part)))
        && DressedProductConfig::has_links(start, hamiltonians)
}

/// The spins ½ of the system, or those that stand for its levels.
fn spins_of(keys: &mut Keys, draft: &Draft) -> Result<(SpinLattice, Option<Encoding>), Fault> {
    let has_bosons = draft.levels()?.is_some_and(|(_, space)| space.quanta() == Quanta::Bosons);
    let is_misplaced = keys.max_occupation.is_some() && !has_bosons;
    Fault::unless_absent("", "a space without bosons", &[("max_occupation", is_misplaced)])?;
    let Some((lattice, space)) = draft.levels()? else {
        return Ok((context::spins(&*draft.first.system)?, None));
    };
    if space.is_mixed() {
        return Err(Fault::new(
            "kind",
            "\"dressed-product\" needs sites of one kind",
            "use the ansatz \"mps\"",
        ));
    }
    let marked = draft.saved.iter().flatten().find(|tensor| tensor.name == "marked.re");
    let levels = marked.map(|marked| Vec::from_iter(marked.values.iter().map(|&level| level as usize)));
    let saved = levels.and_then(|levels| Filling::from_levels(space, &levels).ok());
    let start = saved.or(draft.filling()).unwrap_or_else(|| Filling::even(space));
    let top = if has_bosons { max_occupation(keys, draft, &start)? } else { space.top() };
    let encoding = Encoding::marked(space, &start, top);
    let (space, lattice) = encoding.spins(lattice)?;
    Ok((SpinLattice { lattice, space }, Some(encoding)))
}

/// Fills in the most bosons on a site of a state with this `start`.
fn max_occupation(keys: &mut Keys, draft: &Draft, start: &Filling) -> Result<usize, Fault> {
    let highest = start.likeliest().into_iter().max().unwrap_or(0);
    // A saved state has the complex factor 1 for each level that has weight, and 0 for the others.
    let factors =
        draft.saved.iter().flatten().find(|tensor| tensor.name == "start.re" && tensor.shape.len() == 3);
    let saved = factors.map(|factors| factors.values.iter().take(2 * factors.shape[1]).sum::<f64>() as usize);
    let default = saved.map_or(ansatz_defaults::max_occupation(highest), |levels| levels.saturating_sub(1));
    let cap = *keys.max_occupation.get_or_insert(default);
    if cap < highest.max(1) {
        let cause = format!("`max_occupation` is {cap}, so the ansatz cannot hold or leave its start");
        return Err(Fault::new("max_occupation", cause, format!("give at least {}", highest + 1)));
    }
    Ok(cap)
}

/// The product state of spins ½ that `init` names. A random start gets the plus state.
pub(super) fn named_start(draft: &mut Draft, sites: usize) -> Result<ProductState, Fault> {
    match (draft.spin_product(), draft.section.init.get_or_insert_default().start()) {
        (Some(product), _) => Ok(product),
        (None, Some(Start::AllDown)) => Ok(ProductState::from_spins(vec![false; sites])),
        (None, Some(Start::Random | Start::Plus)) => {
            Ok(ProductState::from_angles(vec![[FRAC_PI_2, 0.0]; sites])?)
        }
        (None, _) => {
            Err(Fault::new("init", "this start is no product state", "use the `dressed-rbm` ansatz"))
        }
    }
}

fn borrowed(operators: &[Arc<dyn Operator>]) -> Vec<&dyn Operator> {
    operators.iter().map(|operator| &**operator).collect()
}
