//! The trait through which optimisation and time evolution use a wave function with parameters.

use std::sync::Arc;

use nqs_core::internal::JacobianOnDevice;
use nqs_core::{Configurations, Error, Result, Stream, WaveFunction};

use crate::chart::Chart;
use crate::{Backend, Dtype, Jacobian, Nature, Precision};

/// One real tensor of parameters, with the name under which it is saved.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedTensor {
    /// The path of field names in the module, such as `hidden.weight.re`.
    pub name: String,
    /// The shape.
    pub shape: Vec<usize>,
    /// The entries in row-major order.
    pub values: Vec<f64>,
}

/// A wave function ψ_θ whose parameters θ can be changed, and which can be differentiated by them.
///
/// For a burn module, implement [`Ansatz`](crate::Ansatz) and wrap it in a [`Model`](crate::Model), which implements
/// this trait. If the derivatives come from elsewhere, such as a closed formula or another framework, implement the
/// required methods yourself and build the Jacobian with [`Jacobian::from_rows`]. Nothing compares such derivatives
/// with finite differences, so test them.
pub trait Variational: WaveFunction {
    /// How ψ depends on θ.
    fn nature(&self) -> Nature;

    /// The number of trainable parameters. A complex parameter counts once.
    fn parameter_count(&self) -> usize;

    /// θ as real numbers. A complex parameter is its real part followed by its imaginary part.
    fn parameters(&self) -> &[f64];

    /// Replaces θ.
    ///
    /// # Errors
    ///
    /// If the number of values is wrong, or one is not finite. The state is then unchanged.
    fn set_parameters(&mut self, parameters: &[f64]) -> Result<()>;

    /// Adds Gaussian noise with the standard deviation `size` to each real number in θ.
    ///
    /// # Errors
    ///
    /// If a resulting parameter is not finite.
    fn add_noise(&mut self, size: f64, stream: &mut Stream) -> Result<()> {
        let noise = Dtype::Real.noise(self.parameters().len(), size, stream);
        let moved: Vec<f64> =
            self.parameters().iter().zip(noise).map(|(value, noise)| value + noise.re).collect();
        self.set_parameters(&moved)
    }

    /// The derivatives ∂ψ/∂θ, with one row for each configuration and the columns that [`nature`](Self::nature)
    /// implies.
    ///
    /// # Errors
    ///
    /// If an amplitude or a derivative is not finite.
    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian>;

    /// Coordinates around the present parameters in which real-time evolution is cheaper, if there are any.
    #[doc(hidden)]
    fn chart(&self) -> Option<Arc<dyn Chart>> {
        None
    }

    /// The working memory of one thread while it evaluates or differentiates a batch, in bytes. It serves only the
    /// memory estimate of a run, and is 0 by default.
    fn working_bytes(&self) -> f64 {
        0.0
    }

    /// The backend that evaluates the state. A state that does not use burn keeps the default, which is the CPU.
    fn backend(&self) -> Backend {
        Backend::Flex
    }

    /// Whether the solver should call [`jacobian_on_device`](Self::jacobian_on_device) instead of `jacobian`.
    #[doc(hidden)]
    fn keeps_jacobian_on_device(&self) -> bool {
        false
    }

    /// Like [`jacobian`](Self::jacobian), but the result stays on the state's GPU, and each row has one of the `units`.
    /// Rows that do not fit into `memory` bytes are computed again for each product.
    ///
    /// # Errors
    ///
    /// If the device fails, or the state has none.
    #[doc(hidden)]
    fn jacobian_on_device(
        &self,
        _configurations: &Configurations,
        _units: &[f64],
        _memory: usize,
    ) -> Result<JacobianOnDevice> {
        Err(Error::input("this state cannot keep its Jacobian on a device", "call `jacobian` instead"))
    }

    /// The precision of the amplitudes and the derivatives.
    fn precision(&self) -> Precision;

    /// The memory of one row of the Jacobian, in bytes. The default is right for [`Jacobian::from_rows`].
    fn jacobian_row_bytes(&self) -> usize {
        let parts = if self.nature() == Nature::NonHolomorphic { 2 } else { 1 };
        parts * size_of_val(self.parameters())
    }

    /// A copy with the present parameters, which later changes of this state do not affect.
    fn snapshot(&self) -> Box<dyn Variational>;

    /// All tensors of parameters, including frozen ones, for saving the state.
    fn tensors(&self) -> Vec<NamedTensor>;

    /// Replaces every tensor of parameters.
    ///
    /// # Errors
    ///
    /// If names or shapes differ from those of [`tensors`](Self::tensors). The state is then unchanged.
    fn set_tensors(&mut self, tensors: &[NamedTensor]) -> Result<()>;
}

impl<V: Variational + 'static> From<V> for Box<dyn Variational> {
    fn from(state: V) -> Self {
        Box::new(state)
    }
}
