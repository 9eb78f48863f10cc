//! The blur: one random step x → x′ after the sampler.

mod displacement;
mod flip_mask;
mod kernel;
mod mixed;
mod transfer;
mod weighted;

pub use displacement::DisplacementKernel;
pub use flip_mask::FlipMaskKernel;
pub use kernel::{BlurKernel, HamiltonianKernel};
use nqs_core::{Configurations, Operator, Streams};
use rayon::prelude::*;
pub use transfer::TransferKernel;
pub use weighted::WeightedKernel;

use crate::Samples;

/// Samples x′ after the blur, each followed by the latent variable that it drew.
#[derive(Clone, Debug)]
pub struct Blurred {
    pub(crate) draws: Configurations,
    pub(crate) words: usize,
    pub(crate) chains: usize,
    pub(crate) acceptance: Option<f64>,
}

impl Blurred {
    /// Blurs each sample once. Chain k uses stream k.
    pub fn draw(
        samples: &Samples,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Self {
        Self::draw_repeatedly(samples, 1, kernel, hamiltonian, streams)
    }

    /// Blurs each sample `repeats` times. A state on few configurations then has all its neighbours in each ensemble.
    #[doc(hidden)]
    pub fn draw_repeatedly(
        samples: &Samples,
        repeats: usize,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Self {
        let (unblurred, chains) = (samples.configurations(), samples.chains());
        let (words, length) = (unblurred.words(), unblurred.len() / chains);
        let width = words + kernel.latent_words();
        let repeats = repeats.max(1);
        let mut draws = Configurations::zeroed(width, unblurred.len() * repeats);
        let by_chain = draws.as_words_mut().par_chunks_mut(width * length * repeats).enumerate();
        by_chain.with_min_len(1024_usize.div_ceil(length * repeats)).for_each(|(chain, draws)| {
            let mut stream = streams.stream(chain as u64);
            // One pass over the chain follows another, so further repeats leave the earlier ones as they are.
            for (repeat, index) in
                (0..repeats).flat_map(|repeat| (0..length).map(move |index| (repeat, index)))
            {
                let (x, latent) = draws[(index * repeats + repeat) * width..][..width].split_at_mut(words);
                x.copy_from_slice(&unblurred[chain * length + index]);
                kernel.draw(x, latent, hamiltonian, &mut stream);
            }
        });
        Self { draws, words, chains, acceptance: samples.acceptance() }
    }

    /// Takes `samples` as they are, as ones that a fixed kernel has blurred already.
    #[doc(hidden)]
    pub fn assume(samples: &Samples) -> Self {
        let draws = samples.configurations().clone();
        Self { words: draws.words(), draws, chains: samples.chains(), acceptance: samples.acceptance() }
    }

    /// The blurred samples x′, chain by chain.
    pub fn configurations(&self) -> impl Iterator<Item = &[u64]> {
        self.draws.iter().map(|draw| &draw[..self.words])
    }
}
