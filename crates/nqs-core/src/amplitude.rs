//! Amplitudes that can be exactly zero and cannot overflow.

use crate::Complex;

/// An amplitude ψ = `factor` · exp(`log`).
///
/// The logarithm carries the magnitude, so that the amplitudes of large systems do not overflow. The factor
/// carries signs and exact zeros, which a logarithm cannot represent well. Unless the factor is zero, its
/// modulus should stay between 1e-150 and 1e150.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Amplitude {
    /// The prefactor, which may be exactly zero.
    pub factor: Complex,
    /// The logarithm of ψ/`factor`.
    pub log: Complex,
}

impl Amplitude {
    /// The amplitude exp(`log`).
    pub fn from_log(log: Complex) -> Self {
        Self { factor: Complex::ONE, log }
    }

    /// The amplitude `factor`.
    pub fn from_factor(factor: Complex) -> Self {
        Self { factor, log: Complex::ZERO }
    }

    /// The product of `factors`, without overflow. The prefactor of the result has modulus 1, or is zero.
    pub fn product(factors: impl IntoIterator<Item = Complex>) -> Self {
        let normalized = |amplitude: Self| match amplitude.factor.norm() {
            0.0 => Self::from_factor(Complex::ZERO),
            modulus => Self { factor: amplitude.factor / modulus, log: amplitude.log + modulus.ln() },
        };
        normalized(factors.into_iter().fold(Self::from_factor(Complex::ONE), |product, factor| {
            let product = Self { factor: product.factor * factor, ..product };
            if (1e-30..1e30).contains(&product.factor.l1_norm()) { product } else { normalized(product) }
        }))
    }

    /// Whether ψ is exactly zero.
    #[inline]
    pub fn is_zero(self) -> bool {
        self.factor == Complex::ZERO || self.log.re == f64::NEG_INFINITY
    }

    /// Whether ψ is neither NaN nor infinite. An exact zero is finite.
    #[inline]
    pub fn is_finite(self) -> bool {
        self.factor.is_finite() && (self.log.is_finite() || self.log.re == f64::NEG_INFINITY)
    }

    /// ψ / exp(`unit`) as a plain complex number. No exponential is evaluated if `unit` equals `self.log`.
    #[inline]
    pub fn in_units_of(self, unit: Complex) -> Complex {
        if self.is_zero() {
            Complex::ZERO
        } else if self.log == unit {
            self.factor
        } else if self.log.im == unit.im {
            self.factor * (self.log.re - unit.re).exp()
        } else {
            self.factor * (self.log - unit).exp()
        }
    }

    /// ln ψ, whose real part is −∞ on a node.
    pub fn ln(self) -> Complex {
        self.log + self.factor.ln()
    }

    /// ln |ψ|², which is −∞ on a node.
    #[inline]
    pub fn log_probability(self) -> f64 {
        2.0 * self.log.re + self.factor.norm_sqr().ln()
    }

    /// The ratio |ψ/`other`|², or +∞ if `other` is zero.
    #[inline]
    pub fn probability_ratio(self, other: Self) -> f64 {
        if other.is_zero() {
            f64::INFINITY
        } else {
            self.in_units_of(other.log).norm_sqr() / other.factor.norm_sqr()
        }
    }

    /// The `log` with the largest real part among the non-zero `amplitudes`. With it as the unit of
    /// [`in_units_of`](Self::in_units_of), none of them overflows.
    pub fn common_unit(amplitudes: &[Self]) -> Complex {
        let logs = amplitudes.iter().filter(|amplitude| !amplitude.is_zero()).map(|amplitude| amplitude.log);
        logs.reduce(|best, log| if log.re > best.re { log } else { best }).unwrap_or(Complex::ZERO)
    }
}

impl std::ops::Mul for Amplitude {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self { factor: self.factor * other.factor, log: self.log + other.log }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_amplitudes_have_a_finite_ratio() {
        let amplitudes = [5000.0, 5001.0].map(|log| Amplitude::from_log(log.into()));
        let unit = Amplitude::common_unit(&amplitudes);
        let ratio = amplitudes[1].in_units_of(unit) / amplitudes[0].in_units_of(unit);
        assert!((ratio - std::f64::consts::E).norm() < 1e-14);
    }

    #[test]
    fn a_node_is_zero_whatever_its_logarithm() {
        let node = Amplitude { factor: Complex::ZERO, log: 5000.0.into() };
        assert_eq!(node.in_units_of(Complex::ZERO), Complex::ZERO);
        assert_eq!(Amplitude::common_unit(&[node, Amplitude::from_log(2.0.into())]).re, 2.0);
    }
}
