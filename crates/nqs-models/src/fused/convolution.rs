//! The convolution on a lattice and its two derivatives, computed without copying the neighbours into a matrix.
//!
//! z\[p, o\] = Σₖᵢ x\[neighbour k of p, i\] W\[k, i, o\], where p is a position, k an entry of the stencil, i an input
//! channel and o an output channel. A SIMD vector holds consecutive o.

use burn::tensor::Tensor;
use nqs_core::Stencil;
use pulp::{Arch, Simd, WithSimd};

use super::{Entries, in_either_precision, output};
use crate::float::Float;

/// The convolution of `x`, plus `bias`. Only x is differentiated, so this returns `None` unless W and b are constants.
///
/// # Shapes
///
/// `[batch · positions, inputs]` and `[stencil · inputs, outputs]` → `[batch · positions, outputs]`
pub(crate) fn convolve(
    x: &Tensor<2>,
    parameters: (&Tensor<2>, Option<&Tensor<1>>),
    stencil: &Stencil,
) -> Option<Tensor<2>> {
    in_either_precision!(convolve_in(x, parameters, stencil))
}

fn convolve_in<F: Float>(
    x: &Tensor<2>,
    (weight, bias): (&Tensor<2>, Option<&Tensor<1>>),
    stencil: &Stencil,
) -> Option<Tensor<2>> {
    if weight.is_tracked() || bias.is_some_and(Tensor::is_tracked) {
        return None;
    }
    let [rows, inputs] = x.dims();
    let [_, outputs] = weight.dims();
    let weight = Entries::<F>::of(weight)?;
    let bias = bias.and_then(Entries::<F>::of);
    let values = Arch::new().dispatch(Convolve {
        x: &Entries::<F>::of(x)?,
        weight: &weight,
        bias: bias.as_deref(),
        stencil,
        channels: [inputs, outputs],
    });
    let stencil = stencil.clone();
    output((values, [rows, outputs]), [x], move |_, gradient| {
        let transposed: Vec<F> = (0..weight.len())
            .map(|at| {
                let k = at / (inputs * outputs);
                let o = at / inputs % outputs;
                let i = at % inputs;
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

/// For each sample, the derivative by W: Σₚ x\[neighbour k of p, i\] δ\[p, o\]. p runs over `repeats` copies of the
/// lattice.
pub(crate) fn correlate<F: Float>(
    [x, delta]: [&[F]; 2],
    stencil: &Stencil,
    channels: [usize; 2],
    repeats: usize,
) -> Vec<F> {
    Arch::new().dispatch(Correlate { x, delta, stencil, channels, repeats })
}

#[derive(Clone, Copy)]
struct Convolve<'a, F> {
    x: &'a [F],
    weight: &'a [F],
    bias: Option<&'a [F]>,
    stencil: &'a Stencil,
    channels: [usize; 2],
}

impl<F: Float> WithSimd for Convolve<'_, F> {
    type Output = Vec<F>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<F> {
        if self.channels[1] > F::lanes::<S>() {
            self.in_blocks::<S, 4, 2>(simd)
        } else {
            self.in_blocks::<S, 8, 1>(simd)
        }
    }
}

/// Loads `VECTORS` vectors from `values`, starting at `first`, and pads them with zeros.
#[inline(always)]
fn load_vectors<F: Float, S: Simd, const VECTORS: usize>(
    simd: S,
    values: &[F],
    first: usize,
) -> [F::Vector<S>; VECTORS] {
    let mut vectors = [F::of(0.0).splat(simd); VECTORS];
    for (index, vector) in vectors.iter_mut().enumerate() {
        *vector = F::load(simd, values.get(first + index * F::lanes::<S>()..).unwrap_or_default());
    }
    vectors
}

/// Stores as much of the `vectors` as fits into `values`, starting at `first`.
#[inline(always)]
fn store_vectors<F: Float, S: Simd, const VECTORS: usize>(
    simd: S,
    values: &mut [F],
    first: usize,
    vectors: [F::Vector<S>; VECTORS],
) {
    for (index, vector) in vectors.into_iter().enumerate() {
        F::store(simd, values.get_mut(first + index * F::lanes::<S>()..).unwrap_or_default(), vector);
    }
}

/// Adds `scale` times the `vectors` to the `sums`.
#[inline(always)]
fn add_scaled<F: Float, S: Simd, const VECTORS: usize>(
    simd: S,
    sums: &mut [F::Vector<S>; VECTORS],
    scale: F,
    vectors: &[F::Vector<S>; VECTORS],
) {
    for index in 0..VECTORS {
        sums[index] = F::add_product(simd, sums[index], scale.splat(simd), vectors[index]);
    }
}

impl<F: Float> Convolve<'_, F> {
    /// Keeps a block of sums in registers: `VECTORS` vectors of output channels, at one position of `ROWS` samples. An
    /// incomplete last block repeats the last sample.
    #[inline(always)]
    fn in_blocks<S: Simd, const ROWS: usize, const VECTORS: usize>(self, simd: S) -> Vec<F> {
        let [inputs, outputs] = self.channels;
        let positions = self.stencil.positions();
        let batch = self.x.len() / (positions * inputs);
        let mut z = vec![F::of(0.0); batch * positions * outputs];
        let mut packed = Vec::with_capacity(self.weight.len() / outputs);
        // Interleave the inputs of `ROWS` samples, so that one address calculation serves all of them.
        let mut side_by_side = vec![[F::of(0.0); ROWS]; batch.div_ceil(ROWS) * positions * inputs];
        for (group, entries) in side_by_side.chunks_exact_mut(positions * inputs).enumerate() {
            let mut samples = [self.x; ROWS];
            for (n, sample) in samples.iter_mut().enumerate() {
                *sample = &self.x[(group * ROWS + n).min(batch - 1) * entries.len()..][..entries.len()];
            }
            for (at, entry) in entries.iter_mut().enumerate() {
                for n in 0..ROWS {
                    entry[n] = samples[n][at];
                }
            }
        }
        for channel in (0..outputs).step_by(VECTORS * F::lanes::<S>()) {
            packed.clear();
            for row in self.weight.chunks_exact(outputs) {
                packed.push(load_vectors::<F, S, VECTORS>(simd, row, channel));
            }
            let bias = load_vectors::<F, S, VECTORS>(simd, self.bias.unwrap_or_default(), channel);
            for (group, samples) in side_by_side.chunks_exact(positions * inputs).enumerate() {
                for position in 0..positions {
                    let mut sums = [bias; ROWS];
                    for (k, neighbour) in self.stencil.around(position).iter().enumerate() {
                        let Some(neighbour) = neighbour else { continue };
                        for (x, weight) in samples[neighbour * inputs..][..inputs]
                            .iter()
                            .zip(&packed[k * inputs..][..inputs])
                        {
                            for n in 0..ROWS {
                                add_scaled::<F, S, VECTORS>(simd, &mut sums[n], x[n], weight);
                            }
                        }
                    }
                    for (n, sums) in sums.into_iter().enumerate() {
                        if let Some(row) = z.get_mut(((group * ROWS + n) * positions + position) * outputs..)
                        {
                            store_vectors::<F, S, VECTORS>(
                                simd,
                                row.get_mut(..outputs).unwrap_or_default(),
                                channel,
                                sums,
                            );
                        }
                    }
                }
            }
        }
        z
    }
}

#[derive(Clone, Copy)]
struct Correlate<'a, F> {
    x: &'a [F],
    delta: &'a [F],
    stencil: &'a Stencil,
    channels: [usize; 2],
    repeats: usize,
}

impl<F: Float> WithSimd for Correlate<'_, F> {
    type Output = Vec<F>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<F> {
        if self.channels[1] > F::lanes::<S>() {
            self.in_blocks::<S, 4, 2>(simd)
        } else {
            self.in_blocks::<S, 8, 1>(simd)
        }
    }
}

impl<F: Float> Correlate<'_, F> {
    /// Keeps a block of sums in registers: `VECTORS` vectors of output channels, for `ROWS` input channels. Sums past
    /// the last channel are discarded.
    #[inline(always)]
    fn in_blocks<S: Simd, const ROWS: usize, const VECTORS: usize>(self, simd: S) -> Vec<F> {
        let [inputs, outputs] = self.channels;
        let positions = self.stencil.positions();
        let cells = self.repeats * positions;
        let width = self.stencil.size() * inputs * outputs;
        let mut rows = vec![F::of(0.0); self.x.len() / (cells * inputs) * width];
        // For each stencil entry and cell, the offset of the neighbour's inputs. A missing neighbour points at zeros.
        let start = |k: usize, cell: usize| {
            let neighbour = self.stencil.around(cell % positions)[k];
            inputs * neighbour.map_or(cells, |neighbour| cell / positions * positions + neighbour)
        };
        let starts: Vec<usize> =
            (0..self.stencil.size() * cells).map(|at| start(at / cells, at % cells)).collect();
        let mut x = vec![F::of(0.0); (cells + 1) * inputs + ROWS];
        let mut packed = Vec::with_capacity(cells);
        let samples = self.x.chunks_exact(cells * inputs).zip(self.delta.chunks_exact(cells * outputs));
        for (row, (sample, delta)) in rows.chunks_exact_mut(width).zip(samples) {
            x[..sample.len()].copy_from_slice(sample);
            for channel in (0..outputs).step_by(VECTORS * F::lanes::<S>()) {
                packed.clear();
                for cell in 0..cells {
                    packed.push(load_vectors::<F, S, VECTORS>(
                        simd,
                        &delta[cell * outputs..][..outputs],
                        channel,
                    ));
                }
                for k in 0..self.stencil.size() {
                    for first in (0..inputs).step_by(ROWS) {
                        let mut sums = [[F::of(0.0).splat(simd); VECTORS]; ROWS];
                        for (start, delta) in starts[k * cells..][..cells].iter().zip(&packed) {
                            let cell = &x[start + first..][..ROWS];
                            for n in 0..ROWS {
                                add_scaled::<F, S, VECTORS>(simd, &mut sums[n], cell[n], delta);
                            }
                        }
                        for (n, sums) in sums.into_iter().enumerate() {
                            if first + n < inputs {
                                store_vectors::<F, S, VECTORS>(
                                    simd,
                                    &mut row[(k * inputs + first + n) * outputs..][..outputs],
                                    channel,
                                    sums,
                                );
                            }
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
            let mut z = bias.repeat(batch * 12);
            let mut rows = vec![0.0; batch / 2 * width];
            for (cell, at) in (0..batch * 12).flat_map(|cell| (0..width).map(move |at| (cell, at))) {
                let Some(neighbour) = stencil.around(cell % 12)[at / (inputs * outputs)] else { continue };
                let input = x[(cell / 12 * 12 + neighbour) * inputs + at / outputs % inputs];
                z[cell * outputs + at % outputs] += input * weight[at];
                rows[cell / 24 * width + at] += input * delta[cell * outputs + at % outputs];
            }
            for (actual, plain) in [
                (
                    simd.vectorize(Convolve { x: &x, weight: &weight, bias: Some(&bias), stencil, channels }),
                    z,
                ),
                (simd.vectorize(Correlate { x: &x, delta: &delta, stencil, channels, repeats: 2 }), rows),
            ] {
                assert!(
                    actual.len() == plain.len()
                        && actual.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-12)
                );
            }
        }
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_sums() {
        on_each_width!(|simd| compare_on(simd));
    }
}
