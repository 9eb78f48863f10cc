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
use nqs_core::internal::{BlurRun, Distinct, Ranks};
use nqs_core::{Configurations, Operator, Result, Streams};
use rayon::prelude::*;
pub use transfer::TransferKernel;
pub use weighted::WeightedKernel;

use crate::{Evaluator, Samples};

/// Samples x′ after the blur, each with the latent variable λ that the kernel drew for it.
#[derive(Clone, Debug)]
pub struct Blurred {
    /// Each entry is the `words` words of x′, followed by those of λ.
    pub(crate) draws: Configurations,
    pub(crate) words: usize,
    pub(crate) chains: usize,
    pub(crate) acceptance: Option<f64>,
}

impl Blurred {
    /// Blurs each sample once. Chain k uses random stream k.
    pub fn draw(
        samples: &Samples,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Self {
        Self::draw_repeatedly(samples, 1, kernel, hamiltonian, streams)
    }

    /// The blurred samples x′, chain by chain.
    pub fn configurations(&self) -> impl Iterator<Item = &[u64]> {
        self.draws.iter().map(|draw| &draw[..self.words])
    }
}

#[doc(hidden)]
impl Blurred {
    /// Repeated blurs give at most this many distinct configurations per unblurred sample, which bounds the memory.
    pub const MAX_DISTINCT_PER_SAMPLE: usize = 3;

    /// Blurs each sample `repeats` times. For a state on few configurations, that covers all their neighbours cheaply.
    pub fn draw_repeatedly(
        samples: &Samples,
        repeats: usize,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Self {
        Self::draw_on_ranks(samples, repeats, kernel, hamiltonian, streams, &Ranks::default())
    }

    /// The same, with the chains divided among the `ranks`.
    fn draw_on_ranks(
        samples: &Samples,
        repeats: usize,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
        ranks: &Ranks,
    ) -> Self {
        let unblurred = samples.configurations();
        let chains = samples.chains();
        let words = unblurred.words();
        let length = unblurred.len() / chains;
        let width = words + kernel.latent_words();
        let repeats = repeats.max(1);
        let share = ranks.share(chains);
        let mut draws = vec![0; share.len() * length * repeats * width];
        let by_chain = share.into_par_iter().zip(draws.par_chunks_mut(width * length * repeats));
        by_chain.with_min_len(256_usize.div_ceil(length * repeats)).for_each(|(chain, draws)| {
            let mut stream = streams.stream(chain as u64);
            // The repeats are the outer loop, so that adding repeats does not change the earlier ones.
            for (repeat, index) in
                (0..repeats).flat_map(|repeat| (0..length).map(move |index| (repeat, index)))
            {
                let (x, latent) = draws[(index * repeats + repeat) * width..][..width].split_at_mut(words);
                x.copy_from_slice(&unblurred[chain * length + index]);
                kernel.draw(x, latent, hamiltonian, &mut stream);
            }
        });
        let draws = Configurations::from_words(width, ranks.join_words(draws));
        Self { draws, words, chains, acceptance: samples.acceptance() }
    }

    /// Blurs each sample up to `max_repeats` times, and less often if that gives too many distinct configurations.
    ///
    /// The number of repeats is a power of two, so that it seldom differs between the stages of a time step.
    pub fn draw_with_repeats_up_to(
        samples: &Samples,
        max_repeats: usize,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Self {
        let repeats = useful_repeats(samples, max_repeats);
        Self::draw_repeatedly(samples, repeats, kernel, hamiltonian, streams).with_fewer_repeats(repeats)
    }

    /// Like [`draw_with_repeats_up_to`](Self::draw_with_repeats_up_to), but on all ranks of the `evaluator`, or on the
    /// GPU of its state if that can follow the kernel.
    ///
    /// # Errors
    ///
    /// If the GPU of any rank fails.
    pub fn draw_for(
        evaluator: &Evaluator,
        samples: &Samples,
        max_repeats: usize,
        kernel: &dyn BlurKernel,
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Result<Self> {
        let tables = || Some((evaluator.device_state()?, kernel.blur_table()?, hamiltonian.term_table()?));
        let repeats = useful_repeats(samples, max_repeats);
        let Some((state, kernel, table)) = tables() else {
            let blurred =
                Self::draw_on_ranks(samples, repeats, kernel, hamiltonian, streams, &evaluator.ranks);
            return Ok(blurred.with_fewer_repeats(repeats));
        };
        let chains = samples.chains();
        let unblurred = samples.configurations();
        let draws = state.blur(&BlurRun {
            samples: unblurred,
            chains,
            repeats,
            kernel,
            hamiltonian: &table,
            streams,
        });
        evaluator.ranks.gather(draws.as_ref().map(|_| Vec::<u64>::new()).map_err(Clone::clone))?;
        let blurred =
            Self { draws: draws?, words: unblurred.words(), chains, acceptance: samples.acceptance() };
        Ok(blurred.with_fewer_repeats(repeats))
    }

    /// Halves the number of `repeats` of each sample until few enough configurations are distinct.
    fn with_fewer_repeats(mut self, mut repeats: usize) -> Self {
        let limit = Self::MAX_DISTINCT_PER_SAMPLE;
        let samples = self.draws.len() / repeats;
        while repeats > limit && count_distinct(self.words, self.configurations()) > limit * samples {
            let earlier = self.draws.iter().enumerate().filter(|(index, _)| index % repeats < repeats / 2);
            self.draws = Configurations::collect(self.draws.words(), earlier.map(|(_, draw)| draw));
            repeats /= 2;
        }
        self
    }

    /// Treats `samples` as already blurred, by a kernel without a latent variable.
    pub fn assume(samples: &Samples) -> Self {
        let draws = samples.configurations().clone();
        Self { words: draws.words(), draws, chains: samples.chains(), acceptance: samples.acceptance() }
    }
}

/// The largest power of two that exceeds neither `max_repeats` nor the mean multiplicity of the `samples`.
fn useful_repeats(samples: &Samples, max_repeats: usize) -> usize {
    if max_repeats <= 1 {
        return 1;
    }
    let unblurred = samples.configurations();
    let multiplicity = unblurred.len() / count_distinct(unblurred.words(), unblurred.iter());
    1 << multiplicity.min(max_repeats).ilog2()
}

fn count_distinct<'a>(words: usize, configurations: impl Iterator<Item = &'a [u64]>) -> usize {
    let mut distinct = Distinct::new(words);
    configurations.for_each(|x| _ = distinct.insert(x));
    distinct.configurations().len()
}
