//! The default samples, Metropolis moves and blur.

use nqs_core::{OccupationSpace, Quanta, Space, SpinSpace};

use super::outlook::Outlook;
use super::solver::{ACCURACY, SMALL_SYSTEM};
use crate::options::{BlurOptions, Count, MoveWeights};
use crate::rounding::{rounded, tidied};

/// The probability that the blur moves a sample.
pub(crate) const BLUR_STRENGTH: f64 = 0.5;

/// How often in a sweep a chain in a sector tries one of its symmetries, so that it visits every image of the state.
pub(crate) const SYMMETRY_MOVES_PER_SWEEP: f64 = 0.2;

/// The output rows of an evolution have at least this many samples, however small their errors are.
pub(crate) const MIN_MEASURE_SAMPLES: usize = 8192;

/// The samples of one step, for a system with this many `spins` ½.
pub(crate) fn samples(outlook: &Outlook, spins: usize) -> usize {
    // On more than 25 spins the default sum of RBMs has so many parameters that it needs twice the samples.
    let is_default_quench =
        outlook.has_plus_start && outlook.has_default_ansatz && !outlook.begins_with_search;
    if is_default_quench && spins > 25 { 8192 } else { 4096 }
}

/// Whether a run sums over its whole `space`, if it could draw this many `samples` instead.
///
/// A few bosons that start in a number state interfere strongly. The nodes that this leaves trap Markov chains.
pub(crate) fn sums_in_full(outlook: &Outlook, space: &dyn Space, samples: usize) -> bool {
    outlook.has_product_start
        && space.occupations().is_some_and(|space| space.holds(Quanta::Bosons))
        && space.basis().is_some_and(|basis| basis.dimension() <= samples)
}

/// The samples with which an evolution of a system of this `size` begins, and those up to which it may add more.
pub(crate) fn range_of_evolution(size: usize, accuracy: f64) -> [usize; 2] {
    let fewest = if size <= SMALL_SYSTEM { 4096 } else { 1024 };
    // The sampling error of the observables falls about as 1/samples.
    let factor = (ACCURACY / accuracy).clamp(1.0, 16.0);
    [fewest, (16384.0 * factor).round() as usize]
}

/// The samples of an output row, for each sample of a step. Rows are rarer than steps, so they can afford more.
pub(crate) fn measure_factor(outlook: &Outlook) -> usize {
    // A product start is mostly observed site by site, where no average over the sites lowers the noise.
    if outlook.has_product_start { 32 } else { 8 }
}

/// Moves of spins ½ that can make every step that a term of the Hamiltonian makes.
pub(crate) fn spin_moves(space: &SpinSpace, outlook: &Outlook, flips_all: bool) -> MoveWeights {
    let special = MoveWeights {
        term_flip: if outlook.wide_flips(space).is_empty() { 0.0 } else { 0.5 },
        flip_all: if flips_all { flip_all_weight(space.sites()) } else { 0.0 },
        ..Default::default()
    };
    // Double flips let chains cross a state of definite parity, and a sector whose bonds do not join all sites.
    if space.spins_up().is_some() {
        MoveWeights { exchange: 0.75, double_flip: 0.25, ..special }
    } else {
        MoveWeights { flip: 0.5, double_flip: 0.5, ..special }
    }
}

/// Moves of fermions, bosons or spins S. Most follow a term of the Hamiltonian, since those are accepted most often.
pub(crate) fn occupation_moves(space: &OccupationSpace, flips_all: bool) -> MoveWeights {
    MoveWeights {
        term_flip: 0.5,
        double_flip: if space.has_constraint() { 0.5 } else { 0.25 },
        exchange: if space.species() == 2 { 0.25 } else { 0.1 },
        flip: if space.totals().is_some() || space.has_constraint() { 0.0 } else { 0.5 },
        flip_all: if flips_all { flip_all_weight(space.sites()) } else { 0.0 },
        hamiltonian: 0.0,
    }
}

/// A chain tries to flip all spins once in ten sweeps, so that it weighs both orientations of an ordered state.
fn flip_all_weight(sites: usize) -> f64 {
    rounded(0.1 / sites as f64, 2)
}

/// Fills in the options that a blur of strength `q` needs for a product start.
pub(crate) fn complete_blur_of_product_start(options: &mut BlurOptions, outlook: &Outlook, q: f64) {
    // With fewer repeats, a step misses neighbours of the few configurations that hold the state.
    options.repeats.get_or_insert(Count(32));
    // Without flips of random pairs, weight leaks unseen into configurations that are several steps of H away.
    // With q = 0 the user has asked for standard VMC, so none are added.
    if q > 0.0 && q + options.q_mask.unwrap_or(0.0) < 0.9 {
        options.q_pair.get_or_insert(0.04);
        // Under terms that flip more than two spins, weight also leaks to configurations that no pair flip reaches.
        if q < 0.8 && outlook.term_flips.iter().any(|sites| sites.len() > 2) {
            options.q_mask.get_or_insert(0.04);
        }
    }
}

/// How far the blur moves a particle in the continuum, for a state that varies on this `length`.
pub(crate) fn blur_distance(length: f64) -> f64 {
    tidied(0.2 * length)
}
