//! Parallel work on the tiles of a matrix. The tiles do not depend on the number of threads, so neither does rounding.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

/// Cuts `range` into nearly equal tiles of at most about `max_size`, and returns the end of each.
pub(super) fn tile_ends(range: Range<usize>, max_size: usize) -> impl Iterator<Item = usize> {
    // A multiple of eight fills whole SIMD vectors.
    let size = range.len().div_ceil(range.len().div_ceil(max_size).max(1)).next_multiple_of(8).max(8);
    (1..=range.len().div_ceil(size)).map(move |index| range.end.min(range.start + index * size))
}

/// Runs `work` on each tile (i, j) that is `wanted`. It spans `rows[i]..rows[i + 1]` and `columns[j]..columns[j + 1]`.
pub(super) fn for_each_tile<T: Send>(
    matrix: MatMut<T>,
    [rows, columns]: [&[usize]; 2],
    wanted: impl Fn(usize, usize) -> bool,
    work: impl Fn(usize, usize, MatMut<T>) + Sync,
) {
    let mut tiles = Vec::new();
    let mut right = matrix.split_at_mut(rows[0], columns[0]).3;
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
