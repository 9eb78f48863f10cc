//! The randomised blur that moves a particle anywhere.

use std::sync::Arc;

use nqs_core::internal::{BlurStep, BlurTable};
use nqs_core::{OccupationSpace, Operator, Result, Row, Space, Stream};

use super::kernel::BlurKernel;
use super::mixed::Mixed;
use crate::Sources;
use crate::moves::two_modes;

/// With probability q₂ moves a particle between two random modes λ, and with probability q₁ follows a base kernel.
///
/// Near a product state, these samples reveal where a time step would put weight outside the support of Hψ.
#[derive(Clone, Debug)]
pub struct TransferKernel<K> {
    space: OccupationSpace,
    mixed: Mixed<K>,
}

impl<K: BlurKernel> TransferKernel<K> {
    /// The kernel with q₁ = `q` and q₂ = `q_pair`. `kernel` builds the base kernel from its strength.
    ///
    /// # Errors
    ///
    /// If either is negative, or their sum is not below 1.
    pub fn new(
        space: &OccupationSpace,
        q: f64,
        q_pair: f64,
        kernel: impl FnOnce(f64) -> Result<K>,
    ) -> Result<Self> {
        Ok(Self { space: space.clone(), mixed: Mixed::new(q, "q_pair", q_pair, kernel)? })
    }
}

impl<K: BlurKernel> BlurKernel for TransferKernel<K> {
    fn check(&self, space: &dyn Space) -> Result<()> {
        space.check_same(&self.space, "the blur kernel")
    }

    fn latent_words(&self) -> usize {
        2 + self.mixed.base.latent_words()
    }

    fn stronger(&self) -> Option<Arc<dyn BlurKernel>> {
        self.mixed.base.stronger()
    }

    fn blur_table(&self) -> Option<BlurTable> {
        self.mixed.table(BlurStep::Transfer)
    }

    fn draw(&self, x: &mut [u64], latent: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) {
        let [from, to] = two_modes(&self.space, stream);
        let (modes, rest) = latent.split_at_mut(2);
        modes.copy_from_slice(&[from as u64, to as u64]);
        self.mixed.draw(x, rest, hamiltonian, stream, |x| {
            self.space.transfer(x, from, to);
        });
    }

    fn list_sources(
        &self,
        blurred: &[u64],
        latent: &[u64],
        hamiltonian: &dyn Operator,
        row: &Row,
        sources: &mut Sources,
    ) {
        self.mixed.list_base_sources(blurred, &latent[2..], hamiltonian, row, sources);
        let [from, to] = [latent[0] as usize, latent[1] as usize];
        let mut source = blurred.to_vec();
        if self.space.transfer(&mut source, to, from) {
            sources.other(&source, self.mixed.probability);
            source.copy_from_slice(blurred);
        }
        if !self.space.transfer(&mut source, from, to) {
            sources.itself(self.mixed.probability);
        }
    }
}
