//! Bounds on a formula and on its derivatives over a time interval, by interval Taylor arithmetic.
//!
//! Sampling a formula can miss a pulse between two samples, however close they are. These bounds cannot.

use std::f64::consts::PI;
use std::ops::{Add, Mul, Neg};

use nqs_core::internal::Variation;

use crate::interval::Interval;
use crate::operation::{Binary, Number, Unary};

const TERMS: usize = Variation::HIGHEST_ORDER + 1;

/// Entry k encloses f⁽ᵏ⁾(s)/k! for every s in the interval, where s is the time in units of half the interval's length.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Taylor([Interval; TERMS]);

impl From<Interval> for Taylor {
    fn from(value: Interval) -> Self {
        Self([Interval::ZERO; TERMS]).with_value(value)
    }
}

impl From<f64> for Taylor {
    fn from(value: f64) -> Self {
        Interval::from(value).into()
    }
}

impl Add for Taylor {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|k| self.0[k] + other.0[k]))
    }
}

impl Neg for Taylor {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.map(Neg::neg))
    }
}

impl Mul for Taylor {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(std::array::from_fn(|k| (0..=k).fold(Interval::ZERO, |sum, j| sum + self.0[j] * other.0[k - j])))
    }
}

impl Taylor {
    /// A function within `value` that may have no derivative.
    fn rough(value: Interval) -> Self {
        Self([Interval::ANY; TERMS]).with_value(value)
    }

    fn value(self) -> Interval {
        self.0[0]
    }

    fn with_value(mut self, value: Interval) -> Self {
        self.0[0] = value;
        self
    }

    /// Coefficient k > 0 of y = g(u), by the chain rule y′ = g′(u) u′. It reads `slope` = g′(u) below order k.
    fn chain_rule(self, slope: &Self, k: usize) -> Interval {
        let term = |j: usize| Interval::from(j as f64 / k as f64) * self.0[j] * slope.0[k - j];
        (1..=k).map(term).fold(Interval::ZERO, Add::add)
    }

    /// g(u), from its `value` and from g′(u) as a function of g(u).
    fn solve(self, value: Interval, slope: impl Fn(Self) -> Self) -> Self {
        (1..TERMS).fold(Self::from(value), |mut result, k| {
            result.0[k] = self.chain_rule(&slope(result), k);
            result
        })
    }

    /// A sine and a cosine, from their `values`: circular for the `sign` −1, and hyperbolic for +1.
    fn sine_and_cosine(self, values: [Interval; 2], sign: f64) -> [Self; 2] {
        let [mut sine, mut cosine] = values.map(Self::from);
        for k in 1..TERMS {
            sine.0[k] = self.chain_rule(&cosine, k);
            cosine.0[k] = Interval::from(sign) * self.chain_rule(&sine, k);
        }
        [sine, cosine]
    }

    fn square(self) -> Self {
        (self * self).with_value(self.value().abs().monotonic(|x| x * x))
    }

    fn reciprocal(self) -> Self {
        self.solve(self.value().reciprocal(), |result| -result.square())
    }

    /// The function raised to a constant `exponent`.
    fn power(self, exponent: f64) -> Self {
        let base = self.value();
        if exponent.fract() != 0.0 || exponent.abs() > f64::from(u32::MAX) {
            let slope = Self::from(exponent) * self.reciprocal();
            let value = base.clamped(0.0, f64::INFINITY).monotonic(|x| x.powf(exponent));
            return self.solve(value, |result| result * slope);
        }
        let whole = exponent.abs() as u32;
        let bits = (0..u32::BITS - whole.leading_zeros()).rev().map(|bit| whole >> bit & 1 == 1);
        let product =
            bits.fold(
                Self::from(1.0),
                |product, is_set| {
                    if is_set { product.square() * self } else { product.square() }
                },
            );
        let base = if whole.is_multiple_of(2) { base.abs() } else { base };
        let product = product.with_value(base.monotonic(|x| x.powf(exponent.abs())));
        if exponent < 0.0 { product.reciprocal() } else { product }
    }

    /// The maximum of two functions. Where they cross it has a kink: a slope between theirs, and no second derivative.
    fn max(self, other: Self) -> Self {
        let [a, b] = [self.value(), other.value()];
        if a.low >= b.high {
            return self;
        }
        if b.low >= a.high {
            return other;
        }
        // A formula and its copy never cross, although their enclosures always overlap.
        if self.0 == other.0 {
            return self;
        }
        let mut kinked = Self::rough(Interval::between(a.low.max(b.low), a.high.max(b.high)));
        kinked.0[1] = self.0[1].union(other.0[1]);
        kinked
    }
}

/// Bounds on the value and the derivatives of a formula over a time interval.
#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    taylor: Taylor,
    /// The label of the smooth piece that the interval lies in, as in [`Variation::branch`].
    branch: Option<u64>,
}

impl From<f64> for Enclosure {
    fn from(value: f64) -> Self {
        Self { taylor: value.into(), branch: Some(0) }
    }
}

impl Enclosure {
    /// The enclosure of the time itself, between `from` and `to`.
    pub fn of_time(from: f64, to: f64) -> Self {
        let mut taylor = Taylor::from(Interval::between(from, to));
        taylor.0[1] = ((to - from) / 2.0).into();
        Self { taylor, branch: Some(0) }
    }

    /// How far the formula can be from polynomials, by Taylor's theorem about the middle of the interval with
    /// Lagrange's remainder.
    pub fn variation(self) -> Variation {
        let value = self.taylor.value();
        let mut remainders = self.taylor.0.map(Interval::magnitude);
        let mut least = (value.high - value.low) / 2.0;
        for remainder in &mut remainders[1..] {
            least = remainder.min(least);
            *remainder = least;
        }
        Variation { branch: self.branch, remainders }
    }

    /// The value, if it is the same over the whole interval.
    fn constant(self) -> Option<f64> {
        let Interval { low, high } = self.taylor.value();
        (low == high).then_some(low)
    }

    /// The result of a function that jumps where the number of its `piece` changes, which only grows with u.
    fn piecewise(self, piece: impl Fn(f64) -> f64, smooth: Taylor, range: Interval) -> Self {
        let pieces = self.taylor.value().monotonic(piece);
        // Adding zero turns −0 into 0.
        let piece_label = (pieces.low == pieces.high).then_some((pieces.low + 0.0).to_bits());
        let taylor = if piece_label.is_some() { smooth } else { Taylor::rough(range) };
        Self { taylor, branch: Variation::combine_branches(self.branch, piece_label) }
    }

    /// The result of a function whose only jump is a pole at zero.
    fn with_pole(self, taylor: Taylor) -> Self {
        let side = |u: f64| if u == 0.0 { 0.0 } else { u.signum() };
        self.piecewise(side, taylor, taylor.value())
    }
}

impl Number for Enclosure {
    fn unary(self, function: Unary) -> Self {
        let u = self.taylor;
        let one = Taylor::from(1.0);
        let range = u.value();
        let image = |range: Interval| range.monotonic(|x| x.unary(function));
        let circular = || u.sine_and_cosine([range.sin(), range.cos()], -1.0);
        let hyperbolic =
            || u.sine_and_cosine([range.monotonic(f64::sinh), range.abs().monotonic(f64::cosh)], 1.0);
        let with_slope = |value: Interval, slope: Taylor| u.solve(value, |_| slope);
        let slope_of_arcsine = || (one + -u.square()).power(-0.5);
        let taylor = match function {
            Unary::Floor | Unary::Step => {
                return self.piecewise(|x| x.unary(function), image(range).into(), image(range));
            }
            Unary::Tan => {
                let smooth = u.solve(image(range), |tan| one + tan.square());
                return self.piecewise(|x| (x / PI).round(), smooth, Interval::ANY);
            }
            _ if self.constant().is_some() => image(range).into(),
            Unary::Negate => -u,
            Unary::DropRounding => u,
            Unary::Sin => circular()[0],
            Unary::Cos => circular()[1],
            Unary::Sinh => hyperbolic()[0],
            Unary::Cosh => hyperbolic()[1],
            Unary::Tanh => u.solve(image(range), |tanh| one + -tanh.square()),
            Unary::Exp => u.solve(image(range), |exp| exp),
            Unary::Ln => with_slope(image(range.clamped(0.0, f64::INFINITY)), u.reciprocal()),
            Unary::Asin => with_slope(image(range.clamped(-1.0, 1.0)), slope_of_arcsine()),
            Unary::Acos => with_slope(image(range.clamped(-1.0, 1.0)), -slope_of_arcsine()),
            Unary::Atan => with_slope(image(range), (one + u.square()).reciprocal()),
            Unary::Sqrt => u.power(0.5),
            Unary::Abs => u.max(-u).with_value(range.abs()),
        };
        Self { taylor, ..self }
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        let (a, b) = (self.taylor, other.taylor);
        let joined = |taylor| Self { taylor, branch: Variation::combine_branches(self.branch, other.branch) };
        match (function, other.constant()) {
            (Binary::Add, _) => joined(a + b),
            (Binary::Subtract, _) => joined(a + -b),
            (Binary::Multiply, _) => joined(a * b),
            (Binary::Min, _) => joined(-(-a).max(-b)),
            (Binary::Max, _) => joined(a.max(b)),
            (Binary::Divide, divisor) => {
                let mut quotient = self.binary(Binary::Multiply, other.with_pole(b.reciprocal()));
                // `floor(t/T)` must jump at the same time here as in plain numbers.
                if let Some(divisor) = divisor.filter(|&divisor| divisor != 0.0) {
                    quotient.taylor = quotient.taylor.with_value(a.value().monotonic(|x| x / divisor));
                }
                quotient
            }
            (Binary::Power, Some(exponent)) if exponent < 0.0 => joined(a).with_pole(a.power(exponent)),
            (Binary::Power, Some(exponent)) => joined(a.power(exponent)),
            (Binary::Power, None) if a.value().low > 0.0 => {
                self.unary(Unary::Ln).binary(Binary::Multiply, other).unary(Unary::Exp)
            }
            // The base may not be positive, as in `(-1)^floor(t)` at a jump, so only the modulus is bounded.
            (Binary::Power, None) => {
                let bound = [a.value().abs().low, a.value().magnitude()]
                    .map(|base| b.value().monotonic(|exponent| base.powf(exponent)).magnitude());
                let bound = bound[0].max(bound[1]);
                joined(Taylor::rough(Interval::between(-bound, bound)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::Expression;

    const SMOOTH: [&str; 9] = [
        "sin(3*t) * cos(t^2) - t^3",
        "exp(-(t - 1)^2 / 0.1)",
        "1 / cosh(4*(t - 1))^2 + sinh(t)",
        "tanh(5*t - 4) + atan(3*t - 2)",
        "asin(t/3) - 2*acos(t/4)",
        "sqrt(1 + t) * ln(0.5 + t)",
        "tan(t/2) + (1 + t)^-2",
        "2^t + (t + 1)^t",
        "(t - 1)^5 / (1 + (t - 1)^4)",
    ];
    const ROUGH: [&str; 6] = [
        "abs(sin(4*t))",
        "min(t, 1) + max(t^2, 0.5)",
        "step(t - 1) * cos(t)",
        "t - floor(3*t)/3",
        "(-1)^floor(2*t) * t",
        "atan(tan(3*t))",
    ];

    /// A function that is within R of a polynomial of degree below k has k-th differences of at most 2ᵏR.
    #[test]
    fn remainders_bound_the_finite_differences_of_every_function() {
        for text in SMOOTH.iter().chain(&ROUGH) {
            let formula = Expression::parse(text, &["t"]).unwrap();
            for index in (0..300).map(f64::from) {
                let from = 1.5 * (index * PI).fract();
                let length = 0.01_f64.powf((index * std::f64::consts::SQRT_2).fract());
                let variation = formula.evaluate(&[Enclosure::of_time(from, from + length)]).variation();
                for (order, remainder) in variation.remainders.into_iter().enumerate() {
                    let at = |k: usize| formula.evaluate(&[from + length * k as f64 / order.max(1) as f64]);
                    let mut values: Vec<f64> = (0..=order).map(at).collect();
                    while values.len() > 1 {
                        values = values.windows(2).map(|pair| (pair[1] - pair[0]) / 2.0).collect();
                    }
                    assert!(values[0].abs() <= remainder + 1e-13, "{text} from {from}, order {order}");
                }
            }
        }
    }

    #[test]
    fn the_remainders_of_a_smooth_function_fall_with_their_order() {
        for text in SMOOTH {
            let formula = Expression::parse(text, &["t"]).unwrap();
            let variation = formula.evaluate(&[Enclosure::of_time(0.999, 1.001)]).variation();
            assert!(variation.branch.is_some() && variation.remainders[6] < 1e-11, "{text}: {variation:?}");
        }
    }
}
