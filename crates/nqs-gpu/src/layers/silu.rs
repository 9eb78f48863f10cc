//! The SiLU activation.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::vector_size;
use crate::gpu::{Buffer, cubes_for_units, plain_cube};
use crate::graph::output;

/// x/(1 + exp(−x)).
pub fn silu<const D: usize>(x: &Tensor<D>) -> Option<Tensor<D>> {
    let input = Buffer::on_gpu(x.clone())?;
    output((launch(&input, None), x.dims()), [x], move |gradient| [launch(&input, Some(&gradient))])
}

/// The values at `x`, or given the `gradient` by those, the gradient by `x`.
fn launch(x: &Buffer, gradient: Option<&Buffer>) -> Buffer {
    let gpu = x.gpu();
    let result = gpu.empty(x.len(), gpu.float);
    let count = x.len() / vector_size(x.len());
    silu_kernel::launch(
        &gpu.client,
        cubes_for_units(count),
        plain_cube(),
        vector_size(x.len()),
        x.arg(),
        gradient.unwrap_or(x).arg(),
        result.arg(),
        count,
        gradient.is_some(),
        gpu.element(),
    );
    result
}

#[cube]
fn sigmoid<F: Float, N: Size>(x: Vector<F, N>) -> Vector<F, N> {
    let one = Vector::<F, N>::new(F::new(1f32));
    one / (one + (-x).min(Vector::new(F::new(80f32))).exp())
}

#[cube]
pub(super) fn silu_of<F: Float, N: Size>(x: Vector<F, N>) -> Vector<F, N> {
    x * sigmoid::<F, N>(x)
}

#[cube(launch)]
fn silu_kernel<F: Float, N: Size>(
    x: &[Vector<F, N>],
    gradient: &[Vector<F, N>],
    result: &mut [Vector<F, N>],
    count: usize,
    #[comptime] is_backward: bool,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let input = x[ABSOLUTE_POS];
        let value = silu_of::<F, N>(input);
        if is_backward {
            let slope = value + sigmoid::<F, N>(input) * (Vector::new(F::new(1f32)) - value);
            result[ABSOLUTE_POS] = slope * gradient[ABSOLUTE_POS];
        } else {
            result[ABSOLUTE_POS] = value;
        }
    }
}
