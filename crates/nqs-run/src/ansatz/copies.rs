//! The defaults of a sum of states.

/// Copies of this many sites differ by this noise. Larger ones differ as much by less.
const SITES: f64 = 36.0;
const NOISE: f64 = 0.02;

/// The least default noise of the copies on so many `sites`, to one digit.
pub(super) fn noise(sites: usize) -> f64 {
    let noise = NOISE * (SITES / sites as f64).powf(0.75).min(1.0);
    format!("{noise:.0e}").parse().unwrap_or(noise)
}
