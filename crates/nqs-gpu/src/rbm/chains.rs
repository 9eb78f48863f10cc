//! Markov chains of a sum of RBMs. One launch makes many sweeps.

use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::Result;
use nqs_core::internal::{ChainResults, ChainRun};

use super::walker::{Units, amplitude, copy_state, is_writer, new_state, reset, update, walker_index};
use super::{Layout, RbmSampler};
use crate::chains::{ChainBuffers, TALLIES, accepts};
use crate::elementary::log_modulus;
use crate::forward::pieces;
use crate::gpu::LOOP_BUDGET;
use crate::lattice::levels::{copy, load, store};
use crate::lattice::moves::propose;
use crate::lattice::{Program, Shape};
use crate::random::{Event, key};

/// A walker recomputes its state after this many steps, so that rounding errors do not accumulate.
const REFRESH_INTERVAL: u32 = 256;

impl RbmSampler {
    /// Runs the chains, and waits for the device only at the end.
    ///
    /// # Errors
    ///
    /// If the device fails.
    pub fn run_chains(&self, run: &ChainRun) -> Result<ChainResults> {
        let gpu = &self.gpu;
        let program = Program::new(gpu, self.space, run.hamiltonian, run.moves);
        let buffers = ChainBuffers::new(gpu, run);
        let [key_low, key_high] = key(run.streams);
        let [of_proposal, changes] = program.proposal_cost;
        let of_reset = self.layout.cost(self.space.sites);
        let of_step = of_proposal + self.layout.cost(changes) + of_reset.div_ceil(REFRESH_INTERVAL as usize);
        let steps_per_launch = ((LOOP_BUDGET - of_reset) / of_step).max(1);
        for steps in pieces(run.length * run.steps, steps_per_launch).take_while(|_| !(run.is_stopped)()) {
            run_steps::launch(
                &gpu.client,
                self.cubes(run.positions.len()),
                self.cube(),
                program.integers.arg(),
                program.reals.arg(),
                self.rows.arg(),
                self.factors.arg(),
                self.terms.arg(),
                buffers.positions.arg(),
                buffers.samples.arg(),
                buffers.tallies.arg(),
                run.positions.len(),
                run.first_chain,
                run.length,
                run.steps as u32,
                (steps.start / run.steps) as u32,
                (steps.start % run.steps) as u32,
                steps.len() as u32,
                run.exponent as f32,
                key_low,
                key_high,
                self.layout,
                program.shape,
                gpu.element(),
            );
        }
        buffers.download(gpu, run)
    }
}

/// Makes `count` steps of each chain, beginning with the number `first_step` before the sample `first_sample`.
#[cube(launch)]
fn run_steps<F: Float>(
    integers: &[u32],
    reals: &[F],
    rows: &[u32],
    factors: &[Units<F>],
    terms: &[F],
    positions: &mut [u32],
    samples: &mut [u32],
    tallies: &mut [u32],
    chains: usize,
    first_chain: usize,
    length: usize,
    steps_between: u32,
    first_sample: u32,
    first_step: u32,
    count: u32,
    exponent: f32,
    key_low: u32,
    key_high: u32,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    // Units beyond the last chain repeat its work, because every unit must reach the barriers.
    let chain = walker_index(layout).min(chains - 1);
    let writes = is_writer(chains, layout);
    let mut partial = Shared::<[F]>::new_slice(comptime![3 * layout.cube()]);
    let mut x = load(&*positions, chain * shape.words, shape);
    let mut y = Array::<u32>::new(shape.words);
    let mut state = new_state::<F>(layout);
    let mut proposed_state = new_state::<F>(layout);
    let mut here = F::new(0f32);
    let mut accepted = 0u32;
    let mut proposed = 0u32;
    let mut finished = 0u32;
    while finished < count {
        if finished.is_multiple_of(REFRESH_INTERVAL) {
            reset::<F>(rows, factors, terms, &x, &mut state, layout, shape);
            let (re, im, log) = amplitude::<F>(terms, &x, &state, &mut partial, layout, shape);
            here = log_modulus::<F>(re, im, log);
        }
        let sample = first_sample + (first_step + finished) / steps_between;
        let step = (first_step + finished) % steps_between;
        let event = Event { key_low, key_high, chain: (first_chain + chain) as u32, sample, step };
        let (has_proposal, threshold) = propose::<F>(integers, reals, &x, &mut y, &event, shape);
        copy_state::<F>(&state, &mut proposed_state, layout);
        update::<F>(rows, factors, terms, &x, &y, &mut proposed_state, layout, shape);
        let (re, im, log) = amplitude::<F>(terms, &y, &proposed_state, &mut partial, layout, shape);
        let there = log_modulus::<F>(re, im, log);
        proposed += u32::cast_from(has_proposal);
        if has_proposal && accepts::<F>(here, there, exponent, threshold) {
            accepted += 1;
            here = there;
            copy(&y, &mut x, shape);
            copy_state::<F>(&proposed_state, &mut state, layout);
        }
        if writes && step + 1 == steps_between {
            store(&x, samples, (chain * length + sample as usize) * shape.words, shape);
        }
        finished += 1;
    }
    if writes {
        store(&x, positions, chain * shape.words, shape);
        tallies[chain * TALLIES] += accepted;
        tallies[chain * TALLIES + 1] += proposed;
        tallies[chain * TALLIES + 2] += finished;
    }
}
