//! The lower triangle of a Hermitian matrix in strips of rows, which are the units of work of threads and ranks.

use std::marker::PhantomData;

use nqs_core::Complex;
use nqs_core::internal::{Ranks, vectorized};
use nqs_models::internal::{Aligned, Float};
use rayon::prelude::*;

use super::Field;
use super::square::Square;
use super::strip_product::{Column, Columns, HEIGHT, Tile, add_product};

/// [`HEIGHT`] rows, from the first column to the end of their tile on the diagonal. All real parts come first.
pub(super) struct Strip<T> {
    values: Aligned<f64>,
    field: PhantomData<T>,
}

impl<T: Field> Strip<T> {
    /// The strip with this `index`, filled with zeros.
    fn zeros(index: usize) -> Self {
        Self { values: Aligned::zeros(T::PARTS * (index + 1) * HEIGHT * HEIGHT), field: PhantomData }
    }

    /// The number of columns.
    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.values.len() / (T::PARTS * HEIGHT)
    }

    #[inline(always)]
    pub(super) fn columns(&self, range: std::ops::Range<usize>) -> Columns<'_, f64> {
        let (re, im) = self.values.as_chunks().0.split_at(self.width());
        [&re[range.clone()], im.get(range).unwrap_or_default()]
    }

    /// The parts of the tile with this `index`. A real matrix has no second part.
    #[inline(always)]
    pub(super) fn tile_mut(&mut self, index: usize) -> [&mut [Column<f64>]; 2] {
        let width = self.width();
        let (re, im) = self.values.as_chunks_mut().0.split_at_mut(width);
        let range = index * HEIGHT..(index + 1) * HEIGHT;
        [&mut re[range.clone()], im.get_mut(range).unwrap_or_default()]
    }

    /// Adds `sign` times the parts of a tile to the tile with this `index`.
    pub(super) fn add_tile<F: Float>(&mut self, index: usize, sign: f64, parts: &[Tile<F>]) {
        vectorized(
            #[inline(always)]
            || {
                for (sums, terms) in self.tile_mut(index).into_iter().zip(parts) {
                    for (sum, term) in sums.as_flattened_mut().iter_mut().zip(terms.as_flattened()) {
                        *sum += sign * term.widened();
                    }
                }
            },
        );
    }

    #[inline(always)]
    pub(super) fn entry(&self, row: usize, column: usize) -> Complex {
        let at = column * HEIGHT + row;
        Complex::new(
            self.values[at],
            if T::IS_COMPLEX { self.values[self.values.len() / 2 + at] } else { 0.0 },
        )
    }

    /// Replaces this strip by that of the rank `owner`.
    pub(super) fn broadcast(&mut self, owner: usize, ranks: &Ranks) {
        ranks.broadcast(owner, &mut self.values);
    }
}

/// The rank that works on the strip with this `index`. Later strips are longer, so the ranks take turns back and forth.
pub(super) fn owner(index: usize, ranks: &Ranks) -> usize {
    let turn = index % (2 * ranks.count());
    turn.min(2 * ranks.count() - 1 - turn)
}

/// A Hermitian matrix, padded with zeros to whole strips. Each rank need only have the values of the strips it owns.
pub(super) struct Strips<T> {
    pub(super) size: usize,
    pub(super) strips: Vec<Strip<T>>,
    pub(super) ranks: Ranks,
}

impl<T: Field> Strips<T> {
    pub(super) fn zeros(size: usize, ranks: &Ranks) -> Self {
        let strips = (0..size.div_ceil(HEIGHT)).into_par_iter().with_max_len(1).map(Strip::zeros).collect();
        Self { size, strips, ranks: ranks.clone() }
    }

    /// The strips of a matrix whose `lower` triangle every rank has.
    pub(super) fn of_matrix(lower: &Square<T>, ranks: &Ranks) -> Self {
        let size = lower.size();
        let mut matrix = Self::zeros(size, ranks);
        matrix.for_each_owned(|index, strip| {
            let rows = index * HEIGHT..size.min((index + 1) * HEIGHT);
            for column in 0..rows.end {
                for (part, plane) in strip.tile_mut(column / HEIGHT).into_iter().enumerate().take(T::PARTS) {
                    let entries = plane[column % HEIGHT].iter_mut().zip(&lower.column(column)[rows.clone()]);
                    entries.for_each(|(entry, &value)| *entry = f64::part(value.into(), part));
                }
            }
        });
        matrix
    }

    /// Runs `work` on the index of each strip and the strip, in parallel. The longest strips are begun first.
    pub(super) fn for_each(&mut self, work: impl Fn(usize, &mut Strip<T>) + Sync) {
        self.strips.iter_mut().enumerate().rev().par_bridge().for_each(|(index, strip)| work(index, strip));
    }

    /// The same for the strips that this rank owns.
    pub(super) fn for_each_owned(&mut self, work: impl Fn(usize, &mut Strip<T>) + Sync) {
        let ranks = self.ranks.clone();
        let rank = ranks.rank();
        self.for_each(|index, strip| {
            if owner(index, &ranks) == rank {
                work(index, strip);
            }
        });
    }

    /// Subtracts vwᴴ + wvᴴ for each of the `pairs` of vectors v and w.
    pub(super) fn subtract_outer_products(&mut self, pairs: &[[Vec<T>; 2]]) {
        let count = 2 * pairs.len();
        let panel = |first: usize, is_swapped: bool| -> Vec<Column<f64>> {
            let column = |index: usize| {
                let vector = &pairs[index % count / 2][(index % 2) ^ usize::from(is_swapped)];
                std::array::from_fn(|row| {
                    vector.get(first + row).map_or(0.0, |&z| f64::part(z.into(), index / count))
                })
            };
            (0..T::PARTS * count).map(column).collect()
        };
        let swapped: Vec<_> = (0..self.size).step_by(HEIGHT).map(|first| panel(first, true)).collect();
        self.for_each_owned(|index, strip| {
            let left = panel(index * HEIGHT, false);
            for (other, right) in swapped.iter().enumerate().take(index + 1) {
                let product = &mut [Tile::zeros(); 2][..T::PARTS];
                add_product(product, left.split_at(count).into(), right.split_at(count).into());
                strip.add_tile(other, -1.0, product);
            }
        });
    }

    /// Replaces every strip by its sum over the ranks.
    pub(super) fn sum_over_ranks(&mut self) {
        self.strips.iter_mut().for_each(|strip| self.ranks.sum(&mut strip.values));
    }

    /// The lower triangle as a matrix, on every rank.
    pub(super) fn into_matrix(mut self) -> Square<T> {
        for (index, strip) in self.strips.iter_mut().enumerate() {
            strip.broadcast(owner(index, &self.ranks), &self.ranks);
        }
        let mut lower = Square::zeros(self.size);
        lower.as_mut().par_col_iter_mut().enumerate().with_min_len(HEIGHT).for_each(|(column, entries)| {
            for (row, entry) in entries.iter_mut().enumerate().skip(column) {
                let value = self.strips[row / HEIGHT].entry(row % HEIGHT, column);
                *entry = T::part(if row == column { value.re.into() } else { value }, 0);
            }
        });
        lower
    }
}
