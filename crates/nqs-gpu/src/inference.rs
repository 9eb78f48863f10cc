//! Real layers as one kernel each, for forward passes that are not differentiated, which are nearly all of a step's.
//!
//! Each function returns `None` if a tensor is on the CPU or is tracked by autodiff. The caller then uses burn's
//! operations, of which a layer takes 5 to 10.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::Stencil;

use crate::gpu::{Buffer, LOOP_BUDGET, cubes_for_units, plain_cube};

/// A unit of the affine kernel computes this many rows, so that each weight that it loads is used several times.
const ROWS_PER_UNIT: usize = 4;

fn untracked<const D: usize>(tensor: &Tensor<D>) -> Option<Buffer> {
    (!tensor.is_tracked()).then(|| Buffer::on_gpu(tensor.clone())).flatten()
}

/// The outer `None` says that a tensor which is present cannot be used.
fn optional(tensor: Option<&Tensor<1>>) -> Option<Option<Buffer>> {
    tensor.map_or(Some(None), |tensor| untracked(tensor).map(Some))
}

/// The largest vector size that divides `width`.
fn vector_size(width: usize) -> usize {
    1 << width.trailing_zeros().min(2)
}

/// What is fixed when the affine kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Form {
    input_vector: usize,
    /// The number of vectors of outputs that one unit computes.
    vectors_per_unit: usize,
    has_bias: bool,
    has_stencil: bool,
}

/// x W + b. With a `stencil`, each row of x is first replaced by the rows of its neighbouring cells, side by side.
pub fn affine(
    x: &Tensor<2>,
    weight: &Tensor<2>,
    bias: Option<&Tensor<1>>,
    stencil: Option<&Stencil>,
) -> Option<Tensor<2>> {
    let [rows, inputs] = x.dims();
    let [terms, outputs] = weight.dims();
    let [cells, neighbours] = stencil.map_or([1, 1], |stencil| [stencil.positions(), stencil.size()]);
    // burn reports shapes that do not match.
    if terms != neighbours * inputs
        || 2 * terms > LOOP_BUDGET
        || bias.is_some_and(|bias| bias.dims() != [outputs])
    {
        return None;
    }
    let [x, weight] = [untracked(x)?, untracked(weight)?];
    let bias = optional(bias)?;
    let gpu = x.gpu();
    let around = stencil.into_iter().flat_map(|stencil| (0..cells).flat_map(|cell| stencil.around(cell)));
    let around: Vec<u32> = around.map(|cell| cell.unwrap_or(cells) as u32).collect();
    let output_vectors = outputs / vector_size(outputs);
    let form = Form {
        input_vector: vector_size(inputs),
        vectors_per_unit: 2 - output_vectors % 2,
        has_bias: bias.is_some(),
        has_stencil: stencil.is_some(),
    };
    let output = gpu.empty(rows * outputs, gpu.float);
    affine_kernel::launch(
        &gpu.client,
        cubes_for_units(rows.div_ceil(ROWS_PER_UNIT) * output_vectors / form.vectors_per_unit),
        plain_cube(),
        form.input_vector,
        vector_size(outputs),
        x.arg(),
        weight.arg(),
        bias.as_ref().unwrap_or(&weight).arg(),
        gpu.upload_integers(&around).arg(),
        output.arg(),
        rows,
        inputs / form.input_vector,
        output_vectors,
        cells,
        neighbours,
        form,
        gpu.element(),
    );
    Some(output.into_tensor([rows, outputs]))
}

#[cube(launch)]
fn affine_kernel<F: Float, I: Size, O: Size>(
    x: &[Vector<F, I>],
    weight: &[Vector<F, O>],
    bias: &[Vector<F, O>],
    around: &[u32],
    output: &mut [Vector<F, O>],
    rows: usize,
    input_vectors: usize,
    output_vectors: usize,
    cells: usize,
    neighbours: usize,
    #[comptime] form: Form,
    #[define(F)] _float: ElemType,
) {
    let per_unit = comptime![form.vectors_per_unit];
    let groups = output_vectors / per_unit;
    let group = ABSOLUTE_POS % groups;
    let first_row = ABSOLUTE_POS / groups * ROWS_PER_UNIT;
    if first_row >= rows {
        terminate!();
    }
    let mut sums = Array::<Vector<F, O>>::new(ROWS_PER_UNIT * per_unit);
    let mut sources = Array::<usize>::new(ROWS_PER_UNIT);
    let mut are_present = Array::<F>::new(ROWS_PER_UNIT);
    let mut inputs = Array::<Vector<F, I>>::new(ROWS_PER_UNIT);
    for neighbour in 0..neighbours {
        #[unroll]
        for index in 0..ROWS_PER_UNIT {
            let row = (first_row + index).min(rows - 1);
            let mut cell = 0usize;
            if form.has_stencil {
                cell = around[row % cells * neighbours + neighbour] as usize;
            }
            // A neighbour beyond an open boundary is zero.
            are_present[index] = F::cast_from(cell < cells);
            sources[index] = select(cell < cells, row - row % cells + cell, row) * input_vectors;
        }
        for vector in 0..input_vectors {
            #[unroll]
            for index in 0..ROWS_PER_UNIT {
                inputs[index] = x[sources[index] + vector] * Vector::new(are_present[index]);
            }
            #[unroll]
            for lane in 0..form.input_vector {
                let term = (neighbour * input_vectors + vector) * form.input_vector + lane;
                #[unroll]
                for part in 0..per_unit {
                    let weights = weight[term * output_vectors + part * groups + group];
                    #[unroll]
                    for index in 0..ROWS_PER_UNIT {
                        sums[index * per_unit + part] += weights * Vector::new(inputs[index].extract(lane));
                    }
                }
            }
        }
    }
    #[unroll]
    for index in 0..ROWS_PER_UNIT {
        #[unroll]
        for part in 0..per_unit {
            let mut sum = sums[index * per_unit + part];
            if form.has_bias {
                sum += bias[part * groups + group];
            }
            if first_row + index < rows {
                output[(first_row + index) * output_vectors + part * groups + group] = sum;
            }
        }
    }
}

/// x/(1 + exp(−x)).
pub fn silu<const D: usize>(x: &Tensor<D>) -> Option<Tensor<D>> {
    let input = untracked(x)?;
    let gpu = input.gpu();
    let output = gpu.empty(input.len(), gpu.float);
    let count = input.len();
    silu_kernel::launch(
        &gpu.client,
        cubes_for_units(count),
        plain_cube(),
        input.arg(),
        output.arg(),
        count,
        gpu.element(),
    );
    Some(output.into_tensor(x.dims()))
}

#[cube(launch)]
fn silu_kernel<F: Float>(x: &[F], output: &mut [F], count: usize, #[define(F)] _float: ElemType) {
    if ABSOLUTE_POS < count {
        let value = x[ABSOLUTE_POS];
        output[ABSOLUTE_POS] = value / (F::new(1f32) + (-value).min(F::new(80f32)).exp());
    }
}

/// `gain` · (x − mean)/√(variance + `epsilon`) + `bias` in each row.
pub fn layer_norm(
    x: &Tensor<2>,
    gain: &Tensor<1>,
    bias: Option<&Tensor<1>>,
    epsilon: f64,
) -> Option<Tensor<2>> {
    let [rows, width] = x.dims();
    if 3 * width > LOOP_BUDGET || bias.into_iter().chain([gain]).any(|tensor| tensor.dims() != [width]) {
        return None;
    }
    let [x, gain] = [untracked(x)?, untracked(gain)?];
    let bias = optional(bias)?;
    let gpu = x.gpu();
    let output = gpu.empty(x.len(), gpu.float);
    layer_norm_kernel::launch(
        &gpu.client,
        cubes_for_units(rows),
        plain_cube(),
        vector_size(width),
        x.arg(),
        gain.arg(),
        bias.as_ref().unwrap_or(&gain).arg(),
        output.arg(),
        rows,
        width / vector_size(width),
        width,
        InputScalar::new(epsilon, gpu.element()),
        bias.is_some(),
        gpu.element(),
    );
    Some(output.into_tensor([rows, width]))
}

#[cube(launch)]
fn layer_norm_kernel<F: Float, N: Size>(
    x: &[Vector<F, N>],
    gain: &[Vector<F, N>],
    bias: &[Vector<F, N>],
    output: &mut [Vector<F, N>],
    rows: usize,
    vectors: usize,
    width: usize,
    epsilon: InputScalar,
    #[comptime] has_bias: bool,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= rows {
        terminate!();
    }
    let start = ABSOLUTE_POS * vectors;
    let mut sum = Vector::<F, N>::zeroed();
    for index in 0..vectors {
        sum += x[start + index];
    }
    let mean = Vector::<F, N>::new(sum.vector_sum() / F::cast_from(width));
    let mut squares = Vector::<F, N>::zeroed();
    for index in 0..vectors {
        let centred = x[start + index] - mean;
        squares += centred * centred;
    }
    let scale =
        Vector::<F, N>::new((squares.vector_sum() / F::cast_from(width) + epsilon.get::<F>()).inverse_sqrt());
    for index in 0..vectors {
        let mut value = (x[start + index] - mean) * scale * gain[index];
        if has_bias {
            value += bias[index];
        }
        output[start + index] = value;
    }
}
