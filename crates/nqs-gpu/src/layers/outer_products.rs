//! The Jacobian of a dense layer or a convolution that each sample passes through at several positions.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::Stencil;

use super::{neighbour_table, vector_size};
use crate::gpu::{Buffer, LOOP_BUDGET, cubes_for_units, plain_cube};

/// What is fixed when the kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Sizes {
    input_lanes: usize,
    input_vectors: usize,
    output_vectors: usize,
    neighbours: usize,
}

/// For each sample, Σ x ⊗ δ over its positions. With a `stencil`, each row of x is first replaced by the rows of its
/// neighbouring cells, side by side.
///
/// # Shapes
///
/// `[samples · positions, inputs]` and `[samples · positions, outputs]` → `[samples, stencil · inputs · outputs]`
pub fn sum_outer_products(
    x: &Tensor<2>,
    delta: &Tensor<2>,
    stencil: &Stencil,
    samples: usize,
) -> Option<Tensor<2>> {
    let [[rows, inputs], [_, outputs]] = [x.dims(), delta.dims()];
    if rows / samples > LOOP_BUDGET {
        return None;
    }
    let [x, delta] = [Buffer::on_gpu(x.clone())?, Buffer::on_gpu(delta.clone())?];
    let gpu = x.gpu();
    let sizes = Sizes {
        input_lanes: vector_size(inputs),
        input_vectors: inputs / vector_size(inputs),
        output_vectors: outputs / vector_size(outputs),
        neighbours: stencil.size(),
    };
    let shape = [samples, stencil.size() * inputs * outputs];
    let sums = gpu.empty(shape[0] * shape[1], gpu.float);
    outer_products_kernel::launch(
        &gpu.client,
        cubes_for_units(samples * sizes.neighbours * sizes.input_vectors * sizes.output_vectors),
        plain_cube(),
        sizes.input_lanes,
        vector_size(outputs),
        x.arg(),
        delta.arg(),
        neighbour_table(&gpu, stencil).arg(),
        sums.arg(),
        samples,
        rows / samples,
        stencil.positions(),
        sizes,
        gpu.element(),
    );
    Some(sums.into_tensor(shape))
}

/// Each unit takes one vector of inputs and one of outputs.
#[cube(launch)]
fn outer_products_kernel<F: Float, I: Size, O: Size>(
    x: &[Vector<F, I>],
    delta: &[Vector<F, O>],
    around: &[u32],
    result: &mut [Vector<F, O>],
    samples: usize,
    positions: usize,
    cells: usize,
    #[comptime] sizes: Sizes,
    #[define(F)] _float: ElemType,
) {
    let output = ABSOLUTE_POS % sizes.output_vectors;
    let row_of_result = ABSOLUTE_POS / sizes.output_vectors;
    let input = row_of_result % sizes.input_vectors;
    let neighbour = row_of_result / sizes.input_vectors % sizes.neighbours;
    let sample = row_of_result / sizes.input_vectors / sizes.neighbours;
    if sample >= samples {
        terminate!();
    }
    let mut sums = Array::<Vector<F, O>>::new(sizes.input_lanes);
    for row in sample * positions..(sample + 1) * positions {
        let mut source = row;
        let mut is_present = true;
        if comptime![sizes.neighbours > 1] {
            let cell = around[row % cells * sizes.neighbours + neighbour] as usize;
            source = row - row % cells + cell;
            is_present = cell < cells;
        }
        if is_present {
            let inputs = x[source * sizes.input_vectors + input];
            let slopes = delta[row * sizes.output_vectors + output];
            #[unroll]
            for lane in 0..sizes.input_lanes {
                sums[lane] += slopes * Vector::new(inputs.extract(lane));
            }
        }
    }
    #[unroll]
    for lane in 0..sizes.input_lanes {
        result[(row_of_result * sizes.input_lanes + lane) * sizes.output_vectors + output] = sums[lane];
    }
}
