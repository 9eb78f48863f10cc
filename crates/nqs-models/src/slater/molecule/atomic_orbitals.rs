//! Functions around each nucleus that fall off exponentially, and have no cusp of their own.

use nqs_core::ParticleSpace;

use super::{MoleculeConfig, distance};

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

    /// The term of ln ψ that has the slope −κ at the nucleus, and levels off.
    pub(super) fn cusp_term(&self, r: f64) -> f64 {
        -self.cusp * r / (1.0 + self.cusp * r)
    }
}

/// (1 + ζr) exp(−ζr) times the harmonic polynomials of a degree up to two. The exponents ζ halve from 2κ on.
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
        let seen = total - super::screened::screening(config, space);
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
        let mut values = Vec::new();
        self.write(&vec![Centre { cusp: 1.0, position: [0.0; 3] }; self.shells.len()], [0.0; 3], &mut values);
        values.len()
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
            for left in (0..exponents).rev() {
                let radial = (1.0 + exponent * r) * decay;
                let [x, y, z] = std::array::from_fn(|axis| exponent * (point[axis] - centre.position[axis]));
                values.push(radial);
                // Each unit of angular momentum keeps an electron further from the nucleus.
                if momentum.min(left) >= 1 {
                    values.extend([x, y, z][..self.dimensions].iter().map(|p| p * radial));
                }
                if momentum.min(left) >= 2 {
                    let quadratics = [x * y, x * x - y * y, x * z, y * z, 2.0 * z * z - x * x - y * y];
                    values.extend(quadratics[..3 * self.dimensions - 4].iter().map(|d| d * radial));
                }
                exponent *= 2.0;
                decay *= decay;
            }
        }
    }
}
