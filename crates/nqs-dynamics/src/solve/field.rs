//! The two kinds of number that the equation of motion is solved over.

use faer::traits::ComplexField;
use nqs_core::Complex;

pub(crate) trait Field:
    ComplexField<Real = f64, Canonical = Self> + Copy + Send + Sync + From<f64> + Into<Complex>
{
    /// A complex number whole, or its real part for `index` 0 and its imaginary part for 1.
    fn part(value: Complex, index: usize) -> Self;
}

impl Field for Complex {
    #[inline]
    fn part(value: Complex, _: usize) -> Self {
        value
    }
}

impl Field for f64 {
    #[inline]
    fn part(value: Complex, index: usize) -> Self {
        if index == 0 { value.re } else { value.im }
    }
}
