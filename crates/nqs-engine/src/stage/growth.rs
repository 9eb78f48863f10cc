//! The interface of an ansatz that an evolution can enlarge.

use nqs_core::Streams;
use nqs_models::{Backend, NamedTensor, Variational};

use crate::fault::Fault;
use crate::sign_rule::SignRule;

/// Turns the tensors of a state into those of a larger ansatz that holds the same state.
pub type Enlargement<'a> = Box<dyn Fn(&[NamedTensor]) -> Result<Vec<NamedTensor>, Fault> + 'a>;

/// An ansatz that can get more parameters without a change of the state.
pub trait Growth: Send + Sync {
    /// The number of parameters beyond which it does not grow.
    fn max_parameters(&self) -> usize;

    /// The best enlargement of the state with these `tensors` by at most `room` parameters, if any would help.
    fn plan(
        &self,
        tensors: &[NamedTensor],
        room: usize,
        streams: Streams,
    ) -> Result<Option<Enlargement<'_>>, Fault>;

    /// The state with these `tensors`, which the caller still has to multiply by the `sign_rule`.
    fn build(
        &self,
        tensors: &[NamedTensor],
        backend: Backend,
        sign_rule: &SignRule,
    ) -> Result<Box<dyn Variational>, Fault>;
}
