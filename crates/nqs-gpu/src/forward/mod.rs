//! Sampling with the forward pass of any burn module. Kernels write its inputs and read its outputs on the device.

mod chains;
mod neighbours;

use std::ops::Range;

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::SpaceTable;
use nqs_core::{Amplitude, Complex, Result};

use crate::gpu::{Buffer, Gpu, cubes_for_units, plain_cube};
use crate::lattice::Shape;

/// An amplitude on the device is the real and the imaginary part of its factor, and then those of its logarithm.
pub(crate) const AMPLITUDE: usize = 4;

/// A batch of amplitudes ψ = factor · exp(log) on a GPU. A missing factor is 1, and a missing imaginary part is 0.
pub struct AmplitudeParts {
    /// Re factor.
    pub factor_re: Option<Tensor<1>>,
    /// Im factor.
    pub factor_im: Option<Tensor<1>>,
    /// Re log.
    pub log_re: Tensor<1>,
    /// Im log.
    pub log_im: Option<Tensor<1>>,
}

/// A forward pass from `[batch, modes]` to one amplitude for each row.
pub type Forward<'a> = &'a dyn Fn(Tensor<2>) -> Result<AmplitudeParts>;

/// Runs chains and applies operators with a forward pass.
pub struct ForwardSampler<'a> {
    /// The device of the module.
    pub gpu: &'a Gpu,
    /// The space of its configurations.
    pub space: SpaceTable,
    /// Its forward pass.
    pub forward: Forward<'a>,
    /// The most configurations in one pass.
    pub batch_size: usize,
}

impl ForwardSampler<'_> {
    /// Writes ψ on the first `count` of the `configurations` to the `amplitudes`.
    fn evaluate(&self, configurations: &Buffer, count: usize, amplitudes: &Buffer) -> Result<()> {
        let batch_size = count.div_ceil(count.div_ceil(self.batch_size).max(1)).max(1);
        for batch in pieces(count, batch_size) {
            (self.forward)(unpacked(self.space, configurations, batch.clone(), self.gpu))?
                .write(amplitudes, batch.start);
        }
        Ok(())
    }
}

/// The tensor `[batch, modes]` that a forward pass takes, from the `words` of packed configurations.
pub fn inputs(gpu: &Gpu, space: SpaceTable, words: &[u64]) -> Tensor<2> {
    unpacked(space, &gpu.upload_words(words), 0..words.len() / space.words, gpu)
}

fn unpacked(space: SpaceTable, configurations: &Buffer, batch: Range<usize>, gpu: &Gpu) -> Tensor<2> {
    let inputs = gpu.empty(batch.len() * space.modes, gpu.float);
    write_inputs::launch(
        &gpu.client,
        cubes_for_units(inputs.len()),
        plain_cube(),
        configurations.arg(),
        inputs.arg(),
        batch.start,
        inputs.len(),
        Shape::of(space),
        gpu.element(),
    );
    inputs.into_tensor([batch.len(), space.modes])
}

/// Cuts `0..count` into pieces of this `length`, and a shorter last one.
pub(crate) fn pieces(count: usize, length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(length).map(move |start| start..count.min(start + length))
}

impl AmplitudeParts {
    /// Copies the amplitudes to the host in one transfer.
    ///
    /// # Errors
    ///
    /// If the device fails.
    pub fn download(self) -> Result<Vec<Amplitude>> {
        let packed = self.packed();
        Ok(unpack(&packed.gpu().download([&packed])?[0].reals()))
    }

    pub(crate) fn packed(self) -> Buffer {
        let gpu = Buffer::of(self.log_re.clone()).gpu();
        let packed = gpu.empty(AMPLITUDE * self.log_re.dims()[0], gpu.float);
        self.write(&packed, 0);
        packed
    }

    /// Writes the amplitudes to the places from `first` on.
    fn write(self, amplitudes: &Buffer, first: usize) {
        let log_re = Buffer::of(self.log_re);
        let gpu = log_re.gpu();
        let parts = [self.factor_re, self.factor_im, self.log_im].map(|part| part.map(Buffer::of));
        let arg = |index: usize| parts[index].as_ref().unwrap_or(&log_re).arg();
        pack::launch(
            &gpu.client,
            cubes_for_units(log_re.len()),
            plain_cube(),
            arg(0),
            arg(1),
            log_re.arg(),
            arg(2),
            amplitudes.arg(),
            first,
            log_re.len(),
            parts[0].is_some(),
            parts[1].is_some(),
            parts[2].is_some(),
            gpu.element(),
        );
    }
}

pub(crate) fn unpack(numbers: &[f64]) -> Vec<Amplitude> {
    let amplitude = |parts: &[f64]| Amplitude {
        factor: Complex::new(parts[0], parts[1]),
        log: Complex::new(parts[2], parts[3]),
    };
    numbers.chunks_exact(AMPLITUDE).map(amplitude).collect()
}

#[cube(launch)]
fn write_inputs<F: Float>(
    configurations: &[u32],
    inputs: &mut [F],
    first: usize,
    count: usize,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= count {
        terminate!();
    }
    let modes = comptime![shape.modes as usize];
    let bit = (ABSOLUTE_POS % modes) as u32 * shape.bits;
    let word = configurations[(first + ABSOLUTE_POS / modes) * shape.words + (bit / 32) as usize];
    let mut input = F::cast_from((word >> (bit % 32)) & comptime![(1u32 << shape.bits) - 1]);
    if shape.has_spins {
        input = input + input - F::cast_from(shape.top);
    }
    inputs[ABSOLUTE_POS] = input;
}

#[cube(launch)]
fn pack<F: Float>(
    factor_re: &[F],
    factor_im: &[F],
    log_re: &[F],
    log_im: &[F],
    amplitudes: &mut [F],
    first: usize,
    count: usize,
    #[comptime] has_factor_re: bool,
    #[comptime] has_factor_im: bool,
    #[comptime] has_log_im: bool,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= count {
        terminate!();
    }
    let at = (first + ABSOLUTE_POS) * AMPLITUDE;
    amplitudes[at] = select(has_factor_re, factor_re[ABSOLUTE_POS], F::new(1f32));
    amplitudes[at + 1] = select(has_factor_im, factor_im[ABSOLUTE_POS], F::new(0f32));
    amplitudes[at + 2] = log_re[ABSOLUTE_POS];
    amplitudes[at + 3] = select(has_log_im, log_im[ABSOLUTE_POS], F::new(0f32));
}
