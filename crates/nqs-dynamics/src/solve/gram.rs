//! Gram matrices on all threads. Panels of fixed width keep the rounding independent of the threads.

use faer::linalg::matmul::matmul_with_conj;
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};
use nqs_core::Complex;
use rayon::prelude::*;

use super::Field;
use crate::Tangent;
use crate::tangent::{factors, times};

/// The height of the pieces of a panel that are combined while they are in the cache.
const TILE_ROWS: usize = 144;

/// A zero matrix after `fill(first column, panel)` has run on each panel of its columns.
fn by_panels<T: Field>(rows: usize, columns: usize, fill: impl Fn(usize, MatMut<T>) + Sync) -> Mat<T> {
    let width = if columns <= 512 { 32 } else { 64 };
    let mut matrix = Mat::zeros(rows, columns);
    matrix
        .as_mut()
        .par_col_chunks_mut(width)
        .enumerate()
        .with_max_len(1)
        .for_each(|(index, panel)| fill(index * width, panel));
    matrix
}

fn multiply<T: Field>(
    into: MatMut<T>,
    (left, conj_left): (MatRef<T>, Conj),
    (right, conj_right): (MatRef<T>, Conj),
) {
    matmul_with_conj(into, Accum::Replace, left, conj_left, right, conj_right, T::from(1.0), Par::Seq);
}

/// `left` · `right`.
pub(super) fn product<T: Field>(left: MatRef<T>, right: MatRef<T>) -> Mat<T> {
    by_panels(left.nrows(), right.ncols(), |start, panel| {
        let right = right.subcols(start, panel.ncols());
        multiply(panel, (left, Conj::No), (right, Conj::No));
    })
}

/// The lower triangle of AᴴA.
pub(crate) fn lower_gram<T: Field>(a: MatRef<T>) -> Mat<T> {
    by_panels(a.ncols(), a.ncols(), |start, panel| {
        let (below, width) = (a.ncols() - start, panel.ncols());
        multiply(
            panel.subrows_mut(start, below),
            (a.subcols(start, below).transpose(), Conj::Yes),
            (a.subcols(start, width), Conj::No),
        );
    })
}

/// The lower triangle of AAᴴ, for A = J, or A = Re J, or Re J above Im J if there are two `parts`.
pub(super) fn lower_sample_gram<T: Field>(tangent: &Tangent, parts: usize) -> Mat<T> {
    let rows = tangent.u.len();
    if parts == 1 {
        return lower_row_products(tangent, Conj::Yes);
    }
    // With G = JJᴴ and H = JJᵀ: Re J Re Jᵀ = Re(G + H)/2, Im J Re Jᵀ = Im(G + H)/2 and Im J Im Jᵀ = Re(G − H)/2.
    let [hermitian, symmetric] =
        [Conj::Yes, Conj::No].map(|conj| lower_row_products::<Complex>(tangent, conj));
    Mat::from_fn(2 * rows, 2 * rows, |row, column| {
        let (i, j) = (row % rows, column % rows);
        let (g, h) = if i >= j {
            (hermitian[(i, j)], symmetric[(i, j)])
        } else {
            (hermitian[(j, i)].conj(), symmetric[(j, i)])
        };
        T::from(match (row / rows, column / rows) {
            (0, 0) => (g + h).re / 2.0,
            (1, 1) => (g - h).re / 2.0,
            _ => (g + h).im / 2.0,
        })
    })
}

/// The lower triangle of JJᴴ, or of JJᵀ without `conj`. Over the reals, its real part.
///
/// A block with rows x ⊗ δ adds (XXᴴ)∘(ΔΔᴴ). The projection J = ∂ψ − u m then takes away u wᴴ + w uᴴ,
/// with w = ∂ψ mᴴ − ½ ‖m‖² u.
fn lower_row_products<T: Field>(tangent: &Tangent, conj: Conj) -> Mat<T> {
    let bar = |value: Complex| if conj == Conj::Yes { value.conj() } else { value };
    let (u, rows) = (&tangent.u, tangent.u.len());
    let mean_bar: Vec<Complex> = tangent.mean.iter().map(|&mean| bar(mean)).collect();
    let square: Complex = tangent.mean.iter().zip(&mean_bar).map(|(a, b)| a * b).sum();
    let w: Vec<Complex> =
        times(&tangent.derivatives, &mean_bar).iter().zip(u).map(|(row, u)| row - 0.5 * square * u).collect();

    // The projection is one more product of rank two.
    let pairs = [
        Mat::from_fn(rows, 2, |row, k| -[u[row], w[row]][k]),
        Mat::from_fn(rows, 2, |row, k| [w[row], u[row]][k]),
    ];

    by_panels(rows, rows, |start, mut panel: MatMut<T>| {
        let (below, width) = (rows - start, panel.ncols());
        let mut tiles: [Mat<Complex>; 3] = std::array::from_fn(|_| Mat::zeros(below.min(TILE_ROWS), width));
        for top in (start..rows).step_by(TILE_ROWS) {
            let height = TILE_ROWS.min(rows - top);
            let outer = |into: &mut Mat<Complex>, left: MatRef<Complex>, right: MatRef<Complex>| {
                multiply(
                    into.subrows_mut(0, height),
                    (left.subrows(top, height), Conj::No),
                    (right.subrows(start, width).transpose(), conj),
                );
            };
            let [sum, inputs, deltas] = &mut tiles;
            outer(sum, pairs[0].as_ref(), pairs[1].as_ref());
            for [input, delta] in tangent.derivatives.blocks().iter().map(factors) {
                outer(inputs, input, input);
                outer(deltas, delta, delta);
                for column in 0..width {
                    let products = inputs.col_as_slice(column).iter().zip(deltas.col_as_slice(column));
                    sum.col_as_slice_mut(column)
                        .iter_mut()
                        .zip(products)
                        .for_each(|(entry, (a, b))| *entry += a * b);
                }
            }
            for (column, entries) in panel.as_mut().subrows_mut(top, height).col_iter_mut().enumerate() {
                entries
                    .iter_mut()
                    .zip(sum.col_as_slice(column))
                    .for_each(|(entry, &sum)| *entry = T::part(sum, 0));
            }
        }
    })
}
