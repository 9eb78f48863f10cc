//! What describes a molecule: its nuclei and its settings.

use nqs_core::ParticleSpace;

use crate::{Cusps, Dtype};

/// A fixed point charge that attracts each electron.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Nucleus {
    /// Z, which is above zero.
    pub charge: f64,
    /// Its coordinates, with zeros for the missing dimensions.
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

pub(super) fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// The settings of a [`Molecule`](crate::Molecule), in two or three dimensions.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
pub struct MoleculeConfig {
    pub dtype: Dtype,
    pub nuclei: Vec<Nucleus>,
    /// The mass of an electron.
    pub mass: f64,
    /// Only the cusps between two electrons are used.
    pub cusps: Cusps,
    /// The range of the Jastrow factor.
    pub length: f64,
    /// The angular momenta that the orbitals may mix in beyond those of each neutral atom, up to d.
    pub extra_shells: usize,
    /// The size of the random part of the orbitals' coefficients.
    pub noise: f64,
}

/// The charge of all electrons but one. Some of the nuclei's charge is always left, so that the last is bound.
pub(super) fn screening(config: &MoleculeConfig, space: &ParticleSpace) -> f64 {
    let repulsion = config.cusps.opposite * (space.dimensions() - 1) as f64 / config.mass;
    let total: f64 = config.nuclei.iter().map(|nucleus| nucleus.charge).sum();
    (repulsion * (space.particles() - 1) as f64).min(total - 0.5 * total.min(1.0)).max(0.0)
}
