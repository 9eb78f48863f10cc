//! The dense layer whose entries share parameters.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Int, Tensor};

use crate::autodiff::tape::{self, Form};
use crate::device::indices;
use crate::{ComplexTensor, Weights};

/// A matrix whose entries are copies of a few parameters, or zero.
#[derive(Clone, Debug)]
pub struct Sharing {
    /// For each entry 0, or 1 more than the position of its parameter.
    entries: Arc<[usize]>,
    places: Arc<[Vec<[u32; 2]>]>,
    shape: [usize; 2],
}

impl Sharing {
    /// The matrix of this `shape` that holds, at each row and column, the parameter at the flat position that
    /// `parameter` gives, or zero.
    pub fn new(shape: [usize; 2], parameter: impl Fn(usize, usize) -> Option<usize>) -> Self {
        let (mut entries, mut places) = (Vec::with_capacity(shape[0] * shape[1]), Vec::new());
        for (row, column) in (0..shape[0]).flat_map(|row| (0..shape[1]).map(move |column| (row, column))) {
            let found = parameter(row, column);
            entries.push(found.map_or(0, |position| position + 1));
            if let Some(position) = found {
                places.resize(places.len().max(position + 1), Vec::new());
                places[position].push([row as u32, column as u32]);
            }
        }
        Self { entries: entries.into(), places: places.into(), shape }
    }

    /// For each parameter, the rows and columns of its copies.
    pub(crate) fn places(&self) -> &[Vec<[u32; 2]>] {
        &self.places
    }

    /// For each entry 0, or 1 more than the position of its parameter.
    pub(crate) fn positions(&self, device: &Device) -> Tensor<1, Int> {
        indices(self.entries.iter().copied(), device)
    }

    fn expand<const D: usize>(&self, parameters: ComplexTensor<D>) -> ComplexTensor<2> {
        let device = parameters.re.device();
        let positions = self.positions(&device);
        parameters.map(|part| {
            let padded = Tensor::cat(vec![Tensor::zeros([1], &device), part.flatten::<1>(0, D - 1)], 0);
            padded.select(0, positions.clone()).reshape(self.shape)
        })
    }
}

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
