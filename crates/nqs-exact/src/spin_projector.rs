//! Löwdin's projector on one value S of the total spin: the product of (S² − λ′)/(λ − λ′) over the other eigenvalues λ′.

use nqs_core::internal::TotalSpin;
use nqs_core::{Complex, Result};

use crate::sparse::SparseMatrix;

pub(crate) struct SpinProjector {
    matrix: SparseMatrix,
    /// λ = S(S + 1).
    eigenvalue: f64,
    /// The λ′, with the nearest first. In that order the factors amplify rounding errors least.
    others: Vec<f64>,
}

impl SpinProjector {
    pub(crate) fn new(operator: &TotalSpin, spin: f64) -> Result<Self> {
        let eigenvalue = spin * (spin + 1.0);
        let others = operator.values().into_iter().filter(|&other| other != spin);
        let mut others: Vec<f64> = others.map(|other| other * (other + 1.0)).collect();
        others.sort_by(|a, b| (a - eigenvalue).abs().total_cmp(&(b - eigenvalue).abs()));
        Ok(Self { matrix: SparseMatrix::new(operator)?, eigenvalue, others })
    }

    pub(crate) fn apply(&self, vector: Vec<Complex>) -> Vec<Complex> {
        self.others.iter().fold(vector, |vector, other| {
            let product = self.matrix.apply(&vector).into_iter().zip(vector);
            product.map(|(square, value)| (square - value * other) / (self.eigenvalue - other)).collect()
        })
    }
}
