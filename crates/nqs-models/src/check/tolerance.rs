//! When two ways to compute the same numbers agree.

use nqs_core::Complex;

use crate::Precision;

/// The relative difference up to which two ways to compute a number agree.
pub(super) fn tolerance(precision: Precision) -> f64 {
    precision.pick(1e-7, 2e-3)
}

/// What rounding may leave of terms that cancel, in the unit of the largest.
pub(super) fn cancelled(precision: Precision) -> f64 {
    precision.pick(1e-13, 1e-4)
}

/// Whether `a` is within the tolerance of `b`, relative to the largest entry of `b`.
pub(super) fn agree(precision: Precision, a: &[Complex], b: &[Complex]) -> bool {
    let scale = b.iter().map(|b| b.norm()).fold(0.0, f64::max);
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).norm() <= tolerance(precision) * scale)
}
