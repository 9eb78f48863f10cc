//! The quantum geometric tensor S = JᴴJ of a Jacobian whose form saves no arithmetic.

use nqs_models::internal::{Aligned, Float};
use rayon::prelude::*;

use super::Field;
use super::panels::take_columns;
use super::strip_product::{HEIGHT, Tile, add_product};
use super::strips::Strips;
use crate::Tangent;
use crate::jacobian::JacobianBlocks;

/// The number of row blocks that are expanded to dense rows at one time.
pub(super) const BLOCKS_PER_CHUNK: usize = 4;

/// The contribution of this rank's rows to JᴴWJ, or over the reals to its real part, from products in the precision F.
/// The diagonal matrix W has the `weights`, or is 1.
pub(super) fn local_part<T: Field, F: Float>(
    tangent: &Tangent,
    jacobian: &JacobianBlocks,
    weights: Option<&[f64]>,
) -> Strips<T> {
    let size = tangent.columns();
    let parts = tangent.row_parts();
    // Over the reals each part of a row of J is a term of the sum, and over the complex numbers each whole row.
    let lines_per_term = if T::IS_COMPLEX { parts } else { 1 };
    let mut gram = Strips::zeros(size, jacobian.ranks());
    let mut dense = Vec::new();
    let mut panels: Vec<Aligned<F>> = Vec::new();
    for chunk in jacobian.local_chunks(BLOCKS_PER_CHUNK) {
        let first_row = jacobian.bounds()[chunk.start];
        tangent.write_chunk(&jacobian.load(chunk), first_row, weights, &mut dense);
        let terms = dense.len() / (lines_per_term * size);
        let length = T::PARTS * terms * HEIGHT;
        if panels.first().is_none_or(|panel| panel.len() < length) {
            panels = (0..size).into_par_iter().step_by(HEIGHT).map(|_| Aligned::zeros(length)).collect();
        }
        // The strips of Jᴴ have the columns of J as their rows, with the imaginary parts negated.
        panels.par_iter_mut().enumerate().for_each(|(index, panel)| {
            let columns = panel.as_chunks_mut::<HEIGHT>().0;
            for (line, entries) in dense.chunks(size).enumerate() {
                let (term, plane) = (line / lines_per_term, line % lines_per_term);
                let sign = if plane == 0 { 1.0 } else { -1.0 };
                let entries = columns[plane * terms + term].iter_mut().zip(&entries[index * HEIGHT..]);
                entries.for_each(|(entry, value)| *entry = F::of(sign * value));
            }
            columns[lines_per_term * terms..T::PARTS * terms].fill([F::of(0.0); HEIGHT]);
        });
        let columns_of = |strip: usize| take_columns(&mut panels[strip].as_chunks().0, terms, T::PARTS);
        gram.for_each(|index, strip| {
            for other in 0..=index {
                let sums = &mut [Tile::zeros(); 2][..T::PARTS];
                add_product(sums, columns_of(index), columns_of(other));
                strip.add_tile(other, 1.0, sums);
            }
        });
    }
    gram
}
