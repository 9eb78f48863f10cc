//! `dressed-product`.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use nqs_core::{Operator, ProductState};
use nqs_models::{DressedProductConfig, Start};

use super::context;
use super::draft::{Draft, Recipe};
use super::plain::NoKeys;
use crate::description::{Angle, Count, Init, ProductKeys, SymmetryName};
use crate::fault::Fault;

/// Its weights grow with the square of the sites.
const MOST_SITES: usize = 2048;

/// A state that will be loaded brings its own start, copies and symmetry.
pub(crate) fn dressed(_: &mut NoKeys, draft: &mut Draft) -> Result<Recipe, Fault> {
    let spins = context::spins(&*draft.first.system)?;
    let (lattice, sites) = (&spins.lattice, spins.lattice.sites());
    Fault::unless_within("kind", sites, MOST_SITES, "sites, too many for \"dressed-product\"")?;
    let name_of = |is_shared| if is_shared { SymmetryName::Translation } else { SymmetryName::None };
    if let Some((start, saved)) =
        draft.saved.as_ref().and_then(|saved| DressedProductConfig::of_saved(saved, lattice))
    {
        let [theta, phi] =
            [0, 1].map(|which| Some(Angle::List(start.angles().iter().map(|own| own[which]).collect())));
        draft.section.init = Some(Init::Product(ProductKeys { pattern: None, theta, phi }));
        draft.section.symmetry = Some(name_of(saved.translation_invariant));
        draft.section.copies = saved.copies.map(Count);
        draft.product = Some(start);
    }
    let start = match (draft.product.clone(), draft.section.init.get_or_insert_default().start()) {
        (Some(product), _) => product,
        (None, Some(Start::AllDown)) => ProductState::from_spins(vec![false; sites]),
        (None, Some(Start::Random | Start::Plus)) => {
            ProductState::from_angles(vec![[FRAC_PI_2, 0.0]; sites])?
        }
        (None, _) => {
            return Err(Fault::new("init", "this start is no product state", "use the `dressed-rbm` ansatz"));
        }
    };
    let parts = draft.stages.iter().map(|setup| setup.parts_of_hamiltonian());
    let hamiltonians = parts.collect::<Result<Vec<_>, _>>()?.concat();
    let section = &mut *draft.section;
    // A ground state need not have the symmetries of the start.
    let symmetry = section.symmetry.get_or_insert_with(|| {
        let has_search = draft.first.inherited.has_search;
        name_of(!has_search && DressedProductConfig::can_share(&start, lattice, &borrowed(&hamiltonians)))
    });
    let default = DressedProductConfig::default();
    let mut config = DressedProductConfig {
        copies: section.copies.map(|copies| copies.0),
        translation_invariant: *symmetry == SymmetryName::Translation,
        dtype: *section.dtype.get_or_insert_default(),
        noise: *section.noise.get_or_insert(default.noise),
        ..default
    };
    config.copies = Some(config.copy_count(&start, lattice));
    section.copies = config.copies.map(Count);
    // The parameters that will be loaded need no links, which a new Hamiltonian might not allow.
    let hamiltonians = if section.load.is_some() { Vec::new() } else { hamiltonians };
    let recipe = Recipe::new(config.size(sites), move |c| {
        config.init(&start, (c.spins()?, c.lattice()?), &borrowed(&hamiltonians), c.streams, c.device)
    });
    Ok(Recipe { sums_itself: true, ..recipe })
}

fn borrowed(operators: &[Arc<dyn Operator>]) -> Vec<&dyn Operator> {
    operators.iter().map(|operator| &**operator).collect()
}
