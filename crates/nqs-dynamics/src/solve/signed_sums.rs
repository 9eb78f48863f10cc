//! The product of a matrix with one whose entries are all ±1, by tables.
//!
//! A few rows have only so many sums with signs. Once those are tabulated, each column takes one addition for all of
//! these rows, where a plain product takes one for each.

use faer::MatMut;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

/// A table is of this many rows, and so many tables stay in the fastest cache together.
const ROWS: usize = 5;
const TABLES: usize = 4;

const RUN: usize = 16;

/// A few consecutive entries of a row, or of a sum of rows.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Run([f64; RUN]);

/// A matrix of signs. For each group of rows and each column, it holds where in the tables their sum stands.
pub(super) struct Signs {
    columns: usize,
    places: Vec<[u8; TABLES]>,
}

impl Signs {
    /// The products xᵢxₖ of the pairs i ≥ k in each of the `rows`, unless an entry is not ±1.
    pub(super) fn of_pairs(rows: &[&[f64]]) -> Option<Self> {
        if !rows.iter().all(|row| row.iter().all(|entry| entry.abs() == 1.0)) {
            return None;
        }
        let (width, mut places) = (rows[0].len(), Vec::new());
        for group in rows.chunks(ROWS * TABLES) {
            let mut negative = vec![[0; TABLES]; width];
            for (index, row) in group.iter().enumerate() {
                for (bits, &entry) in negative.iter_mut().zip(*row) {
                    bits[index / ROWS] |= u8::from(entry < 0.0) << (index % ROWS);
                }
            }
            for (i, a) in negative.iter().enumerate() {
                places
                    .extend(negative[..=i].iter().map(|b| std::array::from_fn(|table| a[table] ^ b[table])));
            }
        }
        Some(Self { columns: width * (width + 1) / 2, places })
    }

    /// Adds to each column of `sums` the `rows` with that column's signs.
    pub(super) fn add_products(&self, rows: &[f64], sums: MatMut<f64>) {
        let width = sums.nrows();
        sums.par_row_chunks_mut(RUN).enumerate().with_max_len(1).for_each(|(index, strip)| {
            let runs = Arch::new().dispatch(Sums { signs: self, rows, width, first: index * RUN });
            for (column, run) in strip.col_iter_mut().zip(&runs) {
                column.iter_mut().zip(&run.0).for_each(|(sum, term)| *sum += term);
            }
        });
    }
}

/// For each column of signs, the sum of the `rows` of this `width` from their `first` entry on.
struct Sums<'a> {
    signs: &'a Signs,
    rows: &'a [f64],
    width: usize,
    first: usize,
}

impl WithSimd for Sums<'_> {
    type Output = Vec<Run>;

    // The compiler vectorises these plain loops for the width that pulp has enabled.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<Run> {
        let mut sums = vec![Run::default(); self.signs.columns];
        let mut tables = [[Run::default(); 1 << ROWS]; TABLES];
        let groups = self.rows.chunks(ROWS * TABLES * self.width);
        for (group, places) in groups.zip(self.signs.places.chunks(self.signs.columns)) {
            let mut runs = [[Run::default(); ROWS]; TABLES];
            for (run, row) in runs.as_flattened_mut().iter_mut().zip(group.chunks(self.width)) {
                match row[self.first..].first_chunk() {
                    Some(whole) => run.0 = *whole,
                    None => run.0[..self.width - self.first].copy_from_slice(&row[self.first..]),
                }
            }
            for (table, runs) in tables.iter_mut().zip(&runs) {
                table[0] = Run::default();
                for (bit, run) in runs.iter().enumerate() {
                    let (with_plus, with_minus) = table.split_at_mut(1 << bit);
                    for (plus, minus) in with_plus.iter_mut().zip(with_minus) {
                        let sum = plus.0;
                        for (lane, sum) in sum.iter().enumerate() {
                            (plus.0[lane], minus.0[lane]) = (sum + run.0[lane], sum - run.0[lane]);
                        }
                    }
                }
            }
            for (place, sum) in places.iter().zip(&mut sums) {
                let mut total = sum.0;
                for table in 0..TABLES {
                    let term = &tables[table][usize::from(place[table]) % (1 << ROWS)].0;
                    for lane in 0..RUN {
                        total[lane] += term[lane];
                    }
                }
                sum.0 = total;
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use nqs_core::Streams;
    use nqs_models::Dtype;

    use super::*;

    #[test]
    fn the_tables_give_the_plain_product_for_any_sizes() {
        let mut stream = Streams::new(1).stream(0);
        for (count, inputs, width) in [(1, 1, 1), (20, 4, 16), (47, 7, 37)] {
            let [x, rows] = [inputs, width].map(|length| {
                Dtype::Real.noise(count * length, 1.0, &mut stream).iter().map(|z| z.re).collect::<Vec<_>>()
            });
            assert!(Signs::of_pairs(&x.chunks(inputs).collect::<Vec<_>>()).is_none());
            let spins: Vec<f64> = x.iter().map(|x| x.signum()).collect();
            let spins: Vec<&[f64]> = spins.chunks(inputs).collect();
            let mut sums = Mat::ones(width, inputs * (inputs + 1) / 2);
            Signs::of_pairs(&spins).unwrap().add_products(&rows, sums.as_mut());
            for (column, (i, k)) in (0..inputs).flat_map(|i| (0..=i).map(move |k| (i, k))).enumerate() {
                for entry in 0..width {
                    let terms = spins.iter().zip(rows.chunks(width)).map(|(x, row)| x[i] * x[k] * row[entry]);
                    assert!((sums[(entry, column)] - 1.0 - terms.sum::<f64>()).abs() < 1e-12);
                }
            }
        }
    }
}
