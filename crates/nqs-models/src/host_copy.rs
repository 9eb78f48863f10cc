//! The copy on the host of a model whose tensors are on a GPU.

use std::sync::Arc;

use nqs_core::Error;

use crate::dyn_ansatz::DynAnsatz;
use crate::panics::catch_panic;
use crate::placement::Placement;
use crate::{FastPath, Model, Variational, cpu};

impl Model {
    /// Sets `host_copy` from the present tensors.
    pub(crate) fn copy_to_host(&mut self) {
        let values = self.tensor_values();
        self.host_copy = cpu().ok().map(|host| self.ansatz.with_values(&values, Some(&(&host).into())));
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
