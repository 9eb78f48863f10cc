//! The blur, with one unit for each blurred sample.

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::{BlurRun, BlurStep, SpaceTable};
use nqs_core::{Configurations, Result};

use super::levels::{copy, flip, is_in_sector, level, load, store, transfer};
use super::moves::{follow_any_channel, two_modes};
use super::{Program, Shape};
use crate::gpu::{Gpu, cubes_for_units, plain_cube};
use crate::random::{Event, draw, index_below, key, threshold};

/// Blurs samples of `space`. Each entry of the result is x′ followed by the latent variable.
///
/// # Errors
///
/// If the device fails.
pub fn blur(gpu: &Gpu, space: SpaceTable, run: &BlurRun) -> Result<Configurations> {
    let program = Program::new(gpu, space, run.hamiltonian, &[]);
    let step = run.kernel.step.map(|(step, _)| step);
    let width = space.words + step.map_or(0, |step| if step == BlurStep::Transfer { 2 } else { space.words });
    let count = run.samples.len() * run.repeats;
    let draws = gpu.empty(2 * width * count, DType::U32);
    let [key_low, key_high] = key(run.streams);
    blur_kernel::launch(
        &gpu.client,
        cubes_for_units(count),
        plain_cube(),
        program.integers.arg(),
        program.reals.arg(),
        gpu.upload_words(run.samples.as_words()).arg(),
        draws.arg(),
        count,
        run.samples.len() / run.chains,
        run.repeats,
        threshold(run.kernel.q),
        threshold(run.kernel.step.map_or(0.0, |(_, probability)| probability)),
        key_low,
        key_high,
        2 * width,
        step,
        program.shape,
        gpu.element(),
    );
    Ok(Configurations::collect(width, gpu.download([&draws])?[0].entries::<u64>().chunks(width)))
}

#[cube(launch)]
fn blur_kernel<F: Float>(
    integers: &[u32],
    reals: &[F],
    samples: &[u32],
    draws: &mut [u32],
    count: usize,
    chain_length: usize,
    repeats: usize,
    channel_threshold: u32,
    step_threshold: u32,
    key_low: u32,
    key_high: u32,
    #[comptime] width: usize,
    #[comptime] step: Option<BlurStep>,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= count {
        terminate!();
    }
    let sample = ABSOLUTE_POS / repeats;
    let event = Event {
        key_low,
        key_high,
        chain: (sample / chain_length) as u32,
        sample: (sample % chain_length) as u32,
        step: (ABSOLUTE_POS % repeats) as u32,
    };
    let (for_step, for_blur, for_channel, for_size) = draw(&event, 0u32);
    let mut x = load(samples, sample * shape.words, shape);
    let mut stepped = load(samples, sample * shape.words, shape);
    let latent = ABSOLUTE_POS * width + shape.words;
    if comptime![step == Some(BlurStep::Transfer)] {
        let (first, second, _, _) = draw(&event, 1u32);
        let (from, to) = two_modes(first, second, shape);
        transfer(&mut stepped, from, to, shape);
        draws[latent] = from;
        draws[latent + 1] = 0u32;
        draws[latent + 2] = to;
        draws[latent + 3] = 0u32;
    } else if comptime![step.is_some()] {
        let mask = random_mask(&event, for_size, comptime![step == Some(BlurStep::PairMask)], shape);
        store(&mask, draws, latent, shape);
        #[unroll]
        for word in 0..shape.words {
            stepped[word] ^= mask[word];
        }
    }
    if for_step < step_threshold {
        if is_in_sector(&stepped, shape) {
            copy(&stepped, &mut x, shape);
        }
    } else if for_blur < channel_threshold {
        follow_any_channel::<F>(integers, reals, &mut x, for_channel, shape);
    }
    store(&x, draws, ABSOLUTE_POS * width, shape);
}

/// A uniformly random set of sites, by Floyd's algorithm. Its size has the distribution of the kernel on the host.
#[cube]
fn random_mask(
    event: &Event,
    for_size: u32,
    #[comptime] is_pair: bool,
    #[comptime] shape: Shape,
) -> Array<u32> {
    let mut size = index_below(for_size, comptime![shape.sites + 1]);
    if is_pair {
        let is_single = comptime![!shape.is_sector] && for_size & 3 == 0;
        size = select(is_single, 1u32, comptime![shape.sites.min(2)]);
    }
    let mut mask = Array::<u32>::new(shape.words);
    for last in shape.sites - size..shape.sites {
        let (random, _, _, _) = draw(event, 1 + last);
        let site = index_below(random, last + 1);
        let new_site = select(level(&mask, site, shape) == 1, last, site);
        flip(&mut mask, new_site);
    }
    mask
}
