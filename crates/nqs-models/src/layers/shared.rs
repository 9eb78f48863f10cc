//! The dense layer with shared weights.

use burn::module::Module;
use burn::tensor::Tensor;

use super::affine::real_affine;
use crate::contraction::{Sizes, contract};
use crate::jacobian::Parts;
use crate::tape::{self, LayerKind};
use crate::{ComplexTensor, Sharing, Weights};

/// The layer x W + b in which several entries of W or b are the same parameter, as a symmetry or a mask requires.
#[derive(Module, Debug)]
pub struct SharedAffine {
    weight: Weights<2>,
    bias: Weights<1>,
    #[module(skip)]
    sharing: [Sharing; 2],
}

impl SharedAffine {
    /// Takes the parameters of W and b, each with its pattern: `[inputs, outputs]` for W, and `[1, outputs]` for b.
    pub fn new(
        (weight, weight_sharing): (Weights<2>, Sharing),
        (bias, bias_sharing): (Weights<1>, Sharing),
    ) -> Self {
        Self { weight, bias, sharing: [weight_sharing, bias_sharing] }
    }

    /// The same layer with b fixed at zero.
    #[must_use]
    pub fn without_bias(self) -> Self {
        let zeros = vec![nqs_core::Complex::ZERO; self.bias.dims()[0]];
        let bias = self.bias.value_for_layer();
        let dtype = if bias.im.is_some() { crate::Dtype::Complex } else { crate::Dtype::Real };
        Self { bias: Weights::new(&zeros, self.bias.dims(), dtype, &bias.re.device()).freeze(), ..self }
    }

    /// The full matrices W and b.
    pub fn expanded(&self) -> [ComplexTensor<2>; 2] {
        [self.sharing[0].expand(self.weight.value()), self.sharing[1].expand(self.bias.value())]
    }

    /// The entries of the full W and b. Each parameter of W is passed through `convert` once, however many copies it has.
    pub(crate) fn expanded_on_host<T: Copy>(
        &self,
        convert: impl Fn(nqs_core::Complex) -> T,
    ) -> (Vec<T>, Vec<nqs_core::Complex>) {
        let weight = self.sharing[0].spread(self.weight.value().into_values(), convert);
        (weight, self.sharing[1].spread(self.bias.value().into_values(), |bias| bias))
    }

    /// The derivatives by the parameters of W and of b on so many `rows`, from the real inputs `x` and the derivatives
    /// `delta` by the outputs.
    pub(crate) fn derivatives(&self, x: &[f64], (re, im): &Parts, rows: usize) -> [Parts; 2] {
        let ones = vec![1.0; rows];
        let lengths = [self.weight.dims().iter().product(), self.bias.dims()[0]];
        [0, 1].map(|tensor| {
            let sizes = Sizes { samples: rows, first: 0, positions: 1, length: lengths[tensor] };
            let form = LayerKind::Shared(self.sharing[tensor].clone());
            let of_part = |delta: &Vec<f64>| contract(&form, [x, &ones][tensor], delta, sizes);
            (of_part(re), im.as_ref().map(of_part))
        })
    }

    /// x W + b, along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, inputs]` → `[batch, …, outputs]`
    pub fn forward<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().along_last_dimension(|x| self.rows(x))
    }

    /// The quadratic form Σⱼ (x W + b)ⱼ xⱼ of each row.
    ///
    /// # Shapes
    ///
    /// `[batch, n]` → `[batch]`
    pub fn quadratic(&self, x: Tensor<2>) -> ComplexTensor<1> {
        let [weight_sharing, bias_sharing] = self.sharing.clone();
        let summed = |z: ComplexTensor<2>| (z * ComplexTensor::from(x.clone())).sum_rows();
        if !weight_sharing.is_upper_triangle() {
            return summed(self.rows(x.clone().into()));
        }
        // Recording the pairs as such lets MinSR compute their Gram matrix from the Gram matrix of x.
        let pairs = summed(
            ComplexTensor::from(x.clone()).matmul(weight_sharing.expand(self.weight.value_for_layer())),
        );
        let fields = bias_sharing.expand(self.bias.value_for_layer()).map(|part| part.expand(x.dims()));
        let uses = || vec![self.weight.used(LayerKind::Pairs, Some(x.clone().into()))];
        tape::record_layer(pairs.map(|part| part.unsqueeze_dim(1)), uses).sum_rows()
            + summed(tape::record_layer(fields, || {
                vec![self.bias.used(LayerKind::Shared(bias_sharing), None)]
            }))
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let [weight_sharing, bias_sharing] = self.sharing.clone();
        let bias = bias_sharing.expand(self.bias.value_for_layer()).map(|part| part.flatten(0, 1));
        let output =
            x.clone().complex_affine(weight_sharing.expand(self.weight.value_for_layer()), bias, real_affine);
        tape::record_layer(output, || {
            vec![
                self.weight.used(LayerKind::Shared(weight_sharing), Some(x)),
                self.bias.used(LayerKind::Shared(bias_sharing), None),
            ]
        })
    }
}
