//! Functions around each nucleus that fall off exponentially: the orbitals of Slater.

use nqs_core::ParticleSpace;

use super::config::{MoleculeConfig, distance, screening};

/// The number of exponents of one nucleus lies in this range.
const EXPONENTS: [usize; 2] = [4, 9];

/// A nucleus, as the wave function sees it.
#[derive(Clone, Copy)]
pub(super) struct Centre {
    /// The κ of [`Nucleus::cusp`](super::Nucleus::cusp).
    pub(super) cusp: f64,
    pub(super) position: [f64; 3],
}

impl Centre {
    /// From rows of κ, x, y and z.
    pub(super) fn each(rows: &[f64]) -> Vec<Self> {
        rows.as_chunks().0.iter().map(|&[cusp, x, y, z]| Self { cusp, position: [x, y, z] }).collect()
    }
}

/// exp(−ζr) times 1, r and the harmonic polynomials of degree one and two. The exponents ζ halve from 2κ on.
#[derive(Clone, Debug)]
pub(super) struct AtomicOrbitals {
    dimensions: usize,
    /// For each nucleus, the number of exponents and the highest angular momentum.
    shells: Vec<(usize, usize)>,
}

impl AtomicOrbitals {
    pub(super) fn new(config: &MoleculeConfig, space: &ParticleSpace) -> Self {
        // The outermost electron sees the nuclei through all the others, and its tail sets the least exponent.
        let total: f64 = config.nuclei.iter().map(|nucleus| nucleus.charge).sum();
        let seen = total - screening(config, space);
        let shell = |charge: f64| {
            let halvings = (5.0 * charge / seen.min(charge)).log2().ceil() as usize;
            let occupied = usize::from(charge > 4.0) + usize::from(charge > 20.0);
            let momentum = occupied.saturating_add(config.extra_shells).min(2);
            (halvings.saturating_add(1).clamp(EXPONENTS[0], EXPONENTS[1]), momentum)
        };
        let shells = config.nuclei.iter().map(|nucleus| shell(nucleus.charge)).collect();
        Self { dimensions: space.dimensions(), shells }
    }

    pub(super) fn len(&self) -> usize {
        self.at(&vec![Centre { cusp: 1.0, position: [0.0; 3] }; self.shells.len()], [0.0; 3]).len()
    }

    /// Every function at `point`.
    pub(super) fn at(&self, centres: &[Centre], point: [f64; 3]) -> Vec<f64> {
        let mut values = Vec::new();
        self.write(centres, point, &mut values);
        values
    }

    /// The least exponent of the nucleus of this `index`.
    pub(super) fn least_exponent(&self, index: usize, centre: &Centre) -> f64 {
        4.0 * centre.cusp / f64::from(1 << self.shells[index].0)
    }

    /// Appends every function at `point`.
    pub(super) fn write(&self, centres: &[Centre], point: [f64; 3], values: &mut Vec<f64>) {
        for (index, (centre, &(exponents, momentum))) in centres.iter().zip(&self.shells).enumerate() {
            let r = distance(point, centre.position);
            let mut exponent = self.least_exponent(index, centre);
            let mut decay = (-exponent * r).exp();
            for number in 0..exponents {
                let [x, y, z] = std::array::from_fn(|axis| exponent * (point[axis] - centre.position[axis]));
                values.extend([decay, exponent * r * decay]);
                // The widest functions only serve the tail, whose direction the others give.
                if momentum.min(number) >= 1 {
                    values.extend([x, y, z][..self.dimensions].iter().map(|p| p * decay));
                }
                if momentum.min(number) >= 2 {
                    let quadratics = [x * y, x * x - y * y, x * z, y * z, 2.0 * z * z - x * x - y * y];
                    values.extend(quadratics[..3 * self.dimensions - 4].iter().map(|d| d * decay));
                }
                exponent *= 2.0;
                decay *= decay;
            }
        }
    }
}
