//! How an evolution enlarges the ansatz of a run file.

use std::sync::Arc;

use nqs_core::Streams;
use nqs_engine::internal::{At, Enlargement, Growth, SignRule};
use nqs_engine::{Fault, System};
use nqs_models::internal::Widening;
use nqs_models::{Backend, NamedTensor, Variational};

use super::plan::{AnsatzPlan, Stored};

/// The growth of a matrix product state, which widens its bonds.
pub(super) struct BondGrowth {
    pub(super) ansatz: Arc<AnsatzPlan>,
    pub(super) system: Arc<dyn System>,
    pub(super) seed: u64,
    pub(super) max_parameters: usize,
}

impl Growth for BondGrowth {
    fn max_parameters(&self) -> usize {
        self.max_parameters
    }

    fn plan(
        &self,
        tensors: &[NamedTensor],
        room: usize,
        streams: Streams,
    ) -> Result<Option<Enlargement<'_>>, Fault> {
        let Some(lattice) = self.system.lattice() else { return Ok(None) };
        let space = self.system.space();
        let widening = Widening::plan(tensors, lattice, &*space, room)?;
        Ok(widening.map(|widening| -> Enlargement {
            Box::new(move |tensors| Ok(widening.apply(tensors, lattice, &*space, streams)?))
        }))
    }

    fn build(
        &self,
        tensors: &[NamedTensor],
        backend: Backend,
        sign_rule: &SignRule,
    ) -> Result<Box<dyn Variational>, Fault> {
        let stored = Stored { blueprint: None, tensors };
        let mut state =
            self.ansatz.build_as(stored, &*self.system, self.seed, backend, sign_rule.clone())?.state;
        state.set_tensors(tensors).at("ansatz")?;
        Ok(state)
    }
}
