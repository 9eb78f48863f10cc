//! The solve with a diagonal shift on a GPU, which keeps the Cholesky factor and returns only vectors.
//!
//! A GPU is 2 to 64 times as fast in f32 as in f64. So a large matrix is first factorised in f32, and the solution is
//! refined with residuals in f64. If that does not converge, the matrix is factorised again in f64.

use bytemuck::cast_slice;
use nqs_core::Complex;
use nqs_core::internal::{DeviceFactor, GramKind, RightSide, Solved};

use super::problem::Problem;
use super::solver::Solver;
use super::{Field, Regularizer};
use crate::Tangent;
use crate::jacobian::{DeviceJacobian, StoredJacobian};
use crate::tangent::norm;

/// The most steps of iterative refinement. A device without f64 takes fewer, since its residuals are less accurate.
const MAX_REFINEMENTS: usize = 5;
const REFINEMENTS_IN_SINGLE_PRECISION: usize = 2;

/// The refinement does not converge if a correction is larger than this fraction of the one before.
const MAX_CONTRACTION: f64 = 0.5;

/// The refinement ends at this relative error. The rounding of a Jacobian in f32 changes a solution by about as much.
const TOLERANCE: f64 = 1e-5;

/// A problem A x = b with the factor of AᴴA + λ, or for MinSR of AAᴴ + λ.
pub(super) struct DeviceSolver<'a, T> {
    tangent: &'a Tangent,
    device: &'a DeviceJacobian,
    parts: usize,
    is_minsr: bool,
    shift: f64,
    refinements: usize,
    /// `None` on all ranks but the first.
    factor: Option<Box<dyn DeviceFactor + 'a>>,
    solution: Inverted<T>,
}

/// The inverse applied to a right side, and the solution that follows, which has one entry for each column of J.
struct Inverted<T> {
    vector: Vec<T>,
    columns: Vec<Complex>,
    /// Whether the refinement has reached its tolerance.
    is_refined: bool,
}

impl<'a, T: Field> DeviceSolver<'a, T> {
    /// `None` unless the Jacobian is on a device and the regulariser is a shift, or if the factorisation fails.
    pub(super) fn new(problem: &Problem<'a, T>, regularizer: &Regularizer, is_minsr: bool) -> Option<Self> {
        let Problem { tangent, parts, .. } = *problem;
        let (StoredJacobian::Device(device), &Regularizer::Shift(shift)) = (&tangent.jacobian, regularizer)
        else {
            return None;
        };
        let with_factor = |is_approximate: bool| {
            let mut factor = None;
            let is_started = device.on_first_rank(|matrix| {
                let kind = GramKind { of_rows: is_minsr, over_reals: !T::IS_COMPLEX };
                factor = Some(matrix.factorize(kind, shift, is_approximate)?);
                Ok(vec![()])
            });
            is_started.first()?;
            let refinements = match (is_approximate, device.has_double_precision) {
                (true, _) => MAX_REFINEMENTS,
                (false, true) => 0,
                (false, false) => REFINEMENTS_IN_SINGLE_PRECISION,
            };
            let solution = Inverted { vector: Vec::new(), columns: Vec::new(), is_refined: false };
            let solver = Self { tangent, device, parts, is_minsr, shift, refinements, factor, solution };
            Some(Self { solution: solver.solve(&problem.join(&problem.b))?, ..solver })
        };
        let [rows, columns] = [problem.b.len(), tangent.columns()].map(|count| count as f64);
        let size = if is_minsr { rows } else { columns };
        let multiplications = size * rows * columns * if T::IS_COMPLEX { 2.0 } else { 0.5 };
        let tries_single_precision = device.has_double_precision
            && multiplications >= device.large_gram
            && shift >= Regularizer::FLOOR_IN_SINGLE_PRECISION;
        let refined = tries_single_precision.then(|| with_factor(true)).flatten();
        refined.filter(|solver| solver.solution.is_refined).or_else(|| with_factor(false))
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
        let mut last_change = norm(&solution.columns);
        for _ in 0..self.refinements {
            let correction =
                self.invert(RightSide::Vector(cast_slice(&self.residual(&projected, &solution))))?;
            let change = norm(&correction.columns);
            if change > MAX_CONTRACTION * last_change {
                break;
            }
            let sums = solution.vector.iter().zip(&correction.vector).map(|(&a, &b)| a.into() + b.into());
            solution.vector = T::split(sums, 1);
            solution.columns.iter_mut().zip(correction.columns).for_each(|(sum, entry)| *sum += entry);
            // The next correction would be smaller by the same factor as this one was.
            solution.is_refined = change * change <= TOLERANCE * last_change * norm(&solution.columns);
            if solution.is_refined {
                break;
            }
            last_change = change;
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
        Some(Inverted { vector: vector.into(), columns, is_refined: false })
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
