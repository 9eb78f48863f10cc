//! The general Gaussian state exp(Σ_{i<j} θᵢⱼγᵢγⱼ)|+⟩.
//!
//! The Majorana operators of the wall on bond b are γ_2b = c + c† and γ_2b+1 = i(c† − c). Conjugating by the
//! exponential rotates them by R = exp(2θ). The plus state is annihilated by each γ_2b+1 + iγ_2b+2, with
//! γ_2n = −γ₀. If the rotated ones are Σᵦ (α_ba cᵦ + β_ba cᵦ†), then F = βα⁻¹ and d ln c = ½ tr(α⁻¹dα).

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Int, Tensor, TensorData};
use nqs_core::{Complex, LinearFermion, Result, SpinSpace, Streams};

use super::chart::{Frame, Thouless};
use super::modes::Modes;
use super::{Component, GaussianConfig, amplitudes, fast_path};
use crate::determinant::invert;
use crate::device::{download, upload};
use crate::{Amplitudes, Ansatz, Chart, ComplexTensor, Dtype, FastPath, Start, Weights};

const MOST_SITES: usize = 128;

/// The series of exp is cut after this order, for a matrix of at most this norm. The rest is below 1e-15.
const SERIES: (u32, f64) = (9, 0.125);

/// The paper's ansatz for parity mixing, with n(2n − 1) real parameters for each state.
///
/// Each sample's derivative takes some eighty products of 2n × 2n matrices, which an evolution in real time avoids. On a uniform ring,
/// [`SymmetricGaussian`](crate::SymmetricGaussian) holds the same states for far less.
#[derive(Module, Debug)]
pub struct Gaussian {
    /// For each state the θᵢⱼ with i < j, at j(j − 1)/2 + i.
    angles: Vec<Weights<1>>,
    sites: usize,
    #[module(skip)]
    start: Start,
}

impl GaussianConfig {
    /// Builds the general form.
    ///
    /// # Errors
    ///
    /// If it cannot represent the start, or the ring is too short or too long.
    pub fn init(&self, space: &SpinSpace, streams: Streams, device: &Device) -> Result<Gaussian> {
        let (count, noise) = self.check(space, MOST_SITES)?;
        let (sites, mut stream) = (space.sites(), streams.stream(0));
        let length = sites * (2 * sites - 1);
        let angles = (0..count).map(|_| {
            Weights::new(&Dtype::Real.noise(length, noise, &mut stream), [length], Dtype::Real, device)
        });
        Ok(Gaussian { angles: angles.collect(), sites, start: self.start })
    }
}

impl Gaussian {
    fn components(&self, batch: usize) -> Vec<Component> {
        self.angles.iter().map(|angles| component(angles.per_sample(batch).re, self.sites)).collect()
    }
}

/// c and F from copies of the `angles`.
fn component(angles: Tensor<2>, sites: usize) -> Component {
    let (size, [copies, _], device) = (2 * sites, angles.dims(), angles.device().without_autodiff());
    let indices = |values: Vec<i64>| {
        Tensor::<1, Int>::from_data(TensorData::new(values.clone(), [values.len()]), &device)
    };
    let pairs = || (0..size as i64).flat_map(|i| (0..size as i64).map(move |j| (i, j)));
    let positions = pairs().map(|(i, j)| if i == j { 0 } else { i.max(j) * (i.max(j) - 1) / 2 + i.min(j) });
    let signs = upload(pairs().map(|(i, j)| (j - i).signum() as f64).collect(), [1, size * size], &device);
    let theta = (angles.select(1, indices(positions.collect())) * signs).reshape([copies, size, size]);
    let first = |tensor: Tensor<3>| tensor.without_autodiff().narrow(0, 0, 1);
    let rotations = Rotations::of(&download(first(theta.clone())), size);

    let rotation = exponential(theta * 2.0, 2.0 * rotations.largest_angle());
    // Split each index of R into its bond and the first or second Majorana operator there.
    let part = |row: usize, column: usize| -> Tensor<3> {
        rotation
            .clone()
            .reshape([copies, sites, 2, sites, 2])
            .narrow(2, row, 1)
            .narrow(4, column, 1)
            .reshape([copies, sites, sites])
    };
    let next = |tensor: Tensor<3>| {
        Tensor::cat(vec![tensor.clone().narrow(2, 1, sites - 1), -tensor.narrow(2, 0, 1)], 2)
    };
    let [even, odd] = [0, 1].map(|row| [part(row, 1), next(part(row, 0))]);
    let alpha = ComplexTensor::new(even[0].clone() + odd[1].clone(), even[1].clone() - odd[0].clone());
    let beta = ComplexTensor::new(even[0].clone() - odd[1].clone(), even[1].clone() + odd[0].clone());

    // burn has no inverse either. To first order about α₀, F = (β − F₀ (α − α₀)) α₀⁻¹.
    let inverse = ComplexTensor::from_values(
        &invert(&alpha.clone().map(first).into_values(), sites),
        [1, sites, sites],
        &device,
    );
    let change = alpha.clone() - alpha.constant();
    let pairing = (beta.clone() - beta.map(first).matmul(inverse.clone()).matmul(change.clone()))
        .matmul(inverse.clone());
    let flat = |tensor: ComplexTensor<3>| tensor.map(|part| part.reshape([copies, sites * sites]));
    let log_scale = flat(change * inverse.map(Tensor::transpose)).sum_rows() * 0.5;
    Component {
        log_scale: log_scale
            + ComplexTensor::from_values(&[rotations.log_vacuum_amplitude(sites)], [1], &device),
        entries: flat(pairing),
        position: |sites, a, b| a * sites + b,
    }
}

/// exp of each matrix, whose norm is at most `norm`, by scaling and squaring.
fn exponential(matrices: Tensor<3>, norm: f64) -> Tensor<3> {
    let (order, largest) = SERIES;
    let squarings = (norm / largest).log2().ceil().clamp(0.0, 64.0) as i32;
    let small = matrices * 0.5_f64.powi(squarings);
    let identity = Tensor::<2>::eye(small.dims()[1], &small.device().without_autodiff()).unsqueeze::<3>();
    let innermost = small.clone() / f64::from(order) + identity.clone();
    let series = (1..order)
        .rev()
        .fold(innermost, |sum, power| small.clone().matmul(sum) / f64::from(power) + identity.clone());
    (0..squarings).fold(series, |matrix, _| matrix.clone().matmul(matrix))
}

/// θ = Σ λ (q pᵀ − p qᵀ), as commuting rotations by λ > 0 in the planes of orthonormal p and q.
struct Rotations(Vec<(f64, [Vec<f64>; 2])>);

impl Rotations {
    /// p + iq is an eigenvector of iθ. If the decomposition fails, the angles are NaN, and so is every amplitude.
    fn of(theta: &[f64], size: usize) -> Self {
        let Modes { values, vectors } = Modes::of(size, |i, j| theta[i * size + j]);
        if values[0].is_nan() {
            return Self(vec![(f64::NAN, [vec![0.0; size], vec![0.0; size]])]);
        }
        let unit = |mode: usize, part: fn(&Complex) -> f64| {
            let norm = vectors.col_as_slice(mode).iter().map(|entry| part(entry).powi(2)).sum::<f64>().sqrt();
            vectors.col_as_slice(mode).iter().map(|entry| part(entry) / norm).collect()
        };
        // An angle that rounding cannot tell from zero has no plane, and no effect.
        let turning = (size / 2..size).filter(|&mode| values[mode] > 1e-14 * values[size - 1]);
        Self(
            turning
                .map(|mode| (values[mode], [unit(mode, |entry| entry.re), unit(mode, |entry| entry.im)]))
                .collect(),
        )
    }

    fn largest_angle(&self) -> f64 {
        self.0.iter().map(|(angle, _)| *angle).fold(0.0, f64::max)
    }

    /// ln c = ln ⟨0|U|+⟩ by Wick's theorem. α alone would give only c², and the sign matters in a sum of states.
    ///
    /// U = Π γ_q (γ_q cos λ + γ_p sin λ), and |+⟩ = Π γ_2b+1 (γ_2b+1 − iγ_2b+2)|0⟩ over all bonds but the last.
    fn log_vacuum_amplitude(&self, sites: usize) -> Complex {
        let operator = |coefficient: &dyn Fn(usize) -> Complex| {
            let with = |sign: f64| {
                (0..sites)
                    .map(|bond| coefficient(2 * bond) + sign * Complex::I * coefficient(2 * bond + 1))
                    .collect()
            };
            LinearFermion { annihilation: with(-1.0), creation: with(1.0) }
        };
        let rotations = self.0.iter().flat_map(|(angle, [p, q])| {
            [operator(&|k| q[k].into()), operator(&|k| (angle.cos() * q[k] + angle.sin() * p[k]).into())]
        });
        let is = |k: usize, index: usize| Complex::from(f64::from(u8::from(k == index)));
        let plus = (0..sites - 1).flat_map(|bond| {
            [0.0, 1.0]
                .map(|second| operator(&|k| is(k, 2 * bond + 1) - second * Complex::I * is(k, 2 * bond + 2)))
        });
        let amplitude = LinearFermion::vacuum_expectation(&rotations.chain(plus).collect::<Vec<_>>());
        amplitude.log + amplitude.factor.ln()
    }
}

impl Ansatz for Gaussian {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        amplitudes(self.components(x.dims()[0]), x)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        fast_path(self.components(1), self.sites)
    }

    fn chart(&self) -> Option<Arc<dyn Chart>> {
        let frame = |(angles, component): (&Weights<1>, Component)| {
            Frame::new(
                &download(angles.value().re),
                component.first_entries(),
                component.log_scale.into_values()[0],
            )
        };
        Some(Arc::new(Thouless(self.angles.iter().zip(self.components(1)).map(frame).collect())))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(self.sites, x);
    }

    /// Each sample holds about a hundred 2n × 2n matrices during a backward pass.
    fn batch_size(&self) -> usize {
        ((1 << 15) / self.sites.pow(2)).clamp(1, 32)
    }
}
