//! Jacobians from burn's autodiff, with one backward pass per batch where possible, and otherwise one per sample.
//!
//! burn differentiates only real functions. So the real and the imaginary part of f = `Amplitudes::linearized` are
//! differentiated separately, and the results are combined according to the state's [`Nature`].

pub(crate) mod batched;
pub(crate) mod footprint;
#[cfg(feature = "gpu")]
pub(crate) mod on_device;
mod per_sample;

use burn::tensor::{Gradients, Tensor};

use crate::Nature;
use crate::jacobian::Parts;

/// The gradients of Σ `outputs`, or `None` if no parameter affects them.
fn backward(outputs: Option<Tensor<1>>) -> Option<Gradients> {
    outputs.filter(Tensor::is_tracked).map(|outputs| outputs.sum().backward())
}

/// For each sample, the derivatives of a real function by the real parts of some parameters, and by their imaginary
/// parts if they are complex.
type RealGradient = (Vec<f64>, Option<Vec<f64>>);

/// Combines the gradients of Re f and Im f into columns of the Jacobian. Only a non-holomorphic state needs Im f.
fn columns(nature: Nature, of_real_part: RealGradient, of_imaginary_part: Option<RealGradient>) -> Parts {
    if nature == Nature::Holomorphic {
        // By Cauchy-Riemann, ∂f/∂z = ∂Re f/∂Re z − i ∂Re f/∂Im z.
        let (by_re, by_im) = of_real_part;
        let mut im = by_im.unwrap_or_else(|| vec![0.0; by_re.len()]);
        im.iter_mut().for_each(|slope| *slope = -*slope);
        return (by_re, Some(im));
    }
    let interleaved = |(by_re, by_im): RealGradient| match by_im {
        Some(by_im) => by_re.into_iter().zip(by_im).flat_map(<[_; 2]>::from).collect(),
        None => by_re,
    };
    (interleaved(of_real_part), of_imaginary_part.map(interleaved))
}
