//! Real or complex numbers, for inner loops that are four times as cheap on real ones.

use std::ops::{Add, AddAssign, Mul, MulAssign, Neg, Sub};

use nqs_core::Complex;

pub(crate) trait Scalar:
    Copy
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
    /// A real one drops the imaginary part.
    fn of(value: Complex) -> Self;
    fn inverse(self) -> Self;
    /// Within √2 of the modulus.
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

    /// Scaled first, so that the square of a tiny number does not vanish.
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

/// The first of the `candidates` whose `size` is largest, and that size.
#[inline(always)]
pub(crate) fn largest<C: Copy>(
    candidates: impl Iterator<Item = C>,
    size: impl Fn(C) -> f64,
) -> Option<(C, f64)> {
    candidates.map(|own| (own, size(own))).reduce(|best, next| if next.1 > best.1 { next } else { best })
}
