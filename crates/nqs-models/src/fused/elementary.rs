//! exp, ln, sin, cos and atan2 without branches or calls, so that the compiler vectorises loops over them.
//!
//! Each reduces its argument to a short interval and sums a Taylor series there, to about 2 · 10⁻¹⁶. Use them only
//! inside a SIMD kernel: elsewhere each multiply-add is a slow library call.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

/// Adding this constant rounds a number to an integer, which then stands in the lowest bits of the sum.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// ln 2 and π/2 as sums of parts. All parts but the last have few bits, so their products with integers are exact.
const LN_2_PARTS: [f64; 2] = [leading(LN_2), 4.236521365809284e-10];
const HALF_PI_PARTS: [f64; 3] = [leading(FRAC_PI_2), 6.07710050359346e-11, 2.912732056093356e-20];

const fn leading(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & !((1 << 22) - 1))
}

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

/// Σ cₖxᵏ for an even number N of terms, by Horner's rule on the even and the odd terms separately.
#[inline(always)]
fn series<const N: usize, const L: usize>(c: [f64; N], x: [f64; L]) -> [f64; L] {
    let (mut even, mut odd) = ([c[N - 2]; L], [c[N - 1]; L]);
    for k in (0..N / 2 - 1).rev() {
        for lane in 0..L {
            even[lane] = even[lane].mul_add(x[lane] * x[lane], c[2 * k]);
        }
        for lane in 0..L {
            odd[lane] = odd[lane].mul_add(x[lane] * x[lane], c[2 * k + 1]);
        }
    }
    for lane in 0..L {
        even[lane] = x[lane].mul_add(odd[lane], even[lane]);
    }
    even
}

/// Writes exp x = 2ᵏ exp r with |r| ≤ ½ ln 2, and returns r and 2ᵏ. Results below about 10⁻³⁰⁰ are clamped.
#[inline(always)]
fn reduce_exp_argument(x: f64) -> (f64, f64) {
    let bounded = if x < -690.0 { -690.0 } else { x };
    let shifted = bounded.mul_add(LOG2_E, ROUNDER);
    let k = shifted - ROUNDER;
    let r = k.mul_add(-LN_2_PARTS[1], k.mul_add(-LN_2_PARTS[0], bounded));
    (r, f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52))
}

/// exp x for x ≤ 0.
#[inline(always)]
fn decay<const L: usize>(mut x: [f64; L]) -> [f64; L] {
    let mut powers_of_two = [0.0; L];
    for (x, power) in x.iter_mut().zip(&mut powers_of_two) {
        (*x, *power) = reduce_exp_argument(*x);
    }
    let sums = series(const { inverse_factorials::<14>(0, 1, 1.0) }, x);
    for lane in 0..L {
        powers_of_two[lane] *= sums[lane];
    }
    powers_of_two
}

/// exp x for x ≤ 0, as the numerator and denominator of a Padé approximant. It needs half as many terms as the series,
/// and so is faster for a caller that divides anyway.
#[inline(always)]
pub(super) fn exp_as_quotient(x: f64) -> [f64; 2] {
    let (r, power) = reduce_exp_argument(x);
    let square = r * r;
    let even = square.mul_add(square.mul_add(square + 840.0, 75_600.0), 665_280.0);
    let odd = r * square.mul_add(square.mul_add(42.0, 10_080.0), 332_640.0);
    [(even + odd) * power, even - odd]
}

/// Replaces each x ≤ 0 by exp x.
#[inline(always)]
pub(super) fn exp_of_nonpositive(values: &mut [f64]) {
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
pub(super) fn ln(x: f64) -> f64 {
    let biased_exponent = x.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let m = f64::from_bits(x.to_bits().wrapping_sub(biased_exponent.wrapping_sub(1023) << 52));
    let exponent = f64::from_bits(ROUNDER.to_bits() | biased_exponent) - (ROUNDER + 1023.0);
    let s = (m - 1.0) / (m + 1.0);
    // The last term propagates a NaN, which the bit operations above have lost.
    exponent * LN_2 + 2.0 * s * series(const { inverse_odd_numbers::<10>(1.0) }, [s * s])[0] + x * 0.0
}

/// sin y and cos y.
#[inline(always)]
pub(super) fn sin_cos<const L: usize>(mut y: [f64; L]) -> ([f64; L], [f64; L]) {
    let mut quadrants = [0; L];
    let mut squares = [0.0; L];
    for lane in 0..L {
        let shifted = y[lane].mul_add(FRAC_2_PI, ROUNDER);
        let k = shifted - ROUNDER;
        y[lane] =
            k.mul_add(-HALF_PI_PARTS[2], k.mul_add(-HALF_PI_PARTS[1], k.mul_add(-HALF_PI_PARTS[0], y[lane])));
        (quadrants[lane], squares[lane]) = (shifted.to_bits(), y[lane] * y[lane]);
    }
    let mut sines = series(const { inverse_factorials::<8>(1, 2, -1.0) }, squares);
    let mut cosines = series(const { inverse_factorials::<10>(0, 2, -1.0) }, squares);
    for lane in 0..L {
        let sin = y[lane] * sines[lane];
        let cos = cosines[lane];
        let sign = (quadrants[lane] & 2) << 62;
        let (sin, cos) = if quadrants[lane] & 1 == 0 { (sin, cos) } else { (cos, -sin) };
        (sines[lane], cosines[lane]) =
            (f64::from_bits(sin.to_bits() ^ sign), f64::from_bits(cos.to_bits() ^ sign));
    }
    (sines, cosines)
}

/// The sine and the cosine of each of the `angles`.
#[inline(always)]
pub(super) fn sin_cos_all(angles: &[f64]) -> [Vec<f64>; 2] {
    let mut sines = Vec::with_capacity(angles.len());
    let mut cosines = Vec::with_capacity(angles.len());
    let (blocks, rest) = angles.as_chunks::<{ BLOCK / 2 }>();
    for block in blocks {
        let (sin, cos) = sin_cos(*block);
        sines.extend_from_slice(&sin);
        cosines.extend_from_slice(&cos);
    }
    for &angle in rest {
        let ([sin], [cos]) = sin_cos([angle]);
        sines.push(sin);
        cosines.push(cos);
    }
    [sines, cosines]
}

/// The argument of x + iy ≠ 0. The angle is reduced to within π/8 of 0 or π/4, where the arctan series converges.
#[inline(always)]
pub(super) fn angle(x: f64, y: f64) -> f64 {
    let is_steep = y.abs() > x.abs();
    let (short, long) = if is_steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let octant = if short > (SQRT_2 - 1.0) * long { 1.0 } else { 0.0 };
    let t = (short - octant * long) / (long + octant * short);
    let flat = octant * FRAC_PI_4 + t * series(const { inverse_odd_numbers::<20>(-1.0) }, [t * t])[0];
    let right = if is_steep { FRAC_PI_2 - flat } else { flat };
    (if x < 0.0 { PI - right } else { right }).copysign(y)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decay(x: f64) -> f64 {
        super::decay([x])[0]
    }

    fn sin_cos(y: f64) -> (f64, f64) {
        let ([sin], [cos]) = super::sin_cos([y]);
        (sin, cos)
    }

    #[test]
    fn each_function_matches_the_standard_library_and_hands_on_a_nan() {
        for x in (-40_000..40_000).map(|k| f64::from(k) * 0.017_3).chain([FRAC_PI_2, PI, 1e-300, 12_345.678])
        {
            let close = |actual: f64, exact: f64, scale: f64| (actual - exact).abs() <= 6e-16 * scale;
            let small = -x.abs().min(690.0);
            let (sin, cos) = x.sin_cos();
            assert!(close(decay(small), small.exp(), small.exp()), "exp {small}");
            let positive = x.min(700.0).exp();
            assert!(close(ln(positive), positive.ln(), positive.ln().abs().max(1.0)), "ln {positive}");
            assert!(close(sin_cos(x).0, sin, 1.0) && close(sin_cos(x).1, cos, 1.0), "sin and cos {x}");
            assert!(close(angle(cos, sin), sin.atan2(cos), 2.0), "angle {x}");
        }
        assert!((sin_cos(FRAC_PI_2).1 / FRAC_PI_2.cos() - 1.0).abs() < 1e-9);
        let nan = f64::NAN;
        assert!([decay(nan), ln(nan), sin_cos(nan).0, angle(nan, 1.0)].iter().all(|value| value.is_nan()));
    }
}
