//! The regularised inverse of a Gram matrix.

use std::f64::consts::FRAC_PI_6;

use nqs_core::{Complex, Error, Result};
use nqs_models::Precision;
use pulp::Arch;

use super::cholesky::Cholesky;
use super::eigen::Eigen;
use super::problem::Problem;
use super::tridiagonal::Tridiagonal;
use super::{Field, Regularizer, gram};

pub(super) enum Inverse<T> {
    /// (G + λ)⁻¹ for the Gram matrix G and a diagonal shift λ.
    Cholesky(Cholesky<T>),
    /// G⁵/(G⁶ + c⁶) with this cut-off c, which is Schmitt's regulariser where it is a function of G alone.
    Rational { form: Box<Tridiagonal<T>>, cutoff: f64 },
    /// Σₖ fₖ vₖvₖᴴ over the eigenvectors vₖ of G, with the regularised reciprocal fₖ of each eigenvalue.
    Spectral { eigen: Box<Eigen<T>>, reciprocals: Vec<f64> },
}

impl<T: Field> Inverse<T> {
    /// Inverts AᴴA, or for MinSR AAᴴ. The Schmitt regulariser needs the `right_side` to find its noisy modes.
    pub(super) fn new(
        problem: &Problem<T>,
        right_side: &[T],
        regularizer: &Regularizer,
        is_minsr: bool,
    ) -> Result<Self> {
        let gram = |precision| {
            if is_minsr {
                gram::of_rows(problem, precision)
            } else {
                gram::of_columns(problem.tangent, precision)
            }
        };
        if let Regularizer::Shift(shift) = *regularizer {
            let factor_in = |precision| {
                Cholesky::new(gram(precision).into_strips(problem.tangent.jacobian.ranks()), shift)
            };
            let is_single = gram::precision_for_shift(problem.tangent, shift) == Precision::Single;
            let factor = is_single.then(|| factor_in(Precision::Single)).flatten();
            if let Some(factor) = factor.or_else(|| factor_in(Precision::Double)) {
                return Ok(Self::Cholesky(factor));
            }
        }
        let lower = gram(Precision::Double).into_matrix();
        if !(0..lower.size()).all(|index| lower[(index, index)].into().is_finite()) {
            return Err(no_finite_solution());
        }
        if let Regularizer::Schmitt(schmitt) = regularizer
            && schmitt.is_rational()
        {
            let form = Box::new(Tridiagonal::new(lower, Arch::new()));
            return Ok(Self::Rational { cutoff: schmitt.rcond_smooth * form.largest_eigenvalue(), form });
        }
        // The eigendecomposition is partly serial, so the covariance is computed beside it. The covariance stays on
        // the calling thread, which is the only one that communicates with other ranks.
        let mut eigen = None;
        let covariance = rayon::in_place_scope(|scope| {
            scope.spawn(|_| eigen = Eigen::new(lower));
            match regularizer {
                Regularizer::Schmitt(schmitt) if !is_minsr => problem.force_covariance(schmitt),
                _ => None,
            }
        });
        let eigen = eigen.ok_or_else(no_finite_solution)?;
        let largest = eigen.largest();
        let reciprocals = match regularizer {
            // Cholesky has failed, so the shift is below the rounding error of G. Modes below that error are dropped.
            Regularizer::Shift(shift) => {
                let floor = largest * f64::EPSILON * right_side.len() as f64;
                eigen
                    .values
                    .iter()
                    .map(|&value| if value > floor { 1.0 / (value + shift) } else { 0.0 })
                    .collect()
            }
            Regularizer::Schmitt(schmitt) => {
                let components = eigen.components(right_side);
                let ratios = problem.signal_to_noise(&eigen, covariance, &components, schmitt, is_minsr);
                eigen
                    .values
                    .iter()
                    .zip(ratios)
                    .map(|(&value, ratio)| schmitt.reciprocal(value, largest, ratio))
                    .collect()
            }
        };
        Ok(Self::Spectral { eigen: Box::new(eigen), reciprocals })
    }

    pub(super) fn apply(&self, vector: &[T]) -> Vec<T> {
        match self {
            Self::Cholesky(factor) => factor.solve(vector),
            Self::Rational { form, cutoff } => {
                form.restored(&smooth_inverse(form, *cutoff, form.reduced(vector)))
            }
            Self::Spectral { eigen, reciprocals } => {
                let components = eigen.components(vector);
                eigen.combine(
                    components.iter().zip(reciprocals).map(|(component, &reciprocal)| component * reciprocal),
                )
            }
        }
    }
}

/// T⁵/(T⁶ + c⁶) · `vector`, from one tridiagonal solve for each of the six poles p, which satisfy p⁶ = −c⁶.
///
/// The five factors T/(T − p) = 1 + p/(T − p) come first. They remove the small modes, which the last solve would amplify.
fn smooth_inverse<T: Field>(form: &Tridiagonal<T>, cutoff: f64, mut vector: Vec<Complex>) -> Vec<Complex> {
    if cutoff == 0.0 {
        return vec![Complex::ZERO; vector.len()];
    }
    let pole = |index: u8| cutoff * Complex::cis(f64::from(2 * index + 1) * FRAC_PI_6);
    for pole in (1..6).map(pole) {
        let solution = form.solve_shifted(pole, &vector);
        vector.iter_mut().zip(solution).for_each(|(entry, solution)| *entry += pole * solution);
    }
    form.solve_shifted(pole(0), &vector)
}

pub(super) fn no_finite_solution() -> Error {
    Error::numerical(
        "the equation of motion has no finite solution",
        "take smaller steps, or raise the regulariser's shift",
    )
}
