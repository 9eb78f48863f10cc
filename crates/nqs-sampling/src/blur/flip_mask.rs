//! The randomised blur that flips any set of spins.

use std::sync::Arc;

use nqs_core::internal::{BlurStep, BlurTable};
use nqs_core::{Operator, Result, Row, Space, SpinSpace, Stream, spin};
use rand::RngExt;

use super::kernel::BlurKernel;
use super::mixed::Mixed;
use crate::Sources;

/// With probability q₂ flips the spins of a random mask λ, and with probability q₁ follows a base kernel.
///
/// For n sites, the size of the mask is uniform in 0…n, and its sites are random. So samples reach every magnetisation,
/// and with them the directions of the geometric tensor that lie outside the support of Hψ. A flip that would
/// leave a sector is not made.
#[derive(Clone, Debug)]
pub struct FlipMaskKernel<K> {
    space: SpinSpace,
    flips_pairs: bool,
    mixed: Mixed<K>,
}

impl<K: BlurKernel> FlipMaskKernel<K> {
    /// The kernel with q₁ = `q` and q₂ = `q_mask`. `kernel` builds the base kernel from its strength, as
    /// [`HamiltonianKernel::new`](crate::HamiltonianKernel::new) does.
    ///
    /// # Errors
    ///
    /// If either is negative, or q + q_mask is not below 1.
    pub fn new(
        space: &SpinSpace,
        q: f64,
        q_mask: f64,
        kernel: impl FnOnce(f64) -> Result<K>,
    ) -> Result<Self> {
        Ok(Self { space: space.clone(), flips_pairs: false, mixed: Mixed::new(q, "q_mask", q_mask, kernel)? })
    }

    /// The kernel with masks of two sites, and q₂ = `q_pair`. If total Sz is not fixed, a quarter of the masks have one site.
    ///
    /// Near a product state, these samples reveal where a time step would put weight outside the support of Hψ.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn of_pairs(
        space: &SpinSpace,
        q: f64,
        q_pair: f64,
        kernel: impl FnOnce(f64) -> Result<K>,
    ) -> Result<Self> {
        Ok(Self { space: space.clone(), flips_pairs: true, mixed: Mixed::new(q, "q_pair", q_pair, kernel)? })
    }
}

fn toggle(x: &mut [u64], mask: &[u64]) {
    x.iter_mut().zip(mask).for_each(|(word, mask)| *word ^= mask);
}

impl<K: BlurKernel> BlurKernel for FlipMaskKernel<K> {
    fn check(&self, space: &dyn Space) -> Result<()> {
        space.check_same(&self.space, "the blur kernel")
    }

    fn latent_words(&self) -> usize {
        self.space.words() + self.mixed.base.latent_words()
    }

    fn stronger(&self) -> Option<Arc<dyn BlurKernel>> {
        self.mixed.base.stronger()
    }

    fn blur_table(&self) -> Option<BlurTable> {
        self.mixed.table(if self.flips_pairs { BlurStep::PairMask } else { BlurStep::AnyMask })
    }

    fn draw(&self, x: &mut [u64], latent: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) {
        let (mask, rest) = latent.split_at_mut(self.space.words());
        let sites = self.space.sites();
        mask.fill(0);
        let size = match (self.flips_pairs, self.space.spins_up()) {
            (false, _) => stream.random_range(0..=sites),
            // There are far fewer single flips, so a quarter of the masks is enough to cover them.
            (true, None) if stream.random_ratio(1, 4) => 1,
            (true, _) => sites.min(2),
        };
        // Floyd's algorithm for a uniformly random subset.
        for last in sites - size..sites {
            let site = stream.random_range(0..=last);
            spin::flip(mask, if spin::is_up(mask, site) { last } else { site });
        }
        self.mixed.draw(x, rest, hamiltonian, stream, |x| {
            toggle(x, mask);
            if !self.space.contains(x) {
                toggle(x, mask);
            }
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
        let (mask, rest) = latent.split_at(self.space.words());
        self.mixed.list_base_sources(blurred, rest, hamiltonian, row, sources);
        let mut source = blurred.to_vec();
        toggle(&mut source, mask);
        if self.space.contains(&source) {
            sources.other(&source, self.mixed.probability)
        } else {
            sources.itself(self.mixed.probability)
        }
    }
}
