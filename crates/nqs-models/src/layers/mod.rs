//! Layers whose Jacobian comes from one backward pass for a whole batch.

mod activation;
mod affine;
mod convolution;
mod epilogue;
mod norm;
mod shared;

pub use activation::{silu, tanh};
pub use affine::Affine;
pub(crate) use affine::real_affine;
use burn::tensor::Device;
pub use convolution::Convolution;
#[cfg(feature = "gpu")]
pub(crate) use convolution::patches;
pub use epilogue::Epilogue;
pub use norm::LayerNorm;
pub(crate) use norm::{real_norm, standardized};
use nqs_core::{Complex, Stencil, Stream, Streams};
pub use shared::SharedAffine;

use crate::{Dtype, Weights};

/// Creates layers with random parameters from a seed.
///
/// Weights have the standard deviation `scale`/√(number of inputs), which preserves the size of the signal if `scale`
/// is 1. Biases start at zero.
///
/// ```
/// use nqs_core::Streams;
/// use nqs_models::{Dtype, Layers, cpu};
///
/// let mut layers = Layers::new(Dtype::Real, Streams::new(1), &cpu()?);
/// let hidden = layers.affine(10, 16);
/// layers.dtype = Dtype::Complex;
/// layers.scale = 0.1;
/// let last = layers.affine(16, 4);
/// assert!(hidden.weight.value().im.is_none() && last.weight.value().im.is_some());
/// # Ok::<(), nqs_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Layers {
    /// Whether the next layers are complex.
    pub dtype: Dtype,
    /// The factor that multiplies the random weights of the next layers. It starts at 1.
    pub scale: f64,
    stream: Stream,
    device: Device,
}

impl Layers {
    /// Prepares to create layers of this `dtype` on `device`.
    pub fn new(dtype: Dtype, streams: Streams, device: &Device) -> Self {
        Self { dtype, scale: 1.0, stream: streams.stream(0), device: device.clone() }
    }

    /// Random parameters with the standard deviation `size` · `scale`.
    pub fn weights<const D: usize>(&mut self, shape: [usize; D], size: f64) -> Weights<D> {
        let values = self.dtype.noise(shape.iter().product(), self.scale * size, &mut self.stream);
        Weights::new(&values, shape, self.dtype, &self.device)
    }

    /// A dense layer.
    pub fn affine(&mut self, inputs: usize, outputs: usize) -> Affine {
        Affine {
            weight: self.weights([inputs, outputs], (inputs as f64).sqrt().recip()),
            bias: self.weights([outputs], 0.0),
        }
    }

    /// A convolution from `inputs` channels to `outputs` channels.
    pub fn convolution(&mut self, stencil: &Stencil, inputs: usize, outputs: usize) -> Convolution {
        let Affine { weight, bias } = self.affine(stencil.size() * inputs, outputs);
        Convolution { weight, bias, stencil: stencil.clone() }
    }

    /// A layer norm over this many `features`, with a gain of 1.
    pub fn norm(&mut self, features: usize) -> LayerNorm {
        LayerNorm {
            gain: Weights::new(&vec![Complex::ONE; features], [features], self.dtype, &self.device),
            bias: self.weights([features], 0.0),
        }
    }
}
