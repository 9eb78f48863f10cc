//! Putting values and formulas into an expression, and taking it apart into products.

use crate::expression::Expression;
use crate::operation::{Binary, Number, Operation, Unary};

/// A formula is written as a sum of products only if that has at most so many operations.
const MOST_SEPARATED: usize = 2000;

/// A factor of the first kind of variable, and one of the second.
type Product = [Vec<Operation>; 2];

/// A part of a formula that is being separated.
struct Part {
    /// Where it begins in the program.
    start: usize,
    /// Whether it has variables of each kind.
    has: [bool; 2],
    products: Vec<Product>,
}

impl Expression {
    /// Replaces each variable that has a `formula` by that formula. The result is `None` if it would have more than
    /// `most` operations.
    pub fn substituted<'a>(&self, formula: impl Fn(usize) -> Option<&'a Self>, most: usize) -> Option<Self> {
        let mut program = Vec::new();
        for &operation in &self.program {
            let inner = if let Operation::Variable(variable) = operation { formula(variable) } else { None };
            program.extend(inner.map_or(&[operation][..], |inner| &inner.program));
            if inner.is_some() && program.len() > most {
                return None;
            }
        }
        Some(Self { program })
    }

    /// Evaluates every part that depends only on the variables that have a `value`, and looks up the `entry` of each
    /// list. An index that is not known yet is passed as NaN.
    pub fn partially_evaluated<E>(
        &self,
        value: impl Fn(usize) -> Option<f64>,
        entry: impl Fn(usize, &[f64]) -> Result<f64, E>,
    ) -> Result<Self, E> {
        let mut program = Vec::new();
        for &operation in &self.program {
            // An operand that is known is one number, so the last operations are the operands.
            let known = |back: usize| match program.get(program.len().wrapping_sub(back)) {
                Some(&Operation::Number(value)) => Some(value),
                _ => None,
            };
            let (operands, result) = match operation {
                Operation::Number(_) | Operation::ImaginaryUnit => (0, None),
                Operation::Variable(variable) => (0, value(variable)),
                Operation::Entry(list, count) => {
                    let indices: Vec<f64> =
                        (1..=count).rev().map(|back| known(back).unwrap_or(f64::NAN)).collect();
                    (count, Some(entry(list, &indices)?))
                }
                Operation::Unary(function) => (1, known(1).map(|operand| operand.unary(function))),
                Operation::Binary(function) => {
                    (2, known(2).zip(known(1)).map(|(a, b)| a.binary(function, b)))
                }
            };
            program.truncate(program.len() - result.map_or(0, |_| operands));
            program.push(result.map_or(operation, Operation::Number));
        }
        Ok(Self { program })
    }

    /// Its value, if it is a plain number.
    pub fn as_number(&self) -> Option<f64> {
        if let [Operation::Number(value)] = self.program[..] { Some(value) } else { None }
    }

    /// Each list that has plain variables for all its indices, with those variables.
    pub fn plain_indices(&self) -> impl Iterator<Item = (usize, Vec<usize>)> {
        let variable = |operation: &Operation| {
            if let Operation::Variable(index) = operation { Some(*index) } else { None }
        };
        self.program.iter().enumerate().filter_map(move |(at, operation)| {
            let Operation::Entry(list, count) = *operation else { return None };
            Some((list, self.program[at - count..at].iter().map(variable).collect::<Option<_>>()?))
        })
    }

    /// Writes the formula as Σ fₖgₖ, where no fₖ has a variable of the second kind and no gₖ one of the first. It
    /// expands only sums, products and quotients. `kinds` says to which kinds a variable belongs.
    pub fn separated(&self, kinds: impl Fn(usize) -> [bool; 2]) -> Option<Vec<[Self; 2]>> {
        let mut stack: Vec<Part> = Vec::new();
        for (at, &operation) in self.program.iter().enumerate() {
            let leaf_kinds =
                if let Operation::Variable(variable) = operation { kinds(variable) } else { [false; 2] };
            let operands = stack.split_off(stack.len() - operation.operands());
            let start = operands.first().map_or(at, |first| first.start);
            let has = [0, 1].map(|kind| leaf_kinds[kind] || operands.iter().any(|operand| operand.has[kind]));
            let whole = self.program.get(start..=at).filter(|whole| whole.len() <= MOST_SEPARATED)?.to_vec();
            let products = match has {
                [true, true] => combined(operation, operands)?,
                [_, false] => vec![[whole, vec![Operation::Number(1.0)]]],
                [false, true] => vec![[vec![Operation::Number(1.0)], whole]],
            };
            if products.iter().flatten().map(Vec::len).sum::<usize>() > MOST_SEPARATED {
                return None;
            }
            stack.push(Part { start, has, products });
        }
        Some(
            stack
                .pop()?
                .products
                .into_iter()
                .map(|factors| factors.map(|program| Self { program }))
                .collect(),
        )
    }
}

/// The products that `operation` makes of those of its `operands`.
fn combined(operation: Operation, mut operands: Vec<Part>) -> Option<Vec<Product>> {
    let last = operands.pop()?.products;
    let first = operands.pop().map(|first| first.products).unwrap_or_default();
    let negated = |[f, g]: Product| [[&f[..], &[Operation::Unary(Unary::Negate)]].concat(), g];
    let joined =
        |a: &Product, b: &Product| [0, 1].map(|kind| [&a[kind][..], &b[kind], &[operation]].concat());
    match operation {
        Operation::Unary(Unary::Negate) => Some(last.into_iter().map(negated).collect()),
        Operation::Binary(Binary::Add) => Some([first, last].concat()),
        Operation::Binary(Binary::Subtract) => {
            Some(first.into_iter().chain(last.into_iter().map(negated)).collect())
        }
        Operation::Binary(Binary::Divide) if last.len() > 1 => None,
        Operation::Binary(Binary::Multiply | Binary::Divide) if first.len() * last.len() <= 64 => {
            Some(first.iter().flat_map(|a| last.iter().map(|b| joined(a, b))).collect())
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_separated_formula_keeps_its_value_and_mixes_no_variables() {
        let kinds = |variable| [variable == 0, variable == 1];
        for (text, products) in [
            ("c * cos(t) / x^1.5", Some(1)),
            ("-(x - t) * (c + sin(t) * x) / (t * exp(x))", Some(4)),
            ("x + c", Some(1)),
            ("cos(x - t)", None),
            ("1 / (x + t)", None),
        ] {
            let formula = Expression::parse(text, &["x", "t", "c"]).unwrap();
            let separated = formula.separated(kinds);
            assert_eq!(separated.as_ref().map(Vec::len), products, "{text}");
            let Some(separated) = separated else { continue };
            let apart = |[f, g]: &[Expression; 2]| {
                f.evaluate(&[0.7, f64::NAN, 3.0]) * g.evaluate(&[f64::NAN, 1.9, 3.0])
            };
            assert!(
                (separated.iter().map(apart).sum::<f64>() - formula.evaluate(&[0.7, 1.9, 3.0])).abs() < 1e-12,
                "{text}"
            );
        }
    }
}
