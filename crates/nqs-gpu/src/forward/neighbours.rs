//! Applying an operator with the forward pass: one kernel lists the connected configurations, and one sums over them.
//!
//! An *entry* is one configuration of that list. The entries of a row are the row itself and then its neighbours.

use std::ops::Range;

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::{LocalRun, LocalSums};
use nqs_core::{Amplitude, Result};
use rayon::prelude::*;

use super::{AMPLITUDE, ForwardSampler};
use crate::gpu::{cubes_for_units, plain_cube};
use crate::lattice::levels::{copy, load, store};
use crate::lattice::terms::{element, follow};
use crate::lattice::{Program, Shape};
use crate::local_sums::{Rows, add_neighbour, finish, resume, suspend};

/// The rows are taken in groups whose list of entries has about this size.
const LIST_BYTES: usize = 1 << 26;

impl ForwardSampler<'_> {
    /// The sums over the neighbours of each row, and ψ on the other configurations, with one wait for the device.
    ///
    /// # Errors
    ///
    /// If the forward pass or the device fails.
    pub fn local_sums(&self, run: &LocalRun) -> Result<(Vec<LocalSums>, Vec<Amplitude>)> {
        let program = Program::new(self.gpu, self.space, &run.table, &[]);
        let both = Rows::of(self.gpu, run);
        for channels in program.launches(0..program.channels, 0, |changes| changes + 3) {
            // The shape of a tensor must be known on the host. Counting there saves a wait for the device.
            let count_entries = |row: usize| 1 + (run.count_open)(&run.rows[row], channels.clone());
            let entries: Vec<usize> =
                (0..run.rows.len()).into_par_iter().with_min_len(64).map(count_entries).collect();
            self.add_channels(&program, &both[0], &entries, channels)?;
        }
        self.add_channels(&program, &both[1], &vec![1; run.others.len()], 0..0)?;
        finish(self.gpu, &program, &both)
    }

    /// Adds these `channels` to the sums of the `rows`, each of which has this number of `entries`.
    fn add_channels(
        &self,
        program: &Program,
        rows: &Rows,
        entries: &[usize],
        channels: Range<usize>,
    ) -> Result<()> {
        let gpu = self.gpu;
        let capacity = LIST_BYTES / (4 * program.shape.words).max(AMPLITUDE * gpu.float.size());
        let mut first_row = 0;
        while first_row < rows.count {
            let mut starts = vec![0];
            let mut total = 0;
            for count in &entries[first_row..] {
                if total >= capacity {
                    break;
                }
                total += count;
                starts.push(total as u32);
            }
            let count = starts.len() - 1;
            let starts = gpu.upload_integers(&starts);
            let list = gpu.empty(total * program.shape.words, DType::U32);
            let elements = gpu.empty(2 * total, gpu.float);
            let amplitudes = gpu.empty(AMPLITUDE * total, gpu.float);
            list_neighbours::launch(
                &gpu.client,
                cubes_for_units(count),
                plain_cube(),
                program.integers.arg(),
                program.reals.arg(),
                rows.configurations.arg(),
                starts.arg(),
                list.arg(),
                elements.arg(),
                first_row,
                count,
                channels.start as u32,
                channels.end as u32,
                program.shape,
                gpu.element(),
            );
            self.evaluate(&list, total, &amplitudes)?;
            sum_neighbours::launch(
                &gpu.client,
                cubes_for_units(count),
                plain_cube(),
                starts.arg(),
                elements.arg(),
                amplitudes.arg(),
                rows.sums.arg(),
                first_row,
                count,
                channels.start as u32,
                gpu.element(),
            );
            first_row += count;
        }
        Ok(())
    }
}

#[cube(launch)]
fn list_neighbours<F: Float>(
    integers: &[u32],
    reals: &[F],
    configurations: &[u32],
    starts: &[u32],
    list: &mut [u32],
    elements: &mut [F],
    first_row: usize,
    rows: usize,
    first_channel: u32,
    end_channel: u32,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= rows {
        terminate!();
    }
    let x = load(configurations, (first_row + ABSOLUTE_POS) * shape.words, shape);
    let mut y = Array::<u32>::new(shape.words);
    let end = starts[ABSOLUTE_POS + 1] as usize;
    let mut entry = starts[ABSOLUTE_POS] as usize;
    store(&x, list, entry * shape.words, shape);
    entry += 1;
    for channel in first_channel..end_channel {
        let (re, im) = element::<F>(integers, reals, &x, channel, shape);
        if re.abs() + im.abs() > F::new(0f32) && entry < end {
            copy(&x, &mut y, shape);
            follow(integers, &mut y, channel, shape);
            store(&y, list, entry * shape.words, shape);
            elements[2 * entry] = re;
            elements[2 * entry + 1] = im;
            entry += 1;
        }
    }
    // The host also counts elements that are lost in the rounding of the device. Their entries add nothing.
    for unused in entry..end {
        store(&x, list, unused * shape.words, shape);
        elements[2 * unused] = F::new(0f32);
        elements[2 * unused + 1] = F::new(0f32);
    }
}

#[cube(launch)]
fn sum_neighbours<F: Float>(
    starts: &[u32],
    elements: &[F],
    amplitudes: &[F],
    stored: &mut [F],
    first_row: usize,
    rows: usize,
    first_channel: u32,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= rows {
        terminate!();
    }
    let row = first_row + ABSOLUTE_POS;
    let start = starts[ABSOLUTE_POS] as usize;
    let own = start * AMPLITUDE;
    let mut sums = resume::<F>(
        &*stored,
        row,
        first_channel,
        amplitudes[own],
        amplitudes[own + 1],
        amplitudes[own + 2],
        amplitudes[own + 3],
    );
    for entry in start + 1..starts[ABSOLUTE_POS + 1] as usize {
        let re = elements[2 * entry];
        let im = elements[2 * entry + 1];
        let at = entry * AMPLITUDE;
        if re.abs() + im.abs() > F::new(0f32) {
            add_neighbour::<F>(
                &mut sums,
                re,
                im,
                amplitudes[at],
                amplitudes[at + 1],
                amplitudes[at + 2],
                amplitudes[at + 3],
            );
        }
    }
    suspend::<F>(&sums, stored, row);
}
