//! The activations of the real layers.

use burn::tensor::Tensor;

use crate::fused;

/// The SiLU activation x/(1 + exp(−x)). On the CPU it is many times faster than burn's version.
pub fn silu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    #[cfg(feature = "gpu")]
    if let Some(output) = nqs_gpu::silu(&x) {
        return output;
    }
    match fused::activation::silu(&x.clone().flatten(0, D - 1)) {
        Some(values) => values.reshape(x.dims()),
        // burn's own sigmoid drops to single precision on some backends.
        None => ((x.clone() * 0.5).clamp(-20.0, 20.0).tanh() + 1.0) * x * 0.5,
    }
}

/// The hyperbolic tangent. On the CPU it is many times faster than burn's `Tensor::tanh`.
pub fn tanh<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    match fused::activation::tanh(&x.clone().flatten(0, D - 1)) {
        Some(values) => values.reshape(x.dims()),
        None => x.tanh(),
    }
}
