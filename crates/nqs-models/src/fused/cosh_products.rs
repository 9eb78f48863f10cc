//! ln Π cosh z over short blocks of arguments, with one logarithm for each block.

use std::f64::consts::LN_2;

use nqs_core::Complex;

use super::elementary::{angle, exp_as_quotient, ln, sin_cos};
use crate::lanes::LANES;

/// The arguments of some blocks, and the result for each.
#[derive(Default)]
pub(crate) struct CoshProducts {
    /// The real and the imaginary parts of z. The second list is empty if z is real.
    pub(crate) arguments: [Vec<[f64; LANES]>; 2],
    /// The real and the imaginary part of each block's result.
    results: [Vec<f64>; 2],
    /// Σ |Re z| − ln 2 over each block.
    exponents: Vec<f64>,
}

/// Combines the lanes as a balanced tree, which vectorises.
#[inline(always)]
fn reduce<T: Copy>([a, b, c, d, e, f, g, h]: [T; LANES], combine: impl Fn(T, T) -> T) -> T {
    combine(combine(combine(a, e), combine(c, g)), combine(combine(b, f), combine(d, h)))
}

impl CoshProducts {
    pub(crate) fn clear(&mut self) {
        self.arguments.iter_mut().for_each(Vec::clear);
    }

    /// Computes the result of each block, and returns their sum. Call it only inside a SIMD kernel.
    ///
    /// With e = exp(−2|x|) and s the sign of x, 2 exp(−|x|) cosh(x + iy) = (1 + e) cos y + i s (1 − e) sin y.
    #[inline(always)]
    pub(crate) fn evaluate(&mut self) -> Complex {
        let Self { arguments: [xs, ys], results: [re, im], exponents } = self;
        for list in [&mut *re, &mut *im, &mut *exponents] {
            list.clear();
            list.resize(xs.len(), 0.0);
        }
        // The signed decays s · e replace the arguments.
        for (x, exponent) in xs.iter_mut().zip(&mut *exponents) {
            *exponent = reduce(x.map(f64::abs), |a, b| a + b) - LANES as f64 * LN_2;
        }
        for x in xs.as_flattened_mut() {
            let [numerator, denominator] = exp_as_quotient(-2.0 * x.abs());
            *x = (numerator / denominator).copysign(*x);
        }
        if ys.is_empty() {
            for (re, decays) in re.iter_mut().zip(&*xs) {
                *re = reduce(decays.map(|decay| 1.0 + decay.abs()), |a, b| a * b);
            }
            for (re, exponent) in re.iter_mut().zip(&*exponents) {
                *re = exponent + ln(*re);
            }
            return re.iter().sum::<f64>().into();
        }
        for ((re, im), (decays, y)) in re.iter_mut().zip(&mut *im).zip(xs.iter().zip(&*ys)) {
            let (sin, cos) = sin_cos(*y);
            let mut factors = [Complex::ZERO; LANES];
            for lane in 0..LANES {
                let decay = decays[lane].abs();
                factors[lane] =
                    Complex::new((1.0 + decay) * cos[lane], (1.0 - decay).copysign(decays[lane]) * sin[lane]);
            }
            Complex { re: *re, im: *im } = reduce(factors, |a, b| a * b);
        }
        for ((re, im), exponent) in re.iter_mut().zip(&mut *im).zip(&*exponents) {
            (*re, *im) = (exponent + 0.5 * ln(*re * *re + *im * *im), angle(*re, *im));
        }
        self.logs().sum()
    }

    /// The result of each block.
    #[inline(always)]
    pub(crate) fn logs(&self) -> impl Iterator<Item = Complex> {
        self.results[0].iter().zip(&self.results[1]).map(|(&re, &im)| Complex::new(re, im))
    }
}
