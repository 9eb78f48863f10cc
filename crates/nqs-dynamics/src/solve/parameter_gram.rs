//! The quantum geometric tensor S = JᴴJ, accumulated over a few blocks of rows at a time.

use std::ops::Range;

use faer::{Mat, MatMut, MatRef};
use nqs_core::Complex;
use nqs_models::Jacobian;
use nqs_models::internal::Block;
use rayon::prelude::*;

use super::complex_product::ComplexStrips;
use super::dense_layer::DenseLayer;
use super::tiles::{add_product, for_each_tile, padded_zeros, tile_ends};
use super::{Field, sparse_gram};
use crate::Tangent;
use crate::jacobian::JacobianBlocks;
use crate::jacobian::products::write_rows;
use crate::tangent::real_inner;

/// The edge of a tile of S. If S is a single tile, the threads divide the rows of J instead.
const TILE: usize = 192;

/// The number of row blocks that are expanded to dense rows at one time.
const BLOCKS_PER_CHUNK: usize = 4;

/// The number of row blocks that are turned into sparse rows at one time.
const SPARSE_BLOCKS_PER_CHUNK: usize = 32;

/// From this many complex columns on, the product that [`ComplexStrips`] saves outweighs the cost of its copies.
const MIN_COLUMNS_FOR_STRIPS: usize = 1500;

/// The contribution of this rank's rows to the lower triangle of S, or over the reals of Re S.
///
/// With `weights`, which form the diagonal matrix W, it computes JᴴWJ.
pub(super) fn local_part<T: Field>(
    tangent: &Tangent,
    jacobian: &JacobianBlocks,
    weights: Option<&[f64]>,
) -> Mat<T> {
    let size = tangent.columns();
    let parts = tangent.row_parts();
    let apply_weights = |dense: &mut [f64], first: usize| {
        for (row, weight) in dense.chunks_mut(parts * size).zip(weights.map_or(&[][..], |all| &all[first..]))
        {
            let scale = weight.sqrt();
            row.iter_mut().for_each(|entry| *entry *= scale);
        }
    };
    let mut gram = padded_zeros::<T>(size);
    if size <= TILE {
        let of_block = |row_block: &Jacobian, rows: Range<usize>| {
            let mut partial = Mat::<T>::zeros(size, size);
            let mut dense = tangent.dense_rows(row_block, rows.clone());
            apply_weights(&mut dense, rows.start);
            add_tile(partial.as_mut(), &dense, [size, parts], [0, 0]);
            partial
        };
        jacobian.map_local(of_block, |partial| gram += partial);
        return gram;
    }
    let first_block = || jacobian.local_chunks(1).next().map(|chunk| jacobian.load(chunk));
    // All ranks must agree on who subtracts the mean, so only a single one takes this path.
    let is_alone = jacobian.ranks().count() == 1;
    if weights.is_none() && is_alone && first_block().is_some_and(|blocks| sparse_gram::is_sparse(&blocks[0]))
    {
        for chunk in jacobian.local_chunks(SPARSE_BLOCKS_PER_CHUNK) {
            let rows: Vec<_> =
                jacobian.load(chunk).par_iter().flat_map_iter(sparse_gram::sparse_rows).collect();
            sparse_gram::add_rows(gram.as_mut(), &rows);
        }
        sparse_gram::subtract_mean(gram.as_mut(), &tangent.mean);
        return gram;
    }
    let mut layers = Vec::new();
    let mut bounds = vec![0];
    let mut dense = Vec::new();
    for chunk in jacobian.local_chunks(BLOCKS_PER_CHUNK) {
        let row_blocks = jacobian.load(chunk.clone());
        let rows = &jacobian.bounds()[chunk.start..=chunk.end];
        if dense.is_empty() {
            (layers, bounds) = plan_tiles::<T>(row_blocks[0].blocks());
        }
        dense.resize((rows[rows.len() - 1] - rows[0]) * parts * size, 0.0);
        let mut rest = &mut dense[..];
        let destinations: Vec<_> = row_blocks
            .iter()
            .filter_map(|row_block| rest.split_off_mut(..row_block.rows() * parts * size))
            .collect();
        row_blocks.par_iter().zip(rows).zip(destinations).for_each(|((row_block, &first), destination)| {
            write_rows(row_block, &tangent.u[first..], &tangent.mean, parts, destination);
            apply_weights(destination, first);
        });
        let is_in_layer = |i: usize, j: usize| {
            layers
                .iter()
                .any(|layer: &DenseLayer| [i, j].iter().all(|&tile| layer.columns().contains(&bounds[tile])))
        };
        let is_wide = T::IS_COMPLEX && parts == 2 && layers.is_empty() && size >= MIN_COLUMNS_FOR_STRIPS;
        let strips = is_wide.then(|| ComplexStrips::new(&dense, &bounds));
        for_each_tile(
            gram.as_mut(),
            [&bounds; 2],
            |i, j| i >= j && !is_in_layer(i, j),
            |i, j, tile| match &strips {
                Some(strips) => strips.add_tile(tile, i, j),
                None => add_tile(tile, &dense, [size, parts], [bounds[i], bounds[j]]),
            },
        );
        layers.iter_mut().for_each(|layer| layer.add(&row_blocks, weights.map(|all| &all[rows[0]..])));
    }
    let mut projection = projection_row(tangent, weights);
    // The projection belongs to the sum over all ranks, so only the first rank subtracts it.
    if jacobian.ranks().rank() != 0 {
        projection.fill(Complex::ZERO);
    }
    layers.iter().for_each(|layer| layer.write([&tangent.mean, &projection], gram.as_mut()));
    gram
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
