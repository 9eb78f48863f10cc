//! A residual convolutional network: ψ(x) = Π cosh(h W + b), with the product over unit cells and channels.
//!
//! The features start as h = conv(x), and each block adds conv(silu(conv(silu(h)))) to them. For convolutional quantum
//! states, see Choo, Neupert and Carleo, Phys. Rev. B 100, 125124 (2019).

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Error, Lattice, Result, Streams};

use super::check_size;
use crate::{
    Affine, Amplitudes, Ansatz, ComplexTensor, Convolution, Dtype, Epilogue, FastPath, Interleaved, Layers,
    ModelSize, cnn_fast_path, silu,
};

/// The settings of a [`Cnn`].
#[derive(Clone, Debug, PartialEq)]
pub struct CnnConfig {
    /// The number of features per unit cell. Multiples of 8 are fastest, because they fill SIMD vectors.
    pub channels: usize,
    /// The number of residual blocks, each of two convolutions.
    pub blocks: usize,
    /// The width of the convolution kernel along each direction, in unit cells.
    pub width: usize,
    /// Whether the last layer is complex. The other layers are real.
    pub dtype: Dtype,
    /// The size of the last layer's weights. As it goes to 0, the state becomes the plus state.
    pub noise: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for CnnConfig {
    fn default() -> Self {
        Self { channels: 8, blocks: 2, width: 3, dtype: Dtype::Complex, noise: 0.1, reserved: () }
    }
}

impl CnnConfig {
    /// Estimates the size of the network on `lattice`, without building it.
    pub fn size(&self, lattice: &Lattice) -> ModelSize {
        let window = lattice.stencil(self.width).map_or(0, |stencil| stencil.size());
        let weights = (2.0 * self.blocks as f64 * window as f64 + 1.0) * (self.channels as f64).powi(2);
        ModelSize::new(weights, false, weights)
    }

    /// Builds the network.
    ///
    /// # Errors
    ///
    /// If the lattice is a graph, or a size is zero or huge.
    pub fn init(&self, lattice: &Lattice, streams: Streams, device: &Device) -> Result<Cnn> {
        let stencil = lattice.stencil(self.width)?;
        let channels = self.channels;
        let weights_per_layer = (stencil.size() as f64) * (channels as f64).powi(2);
        check_size("channels", channels, 1, weights_per_layer)?;
        check_size("blocks", self.blocks, 0, 2.0 * self.blocks as f64 * weights_per_layer.max(1e4))?;
        Error::check_non_negative("noise", self.noise)?;
        let mut layers = Layers::new(Dtype::Real, streams, device);
        let first = layers.convolution(&stencil, lattice.sites() / stencil.positions(), channels);
        let block = |_| [(); 2].map(|()| layers.convolution(&stencil, channels, channels));
        let blocks = (0..self.blocks).map(block).collect();
        layers.dtype = self.dtype;
        layers.scale = self.noise;
        Ok(Cnn { first, blocks, last: layers.affine(channels, channels), cells: stencil.positions() })
    }
}

/// A residual convolutional network, ψ = Π cosh(h W + b). The features h start as a convolution of the spins, and each
/// block adds conv(silu(conv(silu(h)))) to them.
///
/// It is invariant under the lattice's translations, and its parameters fit a lattice of any size.
#[derive(Module, Debug)]
pub struct Cnn {
    first: Convolution,
    blocks: Vec<[Convolution; 2]>,
    last: Affine,
    #[module(skip)]
    cells: usize,
}

impl Cnn {
    /// ln ψ by the faster pass that is possible when no derivatives are needed.
    fn interleaved(&self, x: &Tensor<3>) -> Option<ComplexTensor<1>> {
        let mut features = Interleaved::new(x)?.convolve(&self.first)?;
        for [inner, outer] in &self.blocks {
            features = features.clone().silu().convolve(inner)?.silu().convolve(outer)? + &features;
        }
        features.sum_log_cosh(&self.last)
    }
}

impl Ansatz for Cnn {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, sites] = x.dims();
        let x = x.reshape([batch, self.cells, sites / self.cells]);
        if let Some(log) = self.interleaved(&x) {
            return Amplitudes::from_log(log);
        }
        let mut features = self.first.forward(x).re;
        for [inner, outer] in &self.blocks {
            let hidden = inner.forward_with(silu(features.clone()), Epilogue::Silu);
            features = outer.forward_with(hidden, Epilogue::add(features));
        }
        Amplitudes::from_log(self.last.forward(features).sum_log_cosh())
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(cnn_fast_path(&self.first, &self.blocks, &self.last))
    }

    /// Small enough that one layer's features stay in the processor's cache.
    fn batch_size(&self) -> usize {
        (8192 / (self.cells * self.last.bias.dims()[0])).max(1).next_multiple_of(16)
    }
}
