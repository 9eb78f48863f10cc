//! The dot product of real vectors.

use pulp::Simd;

/// Σ aᵢbᵢ for vectors of equal length. The compiler does not vectorise a plain sum, since that changes its rounding.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = S::as_simd_f64s(a);
    let (b, b_rest) = S::as_simd_f64s(b);
    let mut sums = [simd.splat_f64s(0.0); 2];
    if !a_rest.is_empty() {
        sums[0] = simd.mul_f64s(simd.partial_load_f64s(a_rest), simd.partial_load_f64s(b_rest));
    }
    for (a, b) in a.iter().zip(b) {
        sums = [sums[1], simd.mul_add_e_f64s(*a, *b, sums[0])];
    }
    simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]))
}
