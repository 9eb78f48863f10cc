//! Jacobians by burn's autodiff: one backward pass for a batch, or one for each sample.

pub(crate) mod batched;
pub(crate) mod per_sample;
pub(crate) mod tape;

use burn::tensor::{Gradients, Tensor};

/// The gradients of Σ `outputs`, unless no parameter affects them.
fn backward(outputs: Option<Tensor<1>>) -> Option<Gradients> {
    outputs.filter(Tensor::is_tracked).map(|outputs| outputs.sum().backward())
}
