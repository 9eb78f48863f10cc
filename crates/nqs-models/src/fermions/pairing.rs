//! The Pfaffian state of lattice fermions: ψ(x) = Pf F\[x\], where F\[x\] is F restricted to the occupied modes.
//!
//! The antisymmetric F pairs any two modes, so the state includes every Slater determinant and every BCS state at fixed
//! particle number. See Tahara and Imada, J. Phys. Soc. Jpn. 77, 114701 (2008). The fast update is that of the Gaussian
//! states.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::internal::FermionModes;
use nqs_core::{Amplitude, Complex, Configurations, OccupationSpace, Result, Streams, spin};

use super::flattened;
use super::orbitals::{InitialFilling, Orbitals};
use crate::device::download;
use crate::gaussian::pivoted::PivotTransform;
use crate::gaussian::walker::Tables;
use crate::on_host::HostFunction;
use crate::scalar::Scalar;
use crate::{Amplitudes, Ansatz, Dtype, FastPath, Weights};

/// If F⁻¹ has an entry above this, a vanishing pivot was replaced by a tiny one, and the Pfaffian is really zero.
const SINGULAR: f64 = 1e40;

/// ψ(x) = Pf F\[x\], where the antisymmetric F pairs any two modes, and F\[x\] is its restriction to the occupied
/// modes.
///
/// For an odd number of fermions, F has an extra index that is always occupied. Its row is the unpaired orbital.
/// If only the parity is fixed, F is restricted to the modes in which x differs from a reference configuration.
#[derive(Module, Debug)]
pub struct Pairing {
    /// Fₐᵦ for a < b, at index b(b − 1)/2 + a.
    pairs: Weights<1>,
    #[module(skip)]
    space: OccupationSpace,
    #[module(skip)]
    modes: Option<FermionModes>,
    /// The occupations of the reference configuration, if only the parity is fixed.
    reference: Option<Weights<1>>,
    start: Option<InitialFilling>,
}

fn pair_index(a: usize, b: usize) -> usize {
    b * (b - 1) / 2 + a
}

fn matrix_size(space: &OccupationSpace) -> usize {
    space.modes() + space.totals().unwrap_or_default().iter().sum::<usize>() % 2
}

impl Pairing {
    /// Pairs each orbital with one of the opposite spin as far as possible, and the remaining ones with each other.
    pub(super) fn new(
        orbitals: &Orbitals,
        (dtype, noise): (Dtype, f64),
        streams: Streams,
        device: &Device,
    ) -> Result<Self> {
        orbitals.check(dtype)?;
        let space = &orbitals.space;
        let size = matrix_size(&orbitals.space);
        let longest = orbitals.matrices.iter().map(|matrix| matrix.ncols()).max().unwrap_or(0);
        let mut vectors: Vec<Vec<Complex>> = Vec::new();
        for (k, (species, matrix)) in (0..longest).flat_map(|k| {
            orbitals.matrices.iter().enumerate().map(move |species_and_matrix| (k, species_and_matrix))
        }) {
            let site_of_mode =
                |mode: usize| mode.checked_sub(species * space.sites()).filter(|&site| site < space.sites());
            let vector = || {
                (0..size)
                    .map(|mode| site_of_mode(mode).map_or(Complex::ZERO, |site| matrix[(site, k)]))
                    .collect()
            };
            vectors.extend((k < matrix.ncols()).then(vector));
        }
        vectors.push((0..size).map(|index| f64::from(u8::from(index == space.modes())).into()).collect());
        let noise = noise / (space.sites() as f64).sqrt();
        let mut pairs = dtype.noise(pair_index(0, size), noise, &mut streams.stream(0));
        for (a, b) in (0..size).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let pair = &mut pairs[pair_index(a, b)];
            match &orbitals.paired {
                Some(paired) => *pair += paired.pairing[(a, b)],
                None => vectors.as_chunks().0.iter().for_each(|[u, v]| *pair += u[a] * v[b] - v[a] * u[b]),
            }
        }
        let reference = orbitals.paired.as_ref().map(|paired| {
            let levels: Vec<f64> =
                paired.reference.iter().map(|&is_occupied| u8::from(is_occupied).into()).collect();
            Weights::frozen(&levels, [size], device)
        });
        Ok(Self {
            pairs: Weights::new(&pairs, [pairs.len()], dtype, device),
            space: space.clone(),
            modes: orbitals.modes.clone(),
            reference,
            start: orbitals.initial_filling(device),
        })
    }

    /// The modes whose occupations select the rows and columns of F, unless they are those of the space.
    fn modes(&self) -> Option<FermionModes> {
        let reference = self.reference.iter().flat_map(|reference| download(reference.value().re));
        Some(self.modes.clone()?.relative_to(reference.map(|level| level > 0.5)))
    }
}

struct Pfaffians<'a> {
    samples: &'a Configurations,
    modes: usize,
}

impl HostFunction for Pfaffians<'_> {
    /// ∂Pf F/∂Fₐᵦ = Pf F · (F⁻¹)ᵦₐ. The largest of these derivatives is the scale exp(log), which is finite on a node.
    fn at<T: Scalar>(&self, sample: usize, pairs: &[T], derivatives: &mut [T]) -> Amplitude {
        let mut filled = Vec::new();
        spin::for_each_up(&self.samples[sample], |mode| filled.push(mode));
        filled.extend((filled.len() % 2 == 1).then_some(self.modes));
        let inverse =
            PivotTransform::inverse(filled.len(), |a, b| pairs[pair_index(filled[a], filled[b])].into());
        let entries = || (0..filled.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let largest = entries().map(|(a, b)| inverse.get(a, b).l1_norm()).reduce(f64::max).unwrap_or(1.0);
        let factor = inverse.pfaffian().factor / largest;
        if !derivatives.is_empty() {
            entries().for_each(|(a, b)| {
                derivatives[pair_index(filled[a], filled[b])] = T::of(factor * inverse.get(b, a))
            });
        }
        Amplitude {
            factor: if largest > SINGULAR { Complex::ZERO } else { factor },
            log: inverse.pfaffian().log + largest.ln(),
        }
    }
}

impl Ansatz for Pairing {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let samples = flattened::samples(x, &self.space, self.modes().as_ref());
        let function = Pfaffians { samples: &samples, modes: self.space.modes() };
        Amplitudes::on_host(self.pairs.per_sample(samples.len()), samples.len(), &function)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let pairs = self.pairs.value().into_values();
        let pairing =
            PivotTransform::new(matrix_size(&self.space), |a, b| pairs[pair_index(a, b)], Complex::ZERO);
        Some(flattened::fast_path(
            Box::new(Tables::of_fermions(self.space.modes(), pairing)),
            self.modes().as_ref(),
        ))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.iter().for_each(|start| start.filling.place_chain(x));
    }

    /// Small enough that the copies of F stay in the processor's cache.
    fn batch_size(&self) -> usize {
        ((1 << 15) / self.pairs.dims()[0]).clamp(8, 128)
    }
}
