//! The layers of networks as one kernel each, where burn's operations would take 5 to 10.
//!
//! A function returns `None` if a tensor is on the CPU, or if autodiff tracks a tensor for which the kernel has no
//! backward step. The caller then uses burn's operations.

mod affine;
mod attention;
mod log_cosh;
mod norm;
mod outer_products;
mod shared_weights;
mod silu;

pub use affine::{Epilogue, affine};
pub use attention::{attend, scores};
use burn::tensor::Tensor;
pub use log_cosh::log_cosh;
pub use norm::layer_norm;
use nqs_core::Stencil;
pub use outer_products::sum_outer_products;
pub use shared_weights::{Copies, sum_over_copies};
pub use silu::silu;

use crate::gpu::{Buffer, Gpu};

fn untracked<const D: usize>(tensor: &Tensor<D>) -> Option<Buffer> {
    (!tensor.is_tracked()).then(|| Buffer::on_gpu(tensor.clone())).flatten()
}

/// The outer `None` says that a tensor which is present cannot be used.
fn optional<const D: usize>(tensor: Option<&Tensor<D>>) -> Option<Option<Buffer>> {
    tensor.map_or(Some(None), |tensor| untracked(tensor).map(Some))
}

/// The largest vector size that divides `width`.
fn vector_size(width: usize) -> usize {
    1 << width.trailing_zeros().min(2)
}

/// For each cell, the cell that each shift of the `stencil` leads to, or the number of cells beyond an open boundary.
fn neighbour_table(gpu: &Gpu, stencil: &Stencil) -> Buffer {
    let cells = stencil.positions();
    let around = (0..cells).flat_map(|cell| stencil.around(cell));
    gpu.table(&around.map(|cell| cell.unwrap_or(cells) as u32).collect::<Vec<_>>())
}
