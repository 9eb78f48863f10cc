//! Products of the operators of a correlation function, which a space forms from their symbols.

use std::sync::Arc;

use nqs_core::{Operator, Result};
use nqs_dynamics::internal::PairOperators;

use super::symbolic_terms::Algebra;

/// An operator Aᵢ on one list of sites. It may have several components, such as Sx, Sy and Sz.
#[derive(Clone, Debug)]
pub struct LocalOperator {
    pub(crate) sites: Vec<usize>,
    /// The [angle](nqs_core::Lattice::twist_angle) of each of those sites, if the lattice has a twist.
    pub(crate) angles: Option<Vec<f64>>,
    /// Each component as a sum of words, each with its coefficient.
    pub(crate) components: Vec<Vec<(String, f64)>>,
}

/// The correlations that a space can measure. Every [`Algebra`] has them.
pub trait Products {
    /// The pairs Aᵢ†Aⱼ of these `operators`, with one of the `classes` for each pair.
    ///
    /// On a twisted lattice, the angles of Aⱼ are raised by `shift`(i, j).
    fn pair_operators(
        &self,
        operators: &[LocalOperator],
        classes: Vec<u32>,
        shift: &(dyn Fn(usize, usize) -> f64 + Sync),
    ) -> Result<PairOperators>;
}

impl<A: Algebra> Products for A {
    fn pair_operators(
        &self,
        operators: &[LocalOperator],
        classes: Vec<u32>,
        shift: &(dyn Fn(usize, usize) -> f64 + Sync),
    ) -> Result<PairOperators> {
        let of_operator = |operator: &LocalOperator| -> Result<Vec<A::Sum>> {
            let add = |sum, (op, coefficient): &(String, f64)| {
                Result::<_>::Ok(sum + self.factor_on(op, &operator.sites)? * *coefficient)
            };
            operator.components.iter().map(|words| words.iter().try_fold(A::Sum::default(), add)).collect()
        };
        let sums: Vec<Vec<A::Sum>> = operators.iter().map(of_operator).collect::<Result<_>>()?;
        let twisted = |index: usize, sum: &A::Sum, shift: f64| {
            let LocalOperator { sites, angles, .. } = &operators[index];
            let shifted =
                angles.as_ref().map(|angles| Vec::from_iter(angles.iter().map(|angle| angle + shift)));
            shifted.map_or(Ok(sum.clone()), |angles| self.twisted_on(sum.clone(), sites, &angles))
        };
        let singles_of = |index: usize| -> Result<Vec<Option<Arc<dyn Operator>>>> {
            let single = |sum: &A::Sum| {
                self.is_even(sum).then(|| self.operator(&twisted(index, sum, 0.0)?).map(Arc::from))
            };
            sums[index].iter().map(|sum| single(sum).transpose()).collect()
        };
        let product = |i: usize, j: usize| {
            let mut total = A::Sum::default();
            for (left, right) in sums[i].iter().zip(&sums[j]) {
                let conjugate = self.adjoint(&twisted(i, left, 0.0)?);
                total = total + self.product(&conjugate, &twisted(j, right, shift(i, j))?);
            }
            self.operator(&total).map(Arc::from)
        };
        let singles = (0..operators.len()).map(singles_of).collect::<Result<_>>()?;
        PairOperators::new(Arc::new(self.clone()), singles, classes, product)
    }
}
