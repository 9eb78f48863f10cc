//! An operator's matrix, stored by rows.

use nqs_core::{Complex, Error, Operator, Result, Row};
use rayon::prelude::*;

use crate::StateVector;
use crate::vector::CHUNK;

/// At 20 bytes an element, this is 5 GB.
const MOST_ELEMENTS: usize = 1 << 28;

pub(crate) struct SparseMatrix {
    chunks: Vec<Chunk>,
}

/// `CHUNK` consecutive rows.
#[derive(Default)]
struct Chunk {
    row_ends: Vec<usize>,
    columns: Vec<u32>,
    elements: Vec<Complex>,
}

impl SparseMatrix {
    pub(crate) fn new(operator: &dyn Operator) -> Result<Self> {
        let space = operator.space();
        let basis = space.basis_within(StateVector::MAX_DIMENSION, "an exact solution")?;
        let dimension = basis.dimension();
        if dimension.saturating_mul(operator.channels()) > MOST_ELEMENTS {
            let cause = format!("an operator on {space} may have more than {MOST_ELEMENTS} matrix elements");
            return Err(Error::input(cause, "use a smaller system, or fewer off-diagonal terms"));
        }
        let chunk = |start: usize| {
            let (mut chunk, mut x, mut row) =
                (Chunk::default(), vec![0; space.words()], Row::new(space.words()));
            for index in start..dimension.min(start + CHUNK) {
                basis.write_member(index, &mut x);
                operator.write_row(&x, &mut row);
                chunk
                    .columns
                    .extend(row.neighbours.iter().map(|y| basis.index_of(y) as u32).chain([index as u32]));
                chunk.elements.extend(row.elements.iter().chain([&row.diagonal]));
                chunk.row_ends.push(chunk.columns.len());
            }
            chunk.columns.shrink_to_fit();
            chunk.elements.shrink_to_fit();
            chunk
        };
        Ok(Self { chunks: (0..dimension).into_par_iter().step_by(CHUNK).map(chunk).collect() })
    }

    pub(crate) fn apply(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = vec![Complex::ZERO; vector.len()];
        product.par_chunks_mut(CHUNK).zip(&self.chunks).for_each(|(product, chunk)| {
            let mut start = 0;
            for (entry, &end) in product.iter_mut().zip(&chunk.row_ends) {
                let terms = chunk.columns[start..end].iter().zip(&chunk.elements[start..end]);
                *entry = terms.map(|(&column, element)| element * vector[column as usize]).sum();
                start = end;
            }
        });
        product
    }
}
