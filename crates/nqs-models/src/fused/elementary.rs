//! exp, ln, sin, cos and atan2 without branches or calls, so that the compiler vectorises loops over them.
//!
//! Each reduces its argument to a short interval and sums a Taylor series there, to about the rounding error of its
//! precision. Use them only inside a SIMD kernel: elsewhere each multiply-add is a slow library call.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use bytemuck::cast;
use num_traits::{WrappingAdd, WrappingSub};

use crate::float::Float;

/// The value for the precision of F.
#[inline(always)]
fn pick<F: Float, T>(double: T, single: T) -> T {
    if F::IS_DOUBLE { double } else { single }
}

/// The number of bits in the mantissa.
#[inline(always)]
fn mantissa_bits<F: Float>() -> usize {
    pick::<F, _>(52, 23)
}

/// The stored exponent of 1.
#[inline(always)]
fn exponent_bias<F: Float>() -> u64 {
    pick::<F, _>(1023, 127)
}

/// Adding this constant rounds a number to an integer, which then stands in the lowest bits of the sum.
#[inline(always)]
fn rounder<F: Float>() -> F {
    F::of(1.5 * (1_u64 << mantissa_bits::<F>()) as f64)
}

#[inline(always)]
fn bits<F: Float>(value: F) -> F::Word {
    cast(value)
}

/// x − k · c, for a constant c that is given as its nearest f64 and the `remainder`, with more digits than F has.
#[inline(always)]
fn subtract_multiple<F: Float>(x: F, k: F, [nearest, remainder]: [f64; 2]) -> F {
    let leading = F::of(nearest);
    k.mul_add(F::of(leading.widened() - nearest - remainder), k.mul_add(-leading, x))
}

const PRECISE_LN_2: [f64; 2] = [LN_2, 2.319_046_813_846_299_6e-17];
const PRECISE_HALF_PI: [f64; 2] = [FRAC_PI_2, 6.123_233_995_736_766e-17];

/// signᵏ/(first + k · step)! for k below N.
const fn inverse_factorials<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut factorial = 1.0;
    let mut reached = 0;
    let mut power = 1.0;
    let mut k = 0;
    while k < N {
        while reached < first + k * step {
            reached += 1;
            factorial *= reached as f64;
        }
        terms[k] = power / factorial;
        power = power * sign;
        k = k + 1;
    }
    terms
}

/// signᵏ/(2k + 1) for k below N.
const fn inverse_odd_numbers<const N: usize>(sign: f64) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut power = 1.0;
    let mut k = 0;
    while k < N {
        terms[k] = power / (2 * k + 1) as f64;
        power = power * sign;
        k = k + 1;
    }
    terms
}

/// Arrays are processed in blocks of this many numbers. A series is a long chain of dependent operations, and the
/// processor can only pipeline several chains if they are interleaved.
const BLOCK: usize = 16;

/// Σ cₖxᵏ, by Horner's rule on the even and the odd terms separately. Single precision needs only the first
/// `single_terms` of the N terms. Both numbers are even.
#[inline(always)]
fn series<F: Float, const N: usize, const L: usize>(c: [f64; N], single_terms: usize, x: [F; L]) -> [F; L] {
    let terms = pick::<F, _>(N, single_terms);
    let (mut even, mut odd) = ([F::of(c[terms - 2]); L], [F::of(c[terms - 1]); L]);
    for k in (0..terms / 2 - 1).rev() {
        for lane in 0..L {
            even[lane] = even[lane].mul_add(x[lane] * x[lane], F::of(c[2 * k]));
        }
        for lane in 0..L {
            odd[lane] = odd[lane].mul_add(x[lane] * x[lane], F::of(c[2 * k + 1]));
        }
    }
    for lane in 0..L {
        even[lane] = x[lane].mul_add(odd[lane], even[lane]);
    }
    even
}

/// Writes exp x = 2ᵏ exp r with |r| ≤ ½ ln 2, and returns r and 2ᵏ. Results near the underflow are clamped.
#[inline(always)]
fn reduce_exp_argument<F: Float>(x: F) -> (F, F) {
    let lowest = F::of(pick::<F, _>(-690.0, -60.0));
    let bounded = if x < lowest { lowest } else { x };
    let shifted = bounded.mul_add(F::of(LOG2_E), rounder());
    let r = subtract_multiple(bounded, shifted - rounder(), PRECISE_LN_2);
    (r, cast(bits(shifted).wrapping_add(&F::bits_of(exponent_bias::<F>())) << mantissa_bits::<F>()))
}

/// exp x for x ≤ 0.
#[inline(always)]
pub(crate) fn decay<F: Float, const L: usize>(mut x: [F; L]) -> [F; L] {
    let mut powers_of_two = x;
    for (x, power) in x.iter_mut().zip(&mut powers_of_two) {
        (*x, *power) = reduce_exp_argument(*x);
    }
    let sums = series(const { inverse_factorials::<14>(0, 1, 1.0) }, 8, x);
    for lane in 0..L {
        powers_of_two[lane] *= sums[lane];
    }
    powers_of_two
}

/// exp x for x ≤ 0, as the numerator and denominator of a Padé approximant. It needs half as many terms as the series,
/// and so is faster for a caller that divides anyway.
#[inline(always)]
pub(super) fn exp_as_quotient<F: Float>(x: F) -> [F; 2] {
    let (r, power) = reduce_exp_argument(x);
    let square = r * r;
    let [even, odd] = if F::IS_DOUBLE {
        [
            square.mul_add(square.mul_add(square + F::of(840.0), F::of(75_600.0)), F::of(665_280.0)),
            r * square.mul_add(square.mul_add(F::of(42.0), F::of(10_080.0)), F::of(332_640.0)),
        ]
    } else {
        [square.mul_add(F::of(12.0), F::of(120.0)), r * (square + F::of(60.0))]
    };
    [(even + odd) * power, even - odd]
}

/// Replaces each x ≤ 0 by exp x.
#[inline(always)]
pub(super) fn exp_of_nonpositive<F: Float>(values: &mut [F]) {
    let (blocks, rest) = values.as_chunks_mut::<BLOCK>();
    for block in blocks {
        *block = decay(*block);
    }
    for value in rest {
        [*value] = decay([*value]);
    }
}

/// ln x for a positive normal x. It writes x = 2ᵏm with 1/√2 ≤ m < √2, and uses ln m = 2 artanh((m − 1)/(m + 1)).
#[inline(always)]
pub(crate) fn ln<F: Float>(x: F) -> F {
    let one = F::of(1.0);
    let offset = bits(one) - bits(F::of(FRAC_1_SQRT_2));
    let biased_exponent = bits(x).wrapping_add(&offset) >> mantissa_bits::<F>();
    let k = biased_exponent.wrapping_sub(&F::bits_of(exponent_bias::<F>()));
    let m: F = cast(bits(x).wrapping_sub(&(k << mantissa_bits::<F>())));
    let shifted: F = cast(bits::<F>(rounder()) | biased_exponent);
    let exponent = shifted - (rounder::<F>() + F::of(exponent_bias::<F>() as f64));
    let s = (m - one) / (m + one);
    let [sum] = series(const { inverse_odd_numbers::<10>(1.0) }, 4, [s * s]);
    // The last term propagates a NaN, which the bit operations above have lost.
    exponent * F::of(LN_2) + (s + s) * sum + x * F::of(0.0)
}

/// sin y and cos y.
#[inline(always)]
pub(crate) fn sin_cos<F: Float, const L: usize>(mut y: [F; L]) -> ([F; L], [F; L]) {
    let mut quadrants = [F::bits_of(0); L];
    let mut squares = y;
    for lane in 0..L {
        let shifted = y[lane].mul_add(F::of(FRAC_2_PI), rounder());
        y[lane] = subtract_multiple(y[lane], shifted - rounder(), PRECISE_HALF_PI);
        (quadrants[lane], squares[lane]) = (bits(shifted), y[lane] * y[lane]);
    }
    let mut sines = series(const { inverse_factorials::<8>(1, 2, -1.0) }, 6, squares);
    let mut cosines = series(const { inverse_factorials::<10>(0, 2, -1.0) }, 6, squares);
    for lane in 0..L {
        let sin = y[lane] * sines[lane];
        let cos = cosines[lane];
        let sign = (quadrants[lane] & F::bits_of(2)) << (8 * size_of::<F>() - 2);
        let is_even = quadrants[lane] & F::bits_of(1) == F::bits_of(0);
        let (sin, cos) = if is_even { (sin, cos) } else { (cos, -sin) };
        (sines[lane], cosines[lane]) = (cast(bits(sin) ^ sign), cast(bits(cos) ^ sign));
    }
    (sines, cosines)
}

/// The sine and the cosine of each of the `angles`.
#[inline(always)]
pub(super) fn sin_cos_all<F: Float>(angles: &[F]) -> [Vec<F>; 2] {
    let mut sines = angles.to_vec();
    let mut cosines = angles.to_vec();
    for (sine, cosine) in sines.iter_mut().zip(&mut cosines) {
        ([*sine], [*cosine]) = sin_cos([*sine]);
    }
    [sines, cosines]
}

/// The argument of x + iy ≠ 0. The angle is reduced to within π/8 of 0 or π/4, where the arctan series converges.
#[inline(always)]
pub(crate) fn angle<F: Float>(x: F, y: F) -> F {
    let is_steep = y.abs() > x.abs();
    let (short, long) = if is_steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let octant = if short > F::of(SQRT_2 - 1.0) * long { F::of(1.0) } else { F::of(0.0) };
    let t = (short - octant * long) / (long + octant * short);
    let flat =
        octant * F::of(FRAC_PI_4) + t * series(const { inverse_odd_numbers::<20>(-1.0) }, 8, [t * t])[0];
    let right = if is_steep { F::of(FRAC_PI_2) - flat } else { flat };
    (if x < F::of(0.0) { F::of(PI) - right } else { right }).copysign(y)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Compares with the standard library in double precision. exp is tested up to this `range`.
    fn compare<F: Float>(range: f64) {
        let close = |actual: F, exact: f64, scale: f64| {
            (actual.widened() - exact).abs() <= 2.7 * F::epsilon().widened() * scale
        };
        let points =
            (-40_000..40_000).map(|k| f64::from(k) * 0.017_3).chain([FRAC_PI_2, PI, 1e-30, 12_345.678]);
        for x in points.map(F::of) {
            let small = -x.abs().min(F::of(range));
            let exact = small.widened().exp();
            let [numerator, denominator] = exp_as_quotient(small);
            assert!(close(decay([small])[0], exact, exact), "exp {exact}");
            assert!(close(numerator / denominator, exact, 2.0 * exact), "exp {exact} as a quotient");
            let positive = x.max(F::of(-range)).min(F::of(range)).exp();
            let exact = positive.widened().ln();
            assert!(close(ln(positive), exact, exact.abs().max(1.0)), "ln {exact}");
            let (sin, cos) = x.widened().sin_cos();
            let ([sine], [cosine]) = sin_cos([x]);
            assert!(close(sine, sin, 1.0) && close(cosine, cos, 1.0), "sin {sin} and cos {cos}");
            assert!(close(angle(F::of(cos), F::of(sin)), sin.atan2(cos), 2.0), "angle of {cos}, {sin}");
        }
        let near_zero = F::of(FRAC_PI_2);
        assert!((sin_cos([near_zero]).1[0].widened() / near_zero.widened().cos() - 1.0).abs() < 1e-6);
        let nan = F::nan();
        assert!(
            [decay([nan])[0], ln(nan), sin_cos([nan]).0[0], angle(nan, F::of(1.0))].map(F::is_nan)
                == [true; 4]
        );
    }

    #[test]
    fn each_function_matches_the_standard_library_and_hands_on_a_nan() {
        compare::<f64>(690.0);
        compare::<f32>(60.0);
    }
}
