//! Which entries of a matrix share a parameter.

use std::sync::Arc;

use burn::tensor::{Device, Int, Tensor};

use crate::ComplexTensor;
use crate::device::indices;

/// A matrix whose entries are copies of a few parameters, or zero.
#[derive(Clone, Debug)]
pub struct Sharing {
    /// For each entry, 1 + the position of its parameter, or 0 if it has none.
    entries: Arc<[usize]>,
    places: Arc<[Vec<[u32; 2]>]>,
    shape: [usize; 2],
    is_upper_triangle: bool,
}

impl Sharing {
    /// The matrix of this `shape` that holds, at each row and column, the parameter at the flat position that
    /// `parameter` gives, or zero.
    pub fn new(shape: [usize; 2], parameter: impl Fn(usize, usize) -> Option<usize>) -> Self {
        let mut entries = Vec::with_capacity(shape[0] * shape[1]);
        let mut places: Vec<Vec<[u32; 2]>> = Vec::new();
        for (row, column) in (0..shape[0]).flat_map(|row| (0..shape[1]).map(move |column| (row, column))) {
            let found = parameter(row, column);
            entries.push(found.map_or(0, |position| position + 1));
            if let Some(position) = found {
                places.resize(places.len().max(position + 1), Vec::new());
                places[position].push([row as u32, column as u32]);
            }
        }
        let upper = (0..shape[0] as u32).flat_map(|i| (i + 1..shape[1] as u32).map(move |j| [[i, j]]));
        let is_upper_triangle = shape[0] == shape[1]
            && places.len() == upper.clone().count()
            && places.iter().zip(upper).all(|(own, pair)| *own == pair);
        Self { entries: entries.into(), places: places.into(), shape, is_upper_triangle }
    }

    /// Whether each entry above the diagonal has a parameter of its own, row by row, and no other has one.
    pub(crate) fn is_upper_triangle(&self) -> bool {
        self.is_upper_triangle
    }

    /// For each parameter, the rows and columns of its copies.
    pub(crate) fn places(&self) -> &[Vec<[u32; 2]>] {
        &self.places
    }

    /// For each entry, 1 + the position of its parameter, or 0 if it has none.
    pub(crate) fn positions(&self, device: &Device) -> Tensor<1, Int> {
        indices(self.entries.iter().copied(), device)
    }

    pub(crate) fn expand<const D: usize>(&self, parameters: ComplexTensor<D>) -> ComplexTensor<2> {
        let device = parameters.re.device();
        let positions = self.positions(&device);
        parameters.map(|part| {
            let padded = Tensor::cat(vec![Tensor::zeros([1], &device), part.flatten::<1>(0, D - 1)], 0);
            padded.select(0, positions.clone()).reshape(self.shape)
        })
    }
}
