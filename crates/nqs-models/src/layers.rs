//! Layers whose Jacobian comes from one backward pass for a whole batch.

use burn::module::Module;

use crate::autodiff::tape::{self, Input};
use crate::{ComplexTensor, Weights};

/// The dense layer x W + b, real or complex.
#[derive(Module, Debug)]
pub struct Affine {
    /// W, of shape `[inputs, outputs]`.
    pub weight: Weights<2>,
    /// b, of shape `[outputs]`.
    pub bias: Weights<1>,
}

impl Affine {
    /// x W + b.
    ///
    /// # Shapes
    ///
    /// `[batch, inputs]` → `[batch, outputs]`
    pub fn forward(&self, x: impl Into<ComplexTensor<2>>) -> ComplexTensor<2> {
        let x = x.into();
        let output = x.clone().matmul(self.weight.tapped_value())
            + self.bias.tapped_value().map(|part| part.unsqueeze());
        tape::tap(output, || {
            vec![(self.weight.id(), Input::Rows(Box::new(x.constant()))), (self.bias.id(), Input::One)]
        })
    }
}
