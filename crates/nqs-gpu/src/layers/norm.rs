//! The real layer norm.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::{optional, untracked, vector_size};
use crate::gpu::{Buffer, LOOP_BUDGET, cubes};
use crate::graph::output;

const UNITS: usize = 128;

/// This many neighbouring units share a row, so that they read neighbouring numbers.
const UNITS_PER_ROW: usize = 8;

/// What is fixed when the kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Form {
    width: usize,
    has_bias: bool,
    is_backward: bool,
}

/// `gain` · (x − mean)/√(variance + `epsilon`) + `bias` in each row. Autodiff may track `x`.
pub fn layer_norm(
    x: &Tensor<2>,
    (gain, bias): (&Tensor<1>, Option<&Tensor<1>>),
    epsilon: f64,
) -> Option<Tensor<2>> {
    let [rows, width] = x.dims();
    if width > LOOP_BUDGET || bias.into_iter().chain([gain]).any(|tensor| tensor.dims() != [width]) {
        return None;
    }
    let [input, gain] = [Buffer::on_gpu(x.clone())?, untracked(gain)?];
    let bias = optional(bias)?;
    let launch = move |gradient: Option<&Buffer>| {
        let gpu = input.gpu();
        let result = gpu.empty(input.len(), gpu.float);
        layer_norm_kernel::launch(
            &gpu.client,
            cubes(rows.div_ceil(UNITS / UNITS_PER_ROW)),
            CubeDim::new_1d(UNITS as u32),
            vector_size(width),
            input.arg(),
            gain.arg(),
            bias.as_ref().unwrap_or(&gain).arg(),
            gradient.unwrap_or(&input).arg(),
            result.arg(),
            rows,
            InputScalar::new(epsilon, gpu.element()),
            Form { width, has_bias: bias.is_some(), is_backward: gradient.is_some() },
            gpu.element(),
        );
        result
    };
    output((launch(None), [rows, width]), [x], move |gradient| [launch(Some(&gradient))])
}

/// The mean over a row, from the `sum` of each of its units, in every lane. All units must call it together.
#[cube]
fn mean_of_row<F: Float, N: Size>(sum: Vector<F, N>, #[comptime] width: usize) -> Vector<F, N> {
    let unit = UNIT_POS as usize;
    let mut partial = Shared::<[F]>::new_slice(UNITS);
    partial[unit] = sum.vector_sum();
    sync_cube();
    let mut total = F::new(0f32);
    #[unroll]
    for other in 0..UNITS_PER_ROW {
        total += partial[unit - unit % UNITS_PER_ROW + other];
    }
    // The compiler may give this memory to the next call.
    sync_cube();
    Vector::new(total / F::cast_from(width))
}

/// Computes the values, or in the backward step the gradient by `x` from the `gradient` by the values.
#[cube(launch)]
fn layer_norm_kernel<F: Float, N: Size>(
    x: &[Vector<F, N>],
    gain: &[Vector<F, N>],
    bias: &[Vector<F, N>],
    gradient: &[Vector<F, N>],
    result: &mut [Vector<F, N>],
    rows: usize,
    epsilon: InputScalar,
    #[comptime] form: Form,
    #[define(F)] _float: ElemType,
) {
    let vectors = comptime![form.width / vector_size(form.width)];
    let row = ABSOLUTE_POS / UNITS_PER_ROW;
    let first = ABSOLUTE_POS % UNITS_PER_ROW;
    // Units beyond the last row do nothing but reach the barriers.
    let end = select(row < rows, vectors, 0usize);
    let start = row * vectors;
    let mut sum = Vector::<F, N>::zeroed();
    for index in range_stepped(first, end, UNITS_PER_ROW) {
        sum += x[start + index];
    }
    let mean = mean_of_row::<F, N>(sum, form.width);
    let mut squares = Vector::<F, N>::zeroed();
    for index in range_stepped(first, end, UNITS_PER_ROW) {
        let centred = x[start + index] - mean;
        squares += centred * centred;
    }
    let scale = (mean_of_row::<F, N>(squares, form.width) + Vector::new(epsilon.get::<F>())).inverse_sqrt();
    if form.is_backward {
        let mut of_ones = Vector::<F, N>::zeroed();
        let mut of_standard = Vector::<F, N>::zeroed();
        for index in range_stepped(first, end, UNITS_PER_ROW) {
            let scaled = gradient[start + index] * gain[index];
            of_ones += scaled;
            of_standard += scaled * (x[start + index] - mean) * scale;
        }
        let along_ones = mean_of_row::<F, N>(of_ones, form.width);
        let along_standard = mean_of_row::<F, N>(of_standard, form.width);
        for index in range_stepped(first, end, UNITS_PER_ROW) {
            let projection = along_ones + along_standard * (x[start + index] - mean) * scale;
            result[start + index] = scale * (gradient[start + index] * gain[index] - projection);
        }
    } else {
        for index in range_stepped(first, end, UNITS_PER_ROW) {
            let mut value = (x[start + index] - mean) * scale * gain[index];
            if form.has_bias {
                value += bias[index];
            }
            result[start + index] = value;
        }
    }
}
