//! The regularised least-squares solve of J θ̇ = b, in parameter space or by MinSR.

mod basis_change;
mod cholesky;
mod dense_gram;
mod dense_layer;
mod eigen;
mod field;
mod gram;
mod householder;
mod inverse;
mod noise;
mod on_device;
mod panels;
mod parameter_gram;
mod partner;
mod problem;
mod regularizer;
mod sample_gram;
mod signed_sums;
mod solver;
mod sparse_gram;
mod spectrum;
mod square;
mod strip_product;
mod strips;
mod tiles;
mod tridiagonal;

use field::Field;
use inverse::{Inverse, no_finite_solution};
use nqs_core::{Complex, Result};
use nqs_models::Nature;
use on_device::DeviceSolver;
use problem::Problem;
pub use regularizer::{Regularizer, Schmitt};
use solver::Solver;
pub use spectrum::Mode;

use crate::Tangent;

/// Which of the two Gram matrices of J a solve inverts. Both give the same θ̇, up to rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SolveIn {
    /// The smaller matrix.
    #[default]
    Smaller,
    /// The quantum geometric tensor: θ̇ = (JᴴJ)⁻¹ Jᴴb.
    Parameters,
    /// MinSR (Chen and Heyl): θ̇ = Jᴴ (JJᴴ)⁻¹ b.
    Samples,
}

/// The θ̇ that minimises ‖J θ̇ − `target`‖ under the regulariser. θ̇ is real unless the state is holomorphic.
pub(crate) fn least_squares<'a>(
    tangent: &'a Tangent,
    target: &[Complex],
    regularizer: &Regularizer,
    space: SolveIn,
) -> Result<Solution<'a>> {
    regularizer.check()?;
    let regularizer = &regularizer.with_floor(tangent.precision);
    let solver = match tangent.nature {
        Nature::Holomorphic => factorize(Problem::<Complex>::new(tangent, 1, target), regularizer, space),
        Nature::NonHolomorphic => factorize(Problem::<f64>::new(tangent, 2, target), regularizer, space),
        Nature::Real => factorize(Problem::<f64>::new(tangent, 1, target), regularizer, space),
    };
    // A failed device leaves NaN behind, and its own error says more than that of the solve.
    tangent.jacobian.check_device()?;
    let solver = solver?;
    Ok(Solution { velocity: checked_parameters(tangent, &solver.solution())?, tangent, solver })
}

/// The result of [`least_squares`]. It keeps the factorised matrix, which makes related solves cheap.
pub(crate) struct Solution<'a> {
    pub(crate) velocity: Vec<f64>,
    tangent: &'a Tangent,
    solver: Box<dyn Solver + 'a>,
}

impl Solution<'_> {
    /// ∂θ̇/∂ln λ = −λ(S + λ)⁻¹θ̇ for the diagonal `shift` λ of the solve. `None` if λ is lost in the rounding of S.
    pub(crate) fn shift_derivative(&self, shift: f64) -> Result<Option<Vec<f64>>> {
        let Some(columns) = self.solver.solution_inverted_again() else { return Ok(None) };
        Ok(Some(checked_parameters(self.tangent, &columns)?.iter().map(|entry| -shift * entry).collect()))
    }

    /// The solution for another `target`, with the same regularised inverse.
    pub(crate) fn solve_for(&self, target: &[Complex]) -> Result<Vec<f64>> {
        checked_parameters(self.tangent, &self.solver.solve_for(target))
    }
}

/// A solution in the layout of θ, if it is finite.
fn checked_parameters(tangent: &Tangent, columns: &[Complex]) -> Result<Vec<f64>> {
    tangent.jacobian.check_device()?;
    let is_finite = columns.iter().all(|entry| entry.is_finite());
    if is_finite { Ok(tangent.to_parameters(columns)) } else { Err(no_finite_solution()) }
}

/// A problem A x = b with the regularised inverse of AᴴA, or for MinSR of AAᴴ.
struct Factorized<'a, T> {
    problem: Problem<'a, T>,
    is_minsr: bool,
    inverse: Inverse<T>,
    /// The inverse applied to Aᴴb, or for MinSR to b.
    inverted: Vec<T>,
}

fn factorize<'a, T: Field>(
    problem: Problem<'a, T>,
    regularizer: &Regularizer,
    space: SolveIn,
) -> Result<Box<dyn Solver + 'a>> {
    let has_fewer_rows = problem.b.len() < problem.tangent.columns();
    let is_minsr = space == SolveIn::Samples || space == SolveIn::Smaller && has_fewer_rows;
    if let Some(solver) = DeviceSolver::new(&problem, regularizer, is_minsr) {
        return Ok(Box::new(solver));
    }
    problem.tangent.jacobian.check_device()?;
    let right_side = problem.right_side(is_minsr);
    let inverse = Inverse::new(&problem, &right_side, regularizer, is_minsr)?;
    Ok(Box::new(Factorized { inverted: inverse.apply(&right_side), problem, is_minsr, inverse }))
}

impl<T: Field> Factorized<'_, T> {
    fn to_columns(&self, inverted: &[T]) -> Vec<Complex> {
        if self.is_minsr {
            self.problem.adjoint_times(inverted)
        } else {
            inverted.iter().map(|&entry| entry.into()).collect()
        }
    }
}

impl<T: Field> Solver for Factorized<'_, T> {
    fn solution(&self) -> Vec<Complex> {
        self.to_columns(&self.inverted)
    }

    fn solution_inverted_again(&self) -> Option<Vec<Complex>> {
        matches!(self.inverse, Inverse::Cholesky(_))
            .then(|| self.to_columns(&self.inverse.apply(&self.inverted)))
    }

    fn solve_for(&self, target: &[Complex]) -> Vec<Complex> {
        let problem = Problem::<T>::new(self.problem.tangent, self.problem.parts, target);
        self.to_columns(&self.inverse.apply(&problem.right_side(self.is_minsr)))
    }
}
