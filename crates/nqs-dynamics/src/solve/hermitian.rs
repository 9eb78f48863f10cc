//! Factorisations of a Hermitian matrix that is given by its lower triangle.
//!
//! They run on one thread, so that their rounding does not depend on the number of threads.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::evd;
use faer::{Mat, MatMut, MatRef, Par};
use nqs_core::Complex;

use super::Field;

/// (S + `shift`)⁻¹ `vector` by Cholesky's method, unless rounding has left the matrix indefinite.
pub(super) fn solve_shifted<T: Field>(mut lower: Mat<T>, shift: f64, vector: &[T]) -> Option<Vec<T>> {
    let size = vector.len();
    for index in 0..size {
        lower[(index, index)] = T::from(lower[(index, index)].into().re + shift);
    }
    let mut memory =
        MemBuffer::new(llt::factor::cholesky_in_place_scratch::<T>(size, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut memory);
    llt::factor::cholesky_in_place(lower.as_mut(), Default::default(), Par::Seq, stack, Default::default())
        .ok()?;
    let mut solution = vector.to_vec();
    llt::solve::solve_in_place(
        lower.as_ref(),
        MatMut::from_column_major_slice_mut(&mut solution, size, 1),
        Par::Seq,
        stack,
    );
    Some(solution)
}

/// S = V Λ Vᴴ, with the eigenvalues in ascending order.
pub(super) struct Eigen<T> {
    pub(super) values: Vec<f64>,
    pub(super) vectors: Mat<T>,
}

impl<T: Field> Eigen<T> {
    pub(super) fn new(lower: MatRef<T>) -> Option<Self> {
        let size = lower.nrows();
        let (mut values, mut vectors) = (Diag::<T>::zeros(size), Mat::zeros(size, size));
        let scratch = evd::self_adjoint_evd_scratch::<T>(
            size,
            evd::ComputeEigenvectors::Yes,
            Par::Seq,
            Default::default(),
        );
        let mut memory = MemBuffer::new(scratch);
        evd::self_adjoint_evd(
            lower,
            values.as_mut(),
            Some(vectors.as_mut()),
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        )
        .ok()?;
        Some(Self { values: values.column_vector().iter().map(|&value| value.into().re).collect(), vectors })
    }

    pub(super) fn largest(&self) -> f64 {
        self.values.last().copied().unwrap_or(0.0)
    }

    /// The component of `vector` along one mode.
    pub(super) fn component(&self, mode: usize, vector: &[impl Into<Complex> + Copy]) -> Complex {
        self.vectors
            .col_as_slice(mode)
            .iter()
            .zip(vector)
            .map(|(&v, &entry)| v.into().conj() * entry.into())
            .sum()
    }

    /// V f(Λ) Vᴴ `vector`, where f takes a mode's number and its eigenvalue.
    pub(super) fn apply(&self, vector: &[T], function: impl Fn(usize, f64) -> f64) -> Vec<T> {
        let mut result = vec![Complex::ZERO; vector.len()];
        for (mode, &value) in self.values.iter().enumerate() {
            let coefficient = function(mode, value) * self.component(mode, vector);
            result
                .iter_mut()
                .zip(self.vectors.col_as_slice(mode))
                .for_each(|(entry, &v)| *entry += coefficient * v.into());
        }
        result.into_iter().map(|entry| T::part(entry, 0)).collect()
    }
}
