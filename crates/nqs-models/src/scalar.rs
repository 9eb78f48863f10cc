//! A trait for `f64` and `Complex`, so that one inner loop serves both. The real version is four times cheaper.

use std::ops::{Add, AddAssign, Mul, MulAssign, Neg, Sub};

use faer::{Accum, MatMut, MatRef, Par};
use nqs_core::Complex;

pub(crate) trait Scalar:
    Copy
    + faer::traits::ComplexField
    + Default
    + PartialEq
    + Send
    + Sync
    + Into<Complex>
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + MulAssign
    + 'static
{
    /// Converts a complex number. For `f64` this drops the imaginary part.
    fn of(value: Complex) -> Self;
    fn inverse(self) -> Self;
    /// |Re z| + |Im z|, a cheap estimate of the modulus that is at most √2 times too large.
    fn size(self) -> f64;

    fn all_of(values: &[Complex]) -> Vec<Self> {
        values.iter().copied().map(Self::of).collect()
    }
}

impl Scalar for f64 {
    #[inline(always)]
    fn of(value: Complex) -> Self {
        value.re
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        self.recip()
    }

    #[inline(always)]
    fn size(self) -> f64 {
        self.abs()
    }
}

impl Scalar for Complex {
    #[inline(always)]
    fn of(value: Complex) -> Self {
        value
    }

    /// Scales the number first, so that its squared modulus does not underflow.
    #[inline(always)]
    fn inverse(self) -> Self {
        let scale = self.size().recip();
        (self * scale).inv() * scale
    }

    #[inline(always)]
    fn size(self) -> f64 {
        self.l1_norm()
    }
}

/// Adds `scale` times `row` to `sum`.
#[inline(always)]
pub(crate) fn add_row<T: Scalar>(sum: &mut [T], scale: T, row: &[T]) {
    sum.iter_mut().zip(row).for_each(|(sum, entry)| *sum += scale * *entry);
}

/// Adds `scale` · A B to `sum`. All three are row-major, and `inner` is the width of A.
pub(crate) fn add_matrix_product<T: Scalar>(sum: &mut [T], scale: f64, [a, b]: [&[T]; 2], inner: usize) {
    if inner == 0 {
        return;
    }
    let [rows, columns] = [a.len() / inner, b.len() / inner];
    faer::linalg::matmul::matmul(
        MatMut::from_row_major_slice_mut(sum, rows, columns),
        Accum::Add,
        MatRef::from_row_major_slice(a, rows, inner),
        MatRef::from_row_major_slice(b, inner, columns),
        T::from(scale),
        Par::Seq,
    );
}

/// The first candidate with the largest `size`, and that size.
#[inline(always)]
pub(crate) fn largest<C: Copy>(
    candidates: impl Iterator<Item = C>,
    size: impl Fn(C) -> f64,
) -> Option<(C, f64)> {
    candidates
        .map(|candidate| (candidate, size(candidate)))
        .reduce(|best, next| if next.1 > best.1 { next } else { best })
}

/// The transpose of a row-major `matrix` of this `width`.
#[inline(always)]
pub(crate) fn transposed<T: Copy>(matrix: &[T], width: usize) -> Vec<T> {
    let mut transpose = Vec::with_capacity(matrix.len());
    (0..width).for_each(|column| transpose.extend(matrix.chunks_exact(width).map(|row| row[column])));
    transpose
}
