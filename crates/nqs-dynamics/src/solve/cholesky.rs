//! A left-looking Cholesky factorisation in strips, which runs on all threads and ranks.

use nqs_core::Complex;
use nqs_core::internal::vectorized;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::Field;
use super::strip_product::{Column, Columns, HEIGHT, Tile, add_product};
use super::strips::{Strip, Strips, owner};
use crate::jacobian::dot;

/// The lower triangular factor L of G + λ = LLᴴ. Every rank has all of it.
pub(super) struct Cholesky<T>(Vec<Strip<T>>);

impl<T: Field> Cholesky<T> {
    /// Factorises the `matrix` G plus a positive `shift`. `None` if rounding has made the sum indefinite.
    ///
    /// Once a strip of L is complete, it gives one more tile of each later strip. That completes the next strip.
    pub(super) fn new(matrix: Strips<T>, shift: f64) -> Option<Self> {
        let Strips { mut strips, ranks, .. } = matrix;
        let rank = ranks.rank();
        finish_strip(strips.first_mut()?, shift);
        for step in 0..strips.len() {
            let (complete, later) = strips[step..].split_first_mut()?;
            complete.broadcast(owner(step, &ranks), &ranks);
            // An indefinite matrix leaves a NaN in each later pivot.
            if !complete.entry(HEIGHT - 1, complete.width() - 1).re.is_normal() {
                return None;
            }
            later.par_iter_mut().enumerate().with_max_len(1).for_each(|(distance, strip)| {
                if owner(step + 1 + distance, &ranks) == rank {
                    solve_tile(strip, complete);
                    if distance == 0 {
                        finish_strip(strip, shift);
                    }
                }
            });
        }
        Some(Self(strips))
    }

    /// (G + λ)⁻¹ · `vector`.
    pub(super) fn solve(&self, vector: &[T]) -> Vec<T> {
        let mut solution: Vec<Complex> = vector.iter().map(|&entry| entry.into()).collect();
        solution.resize(self.0.len() * HEIGHT, Complex::ZERO);
        Arch::new().dispatch(Substitute(&self.0, &mut solution));
        T::split(solution.into_iter().take(vector.len()), 1)
    }
}

/// The kernel that multiplies a vector by L⁻¹ and then by L⁻ᴴ.
struct Substitute<'a, T>(&'a [Strip<T>], &'a mut [Complex]);

impl<T: Field> WithSimd for Substitute<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(strips, vector) = self;
        for strip in strips {
            substitute_forward(strip, &mut vector[..strip.width()]);
        }
        for strip in strips.iter().rev() {
            substitute_backward(simd, strip, &mut vector[..strip.width()]);
        }
    }
}

/// The parts of one column of a tile, as values that the compiler keeps in registers.
type Parts = [Column<f64>; 2];

/// Subtracts `scale` times the column with this `index` from `sum`.
#[inline(always)]
fn subtract_column<T: Field>([re, im]: &mut Parts, scale: Complex, columns: Columns<f64>, index: usize) {
    let x = &columns[0][index];
    for row in 0..HEIGHT {
        re[row] = x[row].mul_add(-scale.re, re[row]);
    }
    if T::IS_COMPLEX {
        let y = &columns[1][index];
        for row in 0..HEIGHT {
            re[row] = y[row].mul_add(scale.im, re[row]);
        }
        for row in 0..HEIGHT {
            im[row] = y[row].mul_add(-scale.re, x[row].mul_add(-scale.im, im[row]));
        }
    }
}

#[inline(always)]
fn column_of<T: Field>(columns: Columns<f64>, index: usize) -> Parts {
    [columns[0][index], if T::IS_COMPLEX { columns[1][index] } else { [0.0; HEIGHT] }]
}

#[inline(always)]
fn store_column<T: Field>(tile: [&mut [Column<f64>]; 2], index: usize, column: &Parts, scale: f64) {
    for (plane, values) in tile.into_iter().zip(column).take(T::PARTS) {
        for row in 0..HEIGHT {
            plane[index][row] = scale * values[row];
        }
    }
}

/// Subtracts from the tile with this `index` what the columns before it contribute to it. `other` is the strip of L
/// with that index, or `None` for the strip itself.
fn subtract_earlier_columns<T: Field>(strip: &mut Strip<T>, index: usize, other: Option<&Strip<T>>) {
    let earlier = 0..index * HEIGHT;
    let product = &mut [Tile::zeros(); 2][..T::PARTS];
    add_product(product, strip.columns(earlier.clone()), other.unwrap_or(strip).columns(earlier));
    strip.add_tile(index, -1.0, product);
}

/// The column with this `index` in the tile of `strip` that begins at the column `first`, minus the contributions of
/// the tile's earlier columns. `diagonal` is the strip whose diagonal tile has the same columns.
#[inline(always)]
fn eliminated_column<T: Field>(strip: &Strip<T>, diagonal: &Strip<T>, first: usize, index: usize) -> Parts {
    let tile = strip.columns(first..first + HEIGHT);
    let mut column = column_of::<T>(tile, index);
    for k in 0..index {
        subtract_column::<T>(&mut column, diagonal.entry(index, first + k).conj(), tile, k);
    }
    column
}

/// Computes the tile of L in `strip` that lies below the diagonal of the `complete` strip.
fn solve_tile<T: Field>(strip: &mut Strip<T>, complete: &Strip<T>) {
    let first = complete.width() - HEIGHT;
    subtract_earlier_columns(strip, first / HEIGHT, Some(complete));
    vectorized(
        #[inline(always)]
        || {
            for index in 0..HEIGHT {
                let column = eliminated_column(strip, complete, first, index);
                let scale = complete.entry(index, first + index).re.recip();
                store_column::<T>(strip.tile_mut(first / HEIGHT), index, &column, scale);
            }
        },
    );
}

/// Computes the tile of L on the diagonal, after all others of its `strip`.
fn finish_strip<T: Field>(strip: &mut Strip<T>, shift: f64) {
    let first = strip.width() - HEIGHT;
    subtract_earlier_columns(strip, first / HEIGHT, None);
    vectorized(
        #[inline(always)]
        || {
            for index in 0..HEIGHT {
                let mut column = eliminated_column(strip, strip, first, index);
                column[0][index] += shift;
                column[0][..index].fill(0.0);
                column[1][..=index].fill(0.0);
                store_column::<T>(
                    strip.tile_mut(first / HEIGHT),
                    index,
                    &column,
                    column[0][index].sqrt().recip(),
                );
            }
        },
    );
}

/// Solves the rows of L y = b in `strip`. The last entries of `vector` hold their b, and those before hold y.
#[inline(always)]
fn substitute_forward<T: Field>(strip: &Strip<T>, vector: &mut [Complex]) {
    let first = strip.width() - HEIGHT;
    let columns = strip.columns(0..strip.width());
    let mut sums = [[0.0; HEIGHT]; 2];
    for (k, &entry) in vector[..first].iter().enumerate() {
        subtract_column::<T>(&mut sums, entry, columns, k);
    }
    for (row, entry) in vector[first..].iter_mut().enumerate() {
        *entry = (*entry + Complex::new(sums[0][row], sums[1][row])) / strip.entry(row, first + row).re;
        subtract_column::<T>(&mut sums, *entry, columns, first + row);
    }
}

/// Solves the last [`HEIGHT`] rows of Lᴴ x = y that `vector` holds, and subtracts their part from the rows before.
#[inline(always)]
fn substitute_backward<T: Field, S: Simd>(simd: S, strip: &Strip<T>, vector: &mut [Complex]) {
    let first = strip.width() - HEIGHT;
    let [x, y] = strip.columns(0..strip.width());
    let [mut re, mut im] = [[0.0; HEIGHT]; 2];
    for (k, entry) in vector.iter_mut().enumerate().rev() {
        entry.re -= dot(simd, &x[k], &re);
        if T::IS_COMPLEX {
            *entry -= Complex::new(dot(simd, &y[k], &im), dot(simd, &x[k], &im) - dot(simd, &y[k], &re));
        }
        if let Some(row) = k.checked_sub(first) {
            *entry /= x[k][row];
            (re[row], im[row]) = (entry.re, entry.im);
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::{ColRef, Mat};
    use nqs_core::Streams;
    use nqs_core::internal::Ranks;
    use nqs_models::Dtype;

    use super::*;
    use crate::solve::square::Square;

    fn compare<T: Field>(dtype: Dtype) {
        for (size, rank) in [(1, 1), (32, 40), (33, 5), (150, 200)] {
            let entries = dtype.noise(size * (rank + 1), 1.0, &mut Streams::new(1).stream(0));
            let factor = Mat::from_fn(size, rank, |i, k| entries[(k + 1) * size + i]);
            let full = &factor * factor.adjoint();
            let lower =
                Square::from_fn(size, |i, j| T::part(if i >= j { full[(i, j)] } else { 7.0.into() }, 0));
            let strips = || Strips::of_matrix(&lower, &Ranks::default());
            let solution =
                Cholesky::new(strips(), 0.1).unwrap().solve(&T::split(entries[..size].iter().copied(), 1));
            let solution: Vec<Complex> = solution.into_iter().map(Into::into).collect();
            let product = &full * ColRef::from_slice(&solution);
            assert!((0..size).all(|i| (product[i] + 0.1 * solution[i] - entries[i]).norm() < 1e-10));
            let copy = strips().into_matrix();
            assert!((0..size).all(|i| (0..=i).all(|j| (copy[(i, j)].into() - full[(i, j)]).norm() < 1e-13)));

            let mut indefinite = lower.clone();
            indefinite[(size / 2, size / 2)] = T::from(-1.0);
            assert!(Cholesky::new(Strips::of_matrix(&indefinite, &Ranks::default()), 0.1).is_none());
        }
    }

    #[test]
    fn the_factor_solves_a_shifted_system_of_any_size_and_refuses_an_indefinite_one() {
        compare::<f64>(Dtype::Real);
        compare::<Complex>(Dtype::Complex);
    }
}
