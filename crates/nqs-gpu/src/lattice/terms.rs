//! The matrix elements of an operator, from the records that `program` describes.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::Shape;
use super::levels::{level, set_level};
use super::program::HEADER;

/// The element ⟨x|A|y⟩ of a `channel`, which is exactly zero if the channel is closed.
#[cube]
pub(crate) fn element<F: Float>(
    integers: &[u32],
    reals: &[F],
    x: &Array<u32>,
    channel: u32,
    #[comptime] shape: Shape,
) -> (F, F) {
    let mut at = integers[HEADER + channel as usize] as usize;
    let changes = integers[at];
    let mut keeps_sector = true;
    if shape.is_sector {
        let mut emptied = 0u32;
        for change in 0..changes as usize {
            emptied += level(x, integers[at + 1 + 2 * change], shape);
        }
        keeps_sector = 2 * emptied == changes;
    }
    at += 1 + 2 * changes as usize;

    let masks = integers[at] as usize;
    let mut passed = 0u32;
    for mask in 0..masks {
        passed ^= x[integers[at + 1 + 2 * mask] as usize] & integers[at + 2 + 2 * mask];
    }
    at += 1 + 2 * masks;

    let first_real = integers[at] as usize;
    let terms = select(keeps_sector, integers[at + 1], 0u32) as usize;
    at += 2;
    let mut re = F::new(0f32);
    let mut im = F::new(0f32);
    for term in 0..terms {
        let factors = integers[at] as usize;
        let mut product = F::new(1f32);
        for factor in 0..factors {
            let mode = integers[at + 1 + 2 * factor];
            product *= reals[(integers[at + 2 + 2 * factor] + level(x, mode, shape)) as usize];
        }
        at += 1 + 2 * factors;
        re += product * reals[first_real + 1 + 2 * term];
        im += product * reals[first_real + 2 + 2 * term];
    }
    let sign = F::new(1f32) - F::cast_from(2 * (passed.count_ones() & 1));
    let multiplier = select(re.abs() + im.abs() > reals[first_real], sign, F::new(0f32));
    (multiplier * re, multiplier * im)
}

#[cube]
pub(crate) fn is_open<F: Float>(
    integers: &[u32],
    reals: &[F],
    x: &Array<u32>,
    channel: u32,
    #[comptime] shape: Shape,
) -> bool {
    let (re, im) = element::<F>(integers, reals, x, channel, shape);
    re.abs() + im.abs() > F::new(0f32)
}

/// Replaces `x` by the configuration that `channel` leads to.
#[cube]
pub(crate) fn follow(integers: &[u32], x: &mut Array<u32>, channel: u32, #[comptime] shape: Shape) {
    let at = integers[HEADER + channel as usize] as usize;
    for change in 0..integers[at] as usize {
        let mode = integers[at + 1 + 2 * change];
        // A negative change is stored in two's complement, so the sum wraps to the right level.
        let value = level(&*x, mode, shape) + integers[at + 2 + 2 * change];
        set_level(x, mode, value, shape);
    }
}
