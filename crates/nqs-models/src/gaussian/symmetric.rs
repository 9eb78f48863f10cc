//! Gaussian states that are invariant under translations of the ring.

use std::f64::consts::PI;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Result, SpinSpace, Streams};

use super::{Component, GaussianConfig, amplitudes, fast_path};
use crate::device::upload;
use crate::{Amplitudes, Ansatz, Dtype, FastPath, Start, Weights};

const MOST_SITES: usize = 2048;

/// k = (2m + 1)π/n, for m < n/2.
fn momenta(sites: usize) -> impl Iterator<Item = f64> {
    (0..sites / 2).map(move |m| (2 * m + 1) as f64 * PI / sites as f64)
}

/// The state Πₖ (uₖ + i vₖ cₖ†c₋ₖ†)|0⟩.
#[derive(Module, Debug)]
struct Pairs {
    u: Weights<1>,
    v: Weights<1>,
}

/// The part of [`Gaussian`](crate::Gaussian) that is invariant under translations, with n complex parameters
/// for each state: F_ab = (2/n) Σₖ (vₖ/uₖ) sin k(b − a) and c = Πₖ uₖ.
#[derive(Module, Debug)]
pub struct SymmetricGaussian {
    states: Vec<Pairs>,
    sites: usize,
    #[module(skip)]
    start: Start,
}

impl GaussianConfig {
    /// Builds the form that is invariant under translations.
    ///
    /// # Errors
    ///
    /// If it cannot represent the start, or the ring is too short or too long.
    pub fn init_symmetric(
        &self,
        space: &SpinSpace,
        streams: Streams,
        device: &Device,
    ) -> Result<SymmetricGaussian> {
        let (count, noise) = self.check(space, MOST_SITES)?;
        let (sites, mut stream) = (space.sites(), streams.stream(0));
        // The plus state has u = sin(k/2) and v = cos(k/2).
        let mut near = |plus: fn(f64) -> f64| {
            let values: Vec<_> = momenta(sites)
                .zip(Dtype::Complex.noise(sites / 2, noise, &mut stream))
                .map(|(k, noise)| plus(k / 2.0) + noise)
                .collect();
            Weights::new(&values, [sites / 2], Dtype::Complex, device)
        };
        Ok(SymmetricGaussian {
            states: (0..count).map(|_| Pairs { u: near(f64::sin), v: near(f64::cos) }).collect(),
            sites,
            start: self.start,
        })
    }
}

impl SymmetricGaussian {
    fn components(&self, batch: usize) -> Vec<Component> {
        let sites = self.sites;
        let sines: Vec<f64> = momenta(sites)
            .flat_map(|k| (0..sites).map(move |distance| 2.0 / sites as f64 * (k * distance as f64).sin()))
            .collect();
        let component = |pairs: &Pairs| {
            let [u, v] = [&pairs.u, &pairs.v].map(|weights| weights.per_sample(batch));
            let sines = upload(sines.clone(), [sites / 2, sites], &u.re.device().without_autodiff());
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
}
