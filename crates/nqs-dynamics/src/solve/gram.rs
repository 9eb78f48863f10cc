//! The Gram matrices AᴴA and AAᴴ of a [`Problem`]. Only their lower triangles are computed.

use faer::Mat;
use nqs_core::internal::{GramKind, Ranks};

use super::problem::Problem;
use super::{Field, parameter_gram};
use crate::Tangent;
use crate::jacobian::{DeviceJacobian, JacobianBlocks, StoredJacobian};

/// The ranks sum this many columns at a time, which stay in the cache while they are packed and sent.
const COLUMNS_PER_MESSAGE: usize = 32;

/// The quantum geometric tensor S = JᴴJ, or over the reals Re S.
pub(super) fn of_columns<T: Field>(tangent: &Tangent) -> Mat<T> {
    match &tangent.jacobian {
        StoredJacobian::Host(blocks) => {
            sum_over_ranks(parameter_gram::local_part(tangent, blocks, None), blocks.ranks())
        }
        StoredJacobian::Device(device) => from_device(device, false, tangent.columns()),
    }
}

/// JᴴWJ, where the diagonal matrix W has one of the `weights` for each row.
pub(super) fn weighted<T: Field>(tangent: &Tangent, blocks: &JacobianBlocks, weights: &[f64]) -> Mat<T> {
    sum_over_ranks(parameter_gram::local_part(tangent, blocks, Some(weights)), blocks.ranks())
}

/// The matrix AAᴴ of MinSR.
pub(super) fn of_rows<T: Field>(problem: &Problem<T>) -> Mat<T> {
    match &problem.tangent.jacobian {
        StoredJacobian::Host(blocks) => problem.gram_of_rows(blocks),
        StoredJacobian::Device(device) => from_device(device, true, problem.b.len()),
    }
}

fn from_device<T: Field>(device: &DeviceJacobian, of_rows: bool, size: usize) -> Mat<T> {
    let entries =
        device.compute(size * size, |matrix| matrix.gram(GramKind { of_rows, over_reals: !T::IS_COMPLEX }));
    Mat::from_fn(size, size, |row, column| T::part(entries[row * size + column], 0))
}

fn sum_over_ranks<T: Field>(mut lower: Mat<T>, ranks: &Ranks) -> Mat<T> {
    if ranks.count() == 1 {
        return lower;
    }
    let mut packed = Vec::<T>::new();
    for first in (0..lower.nrows()).step_by(COLUMNS_PER_MESSAGE) {
        let columns = first..lower.nrows().min(first + COLUMNS_PER_MESSAGE);
        packed.clear();
        columns.clone().for_each(|column| packed.extend_from_slice(&lower.col_as_slice(column)[column..]));
        ranks.sum(bytemuck::cast_slice_mut(&mut packed));
        let mut sums = &packed[..];
        for column in columns {
            let destination = &mut lower.col_as_slice_mut(column)[column..];
            let (of_column, rest) = sums.split_at(destination.len());
            destination.copy_from_slice(of_column);
            sums = rest;
        }
    }
    lower
}
