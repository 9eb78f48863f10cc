//! Applying an operator to a sum of RBMs. One launch sums over all neighbours of all rows.

use std::ops::Range;

use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::{LocalRun, LocalSums};
use nqs_core::{Amplitude, Result};

use super::walker::{Units, amplitude, copy_state, is_writer, new_state, reset, update, walker_index};
use super::{Layout, RbmSampler};
use crate::lattice::levels::{copy, load};
use crate::lattice::terms::{element, follow};
use crate::lattice::{Program, Shape};
use crate::local_sums::{Rows, add_neighbour, finish, resume, suspend};

impl RbmSampler {
    /// The sums over the neighbours of each row, and ψ on the other configurations, with one wait for the device.
    ///
    /// # Errors
    ///
    /// If the device fails.
    pub fn local_sums(&self, run: &LocalRun) -> Result<(Vec<LocalSums>, Vec<Amplitude>)> {
        let program = Program::new(&self.gpu, self.space, &run.table, &[]);
        let both = Rows::of(&self.gpu, run);
        let of_reset = self.layout.cost(self.space.sites);
        for channels in
            program.launches(0..program.channels, of_reset, |changes| changes + self.layout.cost(changes))
        {
            self.add_channels(&program, &both[0], channels);
        }
        self.add_channels(&program, &both[1], 0..0);
        finish(&self.gpu, &program, &both)
    }

    fn add_channels(&self, program: &Program, rows: &Rows, channels: Range<usize>) {
        if rows.count == 0 {
            return;
        }
        sum_neighbours::launch(
            &self.gpu.client,
            self.cubes(rows.count),
            self.cube(),
            program.integers.arg(),
            program.reals.arg(),
            self.rows.arg(),
            self.factors.arg(),
            self.terms.arg(),
            rows.configurations.arg(),
            rows.sums.arg(),
            rows.count,
            channels.start as u32,
            channels.end as u32,
            self.layout,
            program.shape,
            self.gpu.element(),
        );
    }
}

#[cube(launch)]
fn sum_neighbours<F: Float>(
    integers: &[u32],
    reals: &[F],
    rows: &[u32],
    factors: &[Units<F>],
    terms: &[F],
    configurations: &[u32],
    stored: &mut [F],
    count: usize,
    first_channel: u32,
    end_channel: u32,
    #[comptime] layout: Layout,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    let row = walker_index(layout).min(count - 1);
    let zero = F::new(0f32);
    let mut partial = Shared::<[F]>::new_slice(comptime![3 * layout.cube()]);
    let x = load(configurations, row * shape.words, shape);
    let mut y = Array::<u32>::new(shape.words);
    let mut state = new_state::<F>(layout);
    let mut of_neighbour = new_state::<F>(layout);
    reset::<F>(rows, factors, terms, &x, &mut state, layout, shape);
    let (re, im, log) = amplitude::<F>(terms, &x, &state, &mut partial, layout, shape);
    let mut sums = resume::<F>(&*stored, row, first_channel, re, im, log, zero);
    for channel in first_channel..end_channel {
        let (element_re, element_im) = element::<F>(integers, reals, &x, channel, shape);
        let is_open = element_re.abs() + element_im.abs() > zero;
        if is_open {
            copy(&x, &mut y, shape);
            follow(integers, &mut y, channel, shape);
            copy_state::<F>(&state, &mut of_neighbour, layout);
            update::<F>(rows, factors, terms, &x, &y, &mut of_neighbour, layout, shape);
        }
        // Another walker of the cube may need this channel, so a closed one also passes the barriers.
        let (re, im, log) = amplitude::<F>(terms, &y, &of_neighbour, &mut partial, layout, shape);
        if is_open {
            add_neighbour::<F>(&mut sums, element_re, element_im, re, im, log, zero);
        }
    }
    if is_writer(count, layout) {
        suspend::<F>(&sums, stored, row);
    }
}
