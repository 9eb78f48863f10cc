//! The default ansatz: its kind, its size and the noise of its initial parameters.

use nqs_core::internal::OneBody;
use nqs_core::{Filling, Space};
use nqs_models::Encoding;

use super::outlook::Outlook;
pub use super::solver::has_projected_fermions;

/// The `kind` of the default ansatz for a product start.
pub const DRESSED_PRODUCT: &str = "dressed-product";

/// The `kind` of the default ansatz for fermions, on a lattice or in the continuum.
pub const SLATER_JASTROW: &str = "slater-jastrow";

/// The `kind` of the default ansatz for fermions of which only the parity is fixed.
pub const PFAFFIAN: &str = "pfaffian";

/// The `kind` of the default ansatz for spins and bosons.
pub const RBM: &str = "rbm";

/// The `kind` of the only ansatz that can have a definite total spin.
pub const PAIR_PRODUCT: &str = "pair-product";

/// The `kind` of the ansatz that a ground-state search chooses and enlarges by itself.
pub const AUTO: &str = "auto";

/// The `kind` of the matrix product state, which is the default for an evolution of a long chain.
pub const MPS: &str = "mps";

/// A matrix product state is the default only if no term of H spans more than this distance along its chain.
pub const MPS_RANGE: usize = 2;

/// The noise of a matrix product state that starts at random.
pub const MPS_NOISE: f64 = 0.1;

/// The parameters up to which an evolution at this `accuracy` enlarges its ansatz. A solve then takes about a second.
pub fn max_parameters(accuracy: f64) -> usize {
    crate::rounding::rounded(2500.0 * (super::solver::ACCURACY / accuracy).sqrt().clamp(1.0, 3.0), 2) as usize
}

/// The largest occupation of a site to which a dressed product gives weight, if that of its initial state is `start`.
/// The ansatz needs a limit, because its size grows as the square of the number of levels.
pub fn max_occupation(start: usize) -> usize {
    start + 3
}

/// Up to this many configurations, such as those of 12 spins, the default for spins and fermions is a sum of copies on
/// every lattice.
pub const SMALL_SPACE: f64 = 4096.0;

/// A dressed product is projected by default only on a point group of such an order, which covers the plane lattices.
/// Each element costs one evaluation of the ansatz.
pub const POINT_GROUP_ORDERS: std::ops::RangeInclusive<usize> = 4..=12;

/// The default sum for an evolution has about this many parameters.
const PARAMETERS_OF_A_SUM: f64 = 1000.0;

/// The `kind` of ansatz for a `space` on a lattice.
pub(crate) fn kind(space: &dyn Space, outlook: &Outlook, has_total_spin: bool) -> &'static str {
    if has_total_spin {
        PAIR_PRODUCT
    } else if outlook.has_product_start && space.occupations().is_some_and(|space| space.is_mixed()) {
        MPS
    } else if space.has_lattice_fermions()
        && space.occupations().is_some_and(|space| space.fermion_number().is_none())
    {
        PFAFFIAN
    } else if space.has_lattice_fermions() {
        SLATER_JASTROW
    } else if outlook.has_product_start {
        DRESSED_PRODUCT
    } else {
        RBM
    }
}

/// The hidden units per site of an RBM, if each site is encoded in this many `layers` of spins ½.
///
/// `RbmConfig` itself keeps α = 1, on which released programs rely.
pub fn alpha(layers: usize) -> f64 {
    if layers == 1 { 2.0 } else { 4.0 }
}

/// The period of a pair product in unit cells: 2 along each periodic direction of even length, if H `is_invariant`
/// under the translations. That allows Néel, stripe and dimer order, and a flux of π.
pub fn pairing_cell(lattice: &nqs_core::Lattice, is_invariant: bool) -> Vec<usize> {
    let Some((_, size, periodic)) = lattice.cells() else { return Vec::new() };
    let period = |(&cells, &is_periodic): (&usize, &bool)| match is_periodic && is_invariant {
        true => 2 - cells % 2,
        false => cells,
    };
    size.iter().zip(periodic).map(period).collect()
}

/// The number of RBMs that are summed for an evolution, if `sharing` translations share each parameter.
pub fn rbm_copies(space: &dyn Space, sites: usize, sharing: usize) -> usize {
    let layers =
        space.occupations().map_or(1, |space| Encoding::stacked(space, &Filling::even(space)).layers());
    let parameters_of_one = alpha(layers) * layers as f64 * (sites as f64).powi(2) / sharing as f64;
    (PARAMETERS_OF_A_SUM / parameters_of_one).round().clamp(1.0, 6.0) as usize
}

/// The number of Slater-Jastrow states that are summed for an evolution of interacting fermions.
pub fn determinant_copies(model: &OneBody) -> usize {
    let parameters_of_one = model.space.sites() * (model.fermions() + 2);
    (PARAMETERS_OF_A_SUM / parameters_of_one as f64).round().clamp(1.0, 4.0) as usize
}

/// The least noise that makes the copies of a sum differ, to one digit. Above 36 sites less noise does as much.
pub fn copy_noise(sites: usize) -> f64 {
    let noise = 0.02 * (36.0 / sites as f64).powf(0.75).min(1.0);
    format!("{noise:.0e}").parse().unwrap_or(noise)
}

/// The noise on the orbitals of lattice fermions.
///
/// Without it, a search from an open shell or a product state could not leave a symmetry that the ground state lacks.
pub fn lattice_orbital_noise(is_search: bool, is_sum: bool) -> f64 {
    match (is_search, is_sum) {
        (true, true) => 0.1,
        (true, false) => 0.02,
        (false, _) => 0.0,
    }
}

/// The noise on the orbitals of particles in the continuum.
///
/// Without it, orbitals that were filled in the wrong order would keep their symmetry, and a search would end on an
/// excited state. An atom's start is no eigenstate, so its samples bring enough noise.
pub fn continuum_orbital_noise(is_search: bool, is_sum: bool, has_nuclei: bool) -> f64 {
    if is_search && (!has_nuclei || is_sum) { 0.02 } else { 0.0 }
}

/// The empty shells that orbitals in the continuum may mix in. An even potential mixes in only every other shell.
pub fn extra_shells(is_search: bool, dimensions: usize, has_nuclei: bool) -> usize {
    match dimensions {
        _ if !is_search || has_nuclei => 1,
        1 => 6,
        _ => 2,
    }
}

/// Whether a search with this built-in `kind` runs in f32 by default. These kinds spend their time in matrix products.
pub fn suits_single_precision(kind: &str) -> bool {
    ["cnn", "transformer", "backflow"].contains(&kind)
}
