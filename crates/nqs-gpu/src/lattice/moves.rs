//! The proposals of Markov chains. Each has the same distribution as the move of the same name on the host.
#![expect(
    clippy::collapsible_if,
    reason = "a kernel evaluates both sides of `&&`, and drops an outer branch when it is compiled"
)]

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::exchange::{compiled_exchange, exchange};
use super::levels::{copy, differ, flip, is_in_sector, level, set_level, transfer};
use super::program::{CHANNELS, MOVES};
use super::shape::{
    COMPILED_EXCHANGE, DOUBLE_FLIP, EXCHANGE, FLIP, HAMILTONIAN, LEVEL_STEP, SET_FLIP, SITE_SWAP, SYMMETRY,
    Shape, TERM, TRANSFER,
};
use super::terms::{follow, is_open};
use crate::random::{Event, draw, index_below, uniform};

/// Writes a proposal to `y`. Returns whether it differs from `x`, and the value that the logarithm of the ratio of the
/// two densities must exceed for it to be accepted.
#[cube]
pub(crate) fn propose<F: Float>(
    integers: &[u32],
    reals: &[F],
    x: &Array<u32>,
    y: &mut Array<u32>,
    event: &Event,
    #[comptime] shape: Shape,
) -> (bool, F) {
    let (for_acceptance, for_move, first, second) = draw(event, 0u32);
    let moves = integers[MOVES] as usize;
    let mut chosen = moves + 1;
    for _ in 1..integers[moves] {
        chosen += select(for_move >= integers[chosen], 3usize, 0usize);
    }
    let kind = integers[chosen + 1];
    let data = integers[chosen + 2] as usize;

    copy(x, y, shape);
    let mut hastings = F::new(1f32);
    if comptime![shape.uses(FLIP)] {
        if kind == FLIP {
            flip(y, index_below(first, shape.sites));
        }
    }
    if comptime![shape.uses(DOUBLE_FLIP) && shape.sites > 1] {
        if kind == DOUBLE_FLIP {
            let (i, j) = two_modes(first, second, shape);
            flip(y, i);
            flip(y, j);
        }
    }
    if comptime![shape.uses(EXCHANGE)] {
        if kind == EXCHANGE {
            hastings = exchange::<F>(integers, data, y, first);
        }
    }
    if comptime![shape.uses(COMPILED_EXCHANGE)] {
        if kind == COMPILED_EXCHANGE {
            hastings = compiled_exchange::<F>(y, first, shape);
        }
    }
    if comptime![shape.uses(SET_FLIP)] {
        if kind == SET_FLIP {
            flip_sets(integers, data, y, first, event, shape);
        }
    }
    if comptime![shape.uses(HAMILTONIAN)] {
        if kind == HAMILTONIAN {
            hastings = follow_open_channel::<F>(integers, reals, y, first, shape);
        }
    }
    if comptime![shape.uses(TERM)] {
        if kind == TERM {
            follow_any_channel::<F>(integers, reals, y, first, shape);
        }
    }
    if comptime![shape.uses(SYMMETRY)] {
        if kind == SYMMETRY {
            let element = data + 1 + (index_below(first, integers[data]) * (shape.modes + 1)) as usize;
            for mode in 0..shape.modes {
                let value = level(x, mode, shape);
                let image = select(integers[element] == 1, shape.top - value, value);
                set_level(y, integers[element + 1 + mode as usize], image, shape);
            }
        }
    }
    if comptime![shape.uses(TRANSFER)] {
        if kind == TRANSFER {
            let (from, to) = two_modes(first, second, shape);
            // With two levels at most one direction is possible, so trying both keeps the move symmetric.
            let is_reversed = shape.top == 1 && level(x, from, shape) == 0;
            transfer(y, select(is_reversed, to, from), select(is_reversed, from, to), shape);
        }
    }
    if comptime![shape.uses(LEVEL_STEP)] {
        if kind == LEVEL_STEP {
            let mode = index_below(first, shape.modes);
            let one_above = level(x, mode, shape) + 2 * (second & 1);
            if one_above >= 1 && one_above - 1 <= shape.top {
                set_level(y, mode, one_above - 1, shape);
            }
        }
    }
    if comptime![shape.uses(SITE_SWAP)] {
        if kind == SITE_SWAP && integers[data] > 0 {
            let bond = data + 1 + 2 * index_below(first, integers[data]) as usize;
            for species in 0..comptime![shape.modes / shape.sites] {
                let i = species * shape.sites + integers[bond];
                let j = species * shape.sites + integers[bond + 1];
                set_level(y, i, level(x, j, shape), shape);
                set_level(y, j, level(x, i, shape), shape);
            }
        }
    }
    // These two moves stay where they would leave the sector. For any other that is an error, which the host reports.
    if (kind == DOUBLE_FLIP || kind == SET_FLIP) && !is_in_sector(&*y, shape) {
        copy(x, y, shape);
    }
    (differ(x, &*y, shape), (uniform::<F>(for_acceptance) / hastings).ln())
}

/// Two random modes of the same species, on different sites if there are two.
#[cube]
pub(super) fn two_modes(first: u32, second: u32, #[comptime] shape: Shape) -> (u32, u32) {
    let mode = index_below(first, shape.modes);
    let site = mode % shape.sites;
    let step = 1 + index_below(second, comptime![shape.sites - 1]);
    (mode, mode - site + (site + step) % shape.sites)
}

/// Follows a random channel of the Hamiltonian, unless it is closed.
#[cube]
pub(super) fn follow_any_channel<F: Float>(
    integers: &[u32],
    reals: &[F],
    x: &mut Array<u32>,
    random: u32,
    #[comptime] shape: Shape,
) {
    if integers[CHANNELS] > 0 {
        if is_open::<F>(integers, reals, &*x, index_below(random, integers[CHANNELS]), shape) {
            follow(integers, x, index_below(random, integers[CHANNELS]), shape);
        }
    }
}

#[cube]
fn count_open<F: Float>(integers: &[u32], reals: &[F], x: &Array<u32>, #[comptime] shape: Shape) -> u32 {
    let mut count = 0u32;
    for channel in 0..integers[CHANNELS] {
        count += u32::cast_from(is_open::<F>(integers, reals, x, channel, shape));
    }
    count
}

/// Follows one of the N(x) open channels, and returns the Hastings factor N(x)/N(y).
#[cube]
fn follow_open_channel<F: Float>(
    integers: &[u32],
    reals: &[F],
    x: &mut Array<u32>,
    random: u32,
    #[comptime] shape: Shape,
) -> F {
    let count = count_open::<F>(integers, reals, &*x, shape);
    let mut hastings = F::new(1f32);
    if count > 0 {
        let wanted = index_below(random, count);
        let mut passed = 0u32;
        let mut channel = 0u32;
        while passed <= wanted && channel < integers[CHANNELS] {
            passed += u32::cast_from(is_open::<F>(integers, reals, &*x, channel, shape));
            channel += 1;
        }
        follow(integers, x, channel - 1, shape);
        hastings = F::cast_from(count) / F::cast_from(count_open::<F>(integers, reals, &*x, shape).max(1u32));
    }
    hastings
}

/// The `data` is the numbers of sets, of extra sets and of chances, the probability of a chance, and all masks.
#[cube]
fn flip_sets(
    integers: &[u32],
    data: usize,
    x: &mut Array<u32>,
    random: u32,
    event: &Event,
    #[comptime] shape: Shape,
) {
    let sets = integers[data];
    if sets > 0 {
        toggle(integers, data + 4 + index_below(random, sets) as usize * shape.words, x, shape);
        for chance in 0..integers[data + 2] {
            let (for_chance, for_set, _, _) = draw(event, 1 + chance);
            if for_chance < integers[data + 3] {
                let set = sets + index_below(for_set, integers[data + 1]);
                toggle(integers, data + 4 + set as usize * shape.words, x, shape);
            }
        }
    }
}

#[cube]
fn toggle(integers: &[u32], mask: usize, x: &mut Array<u32>, #[comptime] shape: Shape) {
    #[unroll]
    for word in 0..shape.words {
        x[word] ^= integers[mask + word];
    }
}
