//! One configuration in the private memory of a unit, packed as on the host.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::Shape;

/// Reads the configuration that begins at the word `start` of `configurations`.
#[cube]
pub(crate) fn load(configurations: &[u32], start: usize, #[comptime] shape: Shape) -> Array<u32> {
    let mut x = Array::<u32>::new(shape.words);
    #[unroll]
    for word in 0..shape.words {
        x[word] = configurations[start + word];
    }
    x
}

#[cube]
pub(crate) fn store(x: &Array<u32>, configurations: &mut [u32], start: usize, #[comptime] shape: Shape) {
    #[unroll]
    for word in 0..shape.words {
        configurations[start + word] = x[word];
    }
}

#[cube]
pub(crate) fn copy(from: &Array<u32>, to: &mut Array<u32>, #[comptime] shape: Shape) {
    #[unroll]
    for word in 0..shape.words {
        to[word] = from[word];
    }
}

#[cube]
pub(crate) fn differ(x: &Array<u32>, y: &Array<u32>, #[comptime] shape: Shape) -> bool {
    let mut bits = 0u32;
    #[unroll]
    for word in 0..shape.words {
        bits |= x[word] ^ y[word];
    }
    bits != 0
}

#[cube]
pub(crate) fn count_bits(x: &Array<u32>, #[comptime] shape: Shape) -> u32 {
    let mut count = 0u32;
    #[unroll]
    for word in 0..shape.words {
        count += x[word].count_ones();
    }
    count
}

/// Whether `x` has the right number of set bits, if the space fixes that.
#[cube]
pub(crate) fn is_in_sector(x: &Array<u32>, #[comptime] shape: Shape) -> bool {
    let mut is_member = true;
    if shape.is_sector {
        is_member = count_bits(x, shape) == shape.total;
    }
    is_member
}

#[cube]
pub(crate) fn level(x: &Array<u32>, mode: u32, #[comptime] shape: Shape) -> u32 {
    let bit = mode * shape.bits;
    (x[(bit / 32) as usize] >> (bit % 32)) & comptime![(1u32 << shape.bits) - 1]
}

/// Sets the level of `mode` to the lowest bits of `value`.
#[cube]
pub(crate) fn set_level(x: &mut Array<u32>, mode: u32, value: u32, #[comptime] shape: Shape) {
    let bit = mode * shape.bits;
    let word = (bit / 32) as usize;
    let changed = ((x[word] >> (bit % 32)) ^ value) & comptime![(1u32 << shape.bits) - 1];
    x[word] ^= changed << (bit % 32);
}

#[cube]
pub(crate) fn flip(x: &mut Array<u32>, site: u32) {
    x[(site / 32) as usize] ^= 1u32 << (site % 32);
}

/// Moves one quantum between two modes, unless the first is empty or the second is full.
#[cube]
pub(crate) fn transfer(x: &mut Array<u32>, from: u32, to: u32, #[comptime] shape: Shape) {
    let source = level(&*x, from, shape);
    let target = level(&*x, to, shape);
    if from != to && source > 0 && target < shape.top {
        set_level(x, from, source - 1, shape);
        set_level(x, to, target + 1, shape);
    }
}
