//! The convolution and its two derivatives, which read each neighbour where it lies.
//!
//! With p running over positions, k over the stencil, and i and o over channels:
//! z\[p, o\] = Σ x\[neighbour k of p, i\] W\[k, i, o\]. A vector holds consecutive o.

use burn::tensor::Tensor;
use nqs_core::Stencil;
use pulp::{Arch, Simd, WithSimd};

use super::{Entries, output};

/// A kernel keeps this many sums in registers.
const SUMS: usize = 8;

/// The convolution of `x`, plus `bias`. The graph learns only of x, so the others must be constants.
///
/// # Shapes
///
/// `[batch · positions, inputs]` and `[stencil · inputs, outputs]` → `[batch · positions, outputs]`
pub(crate) fn convolve(
    x: &Tensor<2>,
    (weight, bias): (&Tensor<2>, Option<&Tensor<1>>),
    stencil: &Stencil,
) -> Option<Tensor<2>> {
    if weight.is_tracked() || bias.is_some_and(Tensor::is_tracked) {
        return None;
    }
    let ([rows, inputs], [_, outputs]) = (x.dims(), weight.dims());
    let (weight, bias) = (Entries::of(weight)?, bias.and_then(Entries::of));
    let values = Arch::new().dispatch(Convolve {
        x: &Entries::of(x)?,
        weight: &weight,
        bias: bias.as_deref(),
        stencil,
        channels: [inputs, outputs],
    });
    let stencil = stencil.clone();
    output((values, [rows, outputs]), [x], move |_, gradient| {
        let transposed: Vec<f64> = (0..weight.len())
            .map(|at| {
                let (k, o, i) = (at / (inputs * outputs), at / inputs % outputs, at % inputs);
                weight[(k * inputs + i) * outputs + o]
            })
            .collect();
        Arch::new().dispatch(Convolve {
            x: gradient,
            weight: &transposed,
            bias: None,
            stencil: &stencil.reversed(),
            channels: [outputs, inputs],
        })
    })
}

/// For each sample, the derivative by W: Σₚ x\[neighbour k of p, i\] δ\[p, o\], over `repeats` copies of the lattice.
pub(crate) fn correlate(
    [x, delta]: [&[f64]; 2],
    stencil: &Stencil,
    channels: [usize; 2],
    repeats: usize,
) -> Vec<f64> {
    Arch::new().dispatch(Correlate { x, delta, stencil, channels, repeats })
}

#[inline(always)]
fn lanes<S: Simd>() -> usize {
    size_of::<S::f64s>() / size_of::<f64>()
}

/// The first vector of `values`, padded with zeros.
#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64]) -> S::f64s {
    match S::as_simd_f64s(values).0.first() {
        Some(&vector) => vector,
        None => simd.partial_load_f64s(values),
    }
}

/// Writes as much of `vector` as fits.
#[inline(always)]
fn store<S: Simd>(simd: S, values: &mut [f64], vector: S::f64s) {
    match S::as_mut_simd_f64s(values).0.first_mut() {
        Some(place) => *place = vector,
        None => simd.partial_store_f64s(values, vector),
    }
}

#[derive(Clone, Copy)]
struct Convolve<'a> {
    x: &'a [f64],
    weight: &'a [f64],
    bias: Option<&'a [f64]>,
    stencil: &'a Stencil,
    channels: [usize; 2],
}

impl WithSimd for Convolve<'_> {
    type Output = Vec<f64>;

    /// The sums in registers are one position of consecutive samples. Past the last sample, that is repeated.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let ([inputs, outputs], positions) = (self.channels, self.stencil.positions());
        let batch = self.x.len() / (positions * inputs);
        let mut z = vec![0.0; batch * positions * outputs];
        let mut packed = Vec::with_capacity(self.weight.len() / outputs);
        for channel in (0..outputs).step_by(lanes::<S>()) {
            packed.clear();
            for row in self.weight.chunks_exact(outputs) {
                packed.push(load(simd, &row[channel..]));
            }
            let bias = match self.bias {
                Some(bias) => load(simd, &bias[channel..]),
                None => simd.splat_f64s(0.0),
            };
            for first in (0..batch).step_by(SUMS) {
                let mut samples = [self.x; SUMS];
                for (n, sample) in samples.iter_mut().enumerate() {
                    *sample =
                        &self.x[(first + n).min(batch - 1) * positions * inputs..][..positions * inputs];
                }
                for position in 0..positions {
                    let mut sums = [bias; SUMS];
                    for (neighbour, weights) in
                        self.stencil.around(position).iter().zip(packed.chunks_exact(inputs))
                    {
                        let Some(neighbour) = neighbour else { continue };
                        let mut cells = samples;
                        for cell in &mut cells {
                            *cell = &cell[neighbour * inputs..][..weights.len()];
                        }
                        for (i, &weight) in weights.iter().enumerate() {
                            for n in 0..SUMS {
                                sums[n] = simd.mul_add_e_f64s(simd.splat_f64s(cells[n][i]), weight, sums[n]);
                            }
                        }
                    }
                    for (n, &sum) in sums.iter().enumerate().take(batch - first) {
                        store(
                            simd,
                            &mut z[((first + n) * positions + position) * outputs..][channel..outputs],
                            sum,
                        );
                    }
                }
            }
        }
        z
    }
}

#[derive(Clone, Copy)]
struct Correlate<'a> {
    x: &'a [f64],
    delta: &'a [f64],
    stencil: &'a Stencil,
    channels: [usize; 2],
    repeats: usize,
}

impl WithSimd for Correlate<'_> {
    type Output = Vec<f64>;

    /// The sums in registers are consecutive input channels. Past the last channel they hold nothing of use.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let ([inputs, outputs], positions) = (self.channels, self.stencil.positions());
        let (cells, width) = (self.repeats * positions, self.stencil.size() * inputs * outputs);
        let mut rows = vec![0.0; self.x.len() / (cells * inputs) * width];
        let (mut x, mut packed) = (vec![0.0; cells * inputs + SUMS], Vec::with_capacity(cells));
        let samples = self.x.chunks_exact(cells * inputs).zip(self.delta.chunks_exact(cells * outputs));
        for (row, (sample, delta)) in rows.chunks_exact_mut(width).zip(samples) {
            x[..sample.len()].copy_from_slice(sample);
            for channel in (0..outputs).step_by(lanes::<S>()) {
                packed.clear();
                for delta in delta.chunks_exact(outputs) {
                    packed.push(load(simd, &delta[channel..]));
                }
                for k in 0..self.stencil.size() {
                    for first in (0..inputs).step_by(SUMS) {
                        let mut sums = [simd.splat_f64s(0.0); SUMS];
                        for (copy, packed) in packed.chunks_exact(positions).enumerate() {
                            for (position, &delta) in packed.iter().enumerate() {
                                let Some(neighbour) = self.stencil.around(position)[k] else { continue };
                                let cell = &x[(copy * positions + neighbour) * inputs + first..][..SUMS];
                                for n in 0..SUMS {
                                    sums[n] = simd.mul_add_e_f64s(simd.splat_f64s(cell[n]), delta, sums[n]);
                                }
                            }
                        }
                        for (n, &sum) in sums.iter().enumerate().take(inputs - first) {
                            store(
                                simd,
                                &mut row[(k * inputs + first + n) * outputs..][channel..outputs],
                                sum,
                            );
                        }
                    }
                }
            }
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use nqs_core::{Lattice, LatticeKind, Streams};

    use super::*;
    use crate::Dtype;
    use crate::fused::on_each_width;

    fn compare_on(simd: impl Simd) {
        let stencil =
            &Lattice::new(LatticeKind::Square, &[4, 3], &[true, false]).unwrap().stencil(3).unwrap();
        let mut stream = Streams::new(1).stream(0);
        for (batch, channels @ [inputs, outputs]) in [(2, [1, 8]), (10, [3, 1]), (18, [11, 13])] {
            let width = 9 * inputs * outputs;
            let [x, delta, weight, bias] =
                [batch * 12 * inputs, batch * 12 * outputs, width, outputs].map(|count| {
                    Dtype::Real.noise(count, 1.0, &mut stream).iter().map(|z| z.re).collect::<Vec<_>>()
                });
            let (mut z, mut rows) = (bias.repeat(batch * 12), vec![0.0; batch / 2 * width]);
            for (cell, at) in (0..batch * 12).flat_map(|cell| (0..width).map(move |at| (cell, at))) {
                let Some(neighbour) = stencil.around(cell % 12)[at / (inputs * outputs)] else { continue };
                let input = x[(cell / 12 * 12 + neighbour) * inputs + at / outputs % inputs];
                z[cell * outputs + at % outputs] += input * weight[at];
                rows[cell / 24 * width + at] += input * delta[cell * outputs + at % outputs];
            }
            for (found, plain) in [
                (
                    simd.vectorize(Convolve { x: &x, weight: &weight, bias: Some(&bias), stencil, channels }),
                    z,
                ),
                (simd.vectorize(Correlate { x: &x, delta: &delta, stencil, channels, repeats: 2 }), rows),
            ] {
                assert!(
                    found.len() == plain.len() && found.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-12)
                );
            }
        }
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_sums() {
        on_each_width!(|simd| compare_on(simd));
    }
}
