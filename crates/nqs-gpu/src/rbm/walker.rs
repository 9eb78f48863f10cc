//! The state of one lane of a walker, and the amplitude of a nearby configuration.
//!
//! A lane's state is its uⱼ as pairs of reals, followed by exp(ℓ) in polar form: Re ℓ, cos Im ℓ and sin Im ℓ.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::Layout;
use crate::elementary::{LOG_OF_ZERO, log_modulus, multiply};
use crate::lattice::Shape;
use crate::lattice::levels::count_bits;

/// A running product is rescaled when its size leaves the range from 1/this to this.
const SAFE_SIZE: f32 = 1e8;

/// The index of this unit's walker. In the last cube it may be beyond the number of walkers.
#[cube]
pub(super) fn walker_index(#[comptime] layout: Layout) -> usize {
    CUBE_POS * layout.walkers_per_cube + UNIT_POS as usize / comptime![layout.terms * layout.lanes]
}

/// Whether this unit is the one that writes its walker's results.
#[cube]
pub(super) fn is_writer(walkers: usize, #[comptime] layout: Layout) -> bool {
    walker_index(layout) < walkers
        && (UNIT_POS as usize).is_multiple_of(comptime![layout.terms * layout.lanes])
}

#[cube]
pub(super) fn new_state<F: Float>(#[comptime] layout: Layout) -> Array<F> {
    Array::<F>::new(comptime![2 * layout.hidden_per_lane + 3])
}

#[cube]
pub(super) fn copy_state<F: Float>(from: &Array<F>, to: &mut Array<F>, #[comptime] layout: Layout) {
    let is_unrolled = comptime![layout.is_unrolled()];
    #[unroll(is_unrolled)]
    for unit in 0..layout.hidden_per_lane {
        to[2 * unit] = from[2 * unit];
        to[2 * unit + 1] = from[2 * unit + 1];
    }
    #[unroll]
    for part in 0..3usize {
        to[2 * layout.hidden_per_lane + part] = from[2 * layout.hidden_per_lane + part];
    }
}

/// Sets the `state` to that of the configuration `x`.
#[cube]
pub(super) fn reset<F: Float>(
    rows: &[u32],
    factors: &[F],
    terms: &[F],
    x: &Array<u32>,
    state: &mut Array<F>,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
) {
    let lane = UNIT_POS as usize % layout.lanes;
    let start = UNIT_POS as usize / layout.lanes % layout.terms * comptime![layout.numbers_per_term()];
    let is_unrolled = comptime![layout.is_unrolled()];
    #[unroll(is_unrolled)]
    for unit in 0..layout.hidden_per_lane {
        state[2 * unit] = terms[start + 2 * (unit * layout.lanes + lane)];
        state[2 * unit + 1] = terms[start + 2 * (unit * layout.lanes + lane) + 1];
    }
    #[unroll]
    for part in 0..3usize {
        state[2 * layout.hidden_per_lane + part] =
            terms[start + 2 * layout.hidden_per_lane * layout.lanes + part];
    }
    let all_down = Array::<u32>::new(shape.words);
    update::<F>(rows, factors, terms, &all_down, x, state, layout, shape);
}

/// Changes the `state` from that of `x` to that of `y`.
#[cube]
pub(super) fn update<F: Float>(
    rows: &[u32],
    factors: &[F],
    terms: &[F],
    x: &Array<u32>,
    y: &Array<u32>,
    state: &mut Array<F>,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
) {
    let lane = UNIT_POS as usize % layout.lanes;
    let term = UNIT_POS as usize / layout.lanes % layout.terms;
    let hidden = comptime![layout.lanes * layout.hidden_per_lane];
    let log = comptime![2 * layout.hidden_per_lane];
    let is_unrolled = comptime![layout.is_unrolled()];
    for word in 0..comptime![shape.sites.div_ceil(32) as usize] {
        let mut bits = x[word] ^ y[word];
        while bits != 0 {
            let bit = bits.trailing_zeros();
            bits &= bits - 1;
            let change = 64 * word + (2 * bit + ((y[word] >> bit) & 1)) as usize;
            let row = rows[term * 2 * layout.sites + change] as usize;
            #[unroll(is_unrolled)]
            for unit in 0..layout.hidden_per_lane {
                let at = 2 * (row * hidden + unit * layout.lanes + lane);
                let (re, im) =
                    multiply::<F>(state[2 * unit], state[2 * unit + 1], factors[at], factors[at + 1]);
                state[2 * unit] = re;
                state[2 * unit + 1] = im;
            }
            let at = term * comptime![layout.numbers_per_term()] + 2 * hidden + 3 * (1 + change);
            let (cos, sin) = multiply::<F>(state[log + 1], state[log + 2], terms[at + 1], terms[at + 2]);
            state[log] += terms[at];
            state[log + 1] = cos;
            state[log + 2] = sin;
        }
    }
}

/// ψ(`y`) as (Re factor, Im factor, log), from the `state` at y. All units of the cube must call it together.
#[cube]
pub(super) fn amplitude<F: Float>(
    terms: &[F],
    y: &Array<u32>,
    state: &Array<F>,
    partial: &mut Shared<[F]>,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
) -> (F, F, F) {
    let own = UNIT_POS as usize;
    let lane = own % layout.lanes;
    let cube = comptime![layout.cube()];
    let (mut re, mut im, mut log) = lane_product::<F>(state, layout);
    if lane == 0 {
        let prefactor = comptime![2 * layout.hidden_per_lane];
        let phi = (own / layout.lanes % layout.terms + 1) * comptime![layout.numbers_per_term()]
            - 3 * (layout.sites + 1 - count_bits(y, shape) as usize);
        let (cos, sin) =
            multiply::<F>(state[prefactor + 1], state[prefactor + 2], terms[phi + 1], terms[phi + 2]);
        let (turned_re, turned_im) = multiply::<F>(re, im, cos, sin);
        re = turned_re;
        im = turned_im;
        log += state[prefactor] + terms[phi];
    }

    // The lanes of a term multiply their products in a binary tree.
    #[unroll]
    for level in 0..comptime![layout.lanes.ilog2() as usize + 1] {
        let distance = comptime![layout.lanes >> level];
        if comptime![level > 0] && lane < distance {
            let (product_re, product_im) =
                multiply::<F>(re, im, partial[own + distance], partial[cube + own + distance]);
            re = product_re;
            im = product_im;
            log += partial[2 * cube + own + distance];
        }
        if lane < distance {
            partial[own] = re;
            partial[cube + own] = im;
            partial[2 * cube + own] = log;
        }
        sync_cube();
    }

    let first = own - own % comptime![layout.terms * layout.lanes];
    let mut largest = partial[2 * cube + first];
    let mut sum_re = partial[first];
    let mut sum_im = partial[cube + first];
    if comptime![layout.terms > 1] {
        for term in 1..layout.terms {
            largest = largest.max(partial[2 * cube + first + term * layout.lanes]);
        }
        sum_re = F::new(0f32);
        sum_im = F::new(0f32);
        for term in 0..layout.terms {
            let at = first + term * layout.lanes;
            let size = (partial[2 * cube + at] - largest).max(F::new(-1e4f32)).exp();
            sum_re += size * partial[at];
            sum_im += size * partial[cube + at];
        }
    }
    // No unit may overwrite a partial result while another still reads it.
    sync_cube();
    (sum_re, sum_im, largest)
}

/// Π (1 + uⱼ)/2 over the lane's hidden units, as a phase and the logarithm of the modulus.
#[cube]
fn lane_product<F: Float>(state: &Array<F>, #[comptime] layout: Layout) -> (F, F, F) {
    let half = F::new(0.5f32);
    let mut re = F::new(1f32);
    let mut im = F::new(0f32);
    let mut log = F::new(0f32);
    let is_unrolled = comptime![layout.is_unrolled()];
    #[unroll(is_unrolled)]
    for unit in 0..layout.hidden_per_lane {
        let (next_re, next_im) =
            multiply::<F>(re, im, half + half * state[2 * unit], half * state[2 * unit + 1]);
        re = next_re;
        im = next_im;
        let size = re.abs() + im.abs();
        if size > F::new(SAFE_SIZE) || size < F::new(1.0 / SAFE_SIZE) && size > F::new(0f32) {
            re /= size;
            im /= size;
            log += size.ln();
        }
    }
    let of_rest = log_modulus::<F>(re, im, F::new(0f32));
    let scale = select(of_rest < F::new(LOG_OF_ZERO / 2.0), F::new(0f32), -of_rest).exp();
    (re * scale, im * scale, log + of_rest)
}
