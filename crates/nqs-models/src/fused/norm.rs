//! Fused layer normalisation of real or complex rows. `PARTS` is 1 for real rows, and 2 for complex ones.

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};

use super::dense::{dot, sum_of_pairs};
use super::{Entries, in_either_precision, output, vectorized};
use crate::float::Float;

/// The mean of each row for each part, and the factor 1/√(variance + ε) of each row.
type Moments<F, const PARTS: usize> = ([Vec<F>; PARTS], Vec<F>);

struct MeasureMoments<'a, F, const PARTS: usize> {
    parts: [&'a [F]; PARTS],
    width: usize,
    epsilon: f64,
}

impl<F: Float, const PARTS: usize> WithSimd for MeasureMoments<'_, F, PARTS> {
    type Output = Moments<F, PARTS>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let weights = vec![F::of(1.0 / self.width as f64); self.width];
        let mut scales = vec![F::of(0.0); self.parts[0].len() / self.width];
        let mut means = [(); PARTS].map(|()| scales.clone());
        for (part, means) in self.parts.iter().zip(&mut means) {
            for (row, (mean, sum_of_squares)) in
                part.chunks_exact(self.width).zip(means.iter_mut().zip(&mut scales))
            {
                *mean = dot(row, &weights);
                *sum_of_squares += sum_of_pairs(row, row, |a, b| (a - *mean) * (b - *mean));
            }
        }
        for scale in &mut scales {
            *scale = (*scale * weights[0] + F::of(self.epsilon)).sqrt().recip();
        }
        (means, scales)
    }
}

/// Computes (x − mean) · scale · gain + bias. The mean and scale belong to a row, and the gain and bias to a column.
struct Rescale<'a, F> {
    x: &'a [F],
    by_row: [&'a [F]; 2],
    by_column: [&'a [F]; 2],
}

impl<F: Float> WithSimd for Rescale<'_, F> {
    type Output = Vec<F>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<F> {
        let [means, scales] = self.by_row;
        let [gain, bias] = self.by_column;
        let mut values = vec![F::of(0.0); self.x.len()];
        let rows = self.x.chunks_exact(gain.len()).zip(values.chunks_exact_mut(gain.len()));
        for ((x, values), (&mean, &scale)) in rows.zip(means.iter().zip(scales)) {
            for first in (0..x.len()).step_by(F::lanes::<S>()) {
                let centred = F::add_vectors(simd, F::load(simd, &x[first..]), (-mean).splat(simd));
                let standard = F::add_product(simd, F::of(0.0).splat(simd), centred, scale.splat(simd));
                let value = F::add_product(
                    simd,
                    F::load(simd, &bias[first..]),
                    standard,
                    F::load(simd, &gain[first..]),
                );
                F::store(simd, &mut values[first..], value);
            }
        }
        values
    }
}

/// Rows with mean 0 and variance 1, and the factor by which each was scaled.
struct Standardized<F, const PARTS: usize> {
    parts: [Vec<F>; PARTS],
    scales: Vec<F>,
    width: usize,
}

impl<F: Float, const PARTS: usize> Standardized<F, PARTS> {
    fn new(parts: [&[F]; PARTS], width: usize, (means, scales): Moments<F, PARTS>) -> Self {
        let by_column = [&vec![F::of(1.0); width][..], &vec![F::of(0.0); width]];
        let part =
            |k: usize| Arch::new().dispatch(Rescale { x: parts[k], by_row: [&means[k], &scales], by_column });
        Self { parts: std::array::from_fn(part), scales, width }
    }

    /// Converts the gradient g by part `from` of the output y into the gradient by part `to` of the input. For a real
    /// row, that is scale · (g − mean(g) − y mean(g y)).
    fn pullback(&self, mut gradient: Vec<F>, from: usize, to: usize) -> Vec<F> {
        let width = self.width;
        let is_same_part = F::of(u8::from(from == to).into());
        let means = vec![F::of(1.0 / width as f64); width];
        vectorized(
            #[inline(always)]
            || {
                for (index, (row, &scale)) in gradient.chunks_exact_mut(width).zip(&self.scales).enumerate() {
                    let along = dot(row, &self.parts[from][index * width..][..width]) * means[0];
                    let mean = dot(row, &means);
                    for (entry, &standard) in row.iter_mut().zip(&self.parts[to][index * width..]) {
                        *entry = scale * (is_same_part * (*entry - mean) - along * standard);
                    }
                }
            },
        );
        gradient
    }
}

/// Normalises each row to mean 0 and variance 1. The input and the result are given by their real and imaginary parts.
pub(crate) fn standardize<const PARTS: usize>(
    parts: [&Tensor<2>; PARTS],
    epsilon: f64,
) -> Option<[Tensor<2>; PARTS]> {
    in_either_precision!(standardize_in<PARTS>(parts, epsilon))
}

fn standardize_in<F: Float, const PARTS: usize>(
    parts: [&Tensor<2>; PARTS],
    epsilon: f64,
) -> Option<[Tensor<2>; PARTS]> {
    let entries = parts.into_iter().map(Entries::<F>::of).collect::<Option<Vec<_>>>()?;
    let [_, width] = parts[0].dims();
    let rows = std::array::from_fn(|part| &*entries[part]);
    let standard = Arc::new(Standardized::<F, PARTS>::new(
        rows,
        width,
        Arch::new().dispatch(MeasureMoments { parts: rows, width, epsilon }),
    ));
    let part = |from: usize| {
        let standard = standard.clone();
        output((standard.parts[from].clone(), parts[0].dims()), parts, move |to, gradient| {
            standard.pullback(gradient.to_vec(), from, to)
        })
    };
    (0..PARTS).map(part).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// The layer norm of real rows. Only x is differentiated, so this returns `None` unless `gain` and `bias` are
/// constants.
pub(crate) fn layer_norm(
    x: &Tensor<2>,
    parameters: (&Tensor<1>, Option<&Tensor<1>>),
    epsilon: f64,
) -> Option<Tensor<2>> {
    in_either_precision!(layer_norm_in(x, parameters, epsilon))
}

fn layer_norm_in<F: Float>(
    x: &Tensor<2>,
    (gain, bias): (&Tensor<1>, Option<&Tensor<1>>),
    epsilon: f64,
) -> Option<Tensor<2>> {
    let [_, width] = x.dims();
    if [gain].into_iter().chain(bias).any(|tensor| tensor.is_tracked() || tensor.dims() != [width]) {
        return None;
    }
    let rows = Entries::<F>::of(x)?;
    let gain = Entries::<F>::of(gain)?;
    let bias =
        bias.map_or_else(|| Some(vec![F::of(0.0); width]), |bias| Some(Entries::<F>::of(bias)?.to_vec()))?;
    let moments = Arch::new().dispatch(MeasureMoments { parts: [&rows], width, epsilon });
    let values = Arch::new().dispatch(Rescale {
        x: &rows,
        by_row: [&moments.0[0], &moments.1],
        by_column: [&gain, &bias],
    });
    output((values, x.dims()), [x], move |_, gradient| {
        let mut gradient = gradient.to_vec();
        for row in gradient.chunks_exact_mut(width) {
            row.iter_mut().zip(&*gain).for_each(|(entry, gain)| *entry *= *gain);
        }
        Standardized::new([&rows], width, moments.clone()).pullback(gradient, 0, 0)
    })
}

#[cfg(test)]
mod tests {
    use nqs_core::Streams;

    use super::*;
    use crate::Dtype;
    use crate::fused::on_each_width;

    fn compare_on(simd: impl Simd) {
        for width in [1, 8, 19] {
            let z = Dtype::Complex.noise(5 * width, 2.0, &mut Streams::new(1).stream(0));
            let (x, y): (Vec<f64>, Vec<f64>) = z.iter().map(|z| (z.re + 3.0, z.im)).unzip();
            let (means, scales) = simd.vectorize(MeasureMoments { parts: [&x, &y], width, epsilon: 0.1 });
            let by_column @ [gain, bias] = [&y[..width], &x[..width]];
            let actual = simd.vectorize(Rescale { x: &x, by_row: [&means[0], &scales], by_column });
            for (row, actual) in z.chunks(width).zip(actual.chunks(width)) {
                let mean = row.iter().sum::<nqs_core::Complex>() / width as f64;
                let spread =
                    (row.iter().map(|z| (z - mean).norm_sqr()).sum::<f64>() / width as f64 + 0.1).sqrt();
                assert!(
                    (0..width)
                        .all(|k| (actual[k] - (row[k] - mean).re / spread * gain[k] - bias[k]).abs() < 1e-13)
                );
            }
        }
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_norm() {
        on_each_width!(|simd| compare_on(simd));
    }
}
