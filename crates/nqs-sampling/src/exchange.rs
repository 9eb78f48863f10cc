//! The move that exchanges two opposite spins.

use std::collections::BTreeMap;

use nqs_core::{Bonds, Lattice, Operator, Stream, spin};

use crate::Move;
use crate::moves::below;

/// Exchanges the spins of one of the N(x) bonds whose spins are opposite, each as likely.
///
/// Its Hastings factor is N(x)/N(y).
#[derive(Clone, Debug)]
pub struct Exchange {
    bundles: Vec<Bundle>,
}

/// The bonds that join two words at one distance, so that a few bit operations serve them all.
#[derive(Clone, Copy, Debug)]
struct Bundle {
    words: [usize; 2],
    /// Bit k of the first word is joined to bit k + `distance` of the second, modulo 64.
    distance: u32,
    /// The k that have a bond.
    bits: u64,
}

impl Bundle {
    #[inline]
    fn opposite(&self, x: &[u64]) -> u64 {
        (x[self.words[0]] ^ x[self.words[1]].rotate_right(self.distance)) & self.bits
    }
}

impl Exchange {
    /// The move on the nearest-neighbour bonds of `lattice`.
    pub fn new(lattice: &Lattice) -> Self {
        let mut bundles = BTreeMap::new();
        for [i, j] in lattice.bonds(Bonds::Nearest) {
            *bundles.entry(([i / 64, j / 64], (j.wrapping_sub(i) % 64) as u32)).or_default() |= 1 << (i % 64);
        }
        Self {
            bundles: bundles
                .into_iter()
                .map(|((words, distance), bits)| Bundle { words, distance, bits })
                .collect(),
        }
    }

    fn count(&self, x: &[u64]) -> usize {
        self.bundles.iter().map(|bundle| bundle.opposite(x).count_ones() as usize).sum()
    }
}

impl Move for Exchange {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let here = self.count(x);
        let mut skipped = below(here, stream) as u32;
        for bundle in &self.bundles {
            let opposite = bundle.opposite(x);
            match skipped.checked_sub(opposite.count_ones()) {
                Some(rest) => skipped = rest,
                None => {
                    let bit = (0..skipped).fold(opposite, |bits, _| bits & (bits - 1)).trailing_zeros();
                    spin::flip(x, 64 * bundle.words[0] + bit as usize);
                    spin::flip(x, 64 * bundle.words[1] + (bit + bundle.distance) as usize % 64);
                    return Some(here as f64 / self.count(x) as f64);
                }
            }
        }
        None
    }
}
