//! Checks fast updates against the forward pass.

use nqs_core::{Amplitude, Configurations, Error, Result, Stream, WaveFunction};

use super::samples::nearby;
use super::tolerance::{agree, cancellation_error, tolerance};
use crate::{Model, Variational};

/// Updates of determinants lose some digits. This much may remain where the terms of a projection cancel exactly.
const ERROR_OF_UPDATES: f64 = 1e-9;

/// Takes a walker along a path of short and long steps, and compares each amplitude and ratio with the forward pass.
pub(super) fn verify(state: &Model, samples: &Configurations, stream: &mut Stream) -> Result<()> {
    let Some(mut walker) = state.fast_path().map(|fast_path| fast_path.walker()) else { return Ok(()) };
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
    let disagreement =
        Error::input("its fast path disagrees with its forward pass", "correct `fast_path`, or remove it");
    let amplitude_agrees = |fast: Amplitude, pair: &[Amplitude]| {
        let unit = Amplitude::common_unit(pair);
        let [here, there, fast] = [pair[0], pair[1], fast].map(|amplitude| amplitude.in_units_of(unit));
        agree(precision, &[here, fast], &[here, there])
            || (fast - there).norm() < cancellation_error(precision).max(ERROR_OF_UPDATES)
    };
    walker.reset(&path[0]);
    for (y, pair) in path.iter().skip(1).zip(plain.windows(2)) {
        let unit = Amplitude::common_unit(pair);
        let [here, there] = [pair[0], pair[1]].map(|amplitude| amplitude.in_units_of(unit));
        let mut amplitudes = vec![walker.amplitude(y)];
        walker.append_amplitudes(&Configurations::collect(path.words(), [y]), &mut amplitudes);
        let amplitudes_agree =
            amplitudes.len() == 2 && amplitudes.iter().all(|&fast| amplitude_agrees(fast, pair));
        let fast = walker.propose(y);
        let exact = there.norm_sqr() / here.norm_sqr();
        let is_at_node = !(1e-12..1e12).contains(&exact)
            || here.norm().min(there.norm()) < cancellation_error(precision) / tolerance(precision);
        let ratio_agrees = is_at_node || agree(precision, &[fast.into()], &[exact.into()]);
        if !(amplitudes_agree && ratio_agrees) {
            return Err(disagreement);
        }
        walker.accept(y);
    }
    Ok(())
}
