//! The Jacobian of a layer in which several weights are copies of one parameter.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use crate::gpu::{Buffer, cubes_for_units, plain_cube};

/// The places of this many consecutive parameters are interleaved, so that neighbouring units read neighbouring integers.
const SLICE: usize = 32;

/// A unit sums for this many samples, so that each place that it loads is used several times.
const OWN_SAMPLES: usize = 8;

/// For each parameter, the rows and columns of its copies in a matrix of weights.
#[derive(Debug)]
pub struct Copies {
    parameters: usize,
    /// For each parameter the address of its first place and its number of copies, and then all places.
    table: Vec<u32>,
}

impl Copies {
    /// Encodes the `places` of each parameter.
    pub fn new(places: &[Vec<[u32; 2]>]) -> Self {
        let mut pairs = vec![[0; 2]; places.len()];
        for (slice, of_slice) in places.chunks(SLICE).enumerate() {
            let start = pairs.len();
            pairs.resize(start + SLICE * of_slice.iter().map(Vec::len).max().unwrap_or(0), [0; 2]);
            for (index, copies) in of_slice.iter().enumerate() {
                pairs[slice * SLICE + index] = [(start + index) as u32, copies.len() as u32];
                copies
                    .iter()
                    .enumerate()
                    .for_each(|(copy, &place)| pairs[start + copy * SLICE + index] = place);
            }
        }
        Self { parameters: places.len(), table: pairs.into_flattened() }
    }
}

/// The derivatives by shared weights: for each sample and parameter, Σ xᵢδⱼ over its positions and the places (i, j) of
/// the parameter's `copies`.
///
/// # Shapes
///
/// `[samples · positions, inputs]` and `[samples · positions, outputs]` → `[samples, parameters]`
pub fn sum_over_copies(x: Tensor<2>, delta: Tensor<2>, copies: &Copies, shape: [usize; 2]) -> Tensor<2> {
    let [samples, parameters] = shape;
    let [rows, inputs] = x.dims();
    let [_, outputs] = delta.dims();
    let [x, delta] = [x, delta].map(Buffer::of);
    let gpu = x.gpu();
    let sums = gpu.empty(samples * parameters, gpu.float);
    copies_kernel::launch(
        &gpu.client,
        cubes_for_units(samples.div_ceil(OWN_SAMPLES) * parameters),
        plain_cube(),
        x.arg(),
        delta.arg(),
        gpu.table(&copies.table).arg(),
        sums.arg(),
        samples,
        parameters,
        copies.parameters,
        rows / samples,
        inputs,
        outputs,
        gpu.element(),
    );
    sums.into_tensor(shape)
}

/// The parameters from `listed` on have no copies.
#[cube(launch)]
fn copies_kernel<F: Float>(
    x: &[F],
    delta: &[F],
    table: &[u32],
    result: &mut [F],
    samples: usize,
    parameters: usize,
    listed: usize,
    positions: usize,
    inputs: usize,
    outputs: usize,
    #[define(F)] _float: ElemType,
) {
    let parameter = ABSOLUTE_POS % parameters;
    let first_sample = ABSOLUTE_POS / parameters * OWN_SAMPLES;
    if first_sample >= samples {
        terminate!();
    }
    let mut sums = Array::<F>::new(OWN_SAMPLES);
    if parameter < listed {
        let first_place = table[2 * parameter] as usize;
        let copies = table[2 * parameter + 1] as usize;
        for position in 0..positions {
            for copy in 0..copies {
                let place = 2 * (first_place + copy * SLICE);
                let input = table[place] as usize;
                let output = table[place + 1] as usize;
                #[unroll]
                for index in 0..OWN_SAMPLES {
                    let row = (first_sample + index).min(samples - 1) * positions + position;
                    sums[index] += x[row * inputs + input] * delta[row * outputs + output];
                }
            }
        }
    }
    #[unroll]
    for index in 0..OWN_SAMPLES {
        if first_sample + index < samples {
            result[(first_sample + index) * parameters + parameter] = sums[index];
        }
    }
}
