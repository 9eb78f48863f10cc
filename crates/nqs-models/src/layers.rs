//! Layers whose Jacobian comes from one backward pass for a whole batch.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Int, Tensor, TensorData};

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

/// A matrix whose entries are copies of a few parameters.
#[derive(Clone, Debug)]
pub struct Sharing {
    pub(crate) entries: Arc<[usize]>,
    shape: [usize; 2],
}

impl Sharing {
    /// The matrix of this `shape` that holds, in row-major order, the parameters at the flat positions `entries`.
    pub fn new(entries: Vec<usize>, shape: [usize; 2]) -> Self {
        Self { entries: entries.into(), shape }
    }

    fn expand<const D: usize>(&self, parameters: ComplexTensor<D>) -> ComplexTensor<2> {
        let positions =
            TensorData::new(self.entries.iter().map(|&entry| entry as i64).collect(), [self.entries.len()]);
        let positions = Tensor::<1, Int>::from_data(positions, &parameters.re.device().without_autodiff());
        parameters.map(|part| part.flatten::<1>(0, D - 1).select(0, positions.clone()).reshape(self.shape))
    }
}

/// The layer x W + b in which entries of W, and of b, share their parameters, as under a symmetry.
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

    /// x W + b.
    ///
    /// # Shapes
    ///
    /// `[batch, inputs]` → `[batch, outputs]`
    pub fn forward(&self, x: impl Into<ComplexTensor<2>>) -> ComplexTensor<2> {
        let (x, [of_weight, of_bias]) = (x.into(), self.sharing.clone());
        let output = x.clone().matmul(of_weight.expand(self.weight.tapped_value()))
            + of_bias.expand(self.bias.tapped_value());
        tape::tap(output, || {
            vec![
                (self.weight.id(), Input::Shared(Some(Box::new(x.constant())), of_weight)),
                (self.bias.id(), Input::Shared(None, of_bias)),
            ]
        })
    }
}
