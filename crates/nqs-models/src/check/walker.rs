//! Checks fast updates against the forward pass.

use nqs_core::{Amplitude, Configurations, Error, Result, Stream};

use super::samples::nearby;
use super::tolerance::{agree, cancellation_error, tolerance};
use crate::Variational;

/// Updates of determinants lose some digits. This much may remain where the terms of a projection cancel exactly.
const ERROR_OF_UPDATES: f64 = 1e-9;

/// Takes a walker along a path of short and long steps, and compares each amplitude and ratio with the forward pass.
pub(super) fn verify(state: &dyn Variational, samples: &Configurations, stream: &mut Stream) -> Result<()> {
    let Some(mut walker) = state.walker() else { return Ok(()) };
    let mut path = Configurations::new(samples.words());
    for x in samples.iter() {
        path.push(x);
        for _ in 0..4 {
            let next = nearby(state.space(), &path[path.len() - 1], stream);
            path.push(&next);
        }
    }
    let precision = state.precision();
    let plain = state.amplitudes(&path)?;
    walker.reset(&path[0]);
    for (y, pair) in path.iter().skip(1).zip(plain.windows(2)) {
        let unit = Amplitude::common_unit(pair);
        let [here, there] = [pair[0], pair[1]].map(|amplitude| amplitude.in_units_of(unit));
        let fast = walker.amplitude(y).in_units_of(unit);
        let amplitude_agrees = agree(precision, &[here, fast], &[here, there])
            || (fast - there).norm() < cancellation_error(precision).max(ERROR_OF_UPDATES);
        let fast = walker.propose(y);
        let exact = there.norm_sqr() / here.norm_sqr();
        let is_at_node = !(1e-12..1e12).contains(&exact)
            || here.norm().min(there.norm()) < cancellation_error(precision) / tolerance(precision);
        let ratio_agrees = is_at_node || agree(precision, &[fast.into()], &[exact.into()]);
        if !(amplitude_agrees && ratio_agrees) {
            return Err(Error::input(
                "its fast path disagrees with its forward pass",
                "correct `fast_path`, or remove it",
            ));
        }
        walker.accept(y);
    }
    Ok(())
}
