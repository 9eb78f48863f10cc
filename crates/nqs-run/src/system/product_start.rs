//! The defaults of a run whose state lies on few configurations at first.

use nqs_models::Start;

use super::DRESSED_PRODUCT;
use crate::description::{AnsatzSection, BlurSection, Count, Init};

/// With fewer repeats of the blur, a step misses neighbours of the few configurations that hold the state.
const REPEATS: usize = 32;

/// Without flips of random pairs, weight leaks unseen into configurations that are several steps of H away.
const Q_PAIR: f64 = 0.04;

/// A product start is mostly watched site by site, where no mean over the sites lowers the noise.
pub(super) const MEASURE_FACTOR: usize = 32;

/// Whether this ansatz has such a start.
pub(super) fn is_in(AnsatzSection { kind, init, is_built_in, .. }: &AnsatzSection) -> bool {
    init.as_ref().map_or(Some(Start::Random), Init::start).is_none_or(|start| {
        kind.as_ref().map_or(start == Start::AllDown, |kind| kind == DRESSED_PRODUCT && *is_built_in)
    })
}

/// Fills in the defaults of a blur of strength `q`.
pub(super) fn fill_in(keys: &mut BlurSection, q: f64) {
    keys.repeats.get_or_insert(Count(REPEATS));
    // With q = 0 the run is standard VMC.
    if q > 0.0 && q + keys.q_mask.unwrap_or(0.0) < 0.9 {
        keys.q_pair.get_or_insert(Q_PAIR);
    }
}
