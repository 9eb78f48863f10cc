//! The state of one lane of a walker, and the amplitude of a nearby configuration.
//!
//! A lane's state is vectors of its uⱼ, in which real and imaginary parts alternate. The last vector is exp(ℓ) in polar
//! form: Re ℓ, cos Im ℓ and sin Im ℓ.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::{Layout, VECTOR};
use crate::elementary::{LOG_OF_ZERO, log_modulus, multiply};
use crate::lattice::Shape;
use crate::lattice::levels::count_bits;

/// A running product is rescaled when its size leaves the range from 1/this to this.
const SAFE_SIZE: f32 = 1e8;

/// Each unit adds up to this many terms of a sum by itself. It is a power of two.
const FEW_TERMS: usize = 16;

/// The real or the imaginary parts of a few uⱼ.
pub(super) type Units<F> = Vector<F, Const<VECTOR>>;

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
pub(super) fn new_state<F: Float>(#[comptime] layout: Layout) -> Array<Units<F>> {
    Array::<Units<F>>::new(comptime![2 * layout.vectors_per_lane + 1])
}

#[cube]
pub(super) fn copy_state<F: Float>(
    from: &Array<Units<F>>,
    to: &mut Array<Units<F>>,
    #[comptime] layout: Layout,
) {
    let is_unrolled = comptime![layout.is_unrolled()];
    #[unroll(is_unrolled)]
    for index in 0..comptime![2 * layout.vectors_per_lane + 1] {
        to[index] = from[index];
    }
}

/// Sets the `state` to that of the configuration `x`.
#[cube]
pub(super) fn reset<F: Float>(
    rows: &[u32],
    factors: &[Units<F>],
    terms: &[F],
    x: &Array<u32>,
    state: &mut Array<Units<F>>,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
) {
    let lane = UNIT_POS as usize % layout.lanes;
    let term = UNIT_POS as usize / layout.lanes % layout.terms;
    let is_unrolled = comptime![layout.is_unrolled()];
    #[unroll(is_unrolled)]
    for index in 0..comptime![2 * layout.vectors_per_lane] {
        state[index] = factors[(term * 2 * layout.vectors_per_lane + index) * layout.lanes + lane];
    }
    let mut prefactor = Units::<F>::zeroed();
    #[unroll]
    for part in 0..3usize {
        prefactor.insert(part, terms[term * comptime![layout.numbers_per_term()] + part]);
    }
    state[2 * layout.vectors_per_lane] = prefactor;
    let all_down = Array::<u32>::new(shape.words);
    update::<F>(rows, factors, terms, &all_down, x, state, layout, shape);
}

/// Changes the `state` from that of `x` to that of `y`.
#[cube]
pub(super) fn update<F: Float>(
    rows: &[u32],
    factors: &[Units<F>],
    terms: &[F],
    x: &Array<u32>,
    y: &Array<u32>,
    state: &mut Array<Units<F>>,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
) {
    let lane = UNIT_POS as usize % layout.lanes;
    let term = UNIT_POS as usize / layout.lanes % layout.terms;
    let last = comptime![2 * layout.vectors_per_lane];
    let is_unrolled = comptime![layout.is_unrolled()];
    let words = comptime![shape.sites.div_ceil(32) as usize];
    let mut differences = Array::<u32>::new(words);
    let mut count = 0u32;
    #[unroll]
    for word in 0..words {
        differences[word] = x[word] ^ y[word];
        count += differences[word].count_ones();
    }
    // Walkers that run in lockstep change different words, so the loop is over the changes and not over the words.
    for _ in 0..count {
        let mut change = 0u32;
        let mut is_found = false;
        #[unroll]
        for word in 0..words {
            let bits = differences[word];
            let is_here = !is_found && bits != 0;
            let bit = bits.trailing_zeros() % 32;
            change = select(is_here, comptime![64 * word as u32] + 2 * bit + ((y[word] >> bit) & 1), change);
            differences[word] = select(is_here, bits & (bits - 1), bits);
            is_found = is_found || is_here;
        }
        let row = rows[term * 2 * layout.sites + change as usize] as usize;
        #[unroll(is_unrolled)]
        for vector in 0..layout.vectors_per_lane {
            let at = (row * last + 2 * vector) * layout.lanes + lane;
            let (re, im) = multiply_units::<F>(
                state[2 * vector],
                state[2 * vector + 1],
                factors[at],
                factors[at + layout.lanes],
            );
            state[2 * vector] = re;
            state[2 * vector + 1] = im;
        }
        let at = term * comptime![layout.numbers_per_term()] + 3 * (1 + change as usize);
        let mut prefactor = state[last];
        let (cos, sin) =
            multiply::<F>(prefactor.extract(1usize), prefactor.extract(2usize), terms[at + 1], terms[at + 2]);
        let log = prefactor.extract(0usize) + terms[at];
        prefactor.insert(0usize, log);
        prefactor.insert(1usize, cos);
        prefactor.insert(2usize, sin);
        state[last] = prefactor;
    }
}

#[cube]
fn multiply_units<F: Float>(
    a_re: Units<F>,
    a_im: Units<F>,
    b_re: Units<F>,
    b_im: Units<F>,
) -> (Units<F>, Units<F>) {
    (a_re * b_re - a_im * b_im, a_re * b_im + a_im * b_re)
}

/// ψ(`y`) as (Re factor, Im factor, log), from the `state` at y. All units of the cube must call it together.
#[cube]
pub(super) fn amplitude<F: Float>(
    terms: &[F],
    y: &Array<u32>,
    state: &Array<Units<F>>,
    partial: &mut Shared<[F]>,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
) -> (F, F, F) {
    let own = UNIT_POS as usize;
    let lane = own % layout.lanes;
    let cube = comptime![layout.cube()];
    let (mut re, mut im, mut log) = lane_product::<F>(state, layout);
    if lane == 0 {
        let prefactor = state[2 * layout.vectors_per_lane];
        let phi = (own / layout.lanes % layout.terms + 1) * comptime![layout.numbers_per_term()]
            - 3 * (layout.sites + 1 - count_bits(y, shape) as usize);
        let (cos, sin) = multiply::<F>(
            prefactor.extract(1usize),
            prefactor.extract(2usize),
            terms[phi + 1],
            terms[phi + 2],
        );
        let (turned_re, turned_im) = multiply::<F>(re, im, cos, sin);
        re = turned_re;
        im = turned_im;
        log += prefactor.extract(0usize) + terms[phi];
    }

    // The lanes of a term multiply their products in a binary tree.
    #[unroll]
    for level in 0..comptime![layout.lanes.next_power_of_two().ilog2() as usize + 1] {
        let distance = comptime![layout.lanes.next_power_of_two() >> level];
        if lane < distance && lane + distance < layout.lanes {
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

    // Many terms are added in the same way, in the unit of the larger one, until few are left.
    let term = own / layout.lanes % layout.terms;
    #[unroll]
    for level in 1..comptime![layout.terms.div_ceil(FEW_TERMS).next_power_of_two().ilog2() as usize + 1] {
        let distance = comptime![layout.terms.next_power_of_two() >> level];
        if lane == 0 && term < distance && term + distance < layout.terms {
            let other = own + distance * layout.lanes;
            let larger = log.max(partial[2 * cube + other]);
            let own_size = relative_size::<F>(log, larger);
            let other_size = relative_size::<F>(partial[2 * cube + other], larger);
            re = own_size * re + other_size * partial[other];
            im = own_size * im + other_size * partial[cube + other];
            log = larger;
            partial[own] = re;
            partial[cube + own] = im;
            partial[2 * cube + own] = log;
        }
        sync_cube();
    }

    // Every unit adds those, which needs no further barrier.
    let first = own - own % comptime![layout.terms * layout.lanes];
    let remaining = comptime![layout.terms.min(FEW_TERMS)];
    let mut largest = partial[2 * cube + first];
    let mut sum_re = partial[first];
    let mut sum_im = partial[cube + first];
    if comptime![remaining > 1] {
        #[unroll]
        for index in 1..remaining {
            largest = largest.max(partial[2 * cube + first + index * layout.lanes]);
        }
        sum_re = F::new(0f32);
        sum_im = F::new(0f32);
        #[unroll]
        for index in 0..remaining {
            let at = first + index * layout.lanes;
            let size = relative_size::<F>(partial[2 * cube + at], largest);
            sum_re += size * partial[at];
            sum_im += size * partial[cube + at];
        }
    }
    // No unit may overwrite a partial result while another still reads it.
    sync_cube();
    (sum_re, sum_im, largest)
}

/// exp(`log` − `unit`), which is zero if `log` stands for ln 0.
#[cube]
fn relative_size<F: Float>(log: F, unit: F) -> F {
    (log - unit).max(F::new(-1e4f32)).exp()
}

/// Π (1 + uⱼ)/2 over the lane's hidden units, as a phase and the logarithm of the modulus.
#[cube]
fn lane_product<F: Float>(state: &Array<Units<F>>, #[comptime] layout: Layout) -> (F, F, F) {
    let half = Units::<F>::new(F::new(0.5f32));
    let mut products_re = Units::<F>::new(F::new(1f32));
    let mut products_im = Units::<F>::zeroed();
    let mut log = F::new(0f32);
    let is_unrolled = comptime![layout.is_unrolled()];
    #[unroll(is_unrolled)]
    for vector in 0..layout.vectors_per_lane {
        let (next_re, next_im) = multiply_units::<F>(
            products_re,
            products_im,
            half + half * state[2 * vector],
            half * state[2 * vector + 1],
        );
        products_re = next_re;
        products_im = next_im;
        let sizes = products_re.abs() + products_im.abs();
        let mut largest = sizes.extract(0usize);
        let mut smallest = largest;
        #[unroll]
        for index in 1..VECTOR {
            largest = largest.max(sizes.extract(index));
            smallest = smallest.min(sizes.extract(index));
        }
        if largest > F::new(SAFE_SIZE) || smallest < F::new(1.0 / SAFE_SIZE) && smallest > F::new(0f32) {
            let divisors = sizes.max(Units::<F>::new(F::new(1e-36f32)));
            products_re /= divisors;
            products_im /= divisors;
            log += divisors.ln().vector_sum();
        }
    }
    let mut re = products_re.extract(0usize);
    let mut im = products_im.extract(0usize);
    #[unroll]
    for index in 1..VECTOR {
        let (next_re, next_im) =
            multiply::<F>(re, im, products_re.extract(index), products_im.extract(index));
        re = next_re;
        im = next_im;
    }
    let of_rest = log_modulus::<F>(re, im, F::new(0f32));
    let scale = select(of_rest < F::new(LOG_OF_ZERO / 2.0), F::new(0f32), -of_rest).exp();
    (re * scale, im * scale, log + of_rest)
}
