//! Terms on fermions, bosons and spins S.

use nqs_core::{
    OccupationOperator, OccupationSpace, OccupationSum, OneBody, Operator, Result, Space, Streams,
};

use crate::system::symbolic_terms::Algebra;
use crate::system::terms::Shape;

/// The mean of an operator is taken on so many random configurations.
const ROWS: usize = 1024;

impl Algebra for OccupationSpace {
    type Sum = OccupationSum;

    fn on(&self, op: &str, lists: &[Vec<usize>]) -> Result<OccupationSum> {
        OccupationSum::on(self, op, lists)
    }

    fn operator(&self, sum: &OccupationSum) -> Result<Box<dyn Operator>> {
        Ok(Box::new(OccupationOperator::new(self, sum)?))
    }

    fn strength(&self, sum: &OccupationSum) -> f64 {
        OccupationOperator::new(self, sum).map_or(0.0, |operator| operator.strength())
    }

    fn mean(&self, sum: &OccupationSum) -> f64 {
        let Ok(operator) = OccupationOperator::new(self, sum) else { return 0.0 };
        let (mut x, mut stream) = (vec![0; self.words()], Streams::new(0).stream(0));
        let sample = |_| {
            self.randomize(&mut x, &mut stream);
            operator.diagonal(&x).re
        };
        (0..ROWS).map(sample).sum::<f64>() / ROWS as f64
    }

    fn shape(&self, sum: &OccupationSum) -> Shape {
        Shape {
            size: sum.size(),
            is_real: sum.is_real(),
            width: sum.mean_word_length(self),
            sites: sum.touched_sites(self),
            is_hermitian: OccupationOperator::new(self, sum).is_ok_and(|operator| operator.is_hermitian()),
        }
    }

    fn one_body(&self, sum: &OccupationSum) -> Option<OneBody> {
        OccupationOperator::new(self, sum).ok()?.one_body()
    }
}
