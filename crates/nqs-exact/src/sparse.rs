//! An operator's matrix, stored by rows.

use std::ops::Range;

use nqs_core::{Complex, Distinct, Error, Operator, Result, Row};
use rayon::prelude::*;

use crate::vector::{CHUNK, MAX_DIMENSION};

/// At 20 bytes an element, this is 5 GB.
const MOST_ELEMENTS: usize = 1 << 28;

pub(crate) struct SparseMatrix {
    chunks: Vec<Chunk>,
}

/// `CHUNK` consecutive rows, each with its diagonal element last.
#[derive(Default)]
struct Chunk {
    row_ends: Vec<usize>,
    columns: Vec<u32>,
    elements: Vec<Complex>,
}

impl Chunk {
    /// Where each row lies among the elements.
    fn rows(&self) -> impl Iterator<Item = Range<usize>> {
        self.row_ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end))
    }
}

impl SparseMatrix {
    pub(crate) fn new(operator: &dyn Operator) -> Result<Self> {
        let space = operator.space();
        let basis = space.basis_within(MAX_DIMENSION, "an exact solution")?;
        let dimension = basis.dimension();
        if dimension.saturating_mul(operator.channels()) > MOST_ELEMENTS {
            let cause = format!("an operator on {space} may have more than {MOST_ELEMENTS} matrix elements");
            return Err(Error::input(cause, "use a smaller system, or fewer off-diagonal terms"));
        }
        Ok(Self::between(
            operator,
            dimension,
            |index, x| basis.write_member(index, x),
            |y| Some(basis.index_of(y)),
        ))
    }

    /// The block of `operator` between these `members`.
    pub(crate) fn on(operator: &dyn Operator, members: &Distinct) -> Self {
        let all = members.configurations();
        Self::between(operator, all.len(), |index, x| x.copy_from_slice(&all[index]), |y| members.find(y))
    }

    /// The block between so many numbered configurations.
    fn between(
        operator: &dyn Operator,
        dimension: usize,
        write_member: impl Fn(usize, &mut [u64]) + Sync,
        index_of: impl Fn(&[u64]) -> Option<usize> + Sync,
    ) -> Self {
        let words = operator.space().words();
        let chunk = |start: usize| {
            let mut chunk = Chunk::default();
            let mut x = vec![0; words];
            let mut row = Row::new(words);
            for index in start..dimension.min(start + CHUNK) {
                write_member(index, &mut x);
                operator.write_row(&x, &mut row);
                let entries = row
                    .neighbours
                    .iter()
                    .zip(&row.elements)
                    .filter_map(|(y, &element)| Some((index_of(y)?, element)));
                for (column, element) in entries.chain([(index, row.diagonal)]) {
                    chunk.columns.push(column as u32);
                    chunk.elements.push(element);
                }
                chunk.row_ends.push(chunk.columns.len());
            }
            chunk.columns.shrink_to_fit();
            chunk.elements.shrink_to_fit();
            chunk
        };
        Self { chunks: (0..dimension).into_par_iter().step_by(CHUNK).map(chunk).collect() }
    }

    pub(crate) fn apply(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = vec![Complex::ZERO; vector.len()];
        self.add_product(vector, &mut product);
        product
    }

    /// Adds this matrix times `vector` to `sum`.
    pub(crate) fn add_product(&self, vector: &[Complex], sum: &mut [Complex]) {
        sum.par_chunks_mut(CHUNK).zip(&self.chunks).for_each(|(sum, chunk)| {
            for (entry, row) in sum.iter_mut().zip(chunk.rows()) {
                let terms = chunk.columns[row.clone()].iter().zip(&chunk.elements[row]);
                *entry += terms.map(|(&column, element)| element * vector[column as usize]).sum::<Complex>();
            }
        });
    }

    /// Subtracts the mean of the diagonal, which changes only a state's norm and phase.
    pub(crate) fn remove_trace(&mut self) {
        let diagonal =
            || self.chunks.iter().flat_map(|chunk| chunk.rows().map(|row| chunk.elements[row.end - 1]));
        let mean = diagonal().sum::<Complex>() / diagonal().count() as f64;
        for chunk in &mut self.chunks {
            chunk.row_ends.iter().for_each(|end| chunk.elements[end - 1] -= mean);
        }
    }

    /// The largest sum of moduli in a row. It bounds the eigenvalues.
    pub(crate) fn norm(&self) -> f64 {
        let of_chunk = |chunk: &Chunk| {
            let sum =
                |row: Range<usize>| chunk.elements[row].iter().map(|z| z.norm_sqr().sqrt()).sum::<f64>();
            chunk.rows().map(sum).fold(0.0, f64::max)
        };
        self.chunks.par_iter().map(of_chunk).reduce(|| 0.0, f64::max)
    }
}

/// `operator` times `vector`, without the time and memory that its matrix would take.
pub(crate) fn apply_once(operator: &dyn Operator, vector: &[Complex]) -> Result<Vec<Complex>> {
    let space = operator.space();
    let basis = space.basis_within(MAX_DIMENSION, "an exact solution")?;
    let mut product = vec![Complex::ZERO; vector.len()];
    product.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, product)| {
        let mut x = vec![0; space.words()];
        let mut row = Row::new(space.words());
        for (index, entry) in (chunk * CHUNK..).zip(product) {
            basis.write_member(index, &mut x);
            operator.write_row(&x, &mut row);
            *entry = row.act(vector[index], row.neighbours.iter().map(|y| vector[basis.index_of(y)]));
        }
    });
    Ok(product)
}
