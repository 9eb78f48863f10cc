//! The move that exchanges two opposite spins.

use std::collections::BTreeMap;
use std::hint::select_unpredictable;

use nqs_core::internal::{MoveTable, vectorized};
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
    #[inline(always)]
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

    #[inline(always)]
    fn count_opposite(&self, x: &[u64]) -> u32 {
        let mut count = 0;
        for group in &self.groups {
            count += group.opposite(x).count_ones();
        }
        count
    }

    /// Exchanges the spins on the bond with this `number` among those with opposite spins. No branch depends on the
    /// number, since it would be mispredicted.
    #[inline(always)]
    fn exchange(&self, x: &mut [u64], number: u32) {
        let mut counted = 0;
        let mut chosen = 0;
        let mut skipped = 0;
        for group in &self.groups {
            counted += group.opposite(x).count_ones();
            chosen += usize::from(counted <= number);
            skipped = select_unpredictable(counted <= number, counted, skipped);
        }
        let group = &self.groups[chosen];
        let bit = nth_set_bit(group.opposite(x), number - skipped);
        spin::flip(x, 64 * group.words[0] + bit as usize);
        spin::flip(x, 64 * group.words[1] + (bit + group.distance) as usize % 64);
    }
}

/// The position of the set bit that has `n` set bits below it, by bisection.
#[inline(always)]
fn nth_set_bit(bits: u64, n: u32) -> u32 {
    let mut position = 0;
    for step in [32, 16, 8, 4, 2, 1] {
        let below = (bits << (64 - position - step)).count_ones();
        position = select_unpredictable(below <= n, position + step, position);
    }
    position
}

impl Move for Exchange {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        vectorized(
            #[inline(always)]
            || {
                let count = self.count_opposite(x);
                let number = random_index(count as usize, stream) as u32;
                if count == 0 {
                    return None;
                }
                self.exchange(x, number);
                Some(f64::from(count) / f64::from(self.count_opposite(x)))
            },
        )
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Exchange(self.bonds.clone()))
    }
}
