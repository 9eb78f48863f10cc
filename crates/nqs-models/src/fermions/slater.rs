//! Slater determinants of lattice fermions: ψ(x) = Π_spin det Φ\[x\], where Φ\[x\] has the rows of the occupied sites.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::internal::FermionModes;
use nqs_core::{Amplitude, Complex, Configurations, OccupationSpace, Result};

use super::flattened;
use super::orbitals::{InitialFilling, Orbitals};
use super::slater_walker::Tables;
use super::species::Species;
use crate::determinant::determinant_with_cofactors;
use crate::on_host::HostFunction;
use crate::scalar::Scalar;
use crate::{Amplitudes, Ansatz, ComplexTensor, Dtype, FastPath, Weights};

/// ψ(x) = Π det Φ\[x\] over the spins, where Φ\[x\] consists of the rows of the orbitals Φ on the occupied sites.
///
/// It is an ansatz with fast updates, and through [`shifted`](Self::shifted) also a layer for your own ansatz. Its
/// derivatives are correct on nodes too.
#[derive(Module, Debug)]
pub struct Slater {
    /// Φ, ordered by species, then by site, and then by orbital.
    pub(super) orbitals: Weights<1>,
    #[module(skip)]
    pub(super) space: OccupationSpace,
    #[module(skip)]
    pub(super) modes: Option<FermionModes>,
    start: Option<InitialFilling>,
}

impl Slater {
    /// Builds the determinants of the `orbitals`. Every entry of the orbitals is a parameter.
    ///
    /// # Errors
    ///
    /// If there is no particle or their number is not fixed, or real parameters cannot hold the orbitals.
    pub fn new(orbitals: &Orbitals, dtype: Dtype, device: &Device) -> Result<Self> {
        orbitals.check(dtype)?;
        if orbitals.paired.is_some() {
            let cause = "a determinant needs a fixed number of fermions";
            return Err(nqs_core::Error::input(cause, "use the ansatz \"pfaffian\"").about("kind"));
        }
        let rows = orbitals.matrices.iter().flat_map(|matrix| matrix.row_iter());
        let entries: Vec<Complex> = rows.flat_map(|row| row.iter().copied()).collect();
        if entries.is_empty() {
            return Err(nqs_core::Error::input("a determinant needs a particle", "add one").about("kind"));
        }
        Ok(Self {
            orbitals: Weights::new(&entries, [entries.len()], dtype, device),
            space: orbitals.space.clone(),
            modes: orbitals.modes.clone(),
            start: orbitals.initial_filling(device),
        })
    }

    /// The number of entries of the orbitals: the number of sites times the number of particles.
    pub fn entries(&self) -> usize {
        self.orbitals.dims()[0]
    }

    /// ψ with the orbitals Φ + `shifts`, where each sample has its own shifts. If they depend on x, this is a backflow.
    ///
    /// # Shapes
    ///
    /// `[batch, modes]` and `[batch, entries]` → `[batch]`. The entries are ordered by spin, site and orbital.
    pub fn shifted(&self, x: Tensor<2>, shifts: impl Into<ComplexTensor<2>>) -> Amplitudes {
        self.of_orbitals(self.orbitals.per_sample(x.dims()[0]) + shifts.into(), x)
    }

    fn of_orbitals(&self, orbitals: ComplexTensor<2>, x: Tensor<2>) -> Amplitudes {
        let samples = flattened::samples(x, &self.space, self.modes.as_ref());
        let function =
            Determinants { samples: &samples, species: Species::all(&self.space), sites: self.space.sites() };
        Amplitudes::on_host(orbitals, samples.len(), &function)
    }
}

struct Determinants<'a> {
    samples: &'a Configurations,
    species: Vec<Species>,
    sites: usize,
}

impl HostFunction for Determinants<'_> {
    fn at<T: Scalar>(&self, sample: usize, orbitals: &[T], derivatives: &mut [T]) -> Amplitude {
        let wants_derivatives = !derivatives.is_empty();
        let of_species = |species: &Species| {
            let size = species.particles;
            let mut filled = Vec::new();
            species.list(&self.samples[sample], self.sites, &mut filled);
            let starts: Vec<usize> = filled.iter().map(|site| species.start + site * size).collect();
            let mut matrix: Vec<T> =
                starts.iter().flat_map(|&start| &orbitals[start..start + size]).copied().collect();
            let mut cofactors = vec![T::default(); if wants_derivatives { size * size } else { 0 }];
            (determinant_with_cofactors(&mut matrix, size, &mut cofactors), starts, cofactors)
        };
        let parts: Vec<_> = self.species.iter().map(of_species).collect();
        for (index, (_, starts, cofactors)) in parts.iter().enumerate() {
            let other = T::of(parts.get(1 - index).map_or(Complex::ONE, |other| other.0.factor));
            for (&start, row) in starts.iter().zip(cofactors.chunks(starts.len())) {
                derivatives[start..]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(derivative, cofactor)| *derivative = other * *cofactor);
            }
        }
        parts.iter().fold(Amplitude::from_factor(Complex::ONE), |product, part| product * part.0)
    }
}

impl Ansatz for Slater {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        self.of_orbitals(self.orbitals.per_sample(x.dims()[0]), x)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let orbitals = self.orbitals.value();
        let inner: Box<dyn FastPath> = if orbitals.im.is_some() {
            Box::new(Tables::<Complex>::new(&self.space, &orbitals.into_values()))
        } else {
            Box::new(Tables::<f64>::new(&self.space, &orbitals.into_values()))
        };
        Some(flattened::fast_path(inner, self.modes.as_ref()))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.iter().for_each(|start| start.filling.place_chain(x));
    }

    /// Small enough that the copies of the orbitals stay in the processor's cache.
    fn batch_size(&self) -> usize {
        ((1 << 15) / self.entries()).clamp(8, 128)
    }
}
