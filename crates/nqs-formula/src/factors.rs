//! Which factors stand together in the products of a formula. This shows how a name was probably meant.

use std::f64::consts::PI;

use crate::expression::Expression;
use crate::operation::{Binary, Operation, Unary};

/// A kind of factor in a product.
#[derive(Clone, Copy, Debug)]
pub enum Factor {
    /// The site `i`.
    FirstSite = 1,
    /// The site `j`.
    SecondSite = 2,
    /// The number π.
    Pi = 4,
    /// The variable `t`, if it is the time.
    Time = 8,
    /// Any other number, variable or function.
    Other = 16,
    /// The number `1j`.
    ImaginaryUnit = 32,
}

/// The summands of an expanded formula. Bit b is set if one of them has exactly the kinds of factor in the mask b.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summands(u64);

impl Summands {
    /// A single summand with a single `factor`.
    pub fn of(factor: Factor) -> Self {
        Self(1 << factor as u32)
    }

    /// Whether some summand has all of these `factors`.
    pub fn has(self, factors: &[Factor]) -> bool {
        self.masks().any(|mask| factors.iter().all(|&factor| mask & factor as u32 != 0))
    }

    fn masks(self) -> impl Iterator<Item = u32> {
        (0..u64::BITS).filter(move |mask| self.0 >> mask & 1 == 1)
    }

    fn times(self, other: Self) -> Self {
        Self(
            self.masks().flat_map(|a| other.masks().map(move |b| 1 << (a | b))).fold(0, |all, bit| all | bit),
        )
    }

    /// The summands of a power or root. A power of a site's number is not a phase, but t² may still be a hopping.
    fn raised(self) -> Self {
        Self::of(if self.has(&[Factor::Time]) { Factor::Time } else { Factor::Other })
    }
}

/// The summands of a whole formula, and of the argument of each function in it.
pub struct Expansion {
    /// The summands of the whole formula.
    pub whole: Summands,
    /// The arguments of `exp`.
    pub exponents: Vec<Summands>,
    /// The arguments of the functions that drives are made of, which are all but `sqrt` and `abs`.
    pub arguments: Vec<Summands>,
}

impl Expression {
    /// Whether this `variable` multiplies a summand as it is, and not in a power, a function or a denominator.
    pub fn has_as_factor(&self, variable: usize) -> bool {
        let marked = Factor::FirstSite;
        self.expansion(|other| Summands::of(if other == variable { marked } else { Factor::Other }))
            .whole
            .has(&[marked])
    }

    /// The argument of each sine, cosine and tangent that is a number, or a single variable with a `value`.
    pub fn plain_angles(&self, value: impl Fn(usize) -> Option<f64>) -> impl Iterator<Item = f64> {
        self.program.windows(2).filter_map(move |pair| {
            let is_angle = matches!(pair[1], Operation::Unary(Unary::Sin | Unary::Cos | Unary::Tan));
            match pair[0] {
                Operation::Number(angle) if is_angle => Some(angle),
                Operation::Variable(variable) if is_angle => value(variable),
                _ => None,
            }
        })
    }

    /// Whether it raises the number 1 to a power.
    pub fn has_power_of_one(&self) -> bool {
        let mut is_one = Vec::new();
        self.program.iter().any(|&operation| {
            let first = is_one.drain(is_one.len() - operation.operands()..).next();
            is_one.push(matches!(operation, Operation::Number(1.0)));
            matches!(operation, Operation::Binary(Binary::Power)) && first == Some(true)
        })
    }

    /// Expands its sums and products. `of_variable` gives the summands that a variable stands for.
    pub fn expansion(&self, of_variable: impl Fn(usize) -> Summands) -> Expansion {
        let other = Summands::of(Factor::Other);
        let mut stack: Vec<Summands> = Vec::new();
        let mut exponents = Vec::new();
        let mut arguments = Vec::new();
        for &operation in &self.program {
            let mut pop = || stack.pop().unwrap_or_default();
            let result = match operation {
                Operation::Number(PI) => Summands::of(Factor::Pi),
                Operation::Number(_) => other,
                Operation::ImaginaryUnit => Summands::of(Factor::ImaginaryUnit),
                Operation::Variable(variable) => of_variable(variable),
                Operation::Entry(_, indices) => {
                    stack.truncate(stack.len() - indices);
                    other
                }
                Operation::Unary(Unary::Negate) => pop(),
                Operation::Unary(Unary::Sqrt | Unary::Abs) => pop().raised(),
                Operation::Unary(function) => {
                    let argument = pop();
                    arguments.push(argument);
                    exponents.extend(matches!(function, Unary::Exp).then_some(argument));
                    other
                }
                Operation::Binary(function) => {
                    let right = pop();
                    let left = pop();
                    match function {
                        Binary::Add | Binary::Subtract => Summands(left.0 | right.0),
                        Binary::Multiply => left.times(right),
                        Binary::Divide if right.has(&[Factor::Time]) => left.times(right.raised()),
                        Binary::Divide => left,
                        Binary::Power => left.raised(),
                        Binary::Min | Binary::Max => {
                            arguments.extend([left, right]);
                            other
                        }
                    }
                }
            };
            stack.push(result);
        }
        Expansion { whole: stack.pop().unwrap_or_default(), exponents, arguments }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(text: &str) -> Expansion {
        let factors = [Factor::FirstSite, Factor::Time, Factor::Other];
        Expression::parse(text, &["i", "t", "h"])
            .unwrap()
            .expansion(|variable| Summands::of(factors[variable]))
    }

    #[test]
    fn a_site_times_pi_is_found_in_an_exponent_through_sums_and_products() {
        for (text, is_found) in [
            ("exp(i*pi/3)", true),
            ("-exp(-2*pi*h*i/6)", true),
            ("exp(i*(h + pi/2))", true),
            ("cos(1 + exp(pi*i))", true),
            ("exp(-i/3)", false),
            ("exp(-i/pi)", false),
            ("exp(i + pi)", false),
            ("exp(-pi*(i - 4)^2)", false),
            ("exp(cos(pi*i))", false),
            ("pi*i*exp(h[i])", false),
        ] {
            let exponents = expand(text).exponents;
            assert_eq!(
                exponents.iter().any(|exponent| exponent.has(&[Factor::FirstSite, Factor::Pi])),
                is_found,
                "{text}"
            );
        }
    }

    #[test]
    fn the_time_is_a_factor_unless_it_is_the_argument_of_a_drive() {
        for (text, is_factor) in [
            ("-t", true),
            ("4*t^2/h", true),
            ("h/t", true),
            ("-sqrt(2*t^2)*cos(h)", true),
            ("cos(h*t)", false),
            ("exp(-t^2) * step(t - 1)", false),
            ("min(t, 1)", false),
        ] {
            assert_eq!(expand(text).whole.has(&[Factor::Time]), is_factor, "{text}");
        }
    }
}
