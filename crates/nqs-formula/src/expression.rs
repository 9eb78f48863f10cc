//! A parsed formula and its evaluation.

use nqs_core::Result;

use crate::operation::{Binary, Number, Operation, Unary};
use crate::parser;

/// A formula in postfix order, whose variables are positions in a list of values.
#[derive(Clone, Debug)]
pub struct Expression {
    pub(crate) program: Vec<Operation>,
}

impl Expression {
    /// The constant with this `value`.
    pub fn number(value: f64) -> Self {
        Self { program: vec![Operation::Number(value)] }
    }

    /// The variable at this `position`.
    pub fn variable(position: usize) -> Self {
        Self { program: vec![Operation::Variable(position)] }
    }

    /// A `function` of the formula.
    #[must_use]
    pub fn unary(mut self, function: Unary) -> Self {
        self.program.push(Operation::Unary(function));
        self
    }

    /// A `function` of the formula and an `other` one.
    #[must_use]
    pub fn binary(mut self, function: Binary, other: Self) -> Self {
        self.program.extend(other.program);
        self.program.push(Operation::Binary(function));
        self
    }

    /// Parses `text`, which may use the names of these `variables`.
    pub fn parse(text: &str, variables: &[&str]) -> Result<Self> {
        Ok(Self { program: parser::parse(text, variables)? })
    }

    /// The positions of the variables that it uses.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.uses().map(|(variable, _)| variable)
    }

    /// Each use of a variable, with the number of its indices.
    pub fn uses(&self) -> impl Iterator<Item = (usize, usize)> {
        self.program.iter().filter_map(|operation| match *operation {
            Operation::Variable(variable) => Some((variable, 0)),
            Operation::Entry(list, indices) => Some((list, indices)),
            _ => None,
        })
    }

    /// The number of its operations.
    pub fn operation_count(&self) -> usize {
        self.program.len()
    }

    /// The value of the formula for these `values` of its variables. Entries of lists must have been replaced by
    /// [`partially_evaluated`](Self::partially_evaluated), and the formula must be real, or the result is NaN.
    pub fn evaluate<N: Number>(&self, values: &[N]) -> N {
        let mut stack: Vec<N> = Vec::new();
        let mut top = N::from(f64::NAN);
        for operation in &self.program {
            match *operation {
                Operation::Number(value) => stack.push(std::mem::replace(&mut top, value.into())),
                Operation::Variable(index) => stack.push(std::mem::replace(&mut top, values[index])),
                Operation::Entry(..) | Operation::ImaginaryUnit => return f64::NAN.into(),
                Operation::Unary(function) => top = top.unary(function),
                Operation::Binary(function) => top = stack.pop().unwrap_or(top).binary(function, top),
            }
        }
        top
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn precedence_is_that_of_written_mathematics() {
        for (text, expected) in [
            ("-t^2", -9.0),
            ("exp(-t**2) * exp(9)", 1.0),
            ("2^3^2", 512.0),
            ("2^-1", 0.5),
            ("1/2*4", 2.0),
            ("8/2/2 - 1 - 1", 0.0),
            ("1.5e-1 + .85 * -(-1)", 1.0),
            ("cost * cos(pi)", -0.5),
            ("min(t, 1) + max(t, 1) + step(-t)", 4.0),
        ] {
            let value: f64 = Expression::parse(text, &["t", "cost"]).unwrap().evaluate(&[3.0, 0.5]);
            assert!((value - expected).abs() < 1e-12, "{text} = {value}");
        }
    }

    #[test]
    fn malformed_formulas_are_refused() {
        for text in [
            "",
            "2t",
            "1,5",
            "(1",
            "1)",
            "1 +",
            "1..2",
            "sin",
            "sine(1)",
            "min(1)",
            "h",
            &"(".repeat(100_000),
        ] {
            assert!(Expression::parse(text, &["t"]).is_err(), "{text}");
        }
    }
}
