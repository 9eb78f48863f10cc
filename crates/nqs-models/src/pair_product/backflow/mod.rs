//! A pair product of fermions with a local backflow: ψ(x) = det(η↑ F η↓ᵀ).
//!
//! η has a row for each particle, which mixes its site with the neighbouring ones by coefficients that depend on their
//! occupations. That describes the virtual hops that bind doubly occupied to empty sites and exchange spins, which no
//! Jastrow factor can. See Tocchio, Becca, Parola and Sorella, Phys. Rev. B 78, 041101 (2008).

mod mixing;
mod pairing;
mod walker;
mod windows;

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use faer::Mat;
use mixing::{HostState, Matrices};
use nqs_core::{
    Amplitude, Complex, Configurations, Error, Lattice, OccupationSpace, Result, Space, Streams, spin,
};
use pairing::Pairing;
use windows::Windows;

use super::pattern::Layout;
use super::{PairProduct, PairProductConfig};
use crate::combinators::configurations_of;
use crate::determinant::determinant_with_cofactors;
use crate::device::download;
use crate::fused::vectorized;
use crate::on_host::HostFunction;
use crate::scalar::{Scalar, transposed};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath, Orbitals, Weights};

/// A [`PairProduct`] of fermions in which each particle is spread over the neighbouring sites, by coefficients that
/// depend on the occupations of those sites.
///
/// A hop changes only a few rows and columns of its determinant, so its fast updates cost O(1) on any lattice size.
/// [`PairProductConfig::init_with_backflow`] builds it. It can load the tensor of a pair product.
#[derive(Module, Debug)]
pub struct PairBackflow {
    /// The independent entries of F.
    pairs: Weights<1>,
    /// The parameters of η, in the layout of the `windows`.
    backflow: Weights<1>,
    /// For a state in the plane, the fixed matrices that turn F into orbitals, as pairs of real and imaginary parts.
    references: Option<Weights<1>>,
    #[module(skip)]
    layout: Arc<Layout>,
    #[module(skip)]
    windows: Arc<Windows>,
    #[module(skip)]
    space: OccupationSpace,
}

impl PairProductConfig {
    /// Whether the sites of `lattice` have few enough neighbours for a backflow.
    pub fn suits_backflow(lattice: &Lattice) -> bool {
        let neighbours = Windows::neighbours_of_each_site(lattice);
        (1..=Windows::MOST_NEIGHBOURS).contains(&neighbours.iter().map(Vec::len).max().unwrap_or(0))
    }

    /// Builds the state of [`init_from`](Self::init_from) with a backflow, which starts at zero.
    ///
    /// With `is_in_plane`, all spins are turned by 90°, and only the orbitals of F are kept. That suits a state with
    /// magnetic order, if the Hamiltonian has SU(2) symmetry. It needs equal numbers of up and down particles.
    ///
    /// # Errors
    ///
    /// In the same cases, if a `total_spin` is given, and unless the lattice [suits](Self::suits_backflow) a backflow.
    pub fn init_with_backflow(
        &self,
        orbitals: &Orbitals,
        is_in_plane: bool,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<PairBackflow> {
        let refusal = |cause: String| Err(Error::input(cause, "remove the backflow").about("backflow"));
        if self.total_spin.is_some() {
            return refusal("a backflow does not keep the total spin".to_owned());
        }
        if !Self::suits_backflow(lattice) {
            return refusal(format!(
                "a backflow needs sites with 1 to {} nearest neighbours",
                Windows::MOST_NEIGHBOURS
            ));
        }
        let PairProduct { pairs, layout } = self.init_from(orbitals, lattice, streams, device)?;
        let [up, down] = layout.pattern.particles;
        if is_in_plane && up != down {
            let cause = "only equal numbers of up and down particles can be turned into the plane";
            return Err(Error::input(cause, "remove it").about("in_plane"));
        }
        let references = is_in_plane.then(|| {
            let rows = orbitals.matrices.iter().rev().flat_map(Mat::row_iter);
            let parts: Vec<f64> =
                rows.flat_map(|row| row.iter()).flat_map(|entry| [entry.re, -entry.im]).collect();
            Weights::frozen(&parts, [parts.len()], device)
        });
        let windows = Windows::new(lattice, &self.translations(lattice)?);
        let backflow =
            Weights::new(&windows.initial_parameters(orbitals), [windows.parameters], self.dtype, device);
        Ok(PairBackflow {
            pairs,
            backflow,
            references,
            layout,
            windows: Arc::new(windows),
            space: orbitals.space.clone(),
        })
    }
}

impl PairBackflow {
    /// The constants of the state, with its parameters `values`: the entries of F, followed by the parameters of η.
    fn on_host<T: Scalar>(&self, values: &[T], references: &[Complex]) -> HostState<T> {
        let pairing = Pairing::new(self.layout.clone(), T::all_of(references));
        let (pairs, parameters) = values.split_at(values.len() - self.windows.parameters);
        HostState {
            unmixed: pairing.matrices(pairs),
            pairing,
            windows: self.windows.clone(),
            parameters: parameters.to_vec(),
        }
    }

    fn references(&self) -> Vec<Complex> {
        let parts = self.references.as_ref().map(|parts| download(parts.value().re)).unwrap_or_default();
        parts.chunks(2).map(|parts| Complex::new(parts[0], parts[1])).collect()
    }
}

/// The determinants of a batch.
struct Determinants<'a> {
    state: &'a PairBackflow,
    references: Vec<Complex>,
    samples: Configurations,
}

/// ψ(x) and its derivatives. With the cofactors C, those are η₀ᵀ C η₁ by M, and C η₁ Mᵀ by η₀.
#[inline(always)]
fn evaluate<T: Scalar>(state: &HostState<T>, x: &[u64], derivatives: &mut [T]) -> Amplitude {
    let HostState { pairing, windows, parameters, .. } = state;
    let size = pairing.size();
    let Matrices { mixings, orbitals, mut matrix } = state.matrices(x);
    let mut cofactors = vec![T::default(); if derivatives.is_empty() { 0 } else { size * size }];
    let determinant = determinant_with_cofactors(&mut matrix, size, &mut cofactors);
    if derivatives.is_empty() {
        return determinant;
    }
    let (by_pairs, by_parameters) = derivatives.split_at_mut(derivatives.len() - parameters.len());
    let cofactors = [transposed(&cofactors, size), cofactors];
    let [rows, columns] = pairing.shape();
    let right = transposed(&mixings[1].transpose_times(&cofactors[0], size, columns), size);
    pairing.pull_back(mixings[0].transpose_times(&right, columns, rows), by_pairs);

    let sites = pairing.pattern().sites;
    let mut rows_of_sides = [1, 0].map(|index| cofactors[index].chunks_exact(size));
    spin::for_each_up(x, |mode| {
        let [side, first] = pairing.place_of(mode / sites);
        let cofactors = rows_of_sides[side].next().unwrap_or_default();
        windows.for_each_link(x, mode / sites, mode % sites, |link| {
            let products = cofactors.iter().zip(&orbitals[side][(first + link.site) * size..]);
            let by_coefficient = products.fold(T::default(), |sum, (a, b)| sum + *a * *b);
            let Some(weight) = link.weight else { return by_parameters[link.entry] += by_coefficient };
            by_parameters[link.entry] += by_coefficient * parameters[weight];
            by_parameters[weight] += by_coefficient * parameters[link.entry];
        });
    });
    determinant
}

impl HostFunction for Determinants<'_> {
    fn at<T: Scalar>(&self, sample: usize, inputs: &[T], derivatives: &mut [T]) -> Amplitude {
        vectorized(
            #[inline(always)]
            || evaluate(&self.state.on_host(inputs, &self.references), &self.samples[sample], derivatives),
        )
    }
}

impl Ansatz for PairBackflow {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let samples = configurations_of(x, &self.space);
        let batch = samples.len();
        let [pairs, backflow] = [&self.pairs, &self.backflow].map(|weights| weights.per_sample(batch));
        let inputs = ComplexTensor {
            re: Tensor::cat(vec![pairs.re, backflow.re], 1),
            im: pairs.im.zip(backflow.im).map(|(pairs, backflow)| Tensor::cat(vec![pairs, backflow], 1)),
        };
        Amplitudes::on_host(
            inputs,
            batch,
            &Determinants { state: self, references: self.references(), samples },
        )
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let [pairs, backflow] = [&self.pairs, &self.backflow].map(Weights::value);
        let is_complex = pairs.im.is_some();
        let values = [pairs, backflow].map(ComplexTensor::into_values).concat();
        Some(if is_complex {
            Box::new(self.on_host(&values, &self.references()))
        } else {
            Box::new(self.on_host(&f64::all_of(&values), &self.references()))
        })
    }

    fn check_space(&self, space: &dyn Space) -> Result<()> {
        space.check_same(&self.space, "the pair product")
    }

    /// Small enough that the copies of the parameters stay in the processor's cache.
    fn batch_size(&self) -> usize {
        ((1 << 17) / (self.pairs.dims()[0] + self.windows.parameters)).clamp(8, 512)
    }
}
