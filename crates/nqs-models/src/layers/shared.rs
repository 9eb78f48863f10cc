//! The dense layer whose entries share parameters.

use burn::module::Module;
use burn::tensor::Tensor;

use super::affine::real_affine;
use crate::tape::{self, Form};
use crate::{ComplexTensor, Sharing, Weights};

/// The layer x W + b in which entries of W, and of b, share their parameters, as under a symmetry or a mask.
#[derive(Module, Debug)]
pub struct SharedAffine {
    weight: Weights<2>,
    bias: Weights<1>,
    #[module(skip)]
    sharing: [Sharing; 2],
}

impl SharedAffine {
    /// Takes the parameters of W and of b, each with the way that they fill `[inputs, outputs]` or `[1, outputs]`.
    pub fn new((weight, of_weight): (Weights<2>, Sharing), (bias, of_bias): (Weights<1>, Sharing)) -> Self {
        Self { weight, bias, sharing: [of_weight, of_bias] }
    }

    /// W and b, written out.
    pub fn expanded(&self) -> [ComplexTensor<2>; 2] {
        [self.sharing[0].expand(self.weight.value()), self.sharing[1].expand(self.bias.value())]
    }

    /// x W + b, along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, inputs]` → `[batch, …, outputs]`
    pub fn forward<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().by_rows(|x| self.rows(x))
    }

    /// The quadratic form Σⱼ (x W + b)ⱼ xⱼ of each row.
    ///
    /// # Shapes
    ///
    /// `[batch, n]` → `[batch]`
    pub fn quadratic(&self, x: Tensor<2>) -> ComplexTensor<1> {
        let [of_weight, of_bias] = self.sharing.clone();
        let summed = |z: ComplexTensor<2>| (z * ComplexTensor::from(x.clone())).sum_rows();
        if !of_weight.is_upper_triangle() {
            return summed(self.rows(x.clone().into()));
        }
        // The Gram matrix of all pairs follows from that of x.
        let pairs =
            summed(ComplexTensor::from(x.clone()).matmul(of_weight.expand(self.weight.tapped_value())));
        let fields = of_bias.expand(self.bias.tapped_value()).map(|part| part.expand(x.dims()));
        let uses = || vec![self.weight.used(Form::Pairs, Some(x.clone().into()))];
        tape::tap(pairs.map(|part| part.unsqueeze_dim(1)), uses).sum_rows()
            + summed(tape::tap(fields, || vec![self.bias.used(Form::Shared(of_bias), None)]))
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let [of_weight, of_bias] = self.sharing.clone();
        let bias = of_bias.expand(self.bias.tapped_value()).map(|part| part.flatten(0, 1));
        let output = x.clone().biased(of_weight.expand(self.weight.tapped_value()), bias, real_affine);
        tape::tap(output, || {
            vec![
                self.weight.used(Form::Shared(of_weight), Some(x)),
                self.bias.used(Form::Shared(of_bias), None),
            ]
        })
    }
}
