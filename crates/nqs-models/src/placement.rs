//! Where a model whose tensors are on a GPU is sampled, and its copy on the host.

use nqs_core::Error;

use crate::panics::catch_panic;
use crate::{FastPath, Model, Variational, cpu};

/// What the model check has found to work for a model on a GPU.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Placement {
    /// The space is a built-in lattice space, and the forward pass copies nothing to the host.
    pub(crate) has_device_forward: bool,
    /// The state is a sum of RBMs, and the fused kernels agree with its forward pass.
    pub(crate) has_rbm_kernels: bool,
    /// The fast updates on the host agree with the forward pass.
    pub(crate) has_host_walker: bool,
}

impl Model {
    /// Sets `host_copy` from the present tensors.
    pub(crate) fn copy_to_host(&mut self) {
        let tensors = self.ansatz.list_tensors().into_iter();
        let values = tensors.map(|listed| (listed.id, listed.tensor.values)).collect();
        self.host_copy = cpu().ok().map(|host| self.ansatz.with_values(&values, Some(&host)));
    }

    /// The tables for fast updates, from the parameters as the device has rounded them.
    pub(crate) fn fast_path_of_host_copy(&self) -> Option<Box<dyn FastPath>> {
        let copy = self.host_copy.as_ref()?;
        let precision = self.precision();
        let rounded: Vec<f64> =
            self.parameters().iter().map(|&value| precision.pick(value, (value as f32).into())).collect();
        // A user's ansatz may hold constant tensors, which are still on the device and cannot be mixed with the copies.
        let tables = || Ok(copy.with_values(&self.layout.split(&rounded), None).fast_path());
        catch_panic(tables, Error::device_failure).ok().flatten()
    }

    /// Takes the `placement`, and drops the copy on the host unless it is of use.
    pub(crate) fn adopt_placement(&mut self, placement: Placement) {
        let needs_copy =
            placement.has_rbm_kernels || placement.has_host_walker && !placement.has_device_forward;
        self.host_copy = self.host_copy.take().filter(|_| needs_copy);
        self.placement = placement;
        self.tables = Default::default();
    }
}
