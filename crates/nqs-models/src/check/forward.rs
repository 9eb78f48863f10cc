//! Checks that the forward pass is a deterministic function of each sample alone.

use nqs_core::{Amplitude, Configurations, Error, Result};

use super::tolerance::{cancellation_error, tolerance};
use crate::{Model, Precision, Variational};

/// Checks that there is one amplitude per sample, the same in every call and in any batch.
pub(super) fn verify(model: &Model, samples: &Configurations) -> Result<()> {
    let forward = |words: &[u64]| {
        model.forward_once(words).map_err(|error| match error.kind() {
            nqs_core::ErrorKind::Numerical => Error::input(
                error.cause(),
                "look for an overflow, or a logarithm or root of a negative number; give signs as a factor",
            ),
            _ => error,
        })
    };
    let together = forward(samples.as_words())?;
    if !are_same(model.precision(), &forward(samples.as_words())?, &together) {
        return Err(Error::input(
            "it gives other amplitudes each time that it is called",
            "draw no random numbers in `forward`, and keep no state between calls",
        ));
    }
    let alone = samples.iter().map(forward).collect::<Result<Vec<_>>>()?.concat();
    if !are_same(model.precision(), &alone, &together) {
        return Err(Error::input(
            "the amplitude of one sample depends on the others in its batch",
            "look for a sum, mean, softmax or reshape along the first dimension",
        ));
    }
    Ok(())
}

pub(super) fn are_same(precision: Precision, a: &[Amplitude], b: &[Amplitude]) -> bool {
    let is_same = |(&a, &b): (&Amplitude, &Amplitude)| {
        let unit = Amplitude::common_unit(&[a, b]);
        let [a, b] = [a, b].map(|amplitude| amplitude.in_units_of(unit));

        (a - b).norm() <= tolerance(precision) * b.norm() + cancellation_error(precision)
    };
    a.iter().zip(b).all(is_same)
}
