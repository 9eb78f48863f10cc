//! Fused activation functions. Each computes its values and its derivatives, or slopes, in the same pass.

use std::f64::consts::LN_2;
use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};

use super::elementary::{angle, decay, exp_as_quotient, exp_of_nonpositive, ln, sin_cos_all};
use super::{Entries, in_either_precision, output, vectorized};
use crate::float::Float;

/// The number of cosh factors that are multiplied before one logarithm is taken. It is small enough that the squared
/// modulus of the product does not underflow, even at zeros of cosh.
pub(crate) const COSH_PER_LOGARITHM: usize = 6;

/// A real activation function.
trait RealActivation {
    /// The value and the derivative at `x`.
    fn at<F: Float>(x: F) -> [F; 2];
}

/// ln cosh x = |x| + ln(1 + e) − ln 2, with e = exp(−2|x|).
struct LogCosh;

impl RealActivation for LogCosh {
    #[inline(always)]
    fn at<F: Float>(x: F) -> [F; 2] {
        let [numerator, denominator] = exp_as_quotient(F::of(-2.0) * x.abs());
        [x.abs() + ln((numerator + denominator) / (denominator + denominator)), Tanh::at(x)[0]]
    }
}

/// tanh x = ±(1 − e)/(1 + e), with e = exp(−2|x|).
struct Tanh;

impl RealActivation for Tanh {
    #[inline(always)]
    fn at<F: Float>(x: F) -> [F; 2] {
        let [numerator, denominator] = exp_as_quotient(F::of(-2.0) * x.abs());
        let tanh = ((denominator - numerator) / (denominator + numerator)).copysign(x);
        [tanh, F::of(1.0) - tanh * tanh]
    }
}

/// x σ(x), with σ(x) = 1/(1 + exp(−x)).
struct Silu;

impl RealActivation for Silu {
    #[inline(always)]
    fn at<F: Float>(x: F) -> [F; 2] {
        let [numerator, denominator] = exp_as_quotient(-x.abs());
        let sigma = if x < F::of(0.0) { numerator } else { denominator } / (numerator + denominator);
        [x * sigma, sigma * (F::of(1.0) + x * (F::of(1.0) - sigma))]
    }
}

/// x σ(x) for a single number.
#[inline(always)]
pub(crate) fn silu_of<F: Float>(x: F) -> F {
    Silu::at(x)[0]
}

/// The kernel that computes A on a slice, and also its derivatives if `SLOPES` is set.
struct Apply<'a, F, A, const SLOPES: bool>(&'a [F], std::marker::PhantomData<A>);

impl<F: Float, A: RealActivation, const SLOPES: bool> WithSimd for Apply<'_, F, A, SLOPES> {
    type Output = [Vec<F>; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let mut values = self.0.to_vec();
        let mut slopes = Vec::new();
        if SLOPES {
            slopes = values.clone();
            for (value, slope) in values.iter_mut().zip(&mut slopes) {
                [*value, *slope] = A::at(*value);
            }
        } else {
            for value in &mut values {
                *value = A::at(*value)[0];
            }
        }
        [values, slopes]
    }
}

/// Computes p + iq = 2 exp(−|x|) cosh z at z = x + iy, which cannot overflow. Returns p and q, followed by the real and
/// imaginary parts of tanh z if `SLOPES` is set.
///
/// With e = exp(−2|x|) and s the sign of x, p + iq = (1 + e) cos y + i s (1 − e) sin y.
#[inline(always)]
fn bounded_cosh<F: Float, const SLOPES: bool>([x, y]: [&[F]; 2]) -> [Vec<F>; 4] {
    let count = x.len();
    let one = F::of(1.0);
    let [mut q, mut p] = sin_cos_all(y);
    let [mut slope_re, mut slope_im] = [(); 2].map(|()| vec![F::of(0.0); if SLOPES { count } else { 0 }]);
    assert!(p.len() == count && q.len() == count);
    for k in 0..count {
        let [e] = decay([F::of(-2.0) * x[k].abs()]);
        let sin = q[k];
        let cos = p[k];
        let (even, odd) = (one + e, (one - e).copysign(x[k]));
        (p[k], q[k]) = (even * cos, odd * sin);
        if SLOPES {
            let scale = (p[k] * p[k] + q[k] * q[k]).recip();
            (slope_re[k], slope_im[k]) = (even * odd * scale, F::of(4.0) * e * sin * cos * scale);
        }
    }
    [p, q, slope_re, slope_im]
}

/// The kernel that computes the real and imaginary parts of ln cosh z and of its derivative tanh z.
struct ComplexLogCosh<'a, F, const SLOPES: bool>([&'a [F]; 2]);

impl<F: Float, const SLOPES: bool> WithSimd for ComplexLogCosh<'_, F, SLOPES> {
    type Output = [Vec<F>; 4];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        // The processor pipelines two short loops better than one long loop.
        let [mut p, mut q, slope_re, slope_im] = bounded_cosh::<F, SLOPES>(self.0);
        for ((p, q), x) in p.iter_mut().zip(&mut q).zip(self.0[0]) {
            (*p, *q) = (x.abs() - F::of(LN_2) + F::of(0.5) * ln(*p * *p + *q * *q), angle(*p, *q));
        }
        [p, q, slope_re, slope_im]
    }
}

/// The two parts of ln Π cosh(x + iy) for each row of `width` entries, and of each tanh if `SLOPES` is set.
#[inline(always)]
pub(crate) fn log_cosh_sums<F: Float, const SLOPES: bool>(parts: [&[F]; 2], width: usize) -> [Vec<F>; 4] {
    let [p, q, slope_re, slope_im] = bounded_cosh::<F, SLOPES>(parts);
    let rows = p.len() / width;
    let products = width.div_ceil(COSH_PER_LOGARITHM);
    let mut re = vec![F::of(1.0); rows * products];
    let mut im = vec![F::of(0.0); rows * products];
    let mut sizes = vec![F::of(0.0); rows * products];
    for row in 0..rows {
        let columns = row * products..(row + 1) * products;
        let re = &mut re[columns.clone()];
        let im = &mut im[columns.clone()];
        let sizes = &mut sizes[columns];
        for first in (0..width).step_by(products) {
            let factors = row * width + first..row * width + width.min(first + products);
            let p = &p[factors.clone()];
            let q = &q[factors.clone()];
            let x = &parts[0][factors];
            for k in 0..p.len().min(products) {
                (re[k], im[k]) = (re[k] * p[k] - im[k] * q[k], re[k] * q[k] + im[k] * p[k]);
                sizes[k] += x[k].abs() - F::of(LN_2);
            }
        }
    }
    for ((re, im), size) in re.iter_mut().zip(&mut im).zip(&sizes) {
        (*re, *im) = (*size + F::of(0.5) * ln(*re * *re + *im * *im), angle(*re, *im));
    }
    let [re, im] = [re, im].map(|logs| logs.chunks(products).map(|row| row.iter().copied().sum()).collect());
    [re, im, slope_re, slope_im]
}

/// The chain rule, sign · gradient · slope. If an output is a sum of several inputs, they share its `gradient`.
fn scaled<F: Float>(gradient: &[F], slopes: &[F], sign: f64) -> Vec<F> {
    let sign = F::of(sign);
    if gradient.len() == slopes.len() {
        return gradient.iter().zip(slopes).map(|(&gradient, &slope)| sign * gradient * slope).collect();
    }
    let mut products = Vec::with_capacity(slopes.len());
    for (&gradient, slopes) in gradient.iter().zip(slopes.chunks(slopes.len() / gradient.len())) {
        products.extend(slopes.iter().map(|&slope| sign * gradient * slope));
    }
    products
}

/// Applies A to each entry.
fn real<F: Float, A: RealActivation>(x: &Tensor<1>) -> Option<Tensor<1>> {
    let entries = &Entries::<F>::of(x)?;
    let [values, slopes] = if x.is_tracked() {
        Arch::new().dispatch(Apply::<F, A, true>(entries, Default::default()))
    } else {
        Arch::new().dispatch(Apply::<F, A, false>(entries, Default::default()))
    };
    output((values, x.dims()), [x], move |_, gradient| scaled(gradient, &slopes, 1.0))
}

/// The real and the imaginary part of ln cosh(x + iy) for each entry. Without y there is no imaginary part.
pub(crate) fn log_cosh(x: &Tensor<1>, y: Option<&Tensor<1>>) -> Option<(Tensor<1>, Option<Tensor<1>>)> {
    in_either_precision!(log_cosh_in(x, y))
}

fn log_cosh_in<F: Float>(x: &Tensor<1>, y: Option<&Tensor<1>>) -> Option<(Tensor<1>, Option<Tensor<1>>)> {
    let Some(y) = y else { return Some((real::<F, LogCosh>(x)?, None)) };
    let parts = [&*Entries::<F>::of(x)?, &*Entries::<F>::of(y)?];
    let results = if x.is_tracked() || y.is_tracked() {
        Arch::new().dispatch(ComplexLogCosh::<F, true>(parts))
    } else {
        Arch::new().dispatch(ComplexLogCosh::<F, false>(parts))
    };
    holomorphic(results, [x, y]).map(|[re, im]| (re, Some(im)))
}

/// The real and the imaginary part of ln Π cosh(x + iy) over each row of this `width`.
pub(crate) fn summed_log_cosh(parts: [&Tensor<1>; 2], width: usize) -> Option<[Tensor<1>; 2]> {
    in_either_precision!(summed_log_cosh_in(parts, width))
}

fn summed_log_cosh_in<F: Float>([x, y]: [&Tensor<1>; 2], width: usize) -> Option<[Tensor<1>; 2]> {
    let parts = [&*Entries::<F>::of(x)?, &*Entries::<F>::of(y)?];
    let has_slopes = x.is_tracked() || y.is_tracked();
    let results = vectorized(
        #[inline(always)]
        || {
            if has_slopes {
                log_cosh_sums::<F, true>(parts, width)
            } else {
                log_cosh_sums::<F, false>(parts, width)
            }
        },
    );
    holomorphic(results, [x, y])
}

/// Adds a holomorphic function of x + iy to the autodiff graph, given its values and its complex derivatives. Each
/// value may be a sum over consecutive inputs.
fn holomorphic<F: Float>(
    [re, im, slope_re, slope_im]: [Vec<F>; 4],
    inputs: [&Tensor<1>; 2],
) -> Option<[Tensor<1>; 2]> {
    let slopes = Arc::new([slope_re, slope_im]);
    let count = re.len();
    // By the Cauchy-Riemann equations, u + iv with the derivative a + ib has ∇u = (a, −b) and ∇v = (b, a).
    let part = |values: Vec<F>, by_input: [(usize, f64); 2]| {
        let slopes = slopes.clone();
        output((values, [count]), inputs, move |input, gradient| {
            scaled(gradient, &slopes[by_input[input].0], by_input[input].1)
        })
    };
    Some([part(re, [(0, 1.0), (1, -1.0)])?, part(im, [(1, 1.0), (0, 1.0)])?])
}

/// The softmax of each row, exp(xⱼ)/Σₖ exp(xₖ).
pub(crate) fn softmax(x: &Tensor<2>) -> Option<Tensor<2>> {
    in_either_precision!(softmax_in(x))
}

fn softmax_in<F: Float>(x: &Tensor<2>) -> Option<Tensor<2>> {
    let mut values = Entries::<F>::of(x)?.to_vec();
    let [_, width] = x.dims();
    vectorized(
        #[inline(always)]
        || {
            for row in values.chunks_exact_mut(width) {
                let largest = row
                    .iter()
                    .fold(F::min_value(), |so_far, &entry| if entry > so_far { entry } else { so_far });
                row.iter_mut().for_each(|entry| *entry -= largest);
            }
            exp_of_nonpositive(&mut values);
            for row in values.chunks_exact_mut(width) {
                let scale = row.iter().copied().sum::<F>().recip();
                row.iter_mut().for_each(|entry| *entry *= scale);
            }
        },
    );
    let probabilities = if x.is_tracked() { values.clone() } else { Vec::new() };
    output((values, x.dims()), [x], move |_, gradient| {
        let mut by_x = scaled(gradient, &probabilities, 1.0);
        for (row, probabilities_of_row) in by_x.chunks_exact_mut(width).zip(probabilities.chunks_exact(width))
        {
            let sum: F = row.iter().copied().sum();
            row.iter_mut()
                .zip(probabilities_of_row)
                .for_each(|(entry, probability)| *entry -= sum * *probability);
        }
        by_x
    })
}

/// x σ(x) on each entry.
pub(crate) fn silu(x: &Tensor<1>) -> Option<Tensor<1>> {
    in_either_precision!(real<Silu>(x))
}

/// tanh x on each entry.
pub(crate) fn tanh(x: &Tensor<1>) -> Option<Tensor<1>> {
    in_either_precision!(real<Tanh>(x))
}

#[cfg(test)]
mod tests {
    use nqs_core::{Complex, Streams};

    use super::*;
    use crate::Dtype;
    use crate::fused::on_each_width;

    fn compare_on(simd: impl Simd) {
        let z = Dtype::Complex.noise(1003, 4.0, &mut Streams::new(1).stream(0));
        let (x, y): (Vec<f64>, Vec<f64>) = z.iter().map(|z| (z.re, z.im)).unzip();
        let log_cosh = simd.vectorize(Apply::<f64, LogCosh, true>(&x, Default::default()));
        let tanh = simd.vectorize(Apply::<f64, Tanh, true>(&x, Default::default()));
        let silu = simd.vectorize(Apply::<f64, Silu, true>(&x, Default::default()));
        let complex = simd.vectorize(ComplexLogCosh::<f64, true>([&x, &y]));
        assert_eq!(simd.vectorize(Apply::<f64, Silu, false>(&x, Default::default()))[0], silu[0]);
        assert_eq!(simd.vectorize(ComplexLogCosh::<f64, false>([&x, &y]))[..2], complex[..2]);
        for (k, z) in z.into_iter().enumerate() {
            let sigma = 1.0 / (1.0 + (-z.re).exp());
            for (results, exact) in [
                (Complex::new(log_cosh[0][k], log_cosh[1][k]), Complex::new(z.re.cosh().ln(), z.re.tanh())),
                (
                    Complex::new(silu[0][k], silu[1][k]),
                    Complex::new(z.re * sigma, sigma + z.re * sigma * (1.0 - sigma)),
                ),
                (Complex::new(tanh[0][k], tanh[1][k]), Complex::new(z.re.tanh(), z.re.cosh().powi(-2))),
                (Complex::new(complex[0][k], complex[1][k]), z.cosh().ln()),
                (Complex::new(complex[2][k], complex[3][k]), z.sinh() / z.cosh()),
            ] {
                assert!(
                    (results - exact).norm() < 1e-14 * (1.0 + exact.norm()),
                    "{results} for {exact} at {z}"
                );
            }
        }
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_functions() {
        on_each_width!(|simd| compare_on(simd));
    }
}
