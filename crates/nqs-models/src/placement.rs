//! How a model whose tensors are on a GPU is sampled.

/// What the model check has found to work for a model on a GPU.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "only a build for GPUs samples on one"))]
pub(crate) struct Placement {
    /// The space is a built-in lattice space, and the forward pass copies nothing to the host.
    pub(crate) has_device_forward: bool,
    /// The state is a sum of RBMs, and the fused kernels agree with its forward pass.
    pub(crate) has_rbm_kernels: bool,
    /// The tables for fast updates disagree with the forward pass, or the device does better without them.
    pub(crate) skips_fast_path: bool,
}
