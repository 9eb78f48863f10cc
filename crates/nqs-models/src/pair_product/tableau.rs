//! All ratios of the minors of a matrix F, kept up to date by exchange steps.
//!
//! Stack F, with R rows and C columns, on the C × C identity, and call each of these R + C rows a *variable*. A *basis*
//! B is a set of C variables: the rows U of F, and the rows of the identity that belong to the columns outside D. The
//! determinant of those rows, in ascending order, is det F\[U, D\] · (−1)^Σ(dₖ − k).
//!
//! The *tableau* T expresses each of the other R variables as a combination of the basis. Replacing a ∈ B by b ∉ B
//! multiplies the determinant by ±T\[b, a\], and several replacements by a minor of T. An exchange step updates T in
//! O(RC) operations. It starts as F itself, with U and D empty.
//!
//! If its entries are packs, a tableau holds several matrices F with the same basis and the same pivots.

use nqs_core::{Amplitude, spin};

use super::entry::Entry;
use super::exchanges::{Exchanges, sorting_sign};
use crate::determinant::determinant;
use crate::scalar::largest;

/// No exchange step is made that would multiply a determinant by less than this, so T stays finite near a node.
const SMALLEST_PIVOT: f64 = 1e-4;

/// Up to this many exchange steps are applied in one pass over T. Their pivots are looked for in as many rows.
const BLOCK: usize = 4;

#[derive(Clone)]
pub(super) struct Tableau<E> {
    /// T, row by row.
    entries: Vec<E>,
    columns: usize,
    /// The variables of the basis, as a bit set.
    pub(super) basis: Vec<u64>,
    /// For a variable of the basis its column of T, and for any other its row.
    places: Vec<usize>,
    /// The determinant of the basis is `factor` · exp(`log`).
    pub(super) factor: E,
    pub(super) log: f64,
}

impl<E: Entry> Tableau<E> {
    /// The tableau of the row-major `matrix` after up to `steps` exchange steps with complete pivoting, which lead to
    /// a large minor.
    pub(super) fn new(matrix: Vec<E>, [rows, columns]: [usize; 2], steps: usize) -> Self {
        let mut basis = vec![0; (rows + columns).div_ceil(64)];
        (rows..rows + columns).for_each(|variable| spin::flip(&mut basis, variable));
        let places = (0..rows).chain(0..columns).collect();
        let mut tableau = Self { entries: matrix, columns, basis, places, factor: E::splat(1.0), log: 0.0 };
        let mut exchanges =
            Exchanges { leaving: (rows..rows + columns).collect(), entering: (0..rows).collect() };
        let mut solved = Vec::new();
        for _ in 0..steps {
            let Some((_, best)) = tableau.best_pivot(&exchanges.leaving, &exchanges.entering) else { break };
            exchanges.entering.swap(0, best);
            tableau.exchange_block(&mut exchanges, 1, &mut solved);
        }
        tableau
    }

    /// Overwrites this tableau with an `other` one of the same shape, without allocating.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.entries.copy_from_slice(&other.entries);
        self.basis.copy_from_slice(&other.basis);
        self.places.copy_from_slice(&other.places);
        self.factor = other.factor;
        self.log = other.log;
    }

    #[inline(always)]
    fn entry(&self, leaving: usize, entering: usize) -> E {
        self.entries[self.places[entering] * self.columns + self.places[leaving]]
    }

    #[inline(always)]
    fn submatrix<const N: usize>(&self, Exchanges { leaving, entering }: &Exchanges) -> [[E; N]; N] {
        let mut matrix = [[self.factor; N]; N];
        for (row, &b) in matrix.iter_mut().zip(&entering[..N]) {
            for (entry, &a) in row.iter_mut().zip(&leaving[..N]) {
                *entry = self.entry(a, b);
            }
        }
        matrix
    }

    /// The minor of T that belongs to these `exchanges`, if it is small enough for an explicit formula.
    #[inline(always)]
    pub(super) fn small_minor(&self, exchanges: &Exchanges) -> Option<E> {
        #[inline(always)]
        fn wedge<E: Entry>(a: &[E], b: &[E], i: usize, j: usize) -> E {
            a[i] * b[j] - a[j] * b[i]
        }
        Some(match exchanges.leaving.len() {
            0 => E::splat(1.0),
            1 => self.submatrix::<1>(exchanges)[0][0],
            2 => {
                let [a, b] = &self.submatrix::<2>(exchanges);
                wedge(a, b, 0, 1)
            }
            3 => {
                let [a, b, c] = &self.submatrix::<3>(exchanges);
                wedge(a, b, 0, 1) * c[2] - wedge(a, b, 0, 2) * c[1] + wedge(a, b, 1, 2) * c[0]
            }
            4 => {
                let [a, b, c, d] = &self.submatrix::<4>(exchanges);
                wedge(a, b, 0, 1) * wedge(c, d, 2, 3) - wedge(a, b, 0, 2) * wedge(c, d, 1, 3)
                    + wedge(a, b, 0, 3) * wedge(c, d, 1, 2)
                    + wedge(a, b, 1, 2) * wedge(c, d, 0, 3)
                    - wedge(a, b, 1, 3) * wedge(c, d, 0, 2)
                    + wedge(a, b, 2, 3) * wedge(c, d, 0, 1)
            }
            _ => return None,
        })
    }

    /// The minor of any size in one `lane`.
    #[inline(always)]
    pub(super) fn minor(&self, Exchanges { leaving, entering }: &Exchanges, lane: usize) -> Amplitude {
        let mut matrix = Vec::with_capacity(leaving.len() * entering.len());
        entering.iter().for_each(|&b| matrix.extend(leaving.iter().map(|&a| self.entry(a, b).lane(lane))));
        determinant(&mut matrix, leaving.len())
    }

    /// The positions in `leaving` and `entering` of the largest entry, unless it is too small for a pivot.
    #[inline(always)]
    fn best_pivot(&self, leaving: &[usize], entering: &[usize]) -> Option<(usize, usize)> {
        let best_in_row = |(l, &b): (usize, &usize)| {
            let row = &self.entries[self.places[b] * self.columns..][..self.columns];
            largest(0..leaving.len(), |k| row[self.places[leaving[k]]].smallest_size())
                .map(|(k, size)| ((k, l), size))
        };
        let (best, size) = largest(entering.iter().enumerate().filter_map(best_in_row), |(_, size)| size)?;
        (size > SMALLEST_PIVOT).then_some(best.0)
    }

    /// One exchange step, which solves the row of `entering` for `leaving`, and substitutes that into these `rows` only.
    #[inline(always)]
    fn exchange(&mut self, leaving: usize, entering: usize, rows: &[usize], solved: &mut Vec<E>) {
        let pivot = self.entry(leaving, entering);
        self.factor = self.factor * pivot * E::splat(sorting_sign(&self.basis, &[leaving], &[entering]));
        let size = self.factor.largest_size();
        if !(1e-8..1e8).contains(&size) {
            self.factor = self.factor * E::splat(size.recip());
            self.log += size.ln();
        }
        let [column, pivot_row] = [self.places[leaving], self.places[entering]];
        let inverse = pivot.reciprocal();
        let row = &mut self.entries[pivot_row * self.columns..][..self.columns];
        row.iter_mut().for_each(|entry| *entry = *entry * -inverse);
        row[column] = inverse;
        self.copy_solved_rows(&[[pivot_row, column]], solved);
        self.substitute::<1>(
            rows.iter().copied().filter(|&row| row != pivot_row),
            &[[pivot_row, column]],
            solved,
        );
        self.places.swap(leaving, entering);
        spin::flip(&mut self.basis, leaving);
        spin::flip(&mut self.basis, entering);
    }

    /// Copies the row of each of the `pivots`, minus 1 in the pivot's column. That removes the old entry of the column
    /// when the row is added to another.
    #[inline(always)]
    fn copy_solved_rows(&self, pivots: &[[usize; 2]], solved: &mut Vec<E>) {
        solved.clear();
        for (index, &[row, column]) in pivots.iter().enumerate() {
            solved.extend_from_slice(&self.entries[row * self.columns..][..self.columns]);
            let entry = &mut solved[index * self.columns + column];
            *entry = *entry - E::splat(1.0);
        }
    }

    /// Substitutes the `solved` rows of N `pivots` into these `rows`.
    #[inline(always)]
    fn substitute<const N: usize>(
        &mut self,
        rows: impl Iterator<Item = usize>,
        pivots: &[[usize; 2]],
        solved: &[E],
    ) {
        let width = self.columns;
        let solved: [&[E]; N] = std::array::from_fn(|index| &solved[index * width..][..width]);
        for row in rows {
            let row = &mut self.entries[row * width..][..width];
            let mut scales = [self.factor; N];
            for index in 0..N {
                scales[index] = row[pivots[index][1]];
            }
            for column in 0..width {
                let mut sum = row[column];
                for index in 0..N {
                    sum = sum + scales[index] * solved[index][column];
                }
                row[column] = sum;
            }
        }
    }

    /// Makes as many exchange steps as possible with the first `count` entering variables, and removes those steps
    /// from the `exchanges`. Returns their number.
    #[inline(always)]
    fn exchange_block(&mut self, exchanges: &mut Exchanges, count: usize, solved: &mut Vec<E>) -> usize {
        let Exchanges { leaving, entering } = exchanges;
        let mut block = [0; BLOCK];
        block.iter_mut().zip(&entering[..count]).for_each(|(row, &variable)| *row = self.places[variable]);
        let block = &block[..count];
        let mut pivots = [[0; 2]; BLOCK];
        let mut steps = 0;
        while let Some((k, l)) = self.best_pivot(leaving, &entering[..count - steps]) {
            let [a, b] = [leaving.swap_remove(k), entering.remove(l)];
            pivots[steps] = [self.places[b], self.places[a]];
            self.exchange(a, b, block, solved);
            steps += 1;
        }
        self.copy_solved_rows(&pivots[..steps], solved);
        let others =
            (0..self.entries.len() / self.columns).filter(|row| !block.iter().any(|other| other == row));
        match steps {
            0 => {}
            1 => self.substitute::<1>(others, &pivots, solved),
            2 => self.substitute::<2>(others, &pivots, solved),
            3 => self.substitute::<3>(others, &pivots, solved),
            _ => self.substitute::<BLOCK>(others, &pivots, solved),
        }
        steps
    }

    /// Moves the basis to `target`, and returns whether it has arrived. Near a node it stops before an exchange whose
    /// pivot is too small.
    #[inline(always)]
    pub(super) fn move_towards(
        &mut self,
        target: &[u64],
        exchanges: &mut Exchanges,
        solved: &mut Vec<E>,
    ) -> bool {
        exchanges.find(&self.basis, target);
        let mut rows_without_pivot = 0;
        while rows_without_pivot < exchanges.entering.len() {
            let count = exchanges.entering.len().min(BLOCK);
            if self.exchange_block(exchanges, count, solved) > 0 {
                rows_without_pivot = 0;
            } else {
                rows_without_pivot += count;
                exchanges.entering.rotate_left(count);
            }
        }
        exchanges.entering.is_empty() && exchanges.leaving.is_empty()
    }
}
