//! Translation-invariant Gaussian states, in the BCS form Πₖ (uₖ + i vₖ cₖ†c₋ₖ†)|0⟩ of the domain-wall fermions c.

use std::f64::consts::PI;
use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Result, SpinSpace, Streams, spin};

use super::{Component, GaussianConfig, amplitudes, fast_path};
use crate::device::{like, upload};
use crate::{Amplitudes, Ansatz, Dtype, FastPath, Start, Weights};

const MAX_SITES: usize = 2048;

/// A random configuration has a wall on every second bond, and a Pfaffian costs the cube of the number of walls. So on
/// a longer ring than this, the model check uses configurations with two walls in each of `ARCS` arcs.
const MAX_SITES_FOR_RANDOM_SAMPLES: usize = 256;
const ARCS: usize = 8;

/// The positive antiperiodic momenta k = (2m + 1)π/n of a ring of n sites.
fn momenta(sites: usize) -> impl Iterator<Item = f64> {
    (0..sites / 2).map(move |m| (2 * m + 1) as f64 * PI / sites as f64)
}

/// (2/n) sin kd, with a row for each momentum k and a column for each distance d.
fn sines(sites: usize) -> Arc<[f64]> {
    momenta(sites)
        .flat_map(|k| (0..sites).map(move |distance| 2.0 / sites as f64 * (k * distance as f64).sin()))
        .collect()
}

/// The state Πₖ (uₖ + i vₖ cₖ†c₋ₖ†)|0⟩.
#[derive(Module, Debug)]
struct Pairs {
    u: Weights<1>,
    v: Weights<1>,
}

/// The translation-invariant special case of [`Gaussian`](crate::Gaussian), with n complex parameters uₖ and vₖ per
/// component on n sites: F_ab = (2/n) Σₖ (vₖ/uₖ) sin k(b − a) and c = Πₖ uₖ.
#[derive(Module, Debug)]
pub struct SymmetricGaussian {
    states: Vec<Pairs>,
    sites: usize,
    #[module(skip)]
    start: Start,
    #[module(skip)]
    sines: Arc<[f64]>,
}

impl GaussianConfig {
    /// Builds the translation-invariant Gaussian state.
    ///
    /// # Errors
    ///
    /// If it cannot represent the initial state, or the ring is too short or too long.
    pub fn init_symmetric(
        &self,
        space: &SpinSpace,
        streams: Streams,
        device: &Device,
    ) -> Result<SymmetricGaussian> {
        let (count, noise) = self.check(space, MAX_SITES)?;
        let sites = space.sites();
        let mut stream = streams.stream(0);
        // The plus state has u = sin(k/2) and v = cos(k/2).
        let mut with_noise = |plus: fn(f64) -> f64| {
            let values: Vec<_> = momenta(sites)
                .zip(Dtype::Complex.noise(sites / 2, noise, &mut stream))
                .map(|(k, noise)| plus(k / 2.0) + noise)
                .collect();
            Weights::new(&values, [sites / 2], Dtype::Complex, device)
        };
        Ok(SymmetricGaussian {
            states: (0..count).map(|_| Pairs { u: with_noise(f64::sin), v: with_noise(f64::cos) }).collect(),
            sites,
            start: self.start,
            sines: sines(sites),
        })
    }
}

impl SymmetricGaussian {
    fn components(&self, batch: usize) -> Vec<Component> {
        let sites = self.sites;
        let component = |pairs: &Pairs| {
            let [u, v] = [&pairs.u, &pairs.v].map(|weights| weights.per_sample(batch));
            let sines = upload(self.sines.to_vec(), [sites / 2, sites], like(&u.re));
            Component {
                log_scale: u.clone().ln().sum_rows(),
                entries: (v * u.recip()).matmul(sines.into()),
                position: |_, a, b| b - a,
            }
        };
        self.states.iter().map(component).collect()
    }
}

impl Ansatz for SymmetricGaussian {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        amplitudes(self.components(x.dims()[0]), x)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        fast_path(self.components(1), self.sites)
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(self.sites, x);
    }

    /// Moves the up spins of each arc to the beginning of that arc, which conserves total Sz.
    fn cheapen_sample(&self, x: &mut [u64]) {
        if self.sites <= MAX_SITES_FOR_RANDOM_SAMPLES {
            return;
        }
        for arc in 0..ARCS {
            let sites = arc * self.sites / ARCS..(arc + 1) * self.sites / ARCS;
            let spins_up = sites.clone().filter(|&site| spin::is_up(x, site)).count();
            for (place, site) in sites.enumerate() {
                if spin::is_up(x, site) != (place < spins_up) {
                    spin::flip(x, site);
                }
            }
        }
    }
}
