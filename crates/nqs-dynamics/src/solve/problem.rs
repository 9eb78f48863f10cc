//! The equation of motion as a least-squares problem A x = b over the real or the complex numbers.

use nqs_core::Complex;

use super::Field;
use crate::Tangent;

/// Over the complex numbers, A = J. Over the reals, A = Re J, and with two `parts` each row of Re J is followed by the
/// same row of Im J.
pub(super) struct Problem<'a, T> {
    pub(super) tangent: &'a Tangent,
    pub(super) parts: usize,
    pub(super) b: Vec<T>,
}

impl<'a, T: Field> Problem<'a, T> {
    pub(super) fn new(tangent: &'a Tangent, parts: usize, target: &[Complex]) -> Self {
        Self { tangent, parts, b: T::split(target.iter().copied(), parts) }
    }

    /// The right side of the normal equations: Aᴴb, or for MinSR b.
    pub(super) fn right_side(&self, is_minsr: bool) -> Vec<T> {
        if is_minsr { self.b.clone() } else { T::split(self.adjoint_times(&self.b).into_iter(), 1) }
    }

    /// Aᴴ · `rows`. Over the reals, only the real part of the result counts.
    pub(super) fn adjoint_times(&self, rows: &[T]) -> Vec<Complex> {
        self.tangent.adjoint_times(&self.join(rows))
    }

    /// Converts a vector with one entry for each row of A to one with an entry for each row of J.
    pub(super) fn join(&self, rows: &[T]) -> Vec<Complex> {
        let join =
            |parts: &[T]| parts[0].into() + parts.get(1).map_or(Complex::ZERO, |&im| Complex::I * im.into());
        rows.chunks(self.parts).map(join).collect()
    }
}
