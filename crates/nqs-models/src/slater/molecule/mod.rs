//! The Slater-Jastrow state of electrons around nuclei.

mod atomic_orbitals;
mod correlation;
mod screened;

use atomic_orbitals::{AtomicOrbitals, Centre};
use burn::module::Module;
use burn::tensor::{Device, Tensor};
use correlation::Correlation;
use nqs_core::{Error, ParticleSpace, Result, Streams};

use super::determinants;
use crate::device::{download, upload};
use crate::{Amplitudes, Ansatz, Cusps, Dtype, Weights};

/// A fixed point charge that attracts each electron.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Nucleus {
    /// Z, which is above zero.
    pub charge: f64,
    /// With zeros for the missing dimensions.
    pub position: [f64; 3],
}

impl Nucleus {
    /// The distance from it to `point`.
    pub fn distance(&self, point: [f64; 3]) -> f64 {
        distance(self.position, point)
    }

    /// κ of Kato's condition: ψ falls as 1 − κr with the distance r of a particle of this `mass`.
    pub fn cusp(&self, dimensions: usize, mass: f64) -> f64 {
        -Cusps::coulomb(dimensions, mass, 0.0, -self.charge).origin
    }
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// The settings of a [`Molecule`], in two or three dimensions.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
pub struct MoleculeConfig {
    pub dtype: Dtype,
    pub nuclei: Vec<Nucleus>,
    /// That of an electron.
    pub mass: f64,
    /// Those between two electrons count.
    pub cusps: Cusps,
    /// The range of the Jastrow factor.
    pub length: f64,
    /// The angular momenta that the orbitals may mix in beyond those of each neutral atom, up to d.
    pub extra_shells: usize,
    /// The size of the random part of the orbitals' coefficients.
    pub noise: f64,
}

impl MoleculeConfig {
    /// Builds the state of independent electrons around screened nuclei.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or the nuclei have too few orbitals for the electrons.
    pub fn init(&self, space: &ParticleSpace, streams: Streams, device: &Device) -> Result<Molecule> {
        Error::unless_positive("length", self.length)?;
        Error::unless_non_negative("noise", self.noise)?;
        let dimensions = space.dimensions();
        let centre = |nucleus: &Nucleus| {
            let [x, y, z] = nucleus.position;
            [nucleus.cusp(dimensions, self.mass), x, y, z]
        };
        let centres: Vec<f64> = self.nuclei.iter().flat_map(centre).collect();
        let atomic = AtomicOrbitals::new(self, space);
        let levels = screened::levels(self, space, &atomic, &Centre::each(&centres))?;
        let features = Correlation::count(self.nuclei.len());
        Ok(Molecule {
            orbitals: determinants::start(space, levels.count, self.dtype, self.noise, streams, device),
            jastrow: Weights::new(&vec![0.0.into(); features], [features, 1], self.dtype, device),
            levels: Weights::frozen(&levels.coefficients, [atomic.len(), levels.count], device),
            nuclei: Weights::frozen(&centres, [self.nuclei.len(), 4], device),
            constants: Weights::frozen(&[self.length, self.cusps.parallel, self.cusps.opposite], [3], device),
            atomic,
            space: space.clone(),
        })
    }
}

/// ψ = det↑ · det↓ · exp J. J has the cusps between electrons, and terms of two electrons and a nucleus.
///
/// An orbital is a sum of the levels of the screened nuclei, each of which has the cusp at every nucleus. They are
/// orthonormal, so the geometric tensor is near the identity, although their atomic orbitals overlap strongly.
#[derive(Module, Debug)]
#[doc(hidden)]
pub struct Molecule {
    orbitals: Vec<Weights<1>>,
    jastrow: Weights<2>,
    /// By atomic orbital, and then by level.
    levels: Weights<2>,
    /// The cusp κ and the position of each.
    nuclei: Weights<2>,
    /// The length, and the parallel and opposite cusps.
    constants: Weights<1>,
    #[module(skip)]
    atomic: AtomicOrbitals,
    #[module(skip)]
    space: ParticleSpace,
}

impl Ansatz for Molecule {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, width] = x.dims();
        let device = x.device();
        let coordinates = download(x);
        let centres = Centre::each(&download(self.nuclei.value().re));
        let constants = download(self.constants.value().re);
        let mut correlation =
            Correlation::new(&self.space, &centres, constants[0], [constants[1], constants[2]]);
        let count = Correlation::count(centres.len());
        let mut features = vec![0.0; batch * count];
        let samples = coordinates.chunks(width).zip(features.chunks_mut(count));
        let cusps = samples.map(|(x, features)| correlation.write(x, features)).collect();
        let jastrow = self.jastrow.apply(upload(features, [batch, count], &device)).sum_rows()
            + upload(cusps, [batch], &device).into();

        let [functions, levels] = self.levels.dims();
        determinants::times(Amplitudes::from_log(jastrow), &self.orbitals, levels, |electrons| {
            let rows = batch * electrons.len();
            let mut values = Vec::with_capacity(rows * functions);
            for x in coordinates.chunks(width) {
                for electron in electrons.clone() {
                    self.atomic.write(&centres, self.space.position(x, electron), &mut values);
                }
            }
            upload(values, [rows, functions], &device).matmul(self.levels.value().re.without_autodiff())
        })
    }
}
