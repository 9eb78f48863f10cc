//! The dense layer.

use burn::module::Module;
use burn::tensor::Tensor;

use crate::tape::{self, LayerKind};
use crate::{ComplexTensor, Weights, fused};

/// The dense layer x W + b, real or complex.
#[derive(Module, Debug)]
pub struct Affine {
    /// W, of shape `[inputs, outputs]`.
    pub weight: Weights<2>,
    /// b, of shape `[outputs]`.
    pub bias: Weights<1>,
}

impl Affine {
    /// x W + b, along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, inputs]` → `[batch, …, outputs]`
    pub fn forward<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().along_last_dimension(|x| self.rows(x))
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let output =
            x.clone().complex_affine(self.weight.value_for_layer(), self.bias.value_for_layer(), real_affine);
        tape::record_layer(output, || {
            vec![self.weight.used(LayerKind::Matrix, Some(x)), self.bias.used(LayerKind::Bias, None)]
        })
    }
}

/// x W + b for real matrices, with the fused kernel where it applies.
pub(crate) fn real_affine(x: &Tensor<2>, weight: &Tensor<2>, bias: Option<&Tensor<1>>) -> Tensor<2> {
    #[cfg(feature = "gpu")]
    if let Some(output) =
        nqs_gpu::affine(x, (weight, bias), &nqs_core::Stencil::single(), nqs_gpu::Epilogue::None)
    {
        return output;
    }
    fused::dense::affine(x, weight, bias).unwrap_or_else(|| {
        bias.into_iter()
            .fold(x.clone().matmul(weight.clone()), |product, bias| product + bias.clone().unsqueeze())
    })
}
