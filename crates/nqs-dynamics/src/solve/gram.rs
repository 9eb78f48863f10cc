//! The Gram matrices AᴴA and AAᴴ of a [`Problem`]. Only their lower triangles are computed.

use nqs_core::internal::{GramKind, Ranks};
use nqs_models::Precision;

use super::problem::Problem;
use super::square::Square;
use super::strips::Strips;
use super::{Field, dense_gram, parameter_gram};
use crate::Tangent;
use crate::jacobian::{DeviceJacobian, JacobianBlocks, StoredJacobian};

/// The ranks sum this many columns at a time, which stay in the cache while they are packed and sent.
const COLUMNS_PER_MESSAGE: usize = 32;

/// Products in f32 are used only if the diagonal shift is at least this fraction of the Gram matrix's trace. Their
/// rounding changes an update by up to about 10⁻¹⁰ times the trace over the shift, and so by less than 1%.
const MIN_SHIFT_IN_SINGLE_PRECISION: f64 = 1e-8;

/// A Gram matrix, in the layout that it was computed in.
pub(super) enum Gram<T> {
    Matrix(Square<T>),
    Strips(Strips<T>),
}

impl<T: Field> Gram<T> {
    pub(super) fn into_matrix(self) -> Square<T> {
        match self {
            Self::Matrix(lower) => lower,
            Self::Strips(strips) => strips.into_matrix(),
        }
    }

    pub(super) fn into_strips(self, ranks: &Ranks) -> Strips<T> {
        match self {
            Self::Matrix(lower) => Strips::of_matrix(&lower, ranks),
            Self::Strips(strips) => strips,
        }
    }
}

/// The precision of the products in a Gram matrix that will get this diagonal `shift`.
pub(super) fn precision_for_shift(tangent: &Tangent, shift: f64) -> Precision {
    match &tangent.jacobian {
        StoredJacobian::Host(blocks)
            if blocks.precision() == Precision::Single
                && shift >= MIN_SHIFT_IN_SINGLE_PRECISION * blocks.estimate_trace() =>
        {
            Precision::Single
        }
        _ => Precision::Double,
    }
}

/// The quantum geometric tensor S = JᴴJ, or over the reals Re S.
pub(super) fn of_columns<T: Field>(tangent: &Tangent, precision: Precision) -> Gram<T> {
    match &tangent.jacobian {
        StoredJacobian::Host(blocks) => weighted(tangent, blocks, None, precision),
        StoredJacobian::Device(device) => from_device(device, false, tangent.columns()),
    }
}

/// JᴴWJ, where the diagonal matrix W has one of the `weights` for each row, or is 1 without them.
pub(super) fn weighted<T: Field>(
    tangent: &Tangent,
    blocks: &JacobianBlocks,
    weights: Option<&[f64]>,
    precision: Precision,
) -> Gram<T> {
    if let Some(local) = parameter_gram::local_part(tangent, blocks, weights) {
        return Gram::Matrix(sum_over_ranks(local, blocks.ranks()));
    }
    let mut strips = match precision {
        Precision::Single => dense_gram::local_part::<T, f32>(tangent, blocks, weights),
        _ => dense_gram::local_part::<T, f64>(tangent, blocks, weights),
    };
    strips.sum_over_ranks();
    Gram::Strips(strips)
}

/// The matrix AAᴴ of MinSR.
pub(super) fn of_rows<T: Field>(problem: &Problem<T>, precision: Precision) -> Gram<T> {
    match (&problem.tangent.jacobian, precision) {
        (StoredJacobian::Host(blocks), Precision::Single) => {
            Gram::Strips(problem.gram_of_rows::<f32>(blocks))
        }
        (StoredJacobian::Host(blocks), _) => Gram::Strips(problem.gram_of_rows::<f64>(blocks)),
        (StoredJacobian::Device(device), _) => from_device(device, true, problem.b.len()),
    }
}

fn from_device<T: Field>(device: &DeviceJacobian, of_rows: bool, size: usize) -> Gram<T> {
    let entries =
        device.compute(size * size, |matrix| matrix.gram(GramKind { of_rows, over_reals: !T::IS_COMPLEX }));
    Gram::Matrix(Square::from_fn(size, |row, column| T::part(entries[row * size + column], 0)))
}

fn sum_over_ranks<T: Field>(mut lower: Square<T>, ranks: &Ranks) -> Square<T> {
    if ranks.count() == 1 {
        return lower;
    }
    let mut packed = Vec::<T>::new();
    for first in (0..lower.size()).step_by(COLUMNS_PER_MESSAGE) {
        let columns = first..lower.size().min(first + COLUMNS_PER_MESSAGE);
        packed.clear();
        columns.clone().for_each(|column| packed.extend_from_slice(&lower.column(column)[column..]));
        ranks.sum(bytemuck::cast_slice_mut(&mut packed));
        let mut sums = &packed[..];
        for column in columns {
            let destination = &mut lower.column_mut(column)[column..];
            let (of_column, rest) = sums.split_at(destination.len());
            destination.copy_from_slice(of_column);
            sums = rest;
        }
    }
    lower
}
