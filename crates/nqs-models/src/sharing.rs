//! Weight sharing: matrices in which several entries are the same parameter.

use std::sync::Arc;

use burn::tensor::Tensor;
use nqs_core::Complex;

use crate::ComplexTensor;
use crate::device::{indices, like};

/// The pattern of a matrix in which each entry is a copy of a parameter, or zero.
#[derive(Clone, Debug)]
pub struct Sharing {
    /// For each entry, 1 + the index of its parameter, or 0 for an entry that is zero.
    entries: Arc<[usize]>,
    places: Arc<[Vec<[u32; 2]>]>,
    shape: [usize; 2],
    is_upper_triangle: bool,
    #[cfg(feature = "gpu")]
    copies: Arc<std::sync::OnceLock<nqs_gpu::Copies>>,
}

impl Sharing {
    /// Creates the pattern for a matrix of this `shape`. `parameter(row, column)` is the index of that entry's
    /// parameter in the flattened tensor of parameters, or `None` for an entry that is zero.
    pub fn new(shape: [usize; 2], parameter: impl Fn(usize, usize) -> Option<usize>) -> Self {
        let mut entries = Vec::with_capacity(shape[0] * shape[1]);
        let mut places: Vec<Vec<[u32; 2]>> = Vec::new();
        for (row, column) in (0..shape[0]).flat_map(|row| (0..shape[1]).map(move |column| (row, column))) {
            let index = parameter(row, column);
            entries.push(index.map_or(0, |position| position + 1));
            if let Some(position) = index {
                places.resize(places.len().max(position + 1), Vec::new());
                places[position].push([row as u32, column as u32]);
            }
        }
        let upper = (0..shape[0] as u32).flat_map(|i| (i + 1..shape[1] as u32).map(move |j| [[i, j]]));
        let is_upper_triangle = shape[0] == shape[1]
            && places.len() == upper.clone().count()
            && places.iter().zip(upper).all(|(copies, pair)| *copies == pair);
        Self {
            entries: entries.into(),
            places: places.into(),
            shape,
            is_upper_triangle,
            #[cfg(feature = "gpu")]
            copies: Arc::default(),
        }
    }

    /// Whether the parameters are exactly the entries above the diagonal, in row-major order.
    pub(crate) fn is_upper_triangle(&self) -> bool {
        self.is_upper_triangle
    }

    /// For each parameter, the rows and columns of its copies.
    pub(crate) fn places(&self) -> &[Vec<[u32; 2]>] {
        &self.places
    }

    /// The same places in the form that a GPU takes.
    #[cfg(feature = "gpu")]
    pub(crate) fn copies(&self) -> &nqs_gpu::Copies {
        self.copies.get_or_init(|| nqs_gpu::Copies::new(&self.places))
    }

    /// The entries of the full matrix in row-major order, from the `parameters` after each has passed through `convert`.
    pub(crate) fn spread<T: Copy>(&self, parameters: Vec<Complex>, convert: impl Fn(Complex) -> T) -> Vec<T> {
        let converted: Vec<T> = [Complex::ZERO].into_iter().chain(parameters).map(convert).collect();
        self.entries.iter().map(|&entry| converted[entry]).collect()
    }

    /// Builds the full matrix from the `parameters`.
    pub(crate) fn expand<const D: usize>(&self, parameters: ComplexTensor<D>) -> ComplexTensor<2> {
        let device = parameters.re.device();
        let has_zeros = self.entries.contains(&0);
        let positions = indices(self.entries.iter().map(|entry| entry - usize::from(!has_zeros)), &device);
        parameters.map(|part| {
            let flat = part.flatten::<1>(0, D - 1);
            let padded =
                if has_zeros { Tensor::cat(vec![Tensor::zeros([1], like(&flat)), flat], 0) } else { flat };
            padded.select(0, positions.clone()).reshape(self.shape)
        })
    }
}

/// For each of the `sites`, the index of its orbit under a group of `translations`. Also returns the number of orbits.
pub(crate) fn site_orbits(translations: &[Vec<usize>], sites: usize) -> (Vec<usize>, usize) {
    let lowest_image = |site: usize| translations.iter().map(|images| images[site]).fold(site, usize::min);
    let first_sites: Vec<usize> = (0..sites).filter(|&site| lowest_image(site) == site).collect();
    let orbits =
        (0..sites).map(lowest_image).map(|lowest| first_sites.partition_point(|&first| first < lowest));
    (orbits.collect(), first_sites.len())
}
