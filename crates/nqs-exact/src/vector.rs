//! Arithmetic on long vectors, on all threads and in a fixed order.

use nqs_core::Complex;
use rayon::prelude::*;

/// The most entries that a vector may have.
pub(crate) const MAX_DIMENSION: usize = 1 << 22;

/// The number of entries that one task takes.
pub(crate) const CHUNK: usize = 1 << 12;

pub(crate) fn inner(a: &[Complex], b: &[Complex]) -> Complex {
    let part = |(a, b): (&[Complex], &[Complex])| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum();
    a.par_chunks(CHUNK).zip(b.par_chunks(CHUNK)).map(part).collect::<Vec<Complex>>().iter().sum()
}

pub(crate) fn norm(a: &[Complex]) -> f64 {
    inner(a, a).re.sqrt()
}

/// a ← a + scale · b.
pub(crate) fn add_scaled(a: &mut [Complex], scale: Complex, b: &[Complex]) {
    a.par_iter_mut().zip(b).with_min_len(CHUNK).for_each(|(a, b)| *a += scale * b);
}

/// Scales `a` to unit length unless it is zero, and returns the length that it had.
pub(crate) fn normalize(a: &mut [Complex]) -> f64 {
    let norm = norm(a);
    if norm > 0.0 {
        a.par_iter_mut().with_min_len(CHUNK).for_each(|a| *a *= 1.0 / norm);
    }
    norm
}
