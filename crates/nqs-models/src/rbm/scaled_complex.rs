//! Complex numbers with a separate exponent, for products of thousands of factors.

use std::f64::consts::LN_2;

use nqs_core::Complex;

/// The number `mantissa` · 2^`exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ScaledComplex {
    pub(super) mantissa: Complex,
    pub(super) exponent: i32,
}

impl ScaledComplex {
    pub(super) const ONE: Self = Self { mantissa: Complex::ONE, exponent: 0 };

    /// exp(`log`).
    pub(super) fn exp(log: Complex) -> Self {
        let exponent = (log.re / LN_2).round();
        Self { mantissa: (log - exponent * LN_2).exp(), exponent: exponent as i32 }
    }

    /// The number `value`, which must be at least 2⁶⁰ away from overflow and underflow.
    #[inline(always)]
    pub(super) fn new(value: Complex) -> Self {
        Self { mantissa: value, exponent: 0 }.normalized()
    }

    /// The same number with a mantissa of order one.
    #[inline(always)]
    pub(super) fn normalized(self) -> Self {
        let size = self.mantissa.l1_norm();
        let shift = if size == 0.0 { 0 } else { (size.to_bits() >> 52) as i32 - 1023 };
        Self { mantissa: self.mantissa * power_of_two(-shift), exponent: self.exponent + shift }
    }

    /// Multiplies by `factor`, which must be as in [`new`](Self::new), and normalises the result.
    #[inline(always)]
    pub(super) fn times(self, factor: Complex) -> Self {
        Self { mantissa: self.mantissa * factor, ..self }.normalized()
    }
}

/// The product, which is not normalised.
impl std::ops::Mul for ScaledComplex {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { mantissa: self.mantissa * other.mantissa, exponent: self.exponent + other.exponent }
    }
}

/// 2^`exponent`, clamped to the range of normal numbers.
#[inline(always)]
pub(super) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}
