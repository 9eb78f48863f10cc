//! The jackknife over Markov chains, which gives the error of any smooth function of several means.

use nqs_core::{Complex, Estimate};

use crate::Ensemble;

/// The samples are divided into at most this many blocks.
pub const MOST_BLOCKS: usize = 128;

/// With fewer chains than this, each chain is cut into several blocks.
const FEWEST_BLOCKS: usize = 32;

/// An estimate with its jackknife replicas, which are the values that it takes when one block of samples is left out.
#[derive(Clone, Debug)]
pub struct Resampled {
    /// The estimate from all samples.
    pub estimate: Estimate,
    /// One value for each of the ensemble's [`Blocks`]. It is empty if the covariance with other estimates is unknown.
    pub replicas: Vec<f64>,
}

impl Resampled {
    /// The `mean` with the error that its `replicas` show. A value below the rounding of `scale` counts as zero.
    pub fn new(mean: f64, replicas: Vec<f64>, scale: f64) -> Self {
        let significant = |value: f64| if value.abs() <= 1e-13 * scale.abs() { 0.0 } else { value };
        let mut estimate = Estimate::exact(significant(mean));
        estimate.error = significant(jackknife_error(&replicas));
        Self { estimate, replicas }
    }
}

impl From<Estimate> for Resampled {
    fn from(estimate: Estimate) -> Self {
        Self { estimate, replicas: Vec::new() }
    }
}

/// The square root of (B − 1)/B · Σ (vᵦ − v̄)² for B `replicas` vᵦ, or 0 if there are none.
pub(crate) fn jackknife_error(replicas: &[f64]) -> f64 {
    if replicas.is_empty() {
        return 0.0;
    }
    let count = replicas.len() as f64;
    let average = replicas.iter().sum::<f64>() / count;
    let squares: f64 = replicas.iter().map(|value| (value - average).powi(2)).sum();
    (squares * (count - 1.0) / count).sqrt()
}

/// A division of the samples into nearly independent blocks, each of which holds whole chains if there are enough.
#[derive(Clone, Copy, Debug)]
pub struct Blocks {
    count: usize,
    /// The samples that are this far apart lie in the same block.
    period: usize,
    /// The number of consecutive samples that are never separated.
    length: usize,
}

impl Blocks {
    pub(crate) fn new(samples: usize, chains: usize) -> Self {
        // The purity pairs each chain of the first half with one of the second half, so those share a block.
        let is_paired = chains.is_multiple_of(2) && chains >= 2 * FEWEST_BLOCKS;
        let period = if is_paired { samples / 2 } else { samples };
        if chains >= FEWEST_BLOCKS {
            let length = samples / chains;
            return Self { count: (period / length).min(MOST_BLOCKS), period, length };
        }
        Self { count: (chains * FEWEST_BLOCKS.div_ceil(chains)).min(samples), period, length: 1 }
    }

    /// The number of blocks.
    pub fn count(self) -> usize {
        self.count
    }

    /// The block of the sample with this index.
    pub fn of(self, sample: usize) -> usize {
        sample % self.period / self.length * self.count / (self.period / self.length)
    }

    /// Whether each of this many `samples` shares its block with the one that is half of them further on.
    pub(crate) fn joins_halves(self, samples: usize) -> bool {
        2 * self.period == samples
    }

    /// The replicas of Σ values/Σ weights, from `terms` that each have a sample, a value and a weight.
    pub(crate) fn replicas_of_ratio(self, terms: impl Iterator<Item = (usize, f64, f64)>) -> Vec<f64> {
        let mut sums = vec![[0.0; 2]; self.count];
        for (sample, value, weight) in terms {
            let sum = &mut sums[self.of(sample)];
            *sum = [sum[0] + value, sum[1] + weight];
        }
        let [values, weights] = [0, 1].map(|part| sums.iter().map(|sum| sum[part]).sum::<f64>());
        let without = |&[value, weight]: &[f64; 2]| {
            if weight < weights { (values - value) / (weights - weight) } else { values / weights }
        };
        sums.iter().map(without).collect()
    }
}

#[doc(hidden)]
impl Ensemble {
    /// The blocks of the jackknife, or `None` for a full sum.
    pub fn blocks(&self) -> Option<Blocks> {
        self.sampled.as_ref().map(|sampled| Blocks::new(sampled.draws.len(), sampled.chains))
    }

    /// For each sample, its row and its share of that row's weight. It is empty for a full sum.
    pub fn shares(&self) -> impl Iterator<Item = (usize, f64)> {
        self.sampled.iter().flat_map(|sampled| &sampled.draws).map(|draw| (draw.row, draw.share))
    }

    /// [`expectation`](Self::expectation) with its replicas.
    pub fn resampled(&self, rows: &[Complex]) -> Resampled {
        let u = self.amplitudes();
        let term = |(sample, (row, share)): (usize, (usize, f64))| {
            (sample, share * (u[row].conj() * rows[row]).re, share * u[row].norm_sqr())
        };
        let replicas =
            self.blocks().map(|blocks| blocks.replicas_of_ratio(self.shares().enumerate().map(term)));
        Resampled { estimate: self.expectation(rows), replicas: replicas.unwrap_or_default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_has_samples_and_no_chain_is_split_if_there_are_enough() {
        for (chains, length) in [(1, 2), (1, 1000), (3, 50), (32, 4), (33, 1), (64, 7), (300, 3), (1024, 16)]
        {
            let blocks = Blocks::new(chains * length, chains);
            let mut sizes = vec![0; blocks.count()];
            (0..chains * length).for_each(|sample| sizes[blocks.of(sample)] += 1);
            let [fewest, most] = [sizes.iter().min(), sizes.iter().max()].map(|size| *size.unwrap());
            assert!(blocks.count() >= 2 && fewest > 0 && most <= 2 * fewest, "{chains} chains: {sizes:?}");
            let is_whole = |chain: usize| blocks.of(chain * length) == blocks.of((chain + 1) * length - 1);
            assert!(chains < FEWEST_BLOCKS || (0..chains).all(is_whole));
        }
    }
}
