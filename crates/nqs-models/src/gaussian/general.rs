//! The general Gaussian state exp(Σ_{i<j} θᵢⱼγᵢγⱼ)|+⟩, from Wan, Wiersema and Zhang, arXiv:2603.18148.
//!
//! The domain wall on bond b is a fermion c, with the Majorana operators γ_2b = c + c† and γ_2b+1 = i(c† − c). The
//! exponential rotates them by R = exp(2θ). The plus state is annihilated by each γ_2b+1 + iγ_2b+2, with γ_2n = −γ₀ on
//! a ring of n sites. Write the rotated annihilators as Σᵦ (α_ba cᵦ + β_ba cᵦ†). Then the pairing matrix is F = βα⁻¹,
//! and the prefactor c of the Pfaffian obeys d ln c = ½ tr(α⁻¹dα).

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Int, Tensor, TensorData};
use nqs_core::internal::LinearFermion;
use nqs_core::{Complex, Result, SpinSpace, Streams};

use super::chart::{ComponentChart, ThoulessChart};
use super::modes::Modes;
use super::{Component, GaussianConfig, amplitudes, fast_path};
use crate::chart::Chart;
use crate::determinant::invert;
use crate::device::{download, like, upload};
use crate::{Amplitudes, Ansatz, ComplexTensor, Dtype, FastPath, Start, Weights};

const MAX_SITES: usize = 128;

/// The order of the Taylor series of exp, and the largest norm for which it is used. The remainder is below 10⁻¹⁵.
const SERIES: (u32, f64) = (9, 0.125);

/// The general Gaussian state of a ring's domain walls, with n(2n − 1) real parameters per component on n sites.
///
/// The derivative on each sample takes about eighty products of 2n × 2n matrices, which real-time evolution avoids. On
/// a uniform ring, [`SymmetricGaussian`](crate::SymmetricGaussian) represents the same evolution at far less cost.
#[derive(Module, Debug)]
pub struct Gaussian {
    /// For each component, the θᵢⱼ with i < j, at index j(j − 1)/2 + i.
    angles: Vec<Weights<1>>,
    sites: usize,
    #[module(skip)]
    start: Start,
}

impl GaussianConfig {
    /// Builds the general Gaussian state.
    ///
    /// # Errors
    ///
    /// If it cannot represent the initial state, or the ring is too short or too long.
    pub fn init(&self, space: &SpinSpace, streams: Streams, device: &Device) -> Result<Gaussian> {
        let (count, noise) = self.check(space, MAX_SITES)?;
        let sites = space.sites();
        let mut stream = streams.stream(0);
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

/// Computes c and F from the `angles` θ, which have one or more identical rows.
fn component(angles: Tensor<2>, sites: usize) -> Component {
    let size = 2 * sites;
    let [copies, _] = angles.dims();
    let options = like(&angles);
    let indices = |values: Vec<i64>| {
        Tensor::<1, Int>::from_data(TensorData::new(values.clone(), [values.len()]), &options.device)
    };
    let pairs = || (0..size as i64).flat_map(|i| (0..size as i64).map(move |j| (i, j)));
    let positions = pairs().map(|(i, j)| if i == j { 0 } else { i.max(j) * (i.max(j) - 1) / 2 + i.min(j) });
    let signs =
        upload(pairs().map(|(i, j)| (j - i).signum() as f64).collect(), [1, size * size], options.clone());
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

    // burn has no matrix inverse. To first order around the present α₀, F = (β − F₀ (α − α₀)) α₀⁻¹.
    let inverse = ComplexTensor::with_options(
        &invert(&alpha.clone().map(first).into_values(), sites),
        [1, sites, sites],
        options.clone(),
    );
    let change = alpha.clone() - alpha.constant();
    let pairing = (beta.clone() - beta.map(first).matmul(inverse.clone()).matmul(change.clone()))
        .matmul(inverse.clone());
    let flat = |tensor: ComplexTensor<3>| tensor.map(|part| part.reshape([copies, sites * sites]));
    let log_scale = flat(change * inverse.map(Tensor::transpose)).sum_rows() * 0.5;
    Component {
        log_scale: log_scale
            + ComplexTensor::with_options(&[rotations.log_vacuum_amplitude(sites)], [1], options),
        entries: flat(pairing),
        position: |sites, a, b| a * sites + b,
    }
}

/// The exponential of each matrix by scaling and squaring. `norm` is an upper bound on their norms.
fn exponential(matrices: Tensor<3>, norm: f64) -> Tensor<3> {
    let (order, largest) = SERIES;
    let squarings = (norm / largest).log2().ceil().clamp(0.0, 64.0) as i32;
    let small = matrices * 0.5_f64.powi(squarings);
    let identity =
        Tensor::<2>::eye(small.dims()[1], &like(&small).device).cast(small.dtype()).unsqueeze::<3>();
    let innermost = small.clone() / f64::from(order) + identity.clone();
    let series = (1..order)
        .rev()
        .fold(innermost, |sum, power| small.clone().matmul(sum) / f64::from(power) + identity.clone());
    (0..squarings).fold(series, |matrix, _| matrix.clone().matmul(matrix))
}

/// The decomposition θ = Σ λ (q pᵀ − p qᵀ) into commuting rotations, by angles λ > 0 in orthonormal planes (p, q).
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
        // An angle that is zero within rounding has no well-defined plane, and no effect.
        let rotating_modes = (size / 2..size).filter(|&mode| values[mode] > 1e-14 * values[size - 1]);
        Self(
            rotating_modes
                .map(|mode| (values[mode], [unit(mode, |entry| entry.re), unit(mode, |entry| entry.im)]))
                .collect(),
        )
    }

    fn largest_angle(&self) -> f64 {
        self.0.iter().map(|(angle, _)| *angle).fold(0.0, f64::max)
    }

    /// ln c = ln ⟨0|U|+⟩ for U = exp(Σ θᵢⱼγᵢγⱼ), by Wick's theorem. α gives only c², but the sign matters in a sum.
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
        let component_chart = |(angles, component): (&Weights<1>, Component)| {
            ComponentChart::new(
                &download(angles.value().re),
                component.first_entries(),
                component.log_scale.into_values()[0],
            )
        };
        Some(Arc::new(ThoulessChart(
            self.angles.iter().zip(self.components(1)).map(component_chart).collect(),
        )))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(self.sites, x);
    }

    /// Each sample holds about a hundred 2n × 2n matrices during a backward pass.
    fn batch_size(&self) -> usize {
        ((1 << 15) / self.sites.pow(2)).clamp(1, 32)
    }
}
