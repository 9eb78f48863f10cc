//! A Hermitian matrix M in the basis of Householder's reflections Q, for the price of one product with Q.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::Field;
use super::tiles::for_each_tile;

const TILE: usize = 96;

/// Overwrites the `lower` triangle of M with that of QᴴMQ. The `reflections` and their block `factors` are in faer's form.
pub(super) fn transform<T: Field>(lower: &mut Mat<T>, reflections: &Mat<T>, factors: &Mat<T>) {
    let (size, block, one) = (lower.nrows(), factors.nrows(), T::from(1.0));
    // The tiles on the diagonal are kept whole.
    for row in 0..size {
        for column in row / TILE * TILE..row {
            lower[(column, row)] = T::part(lower[(row, column)].into().conj(), 0);
        }
    }
    for first in (0..size - 1).step_by(block) {
        // These reflections are 1 − UVᴴ, and V has zeros above its row `first`.
        let count = block.min(size - 1 - first);
        let v = Mat::from_fn(size, count, |row, k| match row.checked_sub(first + k + 1) {
            None => T::from(0.0),
            Some(0) => one,
            Some(_) => reflections[(row, first + k)],
        });
        let (mut u, factor) = (v.clone(), factors.submatrix(0, first, count, count));
        solve_lower_triangular_in_place(factor.transpose(), u.get_mut(first.., ..).transpose_mut(), Par::Seq);

        // They take VWᴴ + WVᴴ from M, where W = MU − ½ V UᴴMU.
        let mut w = times(lower.as_ref(), u.as_ref(), first);
        let mut middle = Mat::zeros(count, count);
        matmul(&mut middle, Accum::Replace, u.get(first.., ..).adjoint(), w.get(first.., ..), one, Par::Seq);
        matmul(w.get_mut(first.., ..), Accum::Add, v.get(first.., ..), &middle, T::from(-0.5), Par::Seq);
        let mut bounds: Vec<usize> = (0..size).step_by(TILE).chain([size, first]).collect();
        bounds.sort_unstable();
        bounds.dedup();
        let [left, right] = [[&v, &w], [&w, &v]].map(|[a, b]| faer::concat![[a, b]]);
        let subtract = |i: usize, j: usize, tile: MatMut<T>| {
            let terms = if bounds[j] < first { count } else { 2 * count };
            let (left, right) = (
                left.submatrix(bounds[i], 0, tile.nrows(), terms),
                right.submatrix(bounds[j], 0, tile.ncols(), terms),
            );
            matmul(tile, Accum::Add, left, right.adjoint(), T::from(-1.0), Par::Seq);
        };
        let is_wanted =
            |i: usize, j: usize| bounds[i.max(j)] >= first && bounds[i] / TILE >= bounds[j] / TILE;
        for_each_tile(lower.as_mut(), [&bounds; 2], is_wanted, subtract);
    }
}

/// MU, for a U that is zero above its row `first`.
fn times<T: Field>(lower: MatRef<T>, u: MatRef<T>, first: usize) -> Mat<T> {
    let (mut product, one) = (Mat::zeros(u.nrows(), u.ncols()), T::from(1.0));
    product.par_row_chunks_mut(TILE).enumerate().with_max_len(1).for_each(|(index, mut strip)| {
        let rows = index * TILE..index * TILE + strip.rb().nrows();
        let end = rows.end.max(first);
        let (stored, mirrored) = (lower.get(rows.clone(), first..end), lower.get(end.., rows).adjoint());
        matmul(strip.rb_mut(), Accum::Add, stored, u.get(first..end, ..), one, Par::Seq);
        matmul(strip, Accum::Add, mirrored, u.get(end.., ..), one, Par::Seq);
    });
    product
}
