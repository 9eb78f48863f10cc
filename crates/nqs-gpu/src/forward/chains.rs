//! Markov chains in lockstep: between two forward passes, one kernel decides on each proposal and draws the next.

use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::Result;
use nqs_core::internal::{ChainResults, ChainRun};

use super::{AMPLITUDE, ForwardSampler};
use crate::chains::{ChainBuffers, TALLIES, accepts};
use crate::elementary::log_modulus;
use crate::gpu::{cubes_for_units, plain_cube};
use crate::lattice::levels::{copy, differ, load, store};
use crate::lattice::moves::propose;
use crate::lattice::{Program, Shape};
use crate::random::{Event, key};

impl ForwardSampler<'_> {
    /// Runs the chains, and waits for the device only at the end.
    ///
    /// # Errors
    ///
    /// If the forward pass or the device fails.
    pub fn run_chains(&self, run: &ChainRun) -> Result<ChainResults> {
        let gpu = self.gpu;
        let program = Program::new(gpu, self.space, run.hamiltonian, run.moves);
        let chains = run.positions.len();
        let buffers = ChainBuffers::new(gpu, run);
        let proposals = gpu.upload_words(run.positions.as_words());
        let amplitudes = gpu.empty(AMPLITUDE * chains, gpu.float);
        let logs = gpu.empty(2 * chains, gpu.float);
        let [key_low, key_high] = key(run.streams);
        // The first pass evaluates the starting positions.
        for finished in (0..=run.length * run.steps).take_while(|_| run.steps > 0 && !(run.is_stopped)()) {
            self.evaluate(&proposals, chains, &amplitudes)?;
            advance::launch(
                &gpu.client,
                cubes_for_units(chains),
                plain_cube(),
                program.integers.arg(),
                program.reals.arg(),
                amplitudes.arg(),
                buffers.positions.arg(),
                proposals.arg(),
                logs.arg(),
                buffers.samples.arg(),
                buffers.tallies.arg(),
                chains,
                run.first_chain,
                run.length,
                (finished / run.steps) as u32,
                (finished % run.steps) as u32,
                run.exponent as f32,
                key_low,
                key_high,
                program.shape,
                gpu.element(),
            );
        }
        buffers.download(gpu, run)
    }
}

/// Decides on the pending proposals, and draws those with the number `step` before the sample number `sample`.
///
/// For each chain, `logs` holds ln |ψ| at its position and the threshold of its pending proposal.
#[cube(launch)]
fn advance<F: Float>(
    integers: &[u32],
    reals: &[F],
    amplitudes: &[F],
    positions: &mut [u32],
    proposals: &mut [u32],
    logs: &mut [F],
    samples: &mut [u32],
    tallies: &mut [u32],
    chains: usize,
    first_chain: usize,
    length: usize,
    sample: u32,
    step: u32,
    exponent: f32,
    key_low: u32,
    key_high: u32,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    let chain = ABSOLUTE_POS;
    if chain >= chains {
        terminate!();
    }
    let mut x = load(&*positions, chain * shape.words, shape);
    let mut y = load(&*proposals, chain * shape.words, shape);
    let at = chain * AMPLITUDE;
    let there = log_modulus::<F>(amplitudes[at], amplitudes[at + 1], amplitudes[at + 2]);
    if sample == 0 && step == 0 {
        logs[2 * chain] = there;
    } else {
        tallies[chain * TALLIES + 2] += 1;
        if differ(&x, &y, shape) {
            tallies[chain * TALLIES + 1] += 1;
            if accepts::<F>(logs[2 * chain], there, exponent, logs[2 * chain + 1]) {
                tallies[chain * TALLIES] += 1;
                logs[2 * chain] = there;
                copy(&y, &mut x, shape);
                store(&x, positions, chain * shape.words, shape);
            }
        }
        if step == 0 {
            store(&x, samples, (chain * length + sample as usize - 1) * shape.words, shape);
        }
    }
    let event = Event { key_low, key_high, chain: (first_chain + chain) as u32, sample, step };
    let (_, threshold) = propose::<F>(integers, reals, &x, &mut y, &event, shape);
    logs[2 * chain + 1] = threshold;
    store(&y, proposals, chain * shape.words, shape);
}
