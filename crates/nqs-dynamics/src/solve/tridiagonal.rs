//! The tridiagonal form of a Hermitian matrix.
//!
//! S = Q D T Dᴴ Qᴴ, where the Householder reflections Q make S tridiagonal, and the diagonal phases D make that matrix
//! the real T.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::tridiag::{tridiag_in_place, tridiag_in_place_scratch};
use faer::linalg::householder;
use faer::{Conj, Mat, MatMut, Par};
use nqs_core::Complex;
use pulp::Arch;

use super::Field;
use super::square::Square;

/// The number of reflections that are applied together.
pub(super) const BLOCK: usize = 32;

/// From this size on, faer splits its work in two. The split is fixed, so that rounding does not depend on the threads.
const MIN_PARALLEL_SIZE: usize = 200;

pub(super) fn parallelism(size: usize) -> Par {
    if size < MIN_PARALLEL_SIZE { Par::Seq } else { Par::rayon(2) }
}

pub(super) struct Tridiagonal<T> {
    /// The diagonal of T, and the entries below it followed by a zero.
    pub(super) diagonal: Vec<f64>,
    pub(super) subdiagonal: Vec<f64>,
    /// Q, as the Householder vectors and their block factors in faer's layout.
    pub(super) reflections: Square<T>,
    pub(super) factors: Mat<T>,
    /// D.
    pub(super) phases: Vec<Complex>,
}

impl<T: Field> Tridiagonal<T> {
    /// Reduces S, given its `lower` triangle.
    pub(super) fn new(mut lower: Square<T>, arch: Arch) -> Self {
        let size = lower.size();
        let mut factors = Mat::zeros(BLOCK, size - 1);
        if T::IS_COMPLEX {
            super::householder::reduce(&mut lower, &mut factors, arch);
        } else {
            let parallelism = parallelism(size);
            let mut memory =
                MemBuffer::new(tridiag_in_place_scratch::<T>(size, parallelism, Default::default()));
            tridiag_in_place(
                lower.as_mut(),
                factors.as_mut(),
                parallelism,
                MemStack::new(&mut memory),
                Default::default(),
            );
        }
        let below =
            |index: usize| if index + 1 < size { lower[(index + 1, index)].into() } else { Complex::ZERO };
        let mut phases = vec![Complex::ONE];
        for index in 0..size - 1 {
            let next = below(index) * phases[index];
            phases.push(if next.norm().is_normal() { next / next.norm() } else { Complex::ONE });
        }
        let diagonal = (0..size).map(|index| lower[(index, index)].into().re).collect();
        let subdiagonal = (0..size).map(|index| below(index).norm()).collect();
        Self { diagonal, subdiagonal, reflections: lower, factors, phases }
    }

    /// DᴴQᴴ · `vector`.
    pub(super) fn reduced(&self, vector: &[T]) -> Vec<Complex> {
        let mut reflected = vector.to_vec();
        self.reflect(MatMut::from_column_major_slice_mut(&mut reflected, vector.len(), 1), true);
        reflected.iter().zip(&self.phases).map(|(&entry, phase)| entry.into() * phase.conj()).collect()
    }

    /// QD · `reduced`.
    pub(super) fn restored(&self, reduced: &[Complex]) -> Vec<T> {
        let mut vector = T::split(reduced.iter().zip(&self.phases).map(|(entry, phase)| entry * phase), 1);
        self.reflect(MatMut::from_column_major_slice_mut(&mut vector, reduced.len(), 1), false);
        vector
    }

    /// The largest eigenvalue of a positive semidefinite S, by bisection.
    pub(super) fn largest_eigenvalue(&self) -> f64 {
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        let mut low = largest(&self.diagonal);
        let mut high = low + 2.0 * largest(&self.subdiagonal);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = low.midpoint(high);
            // All eigenvalues are below a number if every pivot of T minus that number is negative.
            let pivot = |from_above: f64, (diagonal, below): (&f64, &f64)| {
                let pivot = diagonal - middle - from_above;
                (pivot < 0.0).then(|| below / pivot * below)
            };
            let is_above = self.diagonal.iter().zip(&self.subdiagonal).try_fold(0.0, pivot).is_some();
            if is_above { high = middle } else { low = middle }
        }
        high
    }

    /// (T − `shift`)⁻¹ · `vector`. The shift must have an imaginary part, which keeps every pivot away from zero.
    pub(super) fn solve_shifted(&self, shift: Complex, vector: &[Complex]) -> Vec<Complex> {
        let mut solution = vector.to_vec();
        let mut ratios = vec![Complex::ZERO; vector.len()];
        let mut above = (0.0, Complex::ZERO, Complex::ZERO);
        for (row, (entry, ratio)) in solution.iter_mut().zip(&mut ratios).enumerate() {
            let (coupling, ratio_above, entry_above) = above;
            let inverse = (self.diagonal[row] - shift - coupling * ratio_above).finv();
            *ratio = self.subdiagonal[row] * inverse;
            *entry = (*entry - coupling * entry_above) * inverse;
            above = (self.subdiagonal[row], *ratio, *entry);
        }
        for row in (1..vector.len()).rev() {
            let below = solution[row];
            solution[row - 1] -= ratios[row - 1] * below;
        }
        solution
    }

    /// Multiplies `matrix` from the left by Q, or by its inverse Qᴴ.
    pub(super) fn reflect(&self, matrix: MatMut<T>, is_inverse: bool) {
        let rest = self.diagonal.len() - 1;
        if rest == 0 {
            return;
        }
        let scratch = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<T>;
        let mut memory = MemBuffer::new(scratch(rest, BLOCK, matrix.ncols()));
        let basis = self.reflections.as_ref().submatrix(1, 0, rest, rest);
        let factors = self.factors.as_ref();
        let matrix = matrix.subrows_mut(1, rest);
        let stack = MemStack::new(&mut memory);
        if is_inverse {
            householder::apply_block_householder_sequence_transpose_on_the_left_in_place_with_conj(
                basis,
                factors,
                Conj::Yes,
                matrix,
                Par::Seq,
                stack,
            );
        } else {
            householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
                basis,
                factors,
                Conj::No,
                matrix,
                Par::Seq,
                stack,
            );
        }
    }
}
