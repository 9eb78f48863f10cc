//! The eigenvalues of a Hermitian matrix, with its eigenvectors left as a product.
//!
//! S = Q D Z Λ Zᵀ Dᴴ Qᴴ, where the reflections Q make S tridiagonal, the phases D make that real, and Z is
//! orthogonal. A solve needs QDZ only on a vector or two, and multiplying it out would take most of the time.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::{evd, householder};
use faer::{Accum, Col, Conj, Mat, MatMut, MatRef, Par};
use nqs_core::Complex;
use pulp::Arch;
use rayon::prelude::*;

use super::{Field, reflected, tridiagonal};

/// The number of reflections that are applied together.
const BLOCK: usize = 32;

/// faer works on a matrix of at least this size in two parts, whatever the number of threads.
const SMALLEST_SPLIT: usize = 200;

pub(super) struct Eigen<T> {
    /// In ascending order.
    pub(super) values: Vec<f64>,
    reflections: Mat<T>,
    factors: Mat<T>,
    phases: Vec<Complex>,
    rotation: Mat<f64>,
}

impl<T: Field> Eigen<T> {
    /// Takes the lower triangle of S.
    pub(super) fn new(lower: Mat<T>) -> Option<Self> {
        Self::with_vectors_of(Arch::new(), lower)
    }

    fn with_vectors_of(arch: Arch, mut lower: Mat<T>) -> Option<Self> {
        let size = lower.nrows();
        let split = if size < SMALLEST_SPLIT { Par::Seq } else { Par::rayon(2) };
        let mut memory = MemBuffer::new(
            evd::self_adjoint_evd_scratch::<f64>(
                size,
                evd::ComputeEigenvectors::Yes,
                split,
                Default::default(),
            )
            .or(evd::tridiag::tridiag_in_place_scratch::<T>(size, split, Default::default())),
        );
        let (stack, mut factors) = (MemStack::new(&mut memory), Mat::zeros(BLOCK, size - 1));
        if T::IS_COMPLEX {
            tridiagonal::reduce(&mut lower, &mut factors, arch);
        } else {
            evd::tridiag::tridiag_in_place(
                lower.as_mut(),
                factors.as_mut(),
                split,
                stack,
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
        let diagonal = Col::from_fn(size, |index| lower[(index, index)].into().re);
        let subdiagonal = Col::from_fn(size, |index| below(index).norm());
        let (mut values, mut rotation) = (Diag::<f64>::zeros(size), Mat::zeros(size, size));
        evd::tridiagonal_self_adjoint_evd(
            diagonal.as_diagonal(),
            subdiagonal.as_diagonal(),
            values.as_mut(),
            Some(rotation.as_mut()),
            split,
            stack,
            Default::default(),
        )
        .ok()?;
        let values = values.column_vector().iter().copied().collect();
        Some(Self { values, reflections: lower, factors, phases, rotation })
    }

    pub(super) fn largest(&self) -> f64 {
        self.values.last().copied().unwrap_or(0.0)
    }

    /// The component of `vector` along each mode.
    pub(super) fn components(&self, vector: &[T]) -> Vec<Complex> {
        let mut reflected = vector.to_vec();
        self.reflect(MatMut::from_column_major_slice_mut(&mut reflected, vector.len(), 1), true);
        let turned: Vec<Complex> =
            reflected.iter().zip(&self.phases).map(|(&entry, phase)| entry.into() * phase.conj()).collect();
        let along =
            |mode| self.rotation.col_as_slice(mode).iter().zip(&turned).map(|(z, entry)| z * entry).sum();
        (0..vector.len()).map(along).collect()
    }

    /// The sum of the modes with these `coefficients`.
    pub(super) fn combine(&self, coefficients: impl Iterator<Item = Complex>) -> Vec<T> {
        let mut sum = vec![Complex::ZERO; self.values.len()];
        for (mode, coefficient) in coefficients.enumerate() {
            sum.iter_mut().zip(self.rotation.col_as_slice(mode)).for_each(|(sum, z)| *sum += coefficient * z);
        }
        let mut vector: Vec<T> =
            sum.iter().zip(&self.phases).map(|(sum, phase)| T::part(sum * phase, 0)).collect();
        self.reflect(MatMut::from_column_major_slice_mut(&mut vector, sum.len(), 1), false);
        vector
    }

    /// The eigenvectors of these `modes`, as columns.
    pub(super) fn vectors(&self, modes: &[usize]) -> Mat<T> {
        let entry =
            |row: usize, column: usize| T::part(self.phases[row] * self.rotation[(row, modes[column])], 0);
        let mut vectors = Mat::from_fn(self.values.len(), modes.len(), entry);
        vectors
            .as_mut()
            .par_col_chunks_mut(3 * BLOCK)
            .with_max_len(1)
            .for_each(|columns| self.reflect(columns, false));
        vectors
    }

    /// vᴴMv for each mode v, from the `lower` triangle of a Hermitian M.
    pub(super) fn expectations(&self, mut lower: Mat<T>) -> Vec<f64> {
        reflected::transform(&mut lower, &self.reflections, &self.factors);
        // Z is real, so it sees only the real part. An entry below the diagonal also stands for its mirror image.
        let entry = |i: usize, j: usize| match i.checked_sub(j) {
            None => 0.0,
            Some(0) => lower[(i, i)].into().re,
            Some(_) => 2.0 * (self.phases[i].conj() * lower[(i, j)].into() * self.phases[j]).re,
        };
        let real = Mat::from_fn(lower.nrows(), lower.ncols(), entry);
        let of_some = |modes: MatRef<f64>| -> Vec<f64> {
            let (mut images, whole) = (Mat::zeros(modes.nrows(), modes.ncols()), BlockStructure::Rectangular);
            let below = BlockStructure::TriangularLower;
            matmul(&mut images, whole, Accum::Replace, &real, below, modes, whole, 1.0, Par::Seq);
            modes.col_iter().zip(images.col_iter()).map(|(mode, image)| mode.transpose() * image).collect()
        };
        self.rotation.as_ref().par_col_chunks(3 * BLOCK).with_max_len(1).flat_map_iter(of_some).collect()
    }

    /// Multiplies by Q, or by its inverse.
    fn reflect(&self, matrix: MatMut<T>, is_inverse: bool) {
        let rest = self.values.len() - 1;
        if rest == 0 {
            return;
        }
        let scratch = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<T>;
        let mut memory = MemBuffer::new(scratch(rest, BLOCK, matrix.ncols()));
        let (basis, factors) = (self.reflections.submatrix(1, 0, rest, rest), self.factors.as_ref());
        let (matrix, stack) = (matrix.subrows_mut(1, rest), MemStack::new(&mut memory));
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

#[cfg(test)]
mod tests {
    use nqs_core::Streams;
    use nqs_models::Dtype;

    use super::*;

    #[test]
    fn the_modes_of_a_hermitian_matrix_of_any_rank_are_orthonormal_eigenvectors_with_the_right_expectations()
    {
        for (size, rank) in [(1, 1), (2, 2), (8, 8), (9, 0), (33, 3), (70, 70), (230, 100)] {
            let entries = Dtype::Complex.noise(size * rank, 1.0, &mut Streams::new(1).stream(0));
            let factor =
                Mat::from_fn(
                    size,
                    rank,
                    |i, k| if i % 7 == 3 { Complex::ZERO } else { entries[i * rank + k] },
                );
            let matrix = &factor * factor.adjoint();
            for arch in [Arch::new(), Arch::Scalar] {
                let below = |own: &Mat<Complex>| {
                    Mat::from_fn(size, size, |i, j| if i >= j { own[(i, j)] } else { Complex::ZERO })
                };
                let eigen = Eigen::with_vectors_of(arch, below(&matrix)).unwrap();
                let vectors = eigen.vectors(&Vec::from_iter(0..size));
                let scaled = Mat::from_fn(size, size, |i, k| vectors[(i, k)] * eigen.values[k]);
                assert!((&matrix * &vectors - scaled).norm_max() <= 1e-13 * eigen.largest(), "{size}");
                let noise = Dtype::Complex.noise(size * size, 1.0, &mut Streams::new(2).stream(0));
                let other = Mat::from_fn(size, size, |i, j| noise[i * size + j] + noise[j * size + i].conj());
                let (found, plain) =
                    (eigen.expectations(below(&other)), vectors.adjoint() * &other * &vectors);
                assert!(
                    (0..size).all(|k| (found[k] - plain[(k, k)].re).abs() <= 1e-13 * other.norm_l2()),
                    "{size}"
                );
                assert!(
                    (vectors.adjoint() * &vectors - Mat::<Complex>::identity(size, size)).norm_max() < 1e-13
                );
            }
        }
    }
}
