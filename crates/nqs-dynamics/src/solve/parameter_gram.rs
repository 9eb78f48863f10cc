//! The quantum geometric tensor S = JᴴJ where it is small, or where the Jacobian is sparse or has dense layers.

use std::ops::{AddAssign, Range};

use faer::{Mat, MatMut, MatRef};
use nqs_core::Complex;
use nqs_models::Jacobian;
use nqs_models::internal::Block;
use rayon::prelude::*;

use super::dense_gram::BLOCKS_PER_CHUNK;
use super::dense_layer::DenseLayer;
use super::square::Square;
use super::tiles::{add_product, for_each_tile, tile_ends};
use super::{Field, sparse_gram};
use crate::Tangent;
use crate::jacobian::JacobianBlocks;
use crate::tangent::real_inner;

/// The edge of a tile of S. If S is a single tile, the threads divide the rows of J instead.
const TILE: usize = 192;

/// The number of row blocks that are turned into sparse rows at one time.
const SPARSE_BLOCKS_PER_CHUNK: usize = 32;

/// The contribution of this rank's rows to the lower triangle of S, or over the reals of Re S.
///
/// With `weights`, which form the diagonal matrix W, it computes JᴴWJ. `None` if S has no form that this module
/// could use.
pub(super) fn local_part<T: Field>(
    tangent: &Tangent,
    jacobian: &JacobianBlocks,
    weights: Option<&[f64]>,
) -> Option<Square<T>> {
    let size = tangent.columns();
    let parts = tangent.row_parts();
    if size <= TILE {
        let mut gram = Square::zeros(size);
        let of_block = |row_block: &Jacobian, rows: Range<usize>| {
            let mut partial = Mat::<T>::zeros(size, size);
            let mut dense = Vec::new();
            tangent.write_chunk(std::slice::from_ref(row_block), rows.start, weights, &mut dense);
            add_tile(partial.as_mut(), &dense, [size, parts], [0, 0]);
            partial
        };
        jacobian.map_local(of_block, |partial| gram.as_mut().add_assign(partial));
        return Some(gram);
    }
    let first_block = jacobian.local_chunks(1).next().map(|chunk| jacobian.load(chunk));
    let first_block = first_block.as_ref().map(|blocks| &blocks[0]);
    // All ranks must agree on who subtracts the mean, so only a single one takes this path.
    let is_alone = jacobian.ranks().count() == 1;
    if weights.is_none() && is_alone && first_block.is_some_and(sparse_gram::is_sparse) {
        let mut gram = Square::zeros(size);
        for chunk in jacobian.local_chunks(SPARSE_BLOCKS_PER_CHUNK) {
            let rows: Vec<_> =
                jacobian.load(chunk).par_iter().flat_map_iter(sparse_gram::sparse_rows).collect();
            sparse_gram::add_rows(gram.as_mut(), &rows);
        }
        sparse_gram::subtract_mean(gram.as_mut(), &tangent.mean);
        return Some(gram);
    }
    let (mut layers, bounds) =
        first_block.map_or_else(Default::default, |rows| plan_tiles::<T>(rows.blocks()));
    // A rank without rows cannot see the layers, so it follows the first rank.
    let in_layers: usize = layers.iter().map(|layer| layer.columns().len()).sum();
    if !jacobian.ranks().join(vec![2 * in_layers > size])[0] {
        return None;
    }
    let mut gram = Square::zeros(size);
    let mut dense = Vec::new();
    for chunk in jacobian.local_chunks(BLOCKS_PER_CHUNK) {
        let first_row = jacobian.bounds()[chunk.start];
        let row_blocks = jacobian.load(chunk);
        tangent.write_chunk(&row_blocks, first_row, weights, &mut dense);
        let is_in_layer = |i: usize, j: usize| {
            layers
                .iter()
                .any(|layer: &DenseLayer| [i, j].iter().all(|&tile| layer.columns().contains(&bounds[tile])))
        };
        for_each_tile(
            gram.as_mut(),
            [&bounds; 2],
            |i, j| i >= j && !is_in_layer(i, j),
            |i, j, tile| add_tile(tile, &dense, [size, parts], [bounds[i], bounds[j]]),
        );
        layers.iter_mut().for_each(|layer| layer.add(&row_blocks, weights.map(|all| &all[first_row..])));
    }
    let mut projection = projection_row(tangent, weights);
    // The projection belongs to the sum over all ranks, so only the first rank subtracts it.
    if jacobian.ranks().rank() != 0 {
        projection.fill(Complex::ZERO);
    }
    layers.iter().for_each(|layer| layer.write([&tangent.mean, &projection], gram.as_mut()));
    Some(gram)
}

/// The row c = uᴴWD − ½ (uᴴWu) m, with which JᴴWJ = DᴴWD − mᴴc − cᴴm for J = D − u m.
fn projection_row(tangent: &Tangent, weights: Option<&[f64]>) -> Vec<Complex> {
    let Some(weights) = weights else { return tangent.mean.iter().map(|mean| mean / 2.0).collect() };
    let weighted: Vec<Complex> = tangent.u.iter().zip(weights).map(|(u, weight)| u * weight).collect();
    let half = real_inner(&tangent.u, &weighted) / 2.0;
    let sums = tangent.jacobian.adjoint_times(&weighted);
    sums.iter().zip(&tangent.mean).map(|(sum, mean)| sum.conj() - half * mean).collect()
}

/// Finds the dense layers among the column `blocks`, and bounds of tiles that do not cross the edge of such a layer.
fn plan_tiles<T: Field>(blocks: &[Block]) -> (Vec<DenseLayer>, Vec<usize>) {
    let mut layers = Vec::new();
    let mut bounds = vec![0];
    let mut start = 0;
    for (index, block) in blocks.iter().enumerate() {
        if let Some(layer) = DenseLayer::new(block, index, start, T::IS_COMPLEX) {
            bounds.extend(
                tile_ends(bounds[bounds.len() - 1]..start, TILE).chain(tile_ends(layer.columns(), TILE)),
            );
            layers.push(layer);
        }
        start += block.columns();
    }
    bounds.extend(tile_ends(bounds[bounds.len() - 1]..start, TILE));
    (layers, bounds)
}

/// Adds the tile of XᵀX + YᵀY + i (XᵀY − YᵀX) that starts at `corner`, for the dense `rows` of J = X + iY.
fn add_tile<T: Field>(tile: MatMut<T>, rows: &[f64], [size, parts]: [usize; 2], corner: [usize; 2]) {
    let (height, width) = tile.shape();
    let is_diagonal = corner[0] == corner[1];
    let [mut re, mut im] = [(); 2].map(|()| Mat::zeros(height, width));
    let stacked = MatRef::from_row_major_slice(rows, rows.len() / size, size);
    let left = stacked.subcols(corner[0], height).transpose();
    let right = stacked.subcols(corner[1], width);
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
