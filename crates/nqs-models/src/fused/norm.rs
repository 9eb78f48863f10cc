//! The layer norm of real or complex rows.

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};

use super::dense::dot;
use super::{Entries, output, vectorized};

/// For each part of some rows, their means. Then the factor that gives each row the variance 1.
type Moments<const PARTS: usize> = ([Vec<f64>; PARTS], Vec<f64>);

struct Measure<'a, const PARTS: usize> {
    parts: [&'a [f64]; PARTS],
    width: usize,
    epsilon: f64,
}

impl<const PARTS: usize> WithSimd for Measure<'_, PARTS> {
    type Output = Moments<PARTS>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Moments<PARTS> {
        let (share, mut scales) = (1.0 / self.width as f64, vec![0.0; self.parts[0].len() / self.width]);
        let mut means = [(); PARTS].map(|()| scales.clone());
        for (part, means) in self.parts.iter().zip(&mut means) {
            for (row, (mean, all)) in part.chunks_exact(self.width).zip(means.iter_mut().zip(&mut scales)) {
                let ((vectors, rest), [mut sum, mut squares]) =
                    (S::as_simd_f64s(row), [simd.splat_f64s(0.0); 2]);
                for &vector in vectors {
                    sum = simd.add_f64s(sum, vector);
                }
                *mean = share * (simd.reduce_sum_f64s(sum) + rest.iter().sum::<f64>());
                for &vector in vectors {
                    let centred = simd.sub_f64s(vector, simd.splat_f64s(*mean));
                    squares = simd.mul_add_e_f64s(centred, centred, squares);
                }
                *all += simd.reduce_sum_f64s(squares) + rest.iter().map(|x| (x - *mean).powi(2)).sum::<f64>();
            }
        }
        for scale in &mut scales {
            *scale = 1.0 / (*scale * share + self.epsilon).sqrt();
        }
        (means, scales)
    }
}

/// (x − mean) · scale · gain + bias, with the first two for each row and the others for each column.
struct Rescale<'a> {
    x: &'a [f64],
    by_row: [&'a [f64]; 2],
    by_column: [&'a [f64]; 2],
}

impl WithSimd for Rescale<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let ([means, scales], [gain, bias], mut values) =
            (self.by_row, self.by_column, vec![0.0; self.x.len()]);
        let rows = self.x.chunks_exact(gain.len()).zip(values.chunks_exact_mut(gain.len()));
        let (gain, bias) = (S::as_simd_f64s(gain), S::as_simd_f64s(bias));
        for ((x, values), (&mean, &scale)) in rows.zip(means.iter().zip(scales)) {
            let (x, values) = (S::as_simd_f64s(x), S::as_mut_simd_f64s(values));
            for ((value, &x), (&gain, &bias)) in values.0.iter_mut().zip(x.0).zip(gain.0.iter().zip(bias.0)) {
                let standard = simd.mul_f64s(simd.sub_f64s(x, simd.splat_f64s(mean)), simd.splat_f64s(scale));
                *value = simd.mul_add_e_f64s(standard, gain, bias);
            }
            for ((value, x), (gain, bias)) in values.1.iter_mut().zip(x.1).zip(gain.1.iter().zip(bias.1)) {
                *value = (x - mean) * scale * gain + bias;
            }
        }
        values
    }
}

/// Rows with the mean 0 and the variance 1, for each of their parts, and the factor that scaled each row.
struct Standard<const PARTS: usize> {
    parts: [Vec<f64>; PARTS],
    scales: Vec<f64>,
    width: usize,
}

impl<const PARTS: usize> Standard<PARTS> {
    fn new(parts: [&[f64]; PARTS], width: usize, (means, scales): Moments<PARTS>) -> Self {
        let by_column = [&vec![1.0; width][..], &vec![0.0; width]];
        let part =
            |k: usize| Arch::new().dispatch(Rescale { x: parts[k], by_row: [&means[k], &scales], by_column });
        Self { parts: std::array::from_fn(part), scales, width }
    }

    /// Turns the `gradient` by the part `from` of the output into that by the part `to` of the input.
    fn pull(&self, mut gradient: Vec<f64>, from: usize, to: usize) -> Vec<f64> {
        let (width, kept) = (self.width, f64::from(u8::from(from == to)));
        let means = vec![1.0 / width as f64; width];
        vectorized(
            #[inline(always)]
            || {
                for (index, (row, scale)) in gradient.chunks_exact_mut(width).zip(&self.scales).enumerate() {
                    let along = dot(row, &self.parts[from][index * width..][..width]) / width as f64;
                    let mean = dot(row, &means);
                    for (entry, standard) in row.iter_mut().zip(&self.parts[to][index * width..]) {
                        *entry = scale * (kept * (*entry - mean) - along * standard);
                    }
                }
            },
        );
        gradient
    }
}

/// The real part of rows with the mean 0 and the variance 1, and their imaginary part if they have one.
pub(crate) fn standardize<const PARTS: usize>(
    parts: [&Tensor<2>; PARTS],
    epsilon: f64,
) -> Option<[Tensor<2>; PARTS]> {
    let (entries, [_, width]) =
        (parts.into_iter().map(Entries::of).collect::<Option<Vec<_>>>()?, parts[0].dims());
    let rows = std::array::from_fn(|part| &*entries[part]);
    let standard = Arc::new(Standard::<PARTS>::new(
        rows,
        width,
        Arch::new().dispatch(Measure { parts: rows, width, epsilon }),
    ));
    let part = |from: usize| {
        let standard = standard.clone();
        output((standard.parts[from].clone(), parts[0].dims()), parts, move |to, gradient| {
            standard.pull(gradient.to_vec(), from, to)
        })
    };
    (0..PARTS).map(part).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// The layer norm of real rows. The graph learns only of x, so the `gain` and the `bias` must be constants.
pub(crate) fn layer_norm(
    x: &Tensor<2>,
    (gain, bias): (&Tensor<1>, Option<&Tensor<1>>),
    epsilon: f64,
) -> Option<Tensor<2>> {
    let [_, width] = x.dims();
    if [gain].into_iter().chain(bias).any(|own| own.is_tracked() || own.dims() != [width]) {
        return None;
    }
    let (rows, gain) = (Entries::of(x)?, Entries::of(gain)?);
    let bias = bias.map_or_else(|| Some(vec![0.0; width]), |bias| Some(Entries::of(bias)?.to_vec()))?;
    let moments = Arch::new().dispatch(Measure { parts: [&rows], width, epsilon });
    let values = Arch::new().dispatch(Rescale {
        x: &rows,
        by_row: [&moments.0[0], &moments.1],
        by_column: [&gain, &bias],
    });
    output((values, x.dims()), [x], move |_, gradient| {
        let mut gradient = gradient.to_vec();
        for row in gradient.chunks_exact_mut(width) {
            row.iter_mut().zip(&*gain).for_each(|(entry, gain)| *entry *= gain);
        }
        Standard::new([&rows], width, moments.clone()).pull(gradient, 0, 0)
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
            let (means, scales) = simd.vectorize(Measure { parts: [&x, &y], width, epsilon: 0.1 });
            let by_column @ [gain, bias] = [&y[..width], &x[..width]];
            let found = simd.vectorize(Rescale { x: &x, by_row: [&means[0], &scales], by_column });
            for (row, found) in z.chunks(width).zip(found.chunks(width)) {
                let mean = row.iter().sum::<nqs_core::Complex>() / width as f64;
                let spread =
                    (row.iter().map(|z| (z - mean).norm_sqr()).sum::<f64>() / width as f64 + 0.1).sqrt();
                assert!(
                    (0..width)
                        .all(|k| (found[k] - (row[k] - mean).re / spread * gain[k] - bias[k]).abs() < 1e-13)
                );
            }
        }
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_norm() {
        on_each_width!(|simd| compare_on(simd));
    }
}
