//! The configurations on which a model is checked.

use nqs_core::{Amplitude, Configurations, Space, Stream, WaveFunction};
use rand::RngExt;

use crate::Model;

/// The length of the random walk that spreads a replaced sample over the support of ψ.
const STEPS_IN_THE_SUPPORT: usize = 8;

/// Draws `count` random configurations, on most of which ψ does not vanish.
///
/// A state such as the boson vacuum vanishes on nearly the whole space, and so do its derivatives. Such samples test
/// nothing. If they are the majority, all but one are replaced by short walks from where the Markov chains start.
pub(super) fn draw(model: &Model, count: usize, stream: &mut Stream) -> Configurations {
    let mut samples = Configurations::zeroed(model.space().words(), count);
    (0..count).for_each(|index| model.random_check_sample(&mut samples[index], stream));
    // An error of the forward pass is ignored here, because the check of the forward pass reports it.
    let vanishing = |samples: &Configurations| -> Vec<bool> {
        model.amplitudes(samples).unwrap_or_default().into_iter().map(Amplitude::is_zero).collect()
    };
    let zeros: Vec<usize> = vanishing(&samples)
        .into_iter()
        .enumerate()
        .filter_map(|(index, is_zero)| is_zero.then_some(index))
        .collect();
    if 2 * zeros.len() <= count {
        return samples;
    }
    let replaced = &zeros[1..];
    replaced.iter().for_each(|&index| model.start(&mut samples[index], stream));
    for _ in 0..STEPS_IN_THE_SUPPORT {
        let steps = replaced.iter().map(|&index| nearby(model.space(), &samples[index], stream));
        let proposals = Configurations::collect(samples.words(), steps);
        for ((&index, proposal), is_zero) in replaced.iter().zip(proposals.iter()).zip(vanishing(&proposals))
        {
            if !is_zero {
                samples[index].copy_from_slice(proposal);
            }
        }
    }
    samples
}

/// A random configuration that is one or two local moves away from `x`, or `x` itself if none is found.
pub(super) fn nearby(space: &dyn Space, x: &[u64], stream: &mut Stream) -> Vec<u64> {
    let mut candidates = (0..100).map(|_| {
        let mut y = x.to_vec();
        for _ in 0..stream.random_range(1..=2) {
            let index = stream.random_range(0..space.coordinates().min(64 * x.len()));
            match space.occupations() {
                Some(space) if space.has_constraint() => _ = space.rearrange(&mut y, stream),
                Some(space) if space.totals().is_none() => {
                    let level = space.level(&y, index);
                    let level = if stream.random() { level + 1 } else { level.saturating_sub(1) };
                    space.set_level(&mut y, index, level.min(space.top()));
                }
                Some(space) => {
                    space.transfer(&mut y, index, stream.random_range(0..space.modes()));
                }
                None if space.is_continuous() => {
                    y[index] = (f64::from_bits(y[index]) + stream.random_range(-0.1..0.1)).to_bits();
                }
                None => nqs_core::spin::flip(&mut y, index),
            }
        }
        y
    });
    candidates
        .find(|y| space.contains(y) && (space.occupations().is_none() || y != x))
        .unwrap_or_else(|| x.to_vec())
}
