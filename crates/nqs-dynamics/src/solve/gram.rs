//! The lower triangles of the two Gram matrices, from wherever the Jacobian lies.

use faer::Mat;
use nqs_core::{Complex, Team};

use super::problem::Problem;
use super::{Field, parameter_gram};
use crate::Tangent;
use crate::derivatives::{Derivatives, Resident};
use crate::pieces::Pieces;

/// S, or over the reals Re S.
pub(super) fn of_columns<T: Field>(tangent: &Tangent) -> Mat<T> {
    match &tangent.derivatives {
        Derivatives::Pieces(pieces) => summed(parameter_gram::own_part(tangent, pieces, None), pieces.team()),
        Derivatives::Resident(resident) => downloaded(resident, false),
    }
}

/// JᴴWJ, for one of the `weights` on each row.
pub(super) fn weighted<T: Field>(tangent: &Tangent, pieces: &Pieces, weights: &[f64]) -> Mat<T> {
    summed(parameter_gram::own_part(tangent, pieces, Some(weights)), pieces.team())
}

/// AAᴴ.
pub(super) fn of_rows<T: Field>(problem: &Problem<T>) -> Mat<T> {
    match &problem.tangent.derivatives {
        Derivatives::Pieces(pieces) => summed(problem.own_tiles(pieces), pieces.team()),
        Derivatives::Resident(resident) => downloaded(resident, true),
    }
}

fn downloaded<T: Field>(resident: &Resident, of_rows: bool) -> Mat<T> {
    let entries = resident.result(|jacobian| jacobian.gram(of_rows, !T::IS_COMPLEX));
    let size = entries.len().isqrt();
    Mat::from_fn(size, size, |row, column| T::part(entries[row * size + column], 0))
}

fn summed<T: Field>(mut lower: Mat<T>, team: &Team) -> Mat<T> {
    if team.ranks() == 1 {
        return lower;
    }
    let (size, parts) = (lower.nrows(), if T::IS_COMPLEX { 2 } else { 1 });
    let entries = (0..size).flat_map(|column| &lower.col_as_slice(column)[column..]);
    let mut packed = f64::split(entries.map(|&entry| entry.into()), parts);
    team.sum(&mut packed);
    let mut sums = packed.chunks(parts).map(|sum| T::part(Complex::new(sum[0], sum[parts - 1]), 0));
    for column in 0..size {
        lower.col_as_slice_mut(column)[column..]
            .iter_mut()
            .zip(&mut sums)
            .for_each(|(entry, sum)| *entry = sum);
    }
    lower
}
