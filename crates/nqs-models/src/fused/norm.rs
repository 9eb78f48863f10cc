//! The layer norm of real or complex rows.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::dense::dot;
use super::{Entries, output, vectorized};

/// Rows with the mean 0 and the variance 1, for each of their parts, and the factor that scaled each row.
struct Standard<const PARTS: usize> {
    parts: [Vec<f64>; PARTS],
    scales: Vec<f64>,
    width: usize,
}

impl<const PARTS: usize> Standard<PARTS> {
    fn new(parts: [&Tensor<2>; PARTS], epsilon: f64) -> Option<Self> {
        let [rows, width] = parts[0].dims();
        let copy = |part: &&Tensor<2>| Some(Entries::of(part)?.to_vec());
        let mut parts: [_; PARTS] = parts.iter().map(copy).collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let (means, mut scales) = (vec![1.0 / width as f64; width], vec![0.0; rows]);
        vectorized(
            #[inline(always)]
            || {
                // Separate passes let the processor work on several rows at once.
                for part in &mut parts {
                    for (row, squares) in part.chunks_exact_mut(width).zip(&mut scales) {
                        let mean = dot(row, &means);
                        row.iter_mut().for_each(|entry| *entry -= mean);
                        *squares += dot(row, row);
                    }
                }
                scales.iter_mut().for_each(|scale| *scale = 1.0 / (*scale / width as f64 + epsilon).sqrt());
                for part in &mut parts {
                    for (row, scale) in part.chunks_exact_mut(width).zip(&scales) {
                        row.iter_mut().for_each(|entry| *entry *= scale);
                    }
                }
            },
        );
        Some(Self { parts, scales, width })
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
    let standard = Arc::new(Standard::new(parts, epsilon)?);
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
    let (mut standard, gain) = (Standard::new([x], epsilon)?, Entries::of(gain)?);
    let bias = bias.map_or_else(|| Some(vec![0.0; width]), |bias| Some(Entries::of(bias)?.to_vec()))?;
    let rows = &mut standard.parts[0];
    let mut values = if x.is_tracked() { rows.clone() } else { std::mem::take(rows) };
    scale_rows(&mut values, &gain, &bias);
    output((values, x.dims()), [x], move |_, gradient| {
        let mut gradient = gradient.to_vec();
        scale_rows(&mut gradient, &gain, &vec![0.0; width]);
        standard.pull(gradient, 0, 0)
    })
}

fn scale_rows(rows: &mut [f64], gain: &[f64], bias: &[f64]) {
    vectorized(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(gain.len()) {
                for (entry, (gain, bias)) in row.iter_mut().zip(gain.iter().zip(bias)) {
                    *entry = *entry * gain + bias;
                }
            }
        },
    );
}
