//! Computes QᴴMQ for a Hermitian M and Householder reflections Q. By symmetry it costs as much as one product with Q.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::Field;
use super::square::Square;
use super::tiles::for_each_tile;

const TILE: usize = 96;

/// Overwrites the `lower` triangle of M with that of QᴴMQ. Q is given by its `reflections` and their
/// block `factors`, in faer's layout.
pub(super) fn transform<T: Field>(lower: &mut Square<T>, reflections: &Square<T>, factors: &Mat<T>) {
    let size = lower.size();
    let block = factors.nrows();
    let one = T::from(1.0);
    // The tiles on the diagonal store both of their triangles.
    for row in 0..size {
        for column in row / TILE * TILE..row {
            lower[(column, row)] = T::part(lower[(row, column)].into().conj(), 0);
        }
    }
    for first in (0..size - 1).step_by(block) {
        // The product of this block of reflections is 1 − UVᴴ, and V is zero above its row `first`.
        let count = block.min(size - 1 - first);
        let v = Mat::from_fn(size, count, |row, k| match row.checked_sub(first + k + 1) {
            None => T::from(0.0),
            Some(0) => one,
            Some(_) => reflections[(row, first + k)],
        });
        let mut u = v.clone();
        let factor = factors.submatrix(0, first, count, count);
        solve_lower_triangular_in_place(factor.transpose(), u.get_mut(first.., ..).transpose_mut(), Par::Seq);

        // Applied from both sides, the block subtracts VWᴴ + WVᴴ from M, where W = MU − ½ V UᴴMU.
        let mut w = hermitian_times(lower.as_ref(), u.as_ref(), first);
        let mut middle = Mat::zeros(count, count);
        matmul(&mut middle, Accum::Replace, u.get(first.., ..).adjoint(), w.get(first.., ..), one, Par::Seq);
        matmul(w.get_mut(first.., ..), Accum::Add, v.get(first.., ..), &middle, T::from(-0.5), Par::Seq);
        let mut bounds: Vec<usize> = (0..size).step_by(TILE).chain([size, first]).collect();
        bounds.sort_unstable();
        bounds.dedup();
        let [left, right] = [[&v, &w], [&w, &v]].map(|[a, b]| faer::concat![[a, b]]);
        let subtract = |i: usize, j: usize, tile: MatMut<T>| {
            let terms = if bounds[j] < first { count } else { 2 * count };
            let left = left.submatrix(bounds[i], 0, tile.nrows(), terms);
            let right = right.submatrix(bounds[j], 0, tile.ncols(), terms);
            matmul(tile, Accum::Add, left, right.adjoint(), T::from(-1.0), Par::Seq);
        };
        let is_wanted =
            |i: usize, j: usize| bounds[i.max(j)] >= first && bounds[i] / TILE >= bounds[j] / TILE;
        for_each_tile(lower.as_mut(), [&bounds; 2], is_wanted, subtract);
    }
}

/// MU from the `lower` triangle of M, for a U that is zero above its row `first`.
fn hermitian_times<T: Field>(lower: MatRef<T>, u: MatRef<T>, first: usize) -> Mat<T> {
    let mut product = Mat::zeros(u.nrows(), u.ncols());
    let one = T::from(1.0);
    product.par_row_chunks_mut(TILE).enumerate().with_max_len(1).for_each(|(index, mut strip)| {
        let rows = index * TILE..index * TILE + strip.rb().nrows();
        let end = rows.end.max(first);
        let stored = lower.get(rows.clone(), first..end);
        let mirrored = lower.get(end.., rows).adjoint();
        matmul(strip.rb_mut(), Accum::Add, stored, u.get(first..end, ..), one, Par::Seq);
        matmul(strip, Accum::Add, mirrored, u.get(end.., ..), one, Par::Seq);
    });
    product
}
