//! The real and the imaginary part of a formula that contains `1j`, each as a real formula.

use std::f64::consts::FRAC_PI_2;

use nqs_core::{Error, Result};

use crate::expression::Expression;
use crate::operation::{Binary, Operation, Unary};

/// Each complex product repeats its operands, so the length of a part is limited.
const MOST_OPERATIONS: usize = 100_000;

/// A part that is `None` is known to be zero.
type Part = Option<Expression>;

#[derive(Clone)]
struct Parts {
    re: Part,
    im: Part,
}

fn or_zero(part: &Part) -> Expression {
    part.clone().unwrap_or(Expression::number(0.0))
}

fn sum(a: Part, b: Part) -> Part {
    a.into_iter().chain(b).reduce(|a, b| a.binary(Binary::Add, b))
}

fn product(a: &Part, b: &Part) -> Part {
    Some(a.clone()?.binary(Binary::Multiply, b.clone()?))
}

fn negated(part: Part) -> Part {
    part.map(|part| part.unary(Unary::Negate))
}

impl Parts {
    fn real(value: Expression) -> Self {
        Self { re: Some(value), im: None }
    }

    fn scaled(&self, factor: f64) -> Self {
        self.times(&Self::real(Expression::number(factor)))
    }

    fn times_i(self) -> Self {
        Self { re: negated(self.im), im: self.re }
    }

    fn plus(self, other: Self) -> Self {
        Self { re: sum(self.re, other.re), im: sum(self.im, other.im) }
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            re: sum(product(&self.re, &other.re), negated(product(&self.im, &other.im))),
            im: sum(product(&self.re, &other.im), product(&self.im, &other.re)),
        }
    }

    fn squared_modulus(&self) -> Expression {
        or_zero(&sum(product(&self.re, &self.re), product(&self.im, &self.im)))
    }

    fn divided_by(&self, other: &Self) -> Self {
        let (numerator, denominator) = match &other.im {
            None => (self.clone(), or_zero(&other.re)),
            Some(_) => (
                self.times(&Self { im: negated(other.im.clone()), ..other.clone() }),
                other.squared_modulus(),
            ),
        };
        let [re, im] =
            [numerator.re, numerator.im].map(|part| Some(part?.binary(Binary::Divide, denominator.clone())));
        Self { re, im }
    }

    /// exp(iπ) comes out as exactly −1, so that a real Hamiltonian stays real.
    fn exp(&self) -> Self {
        let [re, im] = [Unary::Cos, Unary::Sin]
            .map(|function| Some(or_zero(&self.im).unary(function).unary(Unary::DropRounding)));
        self.re
            .iter()
            .fold(Self { re, im }, |phase, re| phase.times(&Self::real(re.clone().unary(Unary::Exp))))
    }

    /// The principal branch, with arg z = ±(π/2 − atan(x/|y|)).
    fn ln(&self) -> Self {
        let [x, y] = [&self.re, &self.im].map(or_zero);
        let slope = x.binary(Binary::Divide, y.clone().unary(Unary::Abs));
        let angle = Expression::number(FRAC_PI_2).binary(Binary::Subtract, slope.unary(Unary::Atan));
        let sign = Expression::number(-1.0).binary(Binary::Power, y.unary(Unary::Step)).unary(Unary::Negate);
        let modulus = self.squared_modulus().unary(Unary::Sqrt);
        Self { re: Some(modulus.unary(Unary::Ln)), im: Some(angle.binary(Binary::Multiply, sign)) }
    }

    fn unary(self, function: Unary) -> Option<Self> {
        let hyperbolic =
            |z: Self, sign: f64| z.exp().scaled(0.5).plus(z.scaled(-1.0).exp().scaled(0.5 * sign));
        Some(match function {
            _ if self.im.is_none() => Self::real(or_zero(&self.re).unary(function)),
            Unary::Negate => Self { re: negated(self.re), im: negated(self.im) },
            Unary::Exp => self.exp(),
            Unary::Ln => self.ln(),
            Unary::Sqrt => self.ln().scaled(0.5).exp(),
            Unary::Abs => Self::real(self.squared_modulus().unary(Unary::Sqrt)),
            Unary::Cosh => hyperbolic(self, 1.0),
            Unary::Sinh => hyperbolic(self, -1.0),
            Unary::Cos => hyperbolic(self.times_i(), 1.0),
            Unary::Sin => hyperbolic(self.times_i(), -1.0).times_i().scaled(-1.0),
            _ => return None,
        })
    }

    fn binary(self, function: Binary, other: Self) -> Option<Self> {
        Some(match function {
            _ if self.im.is_none() && other.im.is_none() => {
                Self::real(or_zero(&self.re).binary(function, or_zero(&other.re)))
            }
            Binary::Add => self.plus(other),
            Binary::Subtract => self.plus(other.unary(Unary::Negate)?),
            Binary::Multiply => self.times(&other),
            Binary::Divide => self.divided_by(&other),
            Binary::Power if other.im.is_none() && or_zero(&other.re).as_number() == Some(2.0) => {
                self.times(&self)
            }
            Binary::Power => self.ln().times(&other).exp(),
            Binary::Min | Binary::Max => return None,
        })
    }
}

impl Expression {
    /// Whether it contains the imaginary unit.
    pub fn is_complex(&self) -> bool {
        self.program.iter().any(|operation| matches!(operation, Operation::ImaginaryUnit))
    }

    /// Its real and its imaginary part. A part is `None` if it is zero for all values of the variables.
    ///
    /// # Errors
    ///
    /// If a complex number is an index, or the argument of a function that takes only real ones.
    pub fn real_and_imaginary(&self) -> Result<[Option<Self>; 2]> {
        let mut stack: Vec<Parts> = Vec::new();
        for &operation in self.program.iter().filter(|_| self.is_complex()) {
            let mut operands = stack.split_off(stack.len() - operation.operands()).into_iter();
            let result = match operation {
                Operation::ImaginaryUnit => Some(Parts { re: None, im: Some(Self::number(1.0)) }),
                Operation::Unary(function) => operands.next().and_then(|operand| operand.unary(function)),
                Operation::Binary(function) => {
                    operands.next().zip(operands.next()).and_then(|(a, b)| a.binary(function, b))
                }
                _ => {
                    let indices =
                        operands.map(|index| index.im.is_none().then(|| or_zero(&index.re).program));
                    let indices: Option<Vec<_>> = indices.collect();
                    indices.map(|indices| {
                        Parts::real(Self { program: [indices.concat(), vec![operation]].concat() })
                    })
                }
            };
            let result = result.ok_or_else(|| {
                let hint =
                    "use `1j` only in sums, products, powers, exp, ln, sqrt, abs, sin, cos, sinh and cosh";
                Error::input("a complex number stands where a real one is needed", hint)
            })?;
            if result.re.iter().chain(&result.im).any(|part| part.program.len() > MOST_OPERATIONS) {
                return Err(Error::input(
                    "this formula has too many complex factors",
                    "join its phases in one `exp`",
                ));
            }
            stack.push(result);
        }
        Ok(stack.pop().map_or_else(|| [Some(self.clone()), None], |Parts { re, im }| [re, im]))
    }
}
