//! The dense layer whose entries share parameters.

use burn::module::Module;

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

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let [of_weight, of_bias] = self.sharing.clone();
        let output = x.clone().matmul(of_weight.expand(self.weight.tapped_value()))
            + of_bias.expand(self.bias.tapped_value());
        tape::tap(output, || {
            vec![
                self.weight.used(Form::Shared(of_weight), Some(x)),
                self.bias.used(Form::Shared(of_bias), None),
            ]
        })
    }
}
