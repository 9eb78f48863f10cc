//! An autoregressive state, which is normalised and can be sampled exactly, one spin after another.
//!
//! ψ(x) = Πᵢ exp(xᵢzᵢ)/√(2 cosh(2 Re zᵢ)), where zᵢ depends only on the spins before site i. The squared modulus of
//! factor i is the conditional probability of xᵢ. For the idea, see Sharir, Levine, Wies, Carleo and Shashua, Phys.
//! Rev. Lett. 124, 020503 (2020).

use std::f64::consts::LN_2;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Error, Result, SpinSpace, Streams};

use super::check_size;
use crate::{Affine, Amplitudes, Ansatz, ComplexTensor, Dtype, Layers, ModelSize, Weights, silu};

/// The settings of an [`Autoregressive`] state.
#[derive(Clone, Debug, PartialEq)]
pub struct AutoregressiveConfig {
    /// The number of features in which a site sees the spins before it.
    pub channels: usize,
    /// Whether the last layer is complex, and so gives ψ a phase. The other layers are real.
    pub dtype: Dtype,
    /// The size of the last layer's weights. At 0 the state is the plus state, unless total Sz is fixed.
    pub noise: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for AutoregressiveConfig {
    fn default() -> Self {
        Self { channels: 16, dtype: Dtype::Complex, noise: 0.1, reserved: () }
    }
}

impl AutoregressiveConfig {
    /// Estimates the size of the state on `sites` spins, without building it.
    pub fn size(&self, sites: usize) -> ModelSize {
        let row = 3.0 * sites as f64 * self.channels as f64;
        ModelSize::new(row + (self.channels as f64).powi(2), false, row)
    }

    /// Builds the state.
    ///
    /// # Errors
    ///
    /// If the number of channels is zero or huge.
    pub fn init(&self, space: &SpinSpace, streams: Streams, device: &Device) -> Result<Autoregressive> {
        if nqs_core::Space::has_constraint(space) {
            let cause = format!("an autoregressive state cannot be normalised on {space}");
            return Err(nqs_core::Error::input(cause, "use another ansatz").about("kind"));
        }
        let sites = space.sites();
        let channels = self.channels;
        check_size("channels", channels, 1, channels as f64 * (3.0 * sites as f64 + channels as f64))?;
        Error::check_non_negative("noise", self.noise)?;
        let mut layers = Layers::new(Dtype::Real, streams, device);
        let [input, offset] =
            [(); 2].map(|()| layers.weights([sites * channels], (sites as f64).sqrt().recip()));
        let hidden = layers.affine(channels, channels);
        layers.dtype = self.dtype;
        layers.scale = self.noise;
        let output = layers.weights([sites * channels], (channels as f64).sqrt().recip());
        let bias = layers.weights([sites], 0.0);
        Ok(Autoregressive { input, offset, hidden, output, bias, spins_up: space.spins_up() })
    }
}

/// ψ(x) = Πᵢ exp(xᵢzᵢ)/√(2 cosh 2 Re zᵢ), where zᵢ depends only on the spins before site i.
///
/// zᵢ = bᵢ + Vᵢ · silu(dense(silu(aᵢ))), with the features aᵢ = cᵢ + Σ_{j<i} xⱼWⱼ. If total Sz is fixed, a spin that
/// the earlier spins determine has probability 1.
#[derive(Module, Debug)]
pub struct Autoregressive {
    /// W.
    input: Weights<1>,
    /// c.
    offset: Weights<1>,
    hidden: Affine,
    /// V.
    output: Weights<1>,
    /// b.
    bias: Weights<1>,
    #[module(skip)]
    spins_up: Option<usize>,
}

impl Autoregressive {
    fn activate<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        silu(self.hidden.forward(silu(features)).re)
    }

    /// 1 for each spin that the earlier spins leave free to point either way, and 0 for the others.
    fn free_spin_mask(&self, x: Tensor<2>) -> Tensor<2> {
        if self.spins_up.is_none() {
            return x.ones_like();
        }
        // A spin is free if both directions occur among it and the later spins.
        let has_up_from_here = |spins: Tensor<2>| (spins + 1.0).flip([1]).cumsum(1).flip([1]).clamp_max(1.0);
        has_up_from_here(x.clone()) * has_up_from_here(-x)
    }
}

impl Ansatz for Autoregressive {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, sites] = x.dims();
        let [channels] = self.hidden.bias.dims();
        let shape = [batch, sites, channels];
        let flat = [batch, sites * channels];
        let spins = x.clone().unsqueeze_dim::<3>(2).expand(shape).reshape(flat);
        let terms = self.input.scale(spins).re.reshape(shape);
        let features = (terms.clone().cumsum(1) - terms).reshape(flat) + self.offset.per_sample(batch).re;
        let weighted = self.output.scale(self.activate(features.reshape(shape)).reshape(flat));
        let z = weighted.map(|part| part.reshape(shape).sum_dim(2).reshape([batch, sites]))
            + self.bias.per_sample(batch);
        let log_norm = (ComplexTensor::from(z.re.clone() * 2.0).log_cosh().re + LN_2) / 2.0;
        let re = (z.re * x.clone() - log_norm) * self.free_spin_mask(x.clone());
        Amplitudes::from_log(ComplexTensor { re, im: z.im.map(|im| im * x) }.sum_rows())
    }

    fn draw(&self, uniforms: Tensor<2>) -> Option<Tensor<2>> {
        let [batch, sites] = uniforms.dims();
        let [channels] = self.hidden.bias.dims();
        let of_site = |weights: &Weights<1>, site: usize| {
            let width = weights.dims()[0] / sites;
            weights.value().re.narrow(0, site * width, width).reshape([1, width])
        };
        let mut earlier = Tensor::zeros([batch, channels], (&uniforms.device(), uniforms.dtype()));
        let mut ups_left = self
            .spins_up
            .map(|up| Tensor::full([batch, 1], up as f64, (&uniforms.device(), uniforms.dtype())));
        let mut spins = Vec::new();
        for site in 0..sites {
            let features = self.activate(earlier.clone() + of_site(&self.offset, site));
            let z = (features * of_site(&self.output, site)).sum_dim(1) + of_site(&self.bias, site);
            let mut up = uniforms
                .clone()
                .narrow(1, site, 1)
                .lower(((z * -4.0).exp() + 1.0).recip())
                .float()
                .cast(uniforms.dtype());
            if let Some(ups_left) = &mut ups_left {
                up = up.min_pair(ups_left.clone()).max_pair(ups_left.clone() - (sites - site - 1) as f64);
                *ups_left = ups_left.clone() - up.clone();
            }
            spins.push(up * 2.0 - 1.0);
            earlier = earlier + spins[site].clone() * of_site(&self.input, site);
        }
        Some(Tensor::cat(spins, 1))
    }
}
