//! Jacobians by burn's autodiff: one backward pass for a batch, or one for each sample.

pub(crate) mod batched;
mod contraction;
pub(crate) mod footprint;
pub(crate) mod on_device;
mod per_sample;

use burn::tensor::{Gradients, Tensor};

use crate::Nature;
use crate::jacobian::Parts;

/// The gradients of Σ `outputs`, unless no parameter affects them.
fn backward(outputs: Option<Tensor<1>>) -> Option<Gradients> {
    outputs.filter(Tensor::is_tracked).map(|outputs| outputs.sum().backward())
}

/// The derivatives of a real function by the real parts of some numbers, and by their imaginary parts if they
/// have any, for each sample.
type Slopes = (Vec<f64>, Option<Vec<f64>>);

/// The real and the imaginary parts of some columns of a Jacobian, from the slopes of Re f and, unless the `nature` gives them, those of Im f.
fn columns(nature: Nature, of_real_part: Slopes, of_imaginary_part: Option<Slopes>) -> Parts {
    if nature == Nature::Holomorphic {
        // By Cauchy-Riemann, ∂f/∂z = ∂Re f/∂Re z − i ∂Re f/∂Im z.
        let (by_re, by_im) = of_real_part;
        let mut im = by_im.unwrap_or_else(|| vec![0.0; by_re.len()]);
        im.iter_mut().for_each(|slope| *slope = -*slope);
        return (by_re, Some(im));
    }
    let interleaved = |(by_re, by_im): Slopes| match by_im {
        Some(by_im) => by_re.into_iter().zip(by_im).flat_map(<[_; 2]>::from).collect(),
        None => by_re,
    };
    (interleaved(of_real_part), of_imaginary_part.map(interleaved))
}
