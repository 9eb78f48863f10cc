//! Where a model whose tensors are on a GPU is sampled, and its copy on the host.

use std::sync::Arc;

use nqs_core::Error;

use crate::dyn_ansatz::DynAnsatz;
use crate::panics::catch_panic;
use crate::{FastPath, Model, Variational, cpu};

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

impl Model {
    /// Sets `host_copy` from the present tensors.
    pub(crate) fn copy_to_host(&mut self) {
        let tensors = self.ansatz.list_tensors().into_iter();
        let values = tensors.map(|listed| (listed.id, listed.tensor.values)).collect();
        self.host_copy = cpu().ok().map(|host| self.ansatz.with_values(&values, Some(&host)));
    }

    /// The copy on the host, with the present parameters as the device has rounded them.
    pub(crate) fn present_host_copy(&self) -> Option<Arc<dyn DynAnsatz>> {
        let copy = self.host_copy.as_ref()?;
        let precision = self.precision();
        let rounded: Vec<f64> =
            self.parameters().iter().map(|&value| precision.pick(value, (value as f32).into())).collect();
        Some(copy.with_values(&self.layout.split(&rounded), None))
    }

    pub(crate) fn fast_path_of_host_copy(&self) -> Option<Box<dyn FastPath>> {
        if self.placement.skips_fast_path {
            return None;
        }
        let copy = self.present_host_copy()?;
        // A user's ansatz may hold constant tensors, which are still on the device and cannot be mixed with the copies.
        catch_panic(|| Ok(copy.fast_path()), Error::device_failure).ok().flatten()
    }

    pub(crate) fn adopt_placement(&mut self, placement: Placement) {
        self.placement = placement;
        self.tables = Arc::default();
    }
}
