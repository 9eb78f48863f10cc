//! The two kinds of number that the equation of motion is solved over.

use faer::traits::ComplexField;
use nqs_core::Complex;

pub(crate) trait Field:
    ComplexField<Real = f64, Canonical = Self> + bytemuck::Pod + Send + Sync + From<f64> + Into<Complex>
{
    const IS_COMPLEX: bool;

    /// A complex number whole, or its real part for `index` 0 and its imaginary part for 1.
    fn part(value: Complex, index: usize) -> Self;

    /// The first `parts` parts of each of `values`.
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
