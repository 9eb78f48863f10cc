//! The layers of an [`Interleaved`](super::Interleaved) pass.

use std::f64::consts::LN_2;

use bytemuck::{cast_slice, cast_slice_mut};
use nqs_core::Stencil;
use pulp::{Arch, Simd, WithSimd};

use crate::float::{Aligned, Float};
use crate::fused::activation::{COSH_PER_LOGARITHM, silu_of};
use crate::fused::elementary::{angle, decay, ln, sin_cos};
use crate::fused::vectorized;

/// The number of samples in a group.
const GROUP: usize = 16;

/// One feature of a group of samples.
type Line<F> = [F; GROUP];

/// Features in the order of the group, the position and the channel. A *row* is one position of one group.
#[derive(Clone)]
pub(super) struct Features<F: Float> {
    /// The numbers of samples, positions and channels.
    pub(super) shape: [usize; 3],
    values: Aligned<F>,
}

impl<F: Float> Features<F> {
    fn zeros(shape @ [batch, positions, channels]: [usize; 3]) -> Self {
        Self { shape, values: Aligned::zeros(batch.next_multiple_of(GROUP) * positions * channels) }
    }

    /// Interleaves row-major `entries`.
    pub(super) fn new(entries: &[F], shape @ [_, positions, channels]: [usize; 3]) -> Self {
        let width = positions * channels;
        let mut features = Self::zeros(shape);
        for (lines, samples) in
            features.lines_mut().chunks_exact_mut(width).zip(entries.chunks(GROUP * width))
        {
            for (lane, sample) in (0..GROUP).zip(samples.chunks_exact(width)) {
                lines.iter_mut().zip(sample).for_each(|(line, entry)| line[lane] = *entry);
            }
        }
        features
    }

    #[inline(always)]
    fn lines(&self) -> &[Line<F>] {
        self.values.as_chunks().0
    }

    #[inline(always)]
    fn lines_mut(&mut self) -> &mut [Line<F>] {
        self.values.as_chunks_mut().0
    }

    /// With a stencil of one position, this is a dense layer at each position.
    pub(super) fn convolve(&self, weight: &[F], bias: &[F], stencil: &Stencil) -> Self {
        Arch::new().dispatch(Convolve { x: self, weight, bias, stencil })
    }

    pub(super) fn silu(mut self) -> Self {
        vectorized(
            #[inline(always)]
            || {
                for value in self.values.iter_mut() {
                    *value = silu_of(*value);
                }
            },
        );
        self
    }

    pub(super) fn scale(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= F::of(factor));
        self
    }

    pub(super) fn plus(mut self, other: &Self) -> Self {
        assert_eq!(self.shape, other.shape, "features of different shapes cannot be added");
        vectorized(
            #[inline(always)]
            || {
                for (sum, term) in self.values.iter_mut().zip(other.values.iter()) {
                    *sum += *term;
                }
            },
        );
        self
    }

    pub(super) fn sum_positions(&self) -> Self {
        let [batch, positions, channels] = self.shape;
        let mut sums = Self::zeros([batch, 1, channels]);
        let width = channels * GROUP;
        vectorized(
            #[inline(always)]
            || {
                for (sums, group) in
                    sums.values.chunks_exact_mut(width).zip(self.values.chunks_exact(positions * width))
                {
                    for row in group.chunks_exact(width) {
                        for (sum, term) in sums.iter_mut().zip(row) {
                            *sum += *term;
                        }
                    }
                }
            },
        );
        sums
    }

    pub(super) fn normalize(&self, gain: &[F], bias: &[F], epsilon: f64) -> Self {
        Arch::new().dispatch(Normalize { x: self, gain, bias, epsilon })
    }

    /// Σⱼ Aᵢⱼxⱼ over the positions j. Each of the `heads` has a square of `weights` A, and a slice of the channels.
    pub(super) fn attend(&self, weights: &[F], heads: usize) -> Self {
        Arch::new().dispatch(Attend { x: self, weights, heads })
    }

    /// The two parts of ln Π cosh(x + iy) for each sample, where x is `self`. Without `y` the second list is empty.
    ///
    /// With e = exp(−2|x|) and s the sign of x, 2 exp(−|x|) cosh(x + iy) = (1 + e) cos y + i s (1 − e) sin y.
    pub(super) fn sum_log_cosh(mut self, y: Option<&Self>) -> [Vec<f64>; 2] {
        let [batch, positions, channels] = self.shape;
        let width = positions * channels * GROUP;
        let products = (positions * channels).div_ceil(COSH_PER_LOGARITHM) * GROUP;
        let one = F::of(1.0);
        let mut logs = [Vec::new(), Vec::new()];
        vectorized(
            #[inline(always)]
            || {
                for (group, x) in self.values.chunks_exact_mut(width).enumerate() {
                    let mut re = vec![one; products];
                    let [mut im, mut sizes] = [(); 2].map(|()| vec![F::of(0.0); products]);
                    for first in (0..width).step_by(products) {
                        let count = products.min(width - first);
                        let x = &mut x[first..][..count];
                        let (re, im, sizes) = (&mut re[..count], &mut im[..count], &mut sizes[..count]);
                        // The signed decays s · e replace the arguments. Short loops are pipelined better than one long one.
                        for k in 0..count {
                            sizes[k] += x[k].abs() - F::of(LN_2);
                            x[k] = decay([F::of(-2.0) * x[k].abs()])[0].copysign(x[k]);
                        }
                        let Some(y) = y else {
                            for k in 0..count {
                                re[k] *= one + x[k].abs();
                            }
                            continue;
                        };
                        let y = &y.values[group * width + first..][..count];
                        for k in 0..count {
                            let ([sin], [cos]) = sin_cos([y[k]]);
                            let [p, q] = [(one + x[k].abs()) * cos, (one - x[k].abs()).copysign(x[k]) * sin];
                            (re[k], im[k]) = (re[k].mul_add(p, -im[k] * q), re[k].mul_add(q, im[k] * p));
                        }
                    }
                    for ((re, im), &size) in re.iter_mut().zip(&mut im).zip(&sizes) {
                        (*re, *im) = (size + F::of(0.5) * ln(*re * *re + *im * *im), angle(*re, *im));
                    }
                    for (logs, terms) in logs.iter_mut().zip([re, im]) {
                        let mut sums = [0.0; GROUP];
                        for line in terms.as_chunks::<GROUP>().0 {
                            for lane in 0..GROUP {
                                sums[lane] += line[lane].widened();
                            }
                        }
                        logs.extend(sums);
                    }
                }
            },
        );
        logs[0].truncate(batch);
        logs[1].truncate(if y.is_some() { batch } else { 0 });
        logs
    }
}

/// The number of SIMD vectors in a line.
#[inline(always)]
fn vectors_per_line<F: Float, S: Simd>() -> usize {
    GROUP / F::lanes::<S>()
}

struct Convolve<'a, F: Float> {
    x: &'a Features<F>,
    weight: &'a [F],
    bias: &'a [F],
    stencil: &'a Stencil,
}

/// The number of vectors of samples that one weight is multiplied with while it is in a register.
const VECTORS: usize = 3;

impl<F: Float> WithSimd for Convolve<'_, F> {
    type Output = Features<F>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Features<F> {
        let [batch, positions, inputs] = self.x.shape;
        let outputs = self.bias.len();
        let per_line = vectors_per_line::<F, S>();
        let mut result = Features::zeros([batch, positions, outputs]);
        let x: &[F::Vector<S>] = cast_slice(&self.x.values);
        let z: &mut [F::Vector<S>] = cast_slice_mut(&mut result.values);
        let zeros = vec![F::of(0.0).splat(simd); inputs * per_line];
        // An item is one vector of the lines of one row. An incomplete last tile repeats the last item.
        let items = x.len() / inputs;
        let width = inputs * per_line;
        let cells = self.stencil.positions();
        let mut windows = vec![[&zeros[..]; VECTORS]; self.stencil.size()];
        for first in (0..items).step_by(VECTORS) {
            let mut places = [(0, 0); VECTORS];
            for (slot, place) in places.iter_mut().enumerate() {
                let item = (first + slot).min(items - 1);
                let row = item / per_line;
                let position = if cells == 1 { 0 } else { row % cells };
                *place = (row * outputs * per_line, item % per_line);
                let group = &x[(row - position) * width..];
                for (window, neighbour) in windows.iter_mut().zip(self.stencil.around(position)) {
                    window[slot] = neighbour.map_or(&zeros[..], |neighbour| &group[neighbour * width..]);
                }
            }
            let mut output = 0;
            while output < outputs {
                output += match outputs - output {
                    8.. if S::REGISTER_COUNT >= 32 => self.tile::<S, 8>(simd, &windows, output, places, z),
                    4.. => self.tile::<S, 4>(simd, &windows, output, places, z),
                    _ => self.tile::<S, 1>(simd, &windows, output, places, z),
                };
            }
        }
        result
    }
}

impl<F: Float> Convolve<'_, F> {
    /// Computes the N channels from `first` on for some items, and returns N. The `places` give the start of each one's
    /// row in `z`, and the index of its vector within a line.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(
        &self,
        simd: S,
        windows: &[[&[F::Vector<S>]; VECTORS]],
        first: usize,
        places: [(usize, usize); VECTORS],
        z: &mut [F::Vector<S>],
    ) -> usize {
        let per_line = vectors_per_line::<F, S>();
        let inputs = self.x.shape[2];
        let mut sums = [[F::of(0.0).splat(simd); VECTORS]; N];
        for (sums, bias) in sums.iter_mut().zip(&self.bias[first..][..N]) {
            *sums = [bias.splat(simd); VECTORS];
        }
        let outputs = self.bias.len();
        assert!(first < outputs && outputs - first >= N);
        let mut weights = self.weight.chunks_exact(outputs);
        for [a, b, c] in windows {
            let lines = a[..inputs * per_line].chunks_exact(per_line);
            let lines = lines.zip(b[..inputs * per_line].chunks_exact(per_line));
            let lines = lines.zip(c[..inputs * per_line].chunks_exact(per_line));
            for (((a, b), c), weights) in lines.zip(&mut weights) {
                let x = [a[places[0].1 % per_line], b[places[1].1 % per_line], c[places[2].1 % per_line]];
                let weights = &weights[first..][..N];
                for output in 0..N {
                    let weight = weights[output].splat(simd);
                    for slot in 0..VECTORS {
                        sums[output][slot] = F::add_product(simd, sums[output][slot], weight, x[slot]);
                    }
                }
            }
        }
        for (slot, (row, vector)) in places.into_iter().enumerate() {
            let z = &mut z[row + first * per_line..][..N * per_line];
            for output in 0..N {
                z[output * per_line + vector % per_line] = sums[output][slot];
            }
        }
        N
    }
}

struct Normalize<'a, F: Float> {
    x: &'a Features<F>,
    gain: &'a [F],
    bias: &'a [F],
    epsilon: f64,
}

impl<F: Float> WithSimd for Normalize<'_, F> {
    type Output = Features<F>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Features<F> {
        let channels = self.gain.len();
        let inverse = F::of(1.0 / channels as f64);
        let zero = F::of(0.0).splat(simd);
        let mut result = Features::zeros(self.x.shape);
        for (row, results) in
            self.x.lines().chunks_exact(channels).zip(result.lines_mut().chunks_exact_mut(channels))
        {
            for lane in (0..GROUP).step_by(F::lanes::<S>()) {
                let mut sum = zero;
                for line in row {
                    sum = F::add_vectors(simd, sum, F::load(simd, &line[lane..]));
                }
                let minus_mean = F::add_product(simd, zero, sum, (-inverse).splat(simd));
                let mut squares = [zero];
                for line in row {
                    let centred = F::add_vectors(simd, F::load(simd, &line[lane..]), minus_mean);
                    squares[0] = F::add_product(simd, squares[0], centred, centred);
                }
                for square in cast_slice_mut::<_, F>(&mut squares) {
                    *square = (*square * inverse + F::of(self.epsilon)).sqrt().recip();
                }
                let [scale] = squares;
                for ((line, result), (gain, bias)) in
                    row.iter().zip(&mut *results).zip(self.gain.iter().zip(self.bias))
                {
                    let centred = F::add_vectors(simd, F::load(simd, &line[lane..]), minus_mean);
                    let standard = F::add_product(simd, zero, centred, scale);
                    F::store(
                        simd,
                        &mut result[lane..],
                        F::add_product(simd, bias.splat(simd), standard, gain.splat(simd)),
                    );
                }
            }
        }
        result
    }
}

struct Attend<'a, F: Float> {
    x: &'a Features<F>,
    weights: &'a [F],
    heads: usize,
}

impl<F: Float> WithSimd for Attend<'_, F> {
    type Output = Features<F>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Features<F> {
        let [_, positions, channels] = self.x.shape;
        let width = channels * vectors_per_line::<F, S>();
        let per_head = width / self.heads;
        let mut result = Features::zeros(self.x.shape);
        let x: &[F::Vector<S>] = cast_slice(&self.x.values);
        let z: &mut [F::Vector<S>] = cast_slice_mut(&mut result.values);
        for (x, z) in x.chunks_exact(positions * width).zip(z.chunks_exact_mut(positions * width)) {
            for (head, weights) in self.weights.chunks_exact(positions * positions).enumerate() {
                for (weights, z) in weights.chunks_exact(positions).zip(z.chunks_exact_mut(width)) {
                    let mut first = head * per_head;
                    let end = first + per_head;
                    while first < end {
                        first += match end - first {
                            4.. => mix::<F, S, 4>(simd, weights, &x[first..], width, &mut z[first..]),
                            _ => mix::<F, S, 1>(simd, weights, &x[first..], width, &mut z[first..]),
                        };
                    }
                }
            }
        }
        result
    }
}

/// Writes the sums of the first N vectors of rows of `x`, which are `width` apart, with these `weights`. Returns N.
#[inline(always)]
fn mix<F: Float, S: Simd, const N: usize>(
    simd: S,
    weights: &[F],
    x: &[F::Vector<S>],
    width: usize,
    results: &mut [F::Vector<S>],
) -> usize {
    let mut sums = [F::of(0.0).splat(simd); N];
    for (position, weight) in weights.iter().enumerate() {
        let row = &x[position * width..][..N];
        for index in 0..N {
            sums[index] = F::add_product(simd, sums[index], weight.splat(simd), row[index]);
        }
    }
    results[..N].copy_from_slice(&sums);
    N
}

#[cfg(test)]
mod tests {
    use nqs_core::{Lattice, LatticeKind, Streams};

    use super::*;
    use crate::Dtype;
    use crate::fused::on_each_width;

    fn compare_on<F: Float>(simd: impl Simd) {
        let stencil =
            &Lattice::new(LatticeKind::Square, &[4, 3], &[true, false]).unwrap().stencil(3).unwrap();
        let stream = &mut Streams::new(1).stream(0);
        for (batch, inputs, outputs, heads) in [(1, 1, 8, 1), (17, 6, 13, 2), (40, 10, 4, 2)] {
            let [entries, weight, bias, gain, weights] =
                &[batch * 12 * inputs, 9 * inputs * outputs, outputs.max(inputs), inputs, heads * 144].map(
                    |count| {
                        Dtype::Real.noise(count, 1.0, stream).iter().map(|z| F::of(z.re)).collect::<Vec<_>>()
                    },
                );
            let x = &Features::new(entries, [batch, 12, inputs]);
            let convolved = simd.vectorize(Convolve { x, weight, bias: &bias[..outputs], stencil });
            let normalized = simd.vectorize(Normalize { x, gain, bias: &bias[..inputs], epsilon: 0.1 });
            let mixed = simd.vectorize(Attend { x, weights, heads });
            for (sample, position) in itertools::iproduct!(0..batch, 0..12) {
                let input =
                    |position: usize, i: usize| entries[(sample * 12 + position) * inputs + i].widened();
                let check = |features: &Features<F>, channel: usize, expected: f64| {
                    let line =
                        features.lines()[(sample / GROUP * 12 + position) * features.shape[2] + channel];
                    assert!(
                        (line[sample % GROUP].widened() - expected).abs() < 300.0 * F::epsilon().widened()
                    );
                };
                for o in 0..outputs {
                    let terms = itertools::iproduct!(0..9, 0..inputs).filter_map(|(k, i)| {
                        Some(
                            input(stencil.around(position)[k]?, i)
                                * weight[(k * inputs + i) * outputs + o].widened(),
                        )
                    });
                    check(&convolved, o, bias[o].widened() + terms.sum::<f64>());
                }
                let mean = (0..inputs).map(|i| input(position, i)).sum::<f64>() / inputs as f64;
                let variance =
                    (0..inputs).map(|i| (input(position, i) - mean).powi(2)).sum::<f64>() / inputs as f64;
                for i in 0..inputs {
                    let standard = (input(position, i) - mean) / (variance + 0.1).sqrt();
                    check(&normalized, i, standard * gain[i].widened() + bias[i].widened());
                    let row = &weights[(i / (inputs / heads) * 12 + position) * 12..];
                    check(&mixed, i, (0..12).map(|j| row[j].widened() * input(j, i)).sum());
                }
            }
        }
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_sums() {
        on_each_width!(|simd| compare_on::<f32>(simd));
        on_each_width!(|simd| compare_on::<f64>(simd));
    }
}
