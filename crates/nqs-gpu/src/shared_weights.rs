//! The Jacobian of a layer in which several weights are copies of one parameter.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use crate::gpu::{Buffer, cubes_for_units, plain_cube};

/// The derivatives by shared weights: for each sample and parameter, Σ xᵢδⱼ over its positions and the `places` (i, j)
/// of the parameter's copies.
///
/// # Shapes
///
/// `[samples · positions, inputs]` and `[samples · positions, outputs]` → `[samples, parameters]`
pub fn sum_over_copies(
    x: Tensor<2>,
    delta: Tensor<2>,
    places: &[Vec<[u32; 2]>],
    shape: [usize; 2],
) -> Tensor<2> {
    let [samples, parameters] = shape;
    let [rows, inputs] = x.dims();
    let [_, outputs] = delta.dims();
    let [x, delta] = [x, delta].map(Buffer::of);
    let gpu = x.gpu();
    // The table holds the address of each parameter's places, one address past the last, and then all places.
    let mut table = vec![parameters as u32 + 1];
    for parameter in 0..parameters {
        table.push(table[parameter] + 2 * places.get(parameter).map_or(0, Vec::len) as u32);
    }
    table.extend(places.iter().take(parameters).flatten().flatten());
    let sums = gpu.empty(samples * parameters, gpu.float);
    copies_kernel::launch(
        &gpu.client,
        cubes_for_units(sums.len()),
        plain_cube(),
        x.arg(),
        delta.arg(),
        gpu.upload_integers(&table).arg(),
        sums.arg(),
        sums.len(),
        parameters,
        rows / samples,
        inputs,
        outputs,
        gpu.element(),
    );
    sums.into_tensor(shape)
}

#[cube(launch)]
fn copies_kernel<F: Float>(
    x: &[F],
    delta: &[F],
    table: &[u32],
    sums: &mut [F],
    count: usize,
    parameters: usize,
    positions: usize,
    inputs: usize,
    outputs: usize,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let first_row = ABSOLUTE_POS / parameters * positions;
        let first_place = table[ABSOLUTE_POS % parameters] as usize;
        let copies = (table[ABSOLUTE_POS % parameters + 1] as usize - first_place) / 2;
        let mut sum = F::new(0f32);
        for row in first_row..first_row + positions {
            for copy in 0..copies {
                let place = first_place + 2 * copy;
                sum += x[row * inputs + table[place] as usize]
                    * delta[row * outputs + table[place + 1] as usize];
            }
        }
        sums[ABSOLUTE_POS] = sum;
    }
}
