//! The sums of a diagonal correlation function, which need no amplitudes.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use super::operators::PairOperators;
use super::sums::{Layout, Sums};

/// The number of configurations in one product of matrices.
const BATCH: usize = 256;

/// The sums over these configurations, each with its weight w. All Σ w Aᵢ(x) Aⱼ(x) come from one Gram matrix.
pub(super) fn sums(operators: &PairOperators, layout: &Layout, members: &[(&[u64], f64)]) -> Sums {
    let count = operators.count();
    let components = operators.singles[0].len();
    let mut sums = layout.zeros();
    let mut gram = Mat::<f64>::zeros(count, count);
    let mut values = Mat::<f64>::zeros(count, components * BATCH.min(members.len()));
    for batch in members.chunks(BATCH) {
        for (index, &(x, weight)) in batch.iter().enumerate() {
            let root = weight.sqrt();
            sums.weights[0] += weight;
            for component in 0..components {
                let column = values.col_as_slice_mut(index * components + component);
                for (i, (entry, single)) in column.iter_mut().zip(&operators.singles).enumerate() {
                    *entry =
                        root * single[component].as_ref().map_or(0.0, |operator| operator.diagonal(x).re);
                    if operators.is_connected {
                        sums.values[layout.classes + i * components + component] += root * *entry;
                    }
                }
            }
        }
        let filled = values.subcols(0, components * batch.len());
        let whole = BlockStructure::Rectangular;
        let upper = BlockStructure::TriangularUpper;
        matmul(&mut gram, upper, Accum::Add, filled, whole, filled.transpose(), whole, 1.0, Par::Seq);
    }
    for j in 0..count {
        let classes = &operators.classes[PairOperators::index(0, j)..][..=j];
        for (i, (&class, product)) in classes.iter().zip(gram.col_as_slice(j)).enumerate() {
            sums.values[class as usize].re += if i == j { *product } else { 2.0 * product };
        }
    }
    sums
}
