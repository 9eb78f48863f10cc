//! The move that exchanges two opposite spins.

use std::collections::BTreeMap;

use nqs_core::internal::MoveTable;
use nqs_core::{Bonds, Lattice, Operator, Stream, spin};

use super::{Move, random_index};

/// Exchanges the spins on one of the N(x) bonds whose spins are opposite, with equal probability.
///
/// The Hastings factor is N(x)/N(y).
#[derive(Clone, Debug)]
pub struct Exchange {
    bonds: Vec<[usize; 2]>,
    groups: Vec<BondGroup>,
}

/// All bonds between two 64-bit words whose sites are equally far apart. A few bit operations test them all.
#[derive(Clone, Copy, Debug)]
struct BondGroup {
    words: [usize; 2],
    /// Bit k of the first word is joined to bit k + `distance` of the second, modulo 64.
    distance: u32,
    /// A mask of the bits k that have such a bond.
    bits: u64,
}

impl BondGroup {
    /// A mask of the bonds whose spins are opposite in `x`.
    #[inline]
    fn opposite(&self, x: &[u64]) -> u64 {
        (x[self.words[0]] ^ x[self.words[1]].rotate_right(self.distance)) & self.bits
    }
}

impl Exchange {
    /// The move on the nearest-neighbour bonds of `lattice`.
    pub fn new(lattice: &Lattice) -> Self {
        let mut groups = BTreeMap::new();
        let bonds = lattice.bonds(Bonds::Nearest);
        for &[i, j] in &bonds {
            *groups.entry(([i / 64, j / 64], (j.wrapping_sub(i) % 64) as u32)).or_default() |= 1 << (i % 64);
        }
        Self {
            bonds,
            groups: groups
                .into_iter()
                .map(|((words, distance), bits)| BondGroup { words, distance, bits })
                .collect(),
        }
    }

    fn count_opposite(&self, x: &[u64]) -> usize {
        self.groups.iter().map(|group| group.opposite(x).count_ones() as usize).sum()
    }
}

impl Move for Exchange {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let count = self.count_opposite(x);
        let mut to_skip = random_index(count, stream) as u32;
        for group in &self.groups {
            let opposite = group.opposite(x);
            match to_skip.checked_sub(opposite.count_ones()) {
                Some(rest) => to_skip = rest,
                None => {
                    let bit = (0..to_skip).fold(opposite, |bits, _| bits & (bits - 1)).trailing_zeros();
                    spin::flip(x, 64 * group.words[0] + bit as usize);
                    spin::flip(x, 64 * group.words[1] + (bit + group.distance) as usize % 64);
                    return Some(count as f64 / self.count_opposite(x) as f64);
                }
            }
        }
        None
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Exchange(self.bonds.clone()))
    }
}
