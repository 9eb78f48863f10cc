//! A copy of a model that computes in single precision on the CPU.

use std::sync::Arc;

use burn::tensor::DType;
use nqs_core::{Error, Result, WaveFunction};

use crate::{Model, Precision, Variational, check};

impl Model {
    /// This model with its forward and backward passes in single precision, and so also its Gram matrix wherever the
    /// regulariser allows that. The parameters, the solve and the statistics stay in double precision.
    ///
    /// A model on a GPU is returned as it is, since it has the precision of its device.
    ///
    /// # Errors
    ///
    /// If the model describes particles in the continuum, or its `forward` fails in single precision.
    pub fn in_single_precision(&self) -> Result<Self> {
        if self.is_on_gpu() || self.precision() == Precision::Single {
            return Ok(self.clone());
        }
        if self.space.is_continuous() {
            let cause = "particles need double precision, as their kinetic energy is a finite difference";
            return Err(Error::input(cause, "remove `precision`"));
        }
        let values = self.tensor_values();
        let mut single = self.clone();
        single.ansatz = self.ansatz.with_values(&values, Some(&(&self.device, DType::F32).into()));
        single.precision = Precision::Single;
        single.tables = Arc::default();
        single.rounds_to_single = false;
        // The rounded tensors are what a saved state holds, so a run that loads it begins with the same parameters.
        single.read_parameters();
        check::single_precision(&single)?;
        Ok(single)
    }
}
