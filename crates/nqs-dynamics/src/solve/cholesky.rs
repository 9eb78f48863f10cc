//! Cholesky's method in tiles, on all threads.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{BlockStructure, matmul_with_conj};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Conj, Mat, MatMut, Par};
use rayon::prelude::*;

use super::Field;
use super::tiles::{cuts, for_each_tile};

/// The width of the columns that are factored together.
const PANEL: usize = 64;

const TILE: usize = 128;

/// (S + `shift`)⁻ᵏ `vector` for k from 1 to `powers`, from the lower triangle of S, unless rounding has left the matrix
/// indefinite.
pub(super) fn solve_shifted<T: Field>(
    mut lower: Mat<T>,
    shift: f64,
    vector: &[T],
    powers: usize,
) -> Option<Vec<Vec<T>>> {
    let size = vector.len();
    for index in 0..size {
        lower[(index, index)] = T::from(lower[(index, index)].into().re + shift);
    }
    let mut memory =
        MemBuffer::new(llt::factor::cholesky_in_place_scratch::<T>(PANEL, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut memory);
    let mut rest = lower.as_mut();
    while rest.nrows() > 0 {
        let width = PANEL.min(rest.nrows());
        let (mut corner, mut panel);
        (corner, _, panel, rest) = rest.split_at_mut(width, width);
        llt::factor::cholesky_in_place(
            corner.rb_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
        panel.rb_mut().par_row_chunks_mut(PANEL).for_each(|rows| {
            solve_lower_triangular_in_place(corner.rb().conjugate(), rows.transpose_mut(), Par::Seq);
        });
        let bounds: Vec<usize> = [0].into_iter().chain(cuts(0..rest.nrows(), TILE)).collect();
        let subtract = |i: usize, j: usize, tile: MatMut<T>| {
            let (left, right) =
                (panel.rb().subrows(bounds[i], tile.nrows()), panel.rb().subrows(bounds[j], tile.ncols()));
            let whole = BlockStructure::Rectangular;
            let part = if i == j { BlockStructure::TriangularLower } else { whole };
            let (right, minus) = (right.transpose(), T::from(-1.0));
            matmul_with_conj(
                tile,
                part,
                Accum::Add,
                left,
                whole,
                Conj::No,
                right,
                whole,
                Conj::Yes,
                minus,
                Par::Seq,
            );
        };
        for_each_tile(rest.rb_mut(), [&bounds; 2], |i, j| i >= j, subtract);
    }
    let mut solution = vector.to_vec();
    let solve_once_more = |_| {
        let column = MatMut::from_column_major_slice_mut(&mut solution, size, 1);
        llt::solve::solve_in_place(lower.as_ref(), column, Par::Seq, stack);
        solution.clone()
    };
    Some((0..powers).map(solve_once_more).collect())
}
