//! The eigenvectors of a real antisymmetric matrix.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd;
use faer::{Mat, Par};
use nqs_core::Complex;

/// iθ = V diag(λ) Vᴴ.
pub(super) struct Modes {
    /// λ, in ascending order. They are NaN if the decomposition fails.
    pub(super) values: Vec<f64>,
    pub(super) vectors: Mat<Complex>,
}

impl Modes {
    /// For θ with this `entry` in each row and column.
    pub(super) fn of(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let hermitian = Mat::from_fn(size, size, |i, j| Complex::I * entry(i, j));
        let (mut values, mut vectors) = (Diag::<Complex>::zeros(size), Mat::zeros(size, size));
        let wanted = evd::ComputeEigenvectors::Yes;
        let mut memory = MemBuffer::new(evd::self_adjoint_evd_scratch::<Complex>(
            size,
            wanted,
            Par::Seq,
            Default::default(),
        ));
        let (stack, place) = (MemStack::new(&mut memory), Some(vectors.as_mut()));
        let found = evd::self_adjoint_evd(
            hermitian.as_ref(),
            values.as_mut(),
            place,
            Par::Seq,
            stack,
            Default::default(),
        );
        Self { values: (0..size).map(|mode| found.map_or(f64::NAN, |()| values[mode].re)).collect(), vectors }
    }
}
