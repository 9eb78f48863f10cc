//! The geometric tensor S = JᴴJ, summed over a few rows at a time.

use std::ops::Range;

use faer::{Mat, MatMut, MatRef};
use nqs_core::Complex;
use nqs_models::{Block, Jacobian};
use rayon::prelude::*;

use super::Field;
use super::dense_layer::DenseLayer;
use super::strips::Strips;
use super::tiles::{add_product, cuts, for_each_tile, square};
use crate::Tangent;
use crate::pieces::Pieces;
use crate::products::write_rows;
use crate::tangent::inner;

/// The edge of a tile. A smaller S is shared out by rows of J instead.
const TILE: usize = 192;

/// The pieces whose rows are written out together.
const PIECES: usize = 4;

/// From this many complex columns on, their products far outweigh a copy in [`Strips`].
const FEWEST_COLUMNS_IN_STRIPS: usize = 1500;

/// What this rank's rows add to the lower triangle of S, or over the reals of Re S. With `weights` it is JᴴWJ.
pub(super) fn own_part<T: Field>(tangent: &Tangent, derivatives: &Pieces, weights: Option<&[f64]>) -> Mat<T> {
    let (size, parts) = (tangent.mean.len(), tangent.row_parts());
    let weigh = |written: &mut [f64], first: usize| {
        for (row, weight) in
            written.chunks_mut(parts * size).zip(weights.map_or(&[][..], |all| &all[first..]))
        {
            let scale = weight.sqrt();
            row.iter_mut().for_each(|entry| *entry *= scale);
        }
    };
    let mut gram = square::<T>(size);
    if size <= TILE {
        let of_piece = |piece: &Jacobian, rows: Range<usize>| {
            let mut own = Mat::<T>::zeros(size, size);
            let mut written = tangent.written_out(piece, rows.clone());
            weigh(&mut written, rows.start);
            add_tile(own.as_mut(), &written, [size, parts], [0, 0]);
            own
        };
        derivatives.pass(of_piece, |own| gram += own);
        return gram;
    }
    let (mut layers, mut bounds, mut written) = (Vec::new(), vec![0], Vec::new());
    for chunk in derivatives.own_chunks(PIECES) {
        let (pieces, rows) =
            (derivatives.load(chunk.clone()), &derivatives.bounds()[chunk.start..=chunk.end]);
        if written.is_empty() {
            (layers, bounds) = plan::<T>(pieces[0].blocks());
        }
        written.resize((rows[rows.len() - 1] - rows[0]) * parts * size, 0.0);
        let mut rest = &mut written[..];
        let places: Vec<_> =
            pieces.iter().filter_map(|piece| rest.split_off_mut(..piece.rows() * parts * size)).collect();
        pieces.par_iter().zip(rows).zip(places).for_each(|((piece, &first), place)| {
            write_rows(piece, (&tangent.u[first..], &tangent.mean), parts, place);
            weigh(place, first);
        });
        let is_in_layer = |i: usize, j: usize| {
            layers
                .iter()
                .any(|layer: &DenseLayer| [i, j].iter().all(|&tile| layer.columns().contains(&bounds[tile])))
        };
        let is_wide = T::IS_COMPLEX && parts == 2 && layers.is_empty() && size >= FEWEST_COLUMNS_IN_STRIPS;
        let strips = is_wide.then(|| Strips::new(&written, &bounds));
        for_each_tile(
            gram.as_mut(),
            [&bounds; 2],
            |i, j| i >= j && !is_in_layer(i, j),
            |i, j, tile| match &strips {
                Some(strips) => strips.add_tile(tile, i, j),
                None => add_tile(tile, &written, [size, parts], [bounds[i], bounds[j]]),
            },
        );
        layers.iter_mut().for_each(|layer| layer.add(&pieces, weights.map(|all| &all[rows[0]..])));
    }
    let mut partner = mean_partner(tangent, weights);
    // Of all ranks, only the first takes the mean away.
    if derivatives.team().rank() != 0 {
        partner.fill(Complex::ZERO);
    }
    layers.iter().for_each(|layer| layer.write([&tangent.mean, &partner], gram.as_mut()));
    gram
}

/// The row c in JᴴWJ = DᴴWD − mᴴc − cᴴm, which is uᴴWD − ½ (uᴴWu) m.
fn mean_partner(tangent: &Tangent, weights: Option<&[f64]>) -> Vec<Complex> {
    let Some(weights) = weights else { return tangent.mean.iter().map(|mean| mean / 2.0).collect() };
    let weighted: Vec<Complex> = tangent.u.iter().zip(weights).map(|(u, weight)| u * weight).collect();
    let half = inner(&tangent.u, &weighted) / 2.0;
    let sums = tangent.derivatives.adjoint_times(&weighted);
    sums.iter().zip(&tangent.mean).map(|(sum, mean)| sum.conj() - half * mean).collect()
}

/// The blocks whose own square of S has a cheaper way, and the bounds of tiles that do not straddle one.
fn plan<T: Field>(blocks: &[Block]) -> (Vec<DenseLayer>, Vec<usize>) {
    let (mut layers, mut bounds, mut start) = (Vec::new(), vec![0], 0);
    for (index, block) in blocks.iter().enumerate() {
        if let Some(layer) = DenseLayer::new(block, index, start, T::IS_COMPLEX) {
            bounds.extend(cuts(bounds[bounds.len() - 1]..start, TILE).chain(cuts(layer.columns(), TILE)));
            layers.push(layer);
        }
        start += block.columns();
    }
    bounds.extend(cuts(bounds[bounds.len() - 1]..start, TILE));
    (layers, bounds)
}

/// With J = X + iY written out by `rows`, adds XᵀX + YᵀY + i (XᵀY − YᵀX) to the tile at `corner`.
fn add_tile<T: Field>(tile: MatMut<T>, rows: &[f64], [size, parts]: [usize; 2], corner: [usize; 2]) {
    let (height, width, is_diagonal) = (tile.nrows(), tile.ncols(), corner[0] == corner[1]);
    let [mut re, mut im] = [(); 2].map(|()| Mat::zeros(height, width));
    let stacked = MatRef::from_row_major_slice(rows, rows.len() / size, size);
    let (left, right) = (stacked.subcols(corner[0], height).transpose(), stacked.subcols(corner[1], width));
    add_product(re.as_mut(), is_diagonal, 1.0, left, right);
    if T::IS_COMPLEX && parts == 2 {
        let side_by_side = MatRef::from_row_major_slice(rows, rows.len() / (2 * size), 2 * size);
        for (sign, [first, second]) in [(1.0, [0, size]), (-1.0, [size, 0])] {
            let left = side_by_side.subcols(first + corner[0], height).transpose();
            add_product(
                im.as_mut(),
                is_diagonal,
                sign,
                left,
                side_by_side.subcols(second + corner[1], width),
            );
        }
    }
    for (index, column) in tile.col_iter_mut().enumerate() {
        for (entry, (&re, &im)) in
            column.iter_mut().zip(re.col_as_slice(index).iter().zip(im.col_as_slice(index)))
        {
            *entry = T::part((*entry).into() + Complex::new(re, im), 0);
        }
    }
}
