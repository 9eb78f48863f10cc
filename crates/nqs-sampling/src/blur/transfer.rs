//! The randomised blur that moves a particle anywhere.

use std::sync::Arc;

use nqs_core::{OccupationSpace, Operator, Result, Row, Space, Stream};
use rand::RngExt;

use super::flip_mask::check_strengths;
use super::kernel::BlurKernel;
use crate::Sources;
use crate::occupation_moves::two_modes;

/// With probability q₂ moves a quantum between two random modes λ, and with probability q₁ follows another kernel.
///
/// Near a product state, that shows a step where the ansatz puts weight which the Hamiltonian does not lead to yet.
#[derive(Clone, Debug)]
pub struct TransferKernel<K> {
    space: OccupationSpace,
    q_pair: f64,
    otherwise: K,
}

impl<K: BlurKernel> TransferKernel<K> {
    /// The kernel with q₁ = `q` and q₂ = `q_pair`. `kernel` builds the other kernel for a strength.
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
        check_strengths(q, "q_pair", q_pair)?;
        Ok(Self { space: space.clone(), q_pair, otherwise: kernel(q / (1.0 - q_pair))? })
    }
}

impl<K: BlurKernel> BlurKernel for TransferKernel<K> {
    fn check(&self, space: &dyn Space) -> Result<()> {
        space.check_same(&self.space, "the blur kernel")
    }

    fn latent_words(&self) -> usize {
        2 + self.otherwise.latent_words()
    }

    fn stronger(&self) -> Option<Arc<dyn BlurKernel>> {
        self.otherwise.stronger()
    }

    fn draw(&self, x: &mut [u64], latent: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) {
        let [from, to] = two_modes(&self.space, stream);
        let (modes, rest) = latent.split_at_mut(2);
        modes.copy_from_slice(&[from as u64, to as u64]);
        if stream.random::<f64>() >= self.q_pair {
            return self.otherwise.draw(x, rest, hamiltonian, stream);
        }
        // The other kernel's latent variable must not depend on the branch that was taken.
        if !rest.is_empty() {
            self.otherwise.draw(&mut x.to_vec(), rest, hamiltonian, stream);
        }
        self.space.transfer(x, from, to);
    }

    fn list_sources(
        &self,
        blurred: &[u64],
        latent: &[u64],
        hamiltonian: &dyn Operator,
        row: &Row,
        sources: &mut Sources,
    ) {
        sources.with_probability(1.0 - self.q_pair, |sources| {
            self.otherwise.list_sources(blurred, &latent[2..], hamiltonian, row, sources)
        });
        let (from, to, mut source) = (latent[0] as usize, latent[1] as usize, blurred.to_vec());
        if self.space.transfer(&mut source, to, from) {
            sources.other(&source, self.q_pair);
            source.copy_from_slice(blurred);
        }
        if !self.space.transfer(&mut source, from, to) {
            sources.itself(self.q_pair);
        }
    }
}
