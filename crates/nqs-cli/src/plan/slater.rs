//! The keys of `slater-jastrow`.

use nqs_models::{MoleculeConfig, SlaterJastrowConfig};

use super::Stage;
use super::built_in::{boxed, count};
use super::system::Particles;
use crate::output::SavedState;
use crate::registry::Build;
use crate::run_file::{AnsatzSection, Fault, OneOrMany};

/// The orbitals' noise before a search. Without it, orbitals that were filled in the wrong order would keep their
/// symmetry, and end on an excited state. An atom's start is no eigenstate, so its samples bring noise enough.
const NOISE_OF_A_SEARCH: f64 = 0.02;

/// `saved` is the state that will be loaded, whose shapes it takes.
pub(super) fn slater_jastrow(
    section: &mut AnsatzSection,
    particles: &Particles,
    first: &Stage,
    saved: Option<&SavedState>,
) -> Result<Build, Fault> {
    let dimensions = particles.space.dimensions();
    let is_for_search = first.search().is_some();
    let dtype = *section.dtype.get_or_insert_default();
    let needs_noise = is_for_search && particles.nuclei.is_empty();
    let noise = *section.noise.get_or_insert(if needs_noise { NOISE_OF_A_SEARCH } else { 0.0 });
    let length = section.length.get_or_insert(OneOrMany::shortest(&particles.lengths()));
    let mut widths = length.lengths(dimensions, "ansatz", "length")?;
    if !particles.nuclei.is_empty() {
        let config = MoleculeConfig {
            dtype,
            nuclei: particles.nuclei.clone(),
            mass: particles.mass,
            cusps: first.cusps,
            length: widths[0],
            extra_shells: count(&mut section.extra_shells, 1),
            noise,
        };
        return Ok(boxed(move |c| config.init(c.particles()?, c.streams, c.device)));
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
        let like = SlaterJastrowConfig::default().shaped_like(&particles.space, &saved.tensors);
        widths = like.aspect[..dimensions].iter().map(|share| share * like.length).collect();
        *length = OneOrMany::shortest(&widths);
        extra_shells = like.extra_shells;
    }
    let config = SlaterJastrowConfig {
        dtype,
        cusps: first.cusps,
        length: widths[0],
        aspect: std::array::from_fn(|axis| widths[axis % dimensions] / widths[0]),
        extra_shells: count(&mut section.extra_shells, extra_shells),
        noise,
        ..Default::default()
    };
    Ok(boxed(move |c| config.init(c.particles()?, c.streams, c.device)))
}
