//! Work on the tiles of a matrix, on all threads. Fixed tiles keep the rounding independent of the threads.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use nqs_core::Team;
use rayon::prelude::*;

use super::Field;

/// A square of zeros. If its columns lay a power of two apart, those of a tile would compete for one part of the cache.
pub(super) fn square<T: Field>(size: usize) -> Mat<T> {
    let mut matrix = Mat::with_capacity(size.next_multiple_of(16) + 8, size);
    matrix.resize_with(size, size, |_, _| T::from(0.0));
    matrix
}

/// The bounds of equal parts of `range` that are at most about `longest`, after its start.
pub(super) fn cuts(range: Range<usize>, longest: usize) -> impl Iterator<Item = usize> {
    // Whole vectors of eight suit the kernels.
    let size = range.len().div_ceil(range.len().div_ceil(longest).max(1)).next_multiple_of(8).max(8);
    (1..=range.len().div_ceil(size)).map(move |index| range.end.min(range.start + index * size))
}

/// Runs `work` on each tile between consecutive `rows` and `columns` whose numbers are `wanted`.
pub(super) fn for_each_tile<T: Send>(
    matrix: MatMut<T>,
    [rows, columns]: [&[usize]; 2],
    wanted: impl Fn(usize, usize) -> bool,
    work: impl Fn(usize, usize, MatMut<T>) + Sync,
) {
    let (mut tiles, mut right) = (Vec::new(), matrix.split_at_mut(rows[0], columns[0]).3);
    for (j, span) in columns.windows(2).enumerate() {
        let mut below;
        (below, right) = right.split_at_col_mut(span[1] - span[0]);
        for (i, span) in rows.windows(2).enumerate() {
            let tile;
            (tile, below) = below.split_at_row_mut(span[1] - span[0]);
            if wanted(i, j) {
                tiles.push((i, j, tile));
            }
        }
    }
    tiles.into_par_iter().with_max_len(1).for_each(|(i, j, tile)| work(i, j, tile));
}

/// Gives every rank the `tile` as its `owner` has it.
pub(super) fn broadcast<T: Field>(mut tile: MatMut<T>, owner: usize, team: &Team) {
    if team.ranks() == 1 {
        return;
    }
    let ((height, width), is_own) = (tile.shape(), team.rank() == owner);
    let mut message = vec![T::from(0.0); height * width];
    if is_own {
        MatMut::from_column_major_slice_mut(&mut message, height, width).copy_from(&tile);
    }
    team.broadcast(owner, bytemuck::cast_slice_mut(&mut message));
    if !is_own {
        tile.copy_from(MatRef::from_column_major_slice(&message, height, width));
    }
}

/// Adds `scale` · `left` · `right` to `sum`. A tile on the diagonal gets only its lower triangle.
pub(super) fn add_product(
    sum: MatMut<f64>,
    is_diagonal: bool,
    scale: f64,
    left: MatRef<f64>,
    right: MatRef<f64>,
) {
    let whole = BlockStructure::Rectangular;
    let part = if is_diagonal { BlockStructure::TriangularLower } else { whole };
    matmul(sum, part, Accum::Add, left, whole, right, whole, scale, Par::Seq);
}
