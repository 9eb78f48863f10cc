//! Cholesky's method in tiles, on all threads and ranks.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{BlockStructure, matmul_with_conj};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};
use nqs_core::Team;
use rayon::prelude::*;

use super::Field;
use super::tiles::{broadcast, cuts, for_each_tile};

/// The width of the columns that are factored together. The ranks own strips of as many rows, in turns.
const PANEL: usize = 64;

/// The edge of a tile, where one rank has them all.
const TILE: usize = 128;

/// (S + `shift`)⁻ᵏ `vector` for k from 1 to `powers`, from the lower triangle of S, unless rounding has left the matrix
/// indefinite.
pub(super) fn solve_shifted<T: Field>(
    (mut lower, shift): (Mat<T>, f64),
    vector: &[T],
    powers: usize,
    team: &Team,
) -> Option<Vec<Vec<T>>> {
    let size = vector.len();
    for index in 0..size {
        lower[(index, index)] = T::from(lower[(index, index)].into().re + shift);
    }
    let (rules, sizes) = Default::default();
    let mut memory = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<T>(PANEL, Par::Seq, sizes));
    let stack = MemStack::new(&mut memory);
    let mut rest = lower.as_mut();
    for step in 0..size.div_ceil(PANEL) {
        let width = PANEL.min(rest.nrows());
        let (mut corner, mut panel);
        (corner, _, panel, rest) = rest.split_at_mut(width, width);
        broadcast(corner.rb_mut(), step % team.ranks(), team);
        llt::factor::cholesky_in_place(corner.rb_mut(), rules, Par::Seq, stack, sizes).ok()?;
        let owner = |strip: usize| (step + 1 + strip) % team.ranks();
        let is_own = |(strip, _): &(usize, MatMut<T>)| owner(*strip) == team.rank();
        panel.rb_mut().par_row_chunks_mut(PANEL).enumerate().filter(is_own).for_each(|(_, rows)| {
            solve_lower_triangular_in_place(corner.rb().conjugate(), rows.transpose_mut(), Par::Seq);
        });
        for (strip, first) in (0..panel.nrows()).step_by(PANEL).enumerate() {
            let height = PANEL.min(panel.nrows() - first);
            broadcast(panel.rb_mut().subrows_mut(first, height), owner(strip), team);
        }
        let bounds: Vec<usize> = match team.ranks() {
            1 => [0].into_iter().chain(cuts(0..rest.nrows(), TILE)).collect(),
            _ => (0..rest.nrows()).step_by(PANEL).chain([rest.nrows()]).collect(),
        };
        let is_wanted = |i: usize, j: usize| i >= j && owner(i) == team.rank();
        for_each_tile(rest.rb_mut(), [&bounds; 2], is_wanted, |i, j, tile| {
            subtract_square(tile, [bounds[i], bounds[j]], panel.rb());
        });
    }
    let mut solution = vector.to_vec();
    let solve_once_more = |_| {
        let column = MatMut::from_column_major_slice_mut(&mut solution, size, 1);
        llt::solve::solve_in_place(lower.as_ref(), column, Par::Seq, stack);
        solution.clone()
    };
    Some((0..powers).map(solve_once_more).collect())
}

/// Takes `panel` · `panel`ᴴ from the `tile` of a lower triangle that begins at this `row` and `column`.
fn subtract_square<T: Field>(tile: MatMut<T>, [row, column]: [usize; 2], panel: MatRef<T>) {
    let (left, right) = (panel.subrows(row, tile.nrows()), panel.subrows(column, tile.ncols()).transpose());
    let (whole, minus) = (BlockStructure::Rectangular, T::from(-1.0));
    let part = if row == column { BlockStructure::TriangularLower } else { whole };
    matmul_with_conj(tile, part, Accum::Add, left, whole, Conj::No, right, whole, Conj::Yes, minus, Par::Seq);
}
