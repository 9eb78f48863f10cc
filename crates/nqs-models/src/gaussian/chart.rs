//! The general Gaussian state in the coordinates of Thouless: a phase φ, and a pair Zₐᵦ for each two of its own modes.
//!
//! The columns of Q are the annihilators of the plus state, with QᴴQ = 2 and QᵀQ = 0. A change of θ turns the rotation
//! by dR = RΩ, and then Z = QᵀΩQ/2 and φ = tr(QᴴΩQ)/4. The rest of Ω only mixes the empty modes. With Λ = α⁻¹ and the
//! inverse K of F on a sample's walls, d ln ψ = φ + tr(YZ) for Y = 2ΛKΛᵀ + ½Λβ*.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use nqs_core::{Amplitude, Complex, Configurations, Error, Result, spin};
use rayon::prelude::*;

use super::modes::Modes;
use super::pivoted::Pivoted;
use super::walls;
use crate::determinant::invert;
use crate::{Block, Chart, Factor, Jacobian};

/// The way back to θ ends at this relative residual, or after so many steps of conjugate gradients.
const TOLERANCE: f64 = 1e-11;
const MOST_ITERATIONS: usize = 500;

/// The frames of G₁, and of G₂ if the state has one.
pub(super) struct Thouless(pub(super) Vec<Frame>);

/// One Gaussian state at its present θ.
pub(super) struct Frame {
    sites: usize,
    modes: Modes,
    /// F, by rows, and ln c.
    pairing: Vec<Complex>,
    log_scale: Complex,
    /// Λ, and the part of Y that all samples share.
    inverse: Mat<Complex>,
    shared: Mat<Complex>,
}

fn product(left: MatRef<Complex>, right: MatRef<Complex>) -> Mat<Complex> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut product, Accum::Replace, left, right, Complex::ONE, Par::Seq);
    product
}

/// The pairs i < j, in the order of the parameters.
fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|j| (0..j).map(move |i| (i, j)))
}

/// The entry of the antisymmetric matrix that has these values above its diagonal.
fn entry<T: Copy + Default + std::ops::Neg<Output = T>>(upper: &[T], i: usize, j: usize) -> T {
    match i.cmp(&j) {
        std::cmp::Ordering::Less => upper[j * (j - 1) / 2 + i],
        std::cmp::Ordering::Equal => T::default(),
        std::cmp::Ordering::Greater => -upper[i * (i - 1) / 2 + j],
    }
}

/// The two entries of the column `mode` of Q, each with its row.
fn annihilator(sites: usize, mode: usize) -> [(usize, Complex); 2] {
    [
        (2 * mode + 1, Complex::ONE),
        if mode + 1 < sites { (2 * mode + 2, Complex::I) } else { (0, -Complex::I) },
    ]
}

impl Frame {
    pub(super) fn new(angles: &[f64], pairing: Vec<Complex>, log_scale: Complex) -> Self {
        let sites = pairing.len().isqrt();
        let modes = Modes::of(2 * sites, |i, j| entry(angles, i, j));
        let Modes { values, vectors } = &modes;
        let turned =
            Mat::from_fn(2 * sites, 2 * sites, |i, k| vectors[(i, k)] * Complex::cis(-2.0 * values[k]));
        let rotation = product(turned.as_ref(), vectors.adjoint().to_owned().as_ref());
        let rotated = |row: usize, mode: usize| -> Complex {
            annihilator(sites, mode).iter().map(|&(k, own)| rotation[(row, k)].re * own).sum()
        };
        let part = |sign: f64, bond: usize, mode| {
            rotated(2 * bond, mode) + sign * Complex::I * rotated(2 * bond + 1, mode)
        };
        let alpha: Vec<Complex> = (0..sites * sites).map(|at| part(-1.0, at / sites, at % sites)).collect();
        let inverse = MatRef::from_row_major_slice(&invert(&alpha, sites), sites, sites).to_owned();
        let half_beta = Mat::from_fn(sites, sites, |bond, mode| 0.5 * part(1.0, bond, mode).conj());
        Self {
            sites,
            modes,
            pairing,
            log_scale,
            shared: product(inverse.as_ref(), half_beta.as_ref()),
            inverse,
        }
    }

    fn parameters(&self) -> usize {
        self.sites * (2 * self.sites - 1)
    }

    /// The pairs, and then the phase.
    fn columns(&self) -> usize {
        self.sites * (self.sites - 1) / 2 + 1
    }

    /// The amplitude of these `walls`, and its logarithmic derivatives.
    fn slopes(&self, walls: &[usize]) -> (Amplitude, Vec<Complex>) {
        let pivoted = Pivoted::inverse(walls.len(), |a, b| self.pairing[walls[a] * self.sites + walls[b]]);
        let twice = Mat::from_fn(walls.len(), walls.len(), |a, b| {
            if a == b { Complex::ZERO } else { 2.0 * pivoted.get(a, b) }
        });
        let on_walls = Mat::from_fn(self.sites, walls.len(), |mode, wall| self.inverse[(mode, walls[wall])]);
        let y =
            product(product(on_walls.as_ref(), twice.as_ref()).as_ref(), on_walls.transpose()) + &self.shared;
        let slopes = pairs(self.sites).map(|(a, b)| y[(b, a)] - y[(a, b)]).chain([Complex::ONE]);
        (pivoted.pfaffian() * Amplitude::from_log(self.log_scale), slopes.collect())
    }

    /// Multiplies each entry of an antisymmetric matrix, between two modes, by `factor` of the derivative of exp there.
    fn filtered(&self, upper: &[f64], factor: impl Fn(Complex) -> Complex) -> Vec<f64> {
        let (size, Modes { values, vectors }) = (2 * self.sites, &self.modes);
        let (matrix, adjoint) =
            (Mat::from_fn(size, size, |i, j| entry(upper, i, j).into()), vectors.adjoint().to_owned());
        let between = product(adjoint.as_ref(), product(matrix.as_ref(), vectors.as_ref()).as_ref());
        let between = Mat::from_fn(size, size, |k, l| {
            let angle = values[k] - values[l];
            let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
            between[(k, l)] * factor(2.0 * sinc * Complex::cis(angle))
        });
        let back = product(product(vectors.as_ref(), between.as_ref()).as_ref(), adjoint.as_ref());
        pairs(size).map(|(i, j)| back[(i, j)].re).collect()
    }

    /// Z and φ of this Ω.
    fn coordinates_of(&self, omega: &[f64]) -> Vec<Complex> {
        let between = |a: usize, b: usize, left: fn(Complex) -> Complex| -> Complex {
            let terms = annihilator(self.sites, a).into_iter().flat_map(|(i, first)| {
                annihilator(self.sites, b).map(|(j, second)| left(first) * entry(omega, i, j) * second)
            });
            terms.sum::<Complex>() / 2.0
        };
        let phase = (0..self.sites).map(|a| between(a, a, |own| own.conj())).sum::<Complex>() / 2.0;
        pairs(self.sites).map(|(a, b)| between(a, b, |own| own)).chain([phase]).collect()
    }

    /// The shortest Ω with these `coordinates`, which is Re(Q* Z Qᴴ + QQᴴ 2i Im φ/n).
    fn omega_of(&self, coordinates: &[Complex]) -> Vec<f64> {
        let sites = self.sites;
        let phase = Complex::new(0.0, 2.0 * coordinates[self.columns() - 1].im / sites as f64);
        let row = |i: usize| {
            let mode = (i + 2 * sites - 1) / 2 % sites;
            (mode, annihilator(sites, mode)[(i + 1) % 2].1)
        };
        let of_pair = |(i, j)| {
            let ((a, first), (b, second)) = (row(i), row(j));
            ((if a == b { first * phase } else { first.conj() * entry(coordinates, a, b) }) * second.conj())
                .re
        };
        pairs(2 * sites).map(of_pair).collect()
    }

    /// With T from θ̇ to Ω and P onto the Ω that matter, θ̇ = Tᵀy for PTTᵀy = Ω. Conjugate gradients find y.
    fn shortest_change(&self, coordinates: &[Complex]) -> Vec<f64> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut residual = self.omega_of(coordinates);
        let (mut y, mut direction) = (vec![0.0; residual.len()], residual.clone());
        let mut square = dot(&residual, &residual);
        let enough = TOLERANCE.powi(2) * square;
        for _ in 0..MOST_ITERATIONS {
            if square <= enough || square.is_nan() {
                break;
            }
            let image = self
                .omega_of(&self.coordinates_of(&self.filtered(&direction, |slope| slope.norm_sqr().into())));
            let step = square / dot(&direction, &image);
            y.iter_mut().zip(&direction).for_each(|(y, direction)| *y += step * direction);
            residual.iter_mut().zip(&image).for_each(|(residual, image)| *residual -= step * image);
            let before = std::mem::replace(&mut square, dot(&residual, &residual));
            direction
                .iter_mut()
                .zip(&residual)
                .for_each(|(own, residual)| *own = residual + square / before * *own);
        }
        self.filtered(&y, |slope| slope.conj())
    }
}

impl Chart for Thouless {
    fn parameters(&self) -> usize {
        self.0.iter().map(Frame::parameters).sum()
    }

    fn columns(&self) -> usize {
        self.0.iter().map(Frame::columns).sum()
    }

    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        let (sites, length) = (self.0[0].sites, configurations.len() * self.columns());
        let (mut amplitudes, mut re, mut im) =
            (Vec::new(), Vec::with_capacity(length), Vec::with_capacity(length));
        for x in configurations.iter() {
            let walls = walls(sites, |site| spin::is_up(x, site));
            let (terms, slopes): (Vec<_>, Vec<_>) = self.0.iter().map(|frame| frame.slopes(&walls)).unzip();
            let parity = if (sites - spin::count_up(x)).is_multiple_of(2) { 1.0 } else { -1.0 };
            let mut amplitude = Amplitude { factor: Complex::ZERO, log: Amplitude::common_unit(&terms) };
            for ((term, slopes), sign) in terms.iter().zip(slopes).zip([1.0, parity]) {
                let weight = sign * term.in_units_of(amplitude.log);
                amplitude.factor += weight;
                re.extend(slopes.iter().map(|slope| (weight * slope).re));
                im.extend(slopes.iter().map(|slope| (weight * slope).im));
            }
            amplitudes.push(amplitude);
        }
        let jacobian = Jacobian {
            blocks: vec![Block::plain(Factor::new(amplitudes.len(), vec![(re, Some(im))]))],
            amplitudes,
        };
        if jacobian.is_finite() {
            return Ok(jacobian);
        }
        Err(Error::numerical(
            "a derivative of the state is not finite",
            "take other steps, which may miss this point",
        ))
    }

    fn to_coordinates(&self, change: &[f64]) -> Vec<Complex> {
        let parts = self.0.par_iter().zip(change.par_chunks(self.0[0].parameters()));
        parts
            .flat_map_iter(|(frame, change)| frame.coordinates_of(&frame.filtered(change, |slope| slope)))
            .collect()
    }

    fn to_parameters(&self, change: &[Complex]) -> Vec<f64> {
        let parts = self.0.par_iter().zip(change.par_chunks(self.0[0].columns()));
        parts.flat_map_iter(|(frame, change)| frame.shortest_change(change)).collect()
    }
}
