//! The restricted Boltzmann machine (RBM): ψ(x) = exp(Σᵢ aᵢxᵢ) Πⱼ cosh θⱼ, with θⱼ = bⱼ + Σᵢ xᵢWᵢⱼ.
//!
//! The xᵢ = ±1 are the spins, and j runs over the hidden units. See Carleo and Troyer, Science 355, 602 (2017).
//! `tables` derives the fast update.

mod changes;
mod derivatives;
mod dressed;
mod kernel;
mod scaled_complex;
mod sums;
mod symmetric;
mod tables;
mod walker;

use std::f64::consts::FRAC_PI_4;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use derivatives::Evaluation;
pub use dressed::{DressedRbm, DressedRbmConfig};
use nqs_core::{Complex, Error, ProductState, Result, SpinSpace, Streams};
pub(crate) use sums::RbmSum;
pub use symmetric::SymmetricRbm;
use tables::Tables;

use crate::start::check_product;
use crate::{Affine, Amplitudes, Ansatz, Dtype, FastPath, Jacobian, ModelSize, Nature, Start, Weights};

/// The settings of an [`Rbm`] or a [`SymmetricRbm`].
#[derive(Clone, Debug, PartialEq)]
pub struct RbmConfig {
    /// The number of hidden units per site. The total number of hidden units must be a whole number.
    pub alpha: f64,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// The initial state.
    pub start: Start,
    /// The size of each parameter's random part. `None` means [`default_noise`](Self::default_noise).
    ///
    /// It must not be tiny, because the derivatives by the hidden units' parameters vanish where those are zero.
    pub noise: Option<f64>,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for RbmConfig {
    fn default() -> Self {
        Self { alpha: 1.0, dtype: Dtype::Complex, start: Start::Random, noise: None, reserved: () }
    }
}

impl RbmConfig {
    /// Estimates the size of the RBM on `sites` spins, with or without translation symmetry, without building it.
    pub fn size(&self, sites: usize, is_symmetric: bool) -> ModelSize {
        ModelSize::new(self.alpha * (sites as f64).powi(2), is_symmetric, 0.0)
    }

    /// The default of `noise`: 0.01 for a random start, and 0.001 for any other.
    pub fn default_noise(start: Start) -> f64 {
        if start == Start::Random { 0.01 } else { 0.001 }
    }

    /// Builds the RBM.
    ///
    /// # Errors
    ///
    /// If `alpha` gives no whole number of hidden units, or an RBM cannot represent the initial state.
    pub fn init(&self, space: &SpinSpace, streams: Streams, device: &Device) -> Result<Rbm> {
        let sites = space.sites();
        let hidden = hidden_units(self.alpha, sites, sites)?;
        let noise = self.start.check(space, self.noise.unwrap_or(Self::default_noise(self.start)))?;
        let mut stream = streams.stream(0);
        let [mut weight, mut bias, visible] =
            [sites * hidden, hidden, sites].map(|count| self.dtype.noise(count, noise, &mut stream));
        match self.start {
            Start::Random | Start::Plus => {}
            // Two hidden units give cos²(π/4 · (n − Σ x)), which is 1 for even parity and 0 for odd.
            Start::EvenParity if hidden >= 2 && self.dtype == Dtype::Complex => {
                for unit in 0..2 {
                    bias[unit].im += FRAC_PI_4 * sites as f64;
                    (0..sites).for_each(|site| weight[site * hidden + unit].im -= FRAC_PI_4);
                }
            }
            Start::EvenParity => {
                let cause = "an RBM needs two complex hidden units for the even-parity state";
                return Err(Error::input(
                    cause,
                    "use complex parameters, and an `alpha` that gives two units or more",
                )
                .about("init"));
            }
            Start::AllDown => {
                let cause = "an RBM reaches the all-down state only with infinite parameters";
                return Err(Error::input(cause, "use the `dressed-rbm` or `dense` ansatz").about("init"));
            }
        }
        Ok(Rbm {
            hidden: Affine {
                weight: Weights::new(&weight, [sites, hidden], self.dtype, device),
                bias: Weights::new(&bias, [hidden], self.dtype, device),
            },
            visible: Weights::new(&visible, [sites, 1], self.dtype, device),
            start: self.start,
        })
    }

    /// Builds the RBM from a product state, which replaces the `start` of the settings.
    ///
    /// # Errors
    ///
    /// In the same cases as [`init`](Self::init), and if a spin points exactly up or down.
    pub fn init_from(
        &self,
        start: &ProductState,
        space: &SpinSpace,
        streams: Streams,
        device: &Device,
    ) -> Result<Rbm> {
        check_product(start, space, self.dtype)?;
        let biases: Vec<Complex> =
            start.site_amplitudes().iter().map(|[up, down]| (up / down).ln() / 2.0).collect();
        if biases.iter().any(|bias| !bias.is_finite() || self.dtype == Dtype::Real && bias.im != 0.0) {
            let cause = "an RBM cannot hold a spin that points exactly up or down, nor a real one a sign";
            return Err(Error::input(cause, "use the `dressed-product` ansatz").about("init"));
        }
        let plus = Self { start: Start::Plus, ..self.clone() }.init(space, streams, device)?;
        let visible =
            plus.visible.value().into_values().into_iter().zip(biases).map(|(noise, bias)| noise + bias);
        Ok(Rbm {
            visible: Weights::new(&visible.collect::<Vec<_>>(), [space.sites(), 1], self.dtype, device),
            ..plus
        })
    }
}

/// The model check uses at most this many weights, which takes about a second.
const MAX_CHECKED_WEIGHTS: usize = 1 << 18;

/// Returns `alpha` · `per_alpha`, after checking that it is a whole number and not too large for `sites` sites.
fn hidden_units(alpha: f64, sites: usize, per_alpha: usize) -> Result<usize> {
    Error::check_positive("alpha", alpha)?;
    let units = alpha * per_alpha as f64;
    if (units - units.round()).abs() > 1e-6 || units < 0.5 {
        let cause = format!("alpha = {alpha} does not give a whole number of hidden units");
        return Err(Error::input(cause, format!("give a multiple of 1/{per_alpha}")).about("alpha"));
    }
    if alpha * (sites as f64).powi(2) > ModelSize::MAX_WEIGHTS {
        return Err(Error::input(
            format!("alpha = {alpha} gives more than {:e} weights", ModelSize::MAX_WEIGHTS),
            "lower `alpha`",
        )
        .about("alpha"));
    }
    Ok(units.round() as usize)
}

/// The restricted Boltzmann machine, ψ(x) = exp(Σᵢ aᵢxᵢ) Πⱼ cosh(bⱼ + Σᵢ xᵢWᵢⱼ).
#[derive(Module, Debug)]
pub struct Rbm {
    hidden: Affine,
    visible: Weights<2>,
    #[module(skip)]
    start: Start,
}

impl Ansatz for Rbm {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        Amplitudes::from_log(self.hidden.forward(x.clone()).sum_log_cosh() + self.visible.apply(x).sum_rows())
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let [visible, weight]: [Vec<Complex>; 2] =
            [&self.visible, &self.hidden.weight].map(|weights| weights.value().into_values());
        Some(Box::new(Tables::new(&visible, &self.hidden.bias.value().into_values(), &weight)?))
    }

    fn direct_jacobian(&self, _: &[u64], x: &Tensor<2>, nature: Nature) -> Option<Result<Jacobian>> {
        let visible = self.visible.apply(x.clone()).sum_rows();
        let evaluation = Evaluation::new(self.hidden.forward(x.clone()), visible, nature)?;
        let mut hidden = Evaluation::layer(x.clone(), evaluation.slopes.clone());
        hidden.push_bias(1);
        let visible = Evaluation::layer(x.clone(), evaluation.as_columns(vec![1.0; x.dims()[0]]));
        Some(evaluation.into_jacobian(vec![hidden, visible]))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(self.visible.dims()[0], x);
    }

    /// A huge RBM is checked with its first few hidden units, because all units run the same code.
    fn stand_in(&self) -> Option<Self> {
        let [sites, hidden] = self.hidden.weight.dims();
        let checked_units = MAX_CHECKED_WEIGHTS / sites;
        (checked_units < hidden).then(|| Self {
            hidden: Affine {
                weight: self.hidden.weight.truncated(checked_units),
                bias: self.hidden.bias.truncated(checked_units),
            },
            ..self.clone()
        })
    }
}
