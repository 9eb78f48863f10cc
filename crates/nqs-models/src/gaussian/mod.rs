//! Fermionic Gaussian states of the domain walls of a ring.
//!
//! Bond b holds a wall if x_b ≠ x_{b+1}. On the set S of walls, a Gaussian state has the amplitude
//! c · Pf(F restricted to S), for an antisymmetric matrix F. The ansätze here differ in how c and F follow from
//! the parameters. The entries of F will not do as parameters themselves: in a quench they pass through poles.

mod chart;
mod general;
mod modes;
pub(crate) mod pivoted;
mod symmetric;
pub(crate) mod walker;

use burn::tensor::Tensor;
pub use general::Gaussian;
use nqs_core::{Complex, Error, Result, SpinSpace, pfaffian};
use pivoted::Pivoted;
pub use symmetric::SymmetricGaussian;
use walker::Tables;

use crate::device::{download, upload};
use crate::{Amplitudes, ComplexTensor, FastPath, Start};

/// The settings of a [`Gaussian`] or a [`SymmetricGaussian`].
///
/// From the even-parity start the state is |G₁⟩ + Π Z |G₂⟩, and from the plus or a random one it is a single
/// |G⟩. Either stays exact under J Σ ZᵢZᵢ₊₁ + h Σ Xᵢ on a ring. The general form also does for couplings that vary
/// from site to site.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GaussianConfig {
    /// The starting state.
    pub start: Start,
    /// The size of each parameter's random part. `None` takes 0.01 for a random start, and otherwise 0.
    pub noise: Option<f64>,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
    pub reserved: (),
}

impl GaussianConfig {
    /// 0.01 for a random start. Any other needs none, since exact zeros do no harm.
    #[doc(hidden)]
    pub fn default_noise(start: Start) -> f64 {
        if start == Start::Random { 0.01 } else { 0.0 }
    }

    /// The number of Gaussian states in the sum, and the noise.
    fn check(&self, space: &SpinSpace, most_sites: usize) -> Result<(usize, f64)> {
        if !(2..=most_sites).contains(&space.sites()) {
            return Err(Error::input(
                format!("this Gaussian ansatz takes from 2 to {most_sites} spins"),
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

/// ln c and F of one Gaussian state, either once or as equal copies for each sample.
struct Component {
    /// `[copies]`.
    log_scale: ComplexTensor<1>,
    /// `[copies, entries]`.
    entries: ComplexTensor<2>,
    /// The entry that holds F_ab, for a < b on this many sites.
    position: fn(usize, usize, usize) -> usize,
}

impl Component {
    fn first_entries(&self) -> Vec<Complex> {
        self.entries.clone().constant().map(|part| part.narrow(0, 0, 1)).into_values()
    }

    /// ln(c Pf F_S) for each set S of `walls`.
    ///
    /// burn has no Pfaffian. Its value is computed on the host, and joins the graph as its own tangent,
    /// ln Pf A₀ + Σ_{a<b} (A₀⁻¹)_ba (A − A₀)_ab, which has the same value and first derivative.
    fn log(self, sites: usize, walls: &[Vec<usize>]) -> ComplexTensor<1> {
        let (values, device) = (self.first_entries(), self.entries.re.device().without_autodiff());
        let is_differentiated = self.entries.re.is_tracked();
        let (mut logs, mut slopes) =
            (Vec::new(), vec![Complex::ZERO; if is_differentiated { walls.len() * values.len() } else { 0 }]);
        for (sample, walls) in walls.iter().enumerate() {
            let position = |a: usize, b: usize| (self.position)(sites, walls[a], walls[b]);
            let entry = |a, b| values[position(a, b)];
            let value = if is_differentiated {
                let inverse = Pivoted::inverse(walls.len(), entry);
                for (a, b) in (0..walls.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
                    slopes[sample * values.len() + position(a, b)] += inverse.get(b, a);
                }
                inverse.pfaffian()
            } else {
                pfaffian(walls.len(), entry)
            };
            // A finite logarithm, far below any other, stands for an exact zero.
            logs.push(if value.is_zero() { Complex::from(-1e9) } else { value.log + value.factor.ln() });
        }
        let log = ComplexTensor::from_values(&logs, [walls.len()], &device) + self.log_scale;
        if !is_differentiated {
            return log;
        }
        let slopes = ComplexTensor::from_values(&slopes, [walls.len(), values.len()], &device);
        log + (slopes * (self.entries.clone() - self.entries.constant())).sum_rows()
    }
}

/// The bonds of a ring that hold a wall.
fn walls(sites: usize, is_up: impl Fn(usize) -> bool) -> Vec<usize> {
    (0..sites).filter(|&bond| is_up(bond) != is_up((bond + 1) % sites)).collect()
}

/// ψ = G₁, or G₁ + (Π x) G₂.
fn amplitudes(components: Vec<Component>, x: Tensor<2>) -> Amplitudes {
    let ([batch, sites], device) = (x.dims(), x.device());
    let spins = download(x);
    let walls: Vec<Vec<usize>> = spins.chunks(sites).map(|x| walls(sites, |site| x[site] > 0.0)).collect();
    let parity = upload(spins.chunks(sites).map(|x| x.iter().product()).collect(), [batch], &device);
    let terms = components.into_iter().map(|component| Amplitudes::from_log(component.log(sites, &walls)));
    terms
        .reduce(|first, second| first + second.times(parity.clone()))
        .unwrap_or_else(|| Amplitudes::from_factor(parity.zeros_like()))
}

fn fast_path(components: Vec<Component>, sites: usize) -> Option<Box<dyn FastPath>> {
    let table = |component: Component| {
        let values = component.first_entries();
        Pivoted::new(
            sites,
            |a, b| values[(component.position)(sites, a, b)],
            component.log_scale.into_values()[0],
        )
    };
    Some(Box::new(Tables::new(sites, components.into_iter().map(table).collect())))
}
