//! Powers of an operator, applied to the state of an ensemble.

use nqs_core::internal::Distinct;
use nqs_core::{Complex, Operator, Result, Row};

use crate::{Ensemble, Evaluator};

/// The rows that are held at once have about this many elements.
const ELEMENTS_AT_ONCE: f64 = 1e6;

/// An upper bound on the elements in one row of `operator` to the power `exponent`.
pub fn elements_of_power(operator: &dyn Operator, exponent: usize) -> f64 {
    let channels = operator.channels() as f64;
    let choices: f64 = (1..=exponent).map(|step| (channels + step as f64) / step as f64).product();
    choices.min(operator.space().basis().map_or(f64::INFINITY, |basis| basis.dimension() as f64))
}

/// The row of `x` in `operator` to the power `exponent`, in which the paths that end on one configuration are merged.
fn row_of_power(operator: &dyn Operator, exponent: usize, x: &[u64]) -> Row {
    let mut row = Row::new(x.len());
    let mut reached = Distinct::new(x.len());
    reached.insert(x);
    let mut elements = vec![Complex::ONE];
    for _ in 0..exponent {
        let mut next = vec![Complex::ZERO; elements.len()];
        for (index, &element) in elements.iter().enumerate().filter(|(_, element)| **element != Complex::ZERO)
        {
            operator.write_row(&reached.configurations()[index], &mut row);
            next[index] += element * row.diagonal;
            for (y, step) in row.neighbours.iter().zip(&row.elements) {
                let target = reached.insert(y);
                next.resize(next.len().max(target + 1), Complex::ZERO);
                next[target] += element * step;
            }
        }
        elements = next;
    }
    let mut power = Row::new(x.len());
    power.diagonal = elements[0];
    for (y, &element) in reached.configurations().iter().zip(&elements).skip(1) {
        if element != Complex::ZERO {
            power.neighbours.push(y);
            power.elements.push(element);
        }
    }
    power
}

#[doc(hidden)]
impl Ensemble {
    /// The rows of Aᵏψ, for A = `operator` and k = `exponent`.
    ///
    /// ‖Aψ‖² would be cheaper than ⟨ψ|A²ψ⟩, but it is biased wherever Aψ has weight that the samples do not reach.
    ///
    /// # Errors
    ///
    /// As [`apply`](Self::apply).
    pub fn apply_power(
        &self,
        operator: &dyn Operator,
        exponent: usize,
        evaluator: &mut Evaluator,
    ) -> Result<Vec<Complex>> {
        if exponent == 1 {
            return self.apply(operator, evaluator);
        }
        evaluator.state().space().check_same(operator.space(), "an observable")?;
        if operator.channels() == 0 {
            let rows = self.configurations().iter().zip(self.amplitudes());
            return Ok(rows.map(|(x, u)| operator.diagonal(x).powu(exponent as u32) * u).collect());
        }
        let rows: Vec<usize> = (0..self.configurations().len()).collect();
        let mut actions = Vec::new();
        for rows in rows.chunks(((ELEMENTS_AT_ONCE / elements_of_power(operator, exponent)) as usize).max(16))
        {
            let piece = self.apply_labelled(rows, 1, evaluator, |_, x, row| {
                row.add(0, 1.0, &row_of_power(operator, exponent, x));
            })?;
            actions.extend(piece.concat());
        }
        Ok(actions)
    }
}
