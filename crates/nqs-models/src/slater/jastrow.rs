//! The Jastrow factor: fixed cusps, and smooth features with a parameter each.

use std::f64::consts::PI;

use nqs_core::{Complex, ParticleSpace};

/// The number of features of one distance.
const RADIAL: usize = 5;

/// The slopes of ln ψ at which the kinetic energy cancels a divergence g/r of the potential.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cusps {
    /// Where two particles of the same spin meet.
    pub parallel: f64,
    /// Where two particles of opposite spin meet.
    pub opposite: f64,
    /// Where a particle is at the origin.
    pub origin: f64,
}

impl Cusps {
    /// Kato's conditions for particles of this `mass`, with potentials that diverge as `pair`/r and `origin`/r.
    ///
    /// The slope is 2μg/(d − 1 + 2l), for the reduced mass μ and l = 1 between equal spins. In one dimension only
    /// that one is finite, and the others are left at zero.
    pub fn coulomb(dimensions: usize, mass: f64, pair: f64, origin: f64) -> Self {
        let s_wave = if dimensions > 1 { mass / (dimensions - 1) as f64 } else { 0.0 };
        Self {
            parallel: mass * pair / (dimensions + 1) as f64,
            opposite: s_wave * pair,
            origin: 2.0 * s_wave * origin,
        }
    }
}

/// Functions of all positions, in units of a length ℓ. With s = r/(ℓ + r), a distance r has the features r² and
/// s² to s⁵, none of which has a slope at 0, and the cusp term ℓs.
///
/// They are: in open space Σx² and Σx along each axis; those of the distance from the origin if there is a cusp
/// there; and those of the parallel and of the opposite pairs, if there are any.
#[derive(Clone, Debug)]
pub(super) struct Features {
    space: ParticleSpace,
    length: f64,
    /// The width of the envelope along each axis.
    widths: [f64; 3],
    cusps: Cusps,
    /// It sets the number of features, so loaded constants cannot change it.
    has_origin: bool,
}

impl Features {
    pub(super) fn new(space: &ParticleSpace, length: f64, cusps: Cusps) -> Self {
        Self { space: space.clone(), length, widths: [length; 3], cusps, has_origin: cusps.origin != 0.0 }
    }

    /// As many features, with other constants.
    pub(super) fn with(&self, length: f64, widths: [f64; 3], cusps: Cusps) -> Self {
        Self { length, widths, cusps, ..self.clone() }
    }

    /// The parameters of the oscillator's envelope exp(−r²/2ℓ²), and zero for the others.
    pub(super) fn start(&self) -> Vec<Complex> {
        let mut features = Vec::new();
        self.write(&vec![0.0; self.space.particles() * self.space.dimensions()], &mut features);
        let envelope = if self.space.periodic_box().is_some() { 0 } else { self.space.dimensions() };
        (0..features.len()).map(|index| if index < envelope { -0.5 } else { 0.0 }.into()).collect()
    }

    /// Appends the features of one configuration, and returns the sum of its cusp terms.
    pub(super) fn write(&self, x: &[f64], features: &mut Vec<f64>) -> f64 {
        let space = &self.space;
        let positions = || (0..space.particles()).map(|particle| space.position(x, particle));
        match space.periodic_box() {
            None => {
                for power in [2, 1] {
                    features.extend((0..space.dimensions()).map(|axis| {
                        positions().map(|r| (r[axis] / self.widths[axis]).powi(power)).sum::<f64>()
                    }));
                }
            }
            // A constant, so that a single particle has a feature too.
            Some(_) => features.push(1.0),
        }
        let pairs = |parallel: bool| {
            space.pairs().filter(move |pair| pair.2 == parallel).map(|(i, j, _)| space.separation(x, i, j))
        };
        self.write_radial(positions().filter(|_| self.has_origin), features) * self.cusps.origin
            + self.write_radial(pairs(true), features) * self.cusps.parallel
            + self.write_radial(pairs(false), features) * self.cusps.opposite
    }

    /// Appends the features summed over `vectors` unless there are none, and returns Σ ℓs.
    fn write_radial(&self, vectors: impl Iterator<Item = [f64; 3]>, features: &mut Vec<f64>) -> f64 {
        let (mut sums, mut cusp) = (None, 0.0);
        for vector in vectors {
            let squared = match self.space.periodic_box() {
                // The chord is the distance when that is short, and is smooth across the boundary.
                Some(lengths) => lengths
                    .iter()
                    .zip(vector)
                    .map(|(length, side)| (length / PI * (PI * side / length).sin()).powi(2))
                    .sum::<f64>(),
                None => vector.iter().map(|side| side * side).sum(),
            };
            let r = squared.sqrt() / self.length;
            let s = r / (1.0 + r);
            let terms = [r * r, s.powi(2), s.powi(3), s.powi(4), s.powi(5)];
            sums.get_or_insert([0.0; RADIAL]).iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            cusp += self.length * s;
        }
        features.extend(sums.into_iter().flatten());
        cusp
    }
}
