//! `slater-jastrow`.

use nqs_models::{MoleculeConfig, SlaterJastrowConfig};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::draft::{Draft, Recipe};
use super::{context, fermions};
use crate::description::{Count, OneOrMany};
use crate::fault::Fault;

/// The orbitals' noise before a search. Without it, orbitals that were filled in the wrong order would keep their
/// symmetry, and end on an excited state. An atom's start is no eigenstate, so its samples bring noise enough.
const NOISE_OF_A_SEARCH: f64 = 0.02;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Keys {
    /// The width of the starting orbitals of "slater-jastrow", or one for each direction. Default: `particles.length`.
    length: Option<OneOrMany<f64>>,
    /// Empty shells that the orbitals of "slater-jastrow" may mix in.
    extra_shells: Option<Count>,
}

/// It takes the shapes of a state that will be loaded.
pub(crate) fn slater_jastrow(keys: &mut Keys, draft: &mut Draft) -> Result<Recipe, Fault> {
    if draft.first.system.space().has_lattice_fermions() {
        draft.refuse(&[("length", keys.length.is_some()), ("extra_shells", keys.extra_shells.is_some())])?;
        return fermions::slater_jastrow(draft);
    }
    let particles = context::particles(&*draft.first.system)?;
    draft
        .refuse(&[("init", draft.section.init.is_some()), ("symmetry", draft.section.symmetry.is_some())])?;
    let is_sum = draft.is_sum();
    let Draft { section, first, saved, .. } = draft;
    let dimensions = particles.space.dimensions();
    let is_for_search = first.outline.is_search;
    let dtype = *section.dtype.get_or_insert_default();
    let needs_noise = is_for_search && (particles.nuclei.is_empty() || is_sum);
    let noise = *section.noise.get_or_insert(if needs_noise { NOISE_OF_A_SEARCH } else { 0.0 });
    let length = keys.length.get_or_insert(OneOrMany::shortest(&particles.lengths()));
    let mut widths = length.lengths(dimensions, "", "length")?;
    if !particles.nuclei.is_empty() {
        let config = MoleculeConfig {
            dtype,
            nuclei: particles.nuclei.clone(),
            mass: particles.mass,
            cusps: first.terms.cusps(),
            length: widths[0],
            extra_shells: Count::or_default(&mut keys.extra_shells, 1),
            noise,
        };
        let size = SlaterJastrowConfig { extra_shells: config.extra_shells, ..Default::default() }
            .size(&particles.space);
        return Ok(Recipe::new(size, move |c| config.init(c.particles()?, c.streams, c.device)));
    }

    // An even potential mixes in only every other shell.
    let mut extra_shells = if !is_for_search {
        1
    } else if dimensions == 1 {
        6
    } else {
        2
    };
    if let Some(saved) = saved {
        let like = SlaterJastrowConfig::default().shaped_like(&particles.space, saved);
        widths = like.aspect[..dimensions].iter().map(|share| share * like.length).collect();
        *length = OneOrMany::shortest(&widths);
        extra_shells = like.extra_shells;
    }
    let config = SlaterJastrowConfig {
        dtype,
        cusps: first.terms.cusps(),
        length: widths[0],
        aspect: std::array::from_fn(|axis| widths[axis % dimensions] / widths[0]),
        extra_shells: Count::or_default(&mut keys.extra_shells, extra_shells),
        noise,
        ..Default::default()
    };
    Ok(Recipe::new(config.size(&particles.space), move |c| config.init(c.particles()?, c.streams, c.device)))
}
