//! The convolution on a lattice.

use burn::module::Module;
use burn::tensor::Tensor;
use nqs_core::Stencil;

use super::epilogue::Epilogue;
use crate::device::{indices, like};
use crate::fused::convolution::convolve;
use crate::tape::{self, LayerKind};
use crate::{ComplexTensor, Weights};

/// A real or complex convolution over the unit cells of a lattice. [`Layers`](crate::Layers) creates it.
///
/// It wraps around in periodic directions, and so commutes with translations. Open boundaries are padded with zeros.
#[derive(Module, Debug)]
pub struct Convolution {
    /// The filters, of shape `[stencil · inputs, outputs]`.
    pub(crate) weight: Weights<2>,
    pub(crate) bias: Weights<1>,
    #[module(skip)]
    pub(crate) stencil: Stencil,
}

impl Convolution {
    /// Convolves `x`. To pass spins, reshape them to `[batch, cells, sites per cell]`.
    ///
    /// # Shapes
    ///
    /// `[batch, cells, inputs]` → `[batch, cells, outputs]`
    ///
    /// # Panics
    ///
    /// If `x` has another shape, as burn's layers do. A [`Model`](crate::Model) turns that into an error.
    pub fn forward(&self, x: impl Into<ComplexTensor<3>>) -> ComplexTensor<3> {
        let x = x.into();
        self.check_shape(x.dims());
        x.along_last_dimension(|x| self.rows(x))
    }

    fn check_shape(&self, shape: [usize; 3]) {
        let [cells, channels] = [self.stencil.positions(), self.weight.dims()[0] / self.stencil.size()];
        assert!(
            shape[1..] == [cells, channels],
            "a convolution of {cells} cells and {channels} channels got a tensor of shape {shape:?}"
        );
    }

    /// The `epilogue` of the output of a real convolution. On a GPU that is faster than the two steps.
    ///
    /// # Panics
    ///
    /// If the convolution is complex, and as [`forward`](Self::forward) does.
    pub fn forward_with(&self, x: Tensor<3>, epilogue: Epilogue) -> Tensor<3> {
        assert!(self.weight.value_for_layer().im.is_none(), "only a real convolution takes an epilogue");
        self.check_shape(x.dims());
        #[cfg(feature = "gpu")]
        if let Some(output) = epilogue.fuse(
            &x,
            (&self.weight.value_for_layer().re, Some(&self.bias.value_for_layer().re)),
            &self.stencil,
        ) {
            return output;
        }
        epilogue.apply(self.forward(x).re)
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let weight = self.weight.value_for_layer();
        let bias = self.bias.value_for_layer();
        let output = x.clone().complex_affine(weight, bias, |x, weight, bias| self.real(x, weight, bias));
        tape::record_layer(output, || {
            vec![
                self.weight.used(LayerKind::Convolution(self.stencil.clone()), Some(x)),
                self.bias.used(LayerKind::Bias, None),
            ]
        })
    }

    fn real(&self, x: &Tensor<2>, weight: &Tensor<2>, bias: Option<&Tensor<1>>) -> Tensor<2> {
        #[cfg(feature = "gpu")]
        if let Some(output) = nqs_gpu::affine(x, (weight, bias), &self.stencil, nqs_gpu::Epilogue::None) {
            return output;
        }
        convolve(x, (weight, bias), &self.stencil).unwrap_or_else(|| {
            let product = patches(&self.stencil, x.clone()).matmul(weight.clone());
            bias.into_iter().fold(product, |product, bias| product + bias.clone().unsqueeze())
        })
    }
}

/// For each cell, the rows of `x` at all its neighbours in the stencil, side by side.
pub(crate) fn patches(stencil: &Stencil, x: Tensor<2>) -> Tensor<2> {
    let [rows, channels] = x.dims();
    let cells = stencil.positions();
    let device = x.device();
    let zeros = Tensor::zeros([rows / cells, 1, channels], like(&x));
    let padded = Tensor::cat(vec![x.reshape([rows / cells, cells, channels]), zeros], 1);
    let neighbours = (0..cells).flat_map(|cell| stencil.around(cell)).map(|cell| cell.unwrap_or(cells));
    padded.select(1, indices(neighbours, &device)).reshape([rows, stencil.size() * channels])
}
