//! The move that exchanges the spins on one of the N(x) bonds whose spins are opposite. Its Hastings factor is N(x)/N(y).

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::Shape;
use super::levels::flip;
use crate::random::index_below;

/// A mask of the bonds whose spins are opposite, in a [`BondGroup`](super::shape::BondGroup) with these words.
#[cube]
fn opposite_bonds(first: u32, second: u32, distance: u32, mask: u32) -> u32 {
    (first ^ ((second >> distance) | (second << ((32 - distance) % 32)))) & mask
}

/// Flips both spins of the bond number `index` among these `bonds`.
#[cube]
fn flip_bond(x: &mut Array<u32>, first_word: u32, second_word: u32, distance: u32, bonds: u32, index: u32) {
    let mut bit = 0u32;
    #[unroll]
    for level in 0..5u32 {
        let next = bit + comptime![16u32 >> level];
        bit = select((bonds & ((1u32 << next) - 1)).count_ones() <= index, next, bit);
    }
    flip(x, 32 * first_word + bit);
    flip(x, 32 * second_word + (bit + distance) % 32);
}

#[cube]
fn in_listed_group(integers: &[u32], group: usize, x: &Array<u32>) -> u32 {
    let first = x[integers[group] as usize];
    opposite_bonds(first, x[integers[group + 1] as usize], integers[group + 2], integers[group + 3])
}

#[cube]
fn count_listed(integers: &[u32], data: usize, x: &Array<u32>) -> u32 {
    let mut count = 0u32;
    for group in 0..integers[data] as usize {
        count += in_listed_group(integers, data + 1 + 4 * group, x).count_ones();
    }
    count
}

/// The move on the groups of bonds that are listed at `data`. It returns the Hastings factor.
#[cube]
pub(super) fn exchange<F: Float>(integers: &[u32], data: usize, x: &mut Array<u32>, random: u32) -> F {
    let count = count_listed(integers, data, &*x);
    let mut hastings = F::new(1f32);
    if count > 0 {
        let mut to_skip = index_below(random, count);
        let mut group = data + 1;
        let mut bonds = in_listed_group(integers, group, &*x);
        while to_skip >= bonds.count_ones() {
            to_skip -= bonds.count_ones();
            group += 4;
            bonds = in_listed_group(integers, group, &*x);
        }
        flip_bond(x, integers[group], integers[group + 1], integers[group + 2], bonds, to_skip);
        hastings = F::cast_from(count) / F::cast_from(count_listed(integers, data, &*x));
    }
    hastings
}

#[cube]
fn in_compiled_group(x: &Array<u32>, #[comptime] group: usize, #[comptime] shape: Shape) -> u32 {
    opposite_bonds(
        x[comptime![shape.bonds[group][0] as usize]],
        x[comptime![shape.bonds[group][1] as usize]],
        comptime![shape.bonds[group][2]],
        comptime![shape.bonds[group][3]],
    )
}

#[cube]
fn count_compiled(x: &Array<u32>, #[comptime] shape: Shape) -> u32 {
    let mut count = 0u32;
    #[unroll]
    for group in 0..comptime![shape.bond_groups()] {
        count += in_compiled_group(x, group, shape).count_ones();
    }
    count
}

/// The same move on the bonds of the `shape`, without a loop or a load from the device's memory.
#[cube]
pub(super) fn compiled_exchange<F: Float>(x: &mut Array<u32>, random: u32, #[comptime] shape: Shape) -> F {
    let count = count_compiled(&*x, shape);
    let mut hastings = F::new(1f32);
    if count > 0 {
        let wanted = index_below(random, count);
        let mut passed = 0u32;
        let mut index = 0u32;
        let mut bonds = 0u32;
        // The two words and the distance of the chosen group.
        let mut packed = 0u32;
        #[unroll]
        for group in 0..comptime![shape.bond_groups()] {
            let of_group = in_compiled_group(&*x, group, shape);
            let is_reached = passed <= wanted;
            index = select(is_reached, wanted - passed, index);
            bonds = select(is_reached, of_group, bonds);
            packed = select(is_reached, comptime![pack(shape.bonds[group])], packed);
            passed += of_group.count_ones();
        }
        flip_bond(x, packed >> 18, (packed >> 5) & 0x1FFF, packed & 31, bonds, index);
        hastings = F::cast_from(count) / F::cast_from(count_compiled(&*x, shape));
    }
    hastings
}

/// The two word indices and the distance of a group in one integer, so that one `select` chooses all three.
fn pack([first, second, distance, _]: [u32; 4]) -> u32 {
    first << 18 | second << 5 | distance
}
