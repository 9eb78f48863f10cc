//! Fermionic Gaussian states of the domain walls of a ring, which are exact for the transverse-field Ising chain.
//!
//! Bond b holds a domain wall if x_b ≠ x_{b+1}. If S is the set of walls, a Gaussian state has the amplitude c · Pf
//! F_S, where F_S is the antisymmetric pairing matrix F restricted to S. The two ansätze differ in how c and F depend
//! on their parameters. The entries of F cannot be the parameters, because they pass through poles in a quench. See
//! Wan, Wiersema and Zhang, arXiv:2603.18148.

mod chart;
mod general;
mod modes;
pub(crate) mod pivoted;
mod symmetric;
pub(crate) mod walker;

use burn::tensor::Tensor;
pub use general::Gaussian;
use nqs_core::internal::pfaffian;
use nqs_core::{Complex, Error, Result, SpinSpace};
use pivoted::PivotTransform;
pub use symmetric::SymmetricGaussian;
use walker::Tables;

use crate::device::{download, like, upload};
use crate::{Amplitudes, ComplexTensor, FastPath, Start};

/// The settings of a [`Gaussian`] or a [`SymmetricGaussian`].
///
/// With the even-parity start, the state is a sum of two components, |G₁⟩ + Π Z |G₂⟩. With the plus or the random start
/// it is a single |G⟩. Both stay exact under H = J Σ ZᵢZᵢ₊₁ + h Σ Xᵢ on a ring. The general form also stays exact if
/// the couplings vary from site to site.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GaussianConfig {
    /// The initial state.
    pub start: Start,
    /// The size of each parameter's random part. `None` means [`default_noise`](Self::default_noise).
    pub noise: Option<f64>,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl GaussianConfig {
    /// The default of `noise`: 0.01 for a random start, and otherwise 0, because exact zeros do no harm to this ansatz.
    pub fn default_noise(start: Start) -> f64 {
        if start == Start::Random { 0.01 } else { 0.0 }
    }

    /// Checks the settings, and returns the number of Gaussian components and the noise.
    fn check(&self, space: &SpinSpace, max_sites: usize) -> Result<(usize, f64)> {
        if !(2..=max_sites).contains(&space.sites()) {
            return Err(Error::input(
                format!("this Gaussian ansatz takes from 2 to {max_sites} spins"),
                "change the size, or the ansatz",
            )
            .about("kind"));
        }
        let noise = self.start.check(space, self.noise.unwrap_or(Self::default_noise(self.start)))?;
        match self.start {
            Start::Random | Start::Plus => Ok((1, noise)),
            Start::EvenParity => Ok((2, noise)),
            Start::AllDown => Err(Error::input(
                "a Gaussian state cannot tell all spins down from all spins up",
                "use the `dressed-rbm` ansatz",
            )
            .about("init")),
        }
    }
}

/// ln c and F of one Gaussian state. There is a single copy, or one identical copy per sample for the Jacobian.
struct Component {
    /// ln c, of shape `[copies]`.
    log_scale: ComplexTensor<1>,
    /// The independent entries of F, of shape `[copies, entries]`.
    entries: ComplexTensor<2>,
    /// Maps the number of sites and a < b to the index of F_ab in `entries`.
    position: fn(usize, usize, usize) -> usize,
}

impl Component {
    fn first_entries(&self) -> Vec<Complex> {
        self.entries.clone().constant().map(|part| part.narrow(0, 0, 1)).into_values()
    }

    /// ln(c Pf F_S) for each set S of `walls`.
    ///
    /// burn has no Pfaffian. It is computed on the host, and enters the autodiff graph as its first-order expansion ln
    /// Pf A₀ + Σ_{a<b} (A₀⁻¹)_ba (A − A₀)_ab around the present A₀ = F_S.
    fn log(self, sites: usize, walls: &[Vec<usize>]) -> ComplexTensor<1> {
        let values = self.first_entries();
        let options = like(&self.entries.re);
        let is_differentiated = self.entries.re.is_tracked();
        let mut logs = Vec::new();
        let mut derivatives =
            vec![Complex::ZERO; if is_differentiated { walls.len() * values.len() } else { 0 }];
        for (sample, walls) in walls.iter().enumerate() {
            let position = |a: usize, b: usize| (self.position)(sites, walls[a], walls[b]);
            let entry = |a, b| values[position(a, b)];
            let value = if is_differentiated {
                let inverse = PivotTransform::inverse(walls.len(), entry);
                for (a, b) in (0..walls.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
                    derivatives[sample * values.len() + position(a, b)] += inverse.get(b, a);
                }
                inverse.pfaffian()
            } else {
                pfaffian(walls.len(), entry)
            };
            // A very negative but finite logarithm stands for an exact zero.
            logs.push(if value.is_zero() { Complex::from(-1e9) } else { value.log + value.factor.ln() });
        }
        let log = ComplexTensor::with_options(&logs, [walls.len()], options.clone()) + self.log_scale;
        if !is_differentiated {
            return log;
        }
        let derivatives = ComplexTensor::with_options(&derivatives, [walls.len(), values.len()], options);
        log + (derivatives * (self.entries.clone() - self.entries.constant())).sum_rows()
    }
}

/// The bonds of a ring that hold a wall.
fn walls(sites: usize, is_up: impl Fn(usize) -> bool) -> Vec<usize> {
    (0..sites).filter(|&bond| is_up(bond) != is_up((bond + 1) % sites)).collect()
}

/// ψ = G₁, or G₁ + (Π x) G₂.
fn amplitudes(components: Vec<Component>, x: Tensor<2>) -> Amplitudes {
    let [batch, sites] = x.dims();
    let options = like(&x);
    let spins = download(x);
    let walls: Vec<Vec<usize>> = spins.chunks(sites).map(|x| walls(sites, |site| x[site] > 0.0)).collect();
    let parity = upload(spins.chunks(sites).map(|x| x.iter().product()).collect(), [batch], options);
    let terms = components.into_iter().map(|component| Amplitudes::from_log(component.log(sites, &walls)));
    terms
        .reduce(|first, second| first + second.times(parity.clone()))
        .unwrap_or_else(|| Amplitudes::from_factor(parity.zeros_like()))
}

fn fast_path(components: Vec<Component>, sites: usize) -> Option<Box<dyn FastPath>> {
    let table = |component: Component| {
        let values = component.first_entries();
        PivotTransform::new(
            sites,
            |a, b| values[(component.position)(sites, a, b)],
            component.log_scale.into_values()[0],
        )
    };
    Some(Box::new(Tables::new(sites, components.into_iter().map(table).collect())))
}
