//! What the solves on the host and on a device have in common.

use nqs_core::Complex;

/// A factorised problem over either field, on the host or on a device. Each result has one entry for each column of J.
pub(super) trait Solver {
    fn solution(&self) -> Vec<Complex>;

    /// (S + λ)⁻¹ times the solution, if S + λ has a Cholesky factor.
    fn solution_inverted_again(&self) -> Option<Vec<Complex>>;

    fn solve_for(&self, target: &[Complex]) -> Vec<Complex>;
}
