//! The solve with a diagonal shift on a GPU, which keeps the Cholesky factor and returns only vectors.

use bytemuck::cast_slice;
use nqs_core::Complex;
use nqs_core::internal::{DeviceFactor, GramKind, RightSide, Solved};

use super::problem::Problem;
use super::solver::Solver;
use super::{Field, Regularizer};
use crate::Tangent;
use crate::jacobian::{DeviceJacobian, StoredJacobian};
use crate::tangent::norm;

/// The number of steps of iterative refinement on a device that has no f64.
const REFINEMENTS: usize = 2;

/// A larger correction than this fraction of the solution shows that the refinement does not converge.
const MAX_CORRECTION: f64 = 0.5;

/// A problem A x = b with the factor of AᴴA + λ, or for MinSR of AAᴴ + λ.
pub(super) struct DeviceSolver<'a, T> {
    tangent: &'a Tangent,
    device: &'a DeviceJacobian,
    parts: usize,
    is_minsr: bool,
    shift: f64,
    /// `None` on all ranks but the first.
    factor: Option<Box<dyn DeviceFactor + 'a>>,
    solution: Inverted<T>,
}

/// The inverse applied to a right side, and the solution that follows, which has one entry for each column of J.
struct Inverted<T> {
    vector: Vec<T>,
    columns: Vec<Complex>,
}

impl<'a, T: Field> DeviceSolver<'a, T> {
    /// `None` unless the Jacobian is on a device and the regulariser is a shift, or if the factorisation fails.
    pub(super) fn new(problem: &Problem<'a, T>, regularizer: &Regularizer, is_minsr: bool) -> Option<Self> {
        let Problem { tangent, parts, .. } = *problem;
        let (StoredJacobian::Device(device), &Regularizer::Shift(shift)) = (&tangent.jacobian, regularizer)
        else {
            return None;
        };
        let mut factor = None;
        let is_started = device.on_first_rank(|matrix| {
            factor =
                Some(matrix.factorize(GramKind { of_rows: is_minsr, over_reals: !T::IS_COMPLEX }, shift)?);
            Ok(vec![()])
        });
        is_started.first()?;
        let solution = Inverted { vector: Vec::new(), columns: Vec::new() };
        let solver = Self { tangent, device, parts, is_minsr, shift, factor, solution };
        Some(Self { solution: solver.solve(&problem.join(&problem.b))?, ..solver })
    }

    fn problem(&self, target: &[Complex]) -> Problem<'a, T> {
        Problem::new(self.tangent, self.parts, target)
    }

    fn solve(&self, target: &[Complex]) -> Option<Inverted<T>> {
        let overlap = self.tangent.overlap(target);
        let projected: Vec<Complex> =
            target.iter().zip(&self.tangent.u).map(|(row, u)| row - u * overlap).collect();
        let problem = self.problem(&projected);
        let b = cast_slice(&problem.b);
        let mut solution =
            self.invert(if self.is_minsr { RightSide::Vector(b) } else { RightSide::AdjointTimes(b) })?;
        for _ in 0..if self.device.has_double_precision { 0 } else { REFINEMENTS } {
            let correction =
                self.invert(RightSide::Vector(cast_slice(&self.residual(&projected, &solution))))?;
            if norm(&correction.columns) > MAX_CORRECTION * norm(&solution.columns) {
                break;
            }
            let sums = solution.vector.iter().zip(&correction.vector).map(|(&a, &b)| a.into() + b.into());
            solution.vector = T::split(sums, 1);
            solution.columns.iter_mut().zip(correction.columns).for_each(|(sum, entry)| *sum += entry);
        }
        Some(solution)
    }

    /// The residual of the normal equations. It comes from products with J, which do not square its condition number.
    fn residual(&self, target: &[Complex], solution: &Inverted<T>) -> Vec<T> {
        let reached = self.tangent.times_columns(&solution.columns);
        let missing: Vec<Complex> =
            target.iter().zip(reached).map(|(target, reached)| target - reached).collect();
        let unshifted = self.problem(&missing).right_side(self.is_minsr);
        T::split(unshifted.iter().zip(&solution.vector).map(|(&a, &z)| a.into() - self.shift * z.into()), 1)
    }

    fn invert(&self, right_side: RightSide) -> Option<Inverted<T>> {
        let results = self.device.on_first_rank(|_| {
            let solved = self.factor.as_ref().map_or(Ok(None), |factor| factor.solve(right_side))?;
            Ok(solved.into_iter().flat_map(|Solved { inverted, columns }| [inverted, columns]).collect())
        });
        let [vector, unprojected] =
            [results.first()?, results.get(1)?].map(|numbers| cast_slice::<_, T>(numbers));
        let complex = |entries: &[T]| -> Vec<Complex> { entries.iter().map(|&entry| entry.into()).collect() };
        let columns = if self.is_minsr {
            let centred =
                self.tangent.centred_adjoint(&self.problem(&[]).join(vector), &complex(unprojected));
            complex(&T::split(centred.into_iter(), 1))
        } else {
            complex(vector)
        };
        Some(Inverted { vector: vector.into(), columns })
    }

    /// A device that has failed gives NaN, and the Jacobian holds its error.
    fn columns_of(&self, solution: Option<Inverted<T>>) -> Vec<Complex> {
        solution.map_or_else(|| vec![f64::NAN.into(); self.tangent.columns()], |solution| solution.columns)
    }
}

impl<T: Field> Solver for DeviceSolver<'_, T> {
    fn solution(&self) -> Vec<Complex> {
        self.solution.columns.clone()
    }

    fn solution_inverted_again(&self) -> Option<Vec<Complex>> {
        Some(self.columns_of(self.invert(RightSide::Vector(cast_slice(&self.solution.vector)))))
    }

    fn solve_for(&self, target: &[Complex]) -> Vec<Complex> {
        self.columns_of(self.solve(target))
    }
}
