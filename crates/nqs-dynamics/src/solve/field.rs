//! The scalar type of a solve: complex for a holomorphic state, and real otherwise.

use faer::traits::ComplexField;
use nqs_core::Complex;

pub(super) trait Field:
    ComplexField<Real = f64, Canonical = Self> + bytemuck::Pod + Send + Sync + From<f64> + Into<Complex>
{
    const IS_COMPLEX: bool;
    /// The number of real numbers in one scalar.
    const PARTS: usize = if Self::IS_COMPLEX { 2 } else { 1 };

    /// For `Complex`, the `value` itself. For `f64`, its real part if `index` is 0 and its imaginary part if it is 1.
    fn part(value: Complex, index: usize) -> Self;

    /// Converts each of the `values` to `parts` consecutive scalars.
    fn split(values: impl Iterator<Item = Complex>, parts: usize) -> Vec<Self> {
        values.flat_map(|value| (0..parts).map(move |part| Self::part(value, part))).collect()
    }
}

impl Field for Complex {
    const IS_COMPLEX: bool = true;

    #[inline]
    fn part(value: Complex, _: usize) -> Self {
        value
    }
}

impl Field for f64 {
    const IS_COMPLEX: bool = false;

    #[inline]
    fn part(value: Complex, index: usize) -> Self {
        if index == 0 { value.re } else { value.im }
    }
}
