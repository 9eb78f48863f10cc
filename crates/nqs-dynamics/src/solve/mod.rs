//! The regularised least-squares solve, in parameter space or in sample space.

mod field;
mod gram;
mod hermitian;
mod regularizer;

use faer::{Mat, MatRef};
pub(crate) use field::Field;
pub(crate) use gram::lower_gram;
use hermitian::Eigen;
use nqs_core::{Complex, Error, Result};
use nqs_models::Nature;
pub use regularizer::{Regularizer, Schmitt};

use crate::Tangent;

/// Where to solve J θ̇ = b. Both give the same θ̇, up to rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SolveIn {
    /// The one with the smaller matrix.
    #[default]
    Smaller,
    /// θ̇ = (JᴴJ)⁻¹ Jᴴb.
    Parameters,
    /// θ̇ = Jᴴ (JJᴴ)⁻¹ b, which never forms J.
    Samples,
}

/// The θ̇ that brings J θ̇ closest to `target`. Unless the state is holomorphic, only its real part counts.
pub(crate) fn least_squares(
    tangent: &Tangent,
    target: &[Complex],
    regularizer: &Regularizer,
    space: SolveIn,
) -> Result<Vec<Complex>> {
    let solution = match tangent.nature {
        Nature::Holomorphic => Problem::<Complex>::new(tangent, 1, target).solve(regularizer, space),
        Nature::NonHolomorphic => Problem::<f64>::new(tangent, 2, target).solve(regularizer, space),
        Nature::Real => Problem::<f64>::new(tangent, 1, target).solve(regularizer, space),
    }?;
    if solution.iter().all(|entry| entry.is_finite()) { Ok(solution) } else { Err(broke_down()) }
}

/// One eigenvector v of the geometric tensor.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mode {
    /// Its eigenvalue λ.
    pub eigenvalue: f64,
    /// |ρ| = |vᴴF|, the size of the force along it.
    pub force: f64,
}

pub(crate) fn spectrum(tangent: &Tangent) -> Result<Vec<Mode>> {
    fn over<T: Field>(tangent: &Tangent, parts: usize) -> Result<Vec<Mode>> {
        let eigen = Eigen::new(lower_gram(tangent.transpose(parts, T::part).transpose()).as_ref())
            .ok_or_else(broke_down)?;
        let force = tangent.force();
        let mode = |mode: usize| Mode {
            eigenvalue: eigen.values[mode],
            force: eigen.component(mode, &force).norm(),
        };
        Ok((0..force.len()).rev().map(mode).collect())
    }
    if tangent.nature == Nature::Holomorphic { over::<Complex>(tangent, 1) } else { over::<f64>(tangent, 2) }
}

fn broke_down() -> Error {
    Error::numerical(
        "the equation of motion has no finite solution",
        "take smaller steps, or regularise more",
    )
}

/// A x = b over a field. Over the reals, A is Re J, with Im J below it if there are two `parts`.
struct Problem<'a, T> {
    tangent: &'a Tangent,
    parts: usize,
    b: Vec<T>,
}

impl<'a, T: Field> Problem<'a, T> {
    fn new(tangent: &'a Tangent, parts: usize, target: &[Complex]) -> Self {
        Self {
            tangent,
            parts,
            b: (0..parts).flat_map(|part| target.iter().map(move |&entry| T::part(entry, part))).collect(),
        }
    }

    fn solve(&self, regularizer: &Regularizer, space: SolveIn) -> Result<Vec<Complex>> {
        let has_fewer_rows = self.b.len() < self.tangent.mean.len();
        if space == SolveIn::Samples || space == SolveIn::Smaller && has_fewer_rows {
            let gram = || gram::lower_sample_gram::<T>(self.tangent, self.parts);
            return Ok(
                self.adjoint_times(&self.regularized(gram, &self.b, regularizer, |modes| modes.to_owned())?)
            );
        }
        let transpose = self.tangent.transpose(self.parts, T::part);
        let a = transpose.transpose();
        let force: Vec<T> = self.adjoint_times(&self.b).into_iter().map(|entry| T::part(entry, 0)).collect();
        let solution =
            self.regularized(|| lower_gram(a), &force, regularizer, |modes| gram::product(a, modes))?;
        Ok(solution.into_iter().map(Into::into).collect())
    }

    /// Aᴴ`rows`, as the real part if the field is real.
    fn adjoint_times(&self, rows: &[T]) -> Vec<Complex> {
        let count = self.tangent.u.len();
        let joined = (0..count).map(|row| {
            rows[row].into() + rows.get(count + row).map_or(Complex::ZERO, |&im| Complex::I * im.into())
        });
        self.tangent.adjoint_times(&joined.collect::<Vec<_>>())
    }

    /// The regularised inverse of the Hermitian matrix whose lower triangle `build_lower` gives, applied to `vector`.
    ///
    /// `on_rows` takes its eigenvectors to the rows of A, up to a factor each.
    fn regularized(
        &self,
        build_lower: impl Fn() -> Mat<T>,
        vector: &[T],
        regularizer: &Regularizer,
        on_rows: impl Fn(MatRef<T>) -> Mat<T>,
    ) -> Result<Vec<T>> {
        let lower = build_lower();
        if !(0..lower.nrows()).all(|index| lower[(index, index)].into().is_finite()) {
            return Err(broke_down());
        }
        match regularizer {
            Regularizer::Shift(shift) => match hermitian::solve_shifted(lower, *shift, vector) {
                Some(solution) => Ok(solution),
                // The shift is lost in the rounding of S, so the modes that rounding has swamped are dropped.
                None => {
                    let eigen = Eigen::new(build_lower().as_ref()).ok_or_else(broke_down)?;
                    let floor = eigen.largest() * f64::EPSILON * vector.len() as f64;
                    Ok(eigen
                        .apply(vector, |_, value| if value > floor { 1.0 / (value + shift) } else { 0.0 }))
                }
            },
            Regularizer::Schmitt(schmitt) => {
                let eigen = Eigen::new(lower.as_ref()).ok_or_else(broke_down)?;
                let modes = (schmitt.snr > 0.0 && self.tangent.samples.is_some())
                    .then(|| on_rows(eigen.vectors.as_ref()));
                let snr = |mode| {
                    modes
                        .as_ref()
                        .map_or(f64::INFINITY, |modes| self.signal_to_noise(modes.col_as_slice(mode)))
                };
                let largest = eigen.largest();
                Ok(eigen.apply(vector, |mode, value| schmitt.inverse(value, largest, snr(mode))))
            }
        }
    }

    /// |ρ|/σ(ρ) for the force ρ = `mode`ᴴb on one mode, where σ is the standard error for independent samples.
    fn signal_to_noise(&self, mode: &[T]) -> f64 {
        let (rows, samples) = (self.tangent.u.len(), self.tangent.samples.unwrap_or(usize::MAX));
        let (mut force, mut squares) = (Complex::ZERO, 0.0);
        for (row, share) in self.tangent.noise_shares.iter().enumerate() {
            let term: Complex = (row..mode.len())
                .step_by(rows)
                .map(|index| mode[index].into().conj() * self.b[index].into())
                .sum();
            force += term;
            squares += share * term.norm_sqr();
        }
        let variance = squares - force.norm_sqr() / samples as f64;
        if variance > 0.0 { force.norm() / variance.sqrt() } else { f64::INFINITY }
    }
}
