//! The eigendecomposition of a Hermitian matrix, with the eigenvectors in factorised form.
//!
//! S = Q D Z Λ Zᵀ Dᴴ Qᴴ, where QD is that of the tridiagonal form T, and the orthogonal Z diagonalises T. A solve
//! applies QDZ to only a few vectors, which is much cheaper than forming it.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, ColRef, Mat, MatRef, Par};
use nqs_core::Complex;
use pulp::Arch;
use rayon::prelude::*;

use super::square::Square;
use super::tridiagonal::{BLOCK, Tridiagonal, parallelism};
use super::{Field, basis_change};

pub(super) struct Eigen<T> {
    /// The eigenvalues Λ, in ascending order.
    pub(super) values: Vec<f64>,
    form: Tridiagonal<T>,
    /// Z.
    rotation: Square<f64>,
}

impl<T: Field> Eigen<T> {
    /// Decomposes S, given its `lower` triangle. `None` if the iteration does not converge.
    pub(super) fn new(lower: Square<T>) -> Option<Self> {
        Self::of_form(Tridiagonal::new(lower, Arch::new()))
    }

    fn of_form(form: Tridiagonal<T>) -> Option<Self> {
        let size = form.diagonal.len();
        let parallelism = parallelism(size);
        let mut memory = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(
            size,
            evd::ComputeEigenvectors::Yes,
            parallelism,
            Default::default(),
        ));
        let mut values = Diag::<f64>::zeros(size);
        let mut rotation = Square::zeros(size);
        evd::tridiagonal_self_adjoint_evd(
            ColRef::from_slice(&form.diagonal).as_diagonal(),
            ColRef::from_slice(&form.subdiagonal).as_diagonal(),
            values.as_mut(),
            Some(rotation.as_mut()),
            parallelism,
            MemStack::new(&mut memory),
            Default::default(),
        )
        .ok()?;
        Some(Self { values: values.column_vector().iter().copied().collect(), form, rotation })
    }

    pub(super) fn largest(&self) -> f64 {
        self.values.last().copied().unwrap_or(0.0)
    }

    /// vᴴ · `vector` for each eigenvector v.
    pub(super) fn components(&self, vector: &[T]) -> Vec<Complex> {
        let reduced = self.form.reduced(vector);
        let component =
            |mode| self.rotation.column(mode).iter().zip(&reduced).map(|(z, entry)| z * entry).sum();
        (0..vector.len()).into_par_iter().with_min_len(2 * BLOCK).map(component).collect()
    }

    /// The linear combination of the eigenvectors with these `coefficients`.
    pub(super) fn combine(&self, coefficients: impl Iterator<Item = Complex>) -> Vec<T> {
        let mut sum = vec![Complex::ZERO; self.values.len()];
        for (mode, coefficient) in coefficients.enumerate() {
            sum.iter_mut().zip(self.rotation.column(mode)).for_each(|(sum, z)| *sum += coefficient * z);
        }
        self.form.restored(&sum)
    }

    /// The eigenvectors of these `modes`, as columns.
    pub(super) fn vectors(&self, modes: &[usize]) -> Mat<T> {
        let entry = |row: usize, column: usize| {
            T::part(self.form.phases[row] * self.rotation[(row, modes[column])], 0)
        };
        let mut vectors = Mat::from_fn(self.values.len(), modes.len(), entry);
        vectors
            .as_mut()
            .par_col_chunks_mut(3 * BLOCK)
            .with_max_len(1)
            .for_each(|columns| self.form.reflect(columns, false));
        vectors
    }

    /// vᴴMv for each eigenvector v, from the `lower` triangle of a Hermitian M.
    pub(super) fn expectations(&self, mut lower: Square<T>) -> Vec<f64> {
        let Tridiagonal { reflections, factors, phases, .. } = &self.form;
        basis_change::transform(&mut lower, reflections, factors);
        // Z is real, so only the real part contributes. An entry below the diagonal counts twice, for its transpose.
        let entry = |i: usize, j: usize| match i - j {
            0 => lower[(i, i)].into().re,
            _ => 2.0 * (phases[i].conj() * lower[(i, j)].into() * phases[j]).re,
        };
        let mut real = Square::zeros(lower.size());
        real.as_mut().par_col_iter_mut().enumerate().for_each(|(j, column)| {
            column.iter_mut().enumerate().skip(j).for_each(|(i, place)| *place = entry(i, j));
        });
        let of_columns = |modes: MatRef<f64>| -> Vec<f64> {
            let mut images = Mat::zeros(modes.nrows(), modes.ncols());
            let whole = BlockStructure::Rectangular;
            let below = BlockStructure::TriangularLower;
            matmul(&mut images, whole, Accum::Replace, real.as_ref(), below, modes, whole, 1.0, Par::Seq);
            modes.col_iter().zip(images.col_iter()).map(|(mode, image)| mode.transpose() * image).collect()
        };
        self.rotation.as_ref().par_col_chunks(3 * BLOCK).with_max_len(1).flat_map_iter(of_columns).collect()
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
                let below = |full: &Mat<Complex>| {
                    Square::from_fn(size, |i, j| if i >= j { full[(i, j)] } else { Complex::ZERO })
                };
                let eigen = Eigen::of_form(Tridiagonal::new(below(&matrix), arch)).unwrap();
                let vectors = eigen.vectors(&Vec::from_iter(0..size));
                let scaled = Mat::from_fn(size, size, |i, k| vectors[(i, k)] * eigen.values[k]);
                assert!((&matrix * &vectors - scaled).norm_max() <= 1e-13 * eigen.largest(), "{size}");
                let noise = Dtype::Complex.noise(size * size, 1.0, &mut Streams::new(2).stream(0));
                let other = Mat::from_fn(size, size, |i, j| noise[i * size + j] + noise[j * size + i].conj());
                let expectations = eigen.expectations(below(&other));
                let plain = vectors.adjoint() * &other * &vectors;
                assert!(
                    (0..size).all(|k| (expectations[k] - plain[(k, k)].re).abs() <= 1e-13 * other.norm_l2()),
                    "{size}"
                );
                assert!(
                    (vectors.adjoint() * &vectors - Mat::<Complex>::identity(size, size)).norm_max() < 1e-13
                );
            }
        }
    }
}
