//! Merging equal blurred samples, so that the state is evaluated once for each.

use nqs_core::internal::Distinct;
use nqs_core::{Complex, Configurations, Error, Operator, Result};

use crate::local::Local;
use crate::{BlurKernel, Blurred, Evaluator};

/// Blurred samples, grouped at two levels.
///
/// A *pair* is a distinct (x′, λ) of a configuration and the kernel's latent variable, and has one density r̃.
/// A *row* is a distinct x′, and has one ψ and one Hψ. Without a latent variable, pairs and rows are the same.
pub(crate) struct DistinctSamples {
    pairs: Distinct,
    /// `None` if the rows are the pairs.
    rows: Option<Distinct>,
    pair_of_sample: Vec<usize>,
    row_of_pair: Vec<usize>,
    /// The indices of the pairs, sorted by row.
    pairs_by_row: Vec<usize>,
}

/// How one sample enters an ensemble.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Draw {
    pub(crate) row: usize,
    /// The sample's 1/r̃, divided by the sum of 1/r̃ over all samples of its row.
    pub(crate) share: f64,
}

impl DistinctSamples {
    pub(crate) fn new(blurred: &Blurred) -> Self {
        let mut pairs = Distinct::new(blurred.draws.words());
        pairs.reserve(blurred.draws.len());
        let pair_of_sample = blurred.draws.iter().map(|draw| pairs.insert(draw)).collect();
        let mut pairs_by_row: Vec<usize> = (0..pairs.configurations().len()).collect();
        if blurred.draws.words() == blurred.words {
            return Self {
                pairs,
                rows: None,
                pair_of_sample,
                row_of_pair: pairs_by_row.clone(),
                pairs_by_row,
            };
        }
        let mut rows = Distinct::new(blurred.words);
        let row_of_pair: Vec<usize> =
            pairs.configurations().iter().map(|pair| rows.insert(&pair[..blurred.words])).collect();
        pairs_by_row.sort_by_key(|&pair| row_of_pair[pair]);
        Self { pairs, rows: Some(rows), pair_of_sample, row_of_pair, pairs_by_row }
    }

    /// The configuration x′ of each row.
    pub(crate) fn configurations(&self) -> &Configurations {
        self.rows.as_ref().unwrap_or(&self.pairs).configurations()
    }

    /// ψ, Hψ and r̃ on each row. Hψ and r̃ share the amplitudes on the neighbours of x′.
    pub(crate) fn evaluate(
        &self,
        kernel: &dyn BlurKernel,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
    ) -> Result<Vec<Local>> {
        evaluator.state().space().check_same(hamiltonian.space(), "the Hamiltonian")?;
        let words = self.configurations().words();
        let pairs_of_row: Vec<&[usize]> =
            self.pairs_by_row.chunk_by(|&a, &b| self.row_of_pair[a] == self.row_of_pair[b]).collect();
        evaluator.locals(
            self.configurations(),
            hamiltonian,
            kernel.blur_table().map(|table| table.channel_probability(hamiltonian.channels())),
            |index, row, sources| {
                for &pair in pairs_of_row[index] {
                    let (x, latent) = self.pairs.configurations()[pair].split_at(words);
                    kernel.list_sources(x, latent, hamiltonian, row, sources);
                    sources.end_list();
                }
            },
        )
    }

    /// Takes one value for each pair, row by row as in [`Local::densities`], and returns the value of each sample.
    pub(crate) fn per_sample(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut value_of_pair = vec![0.0; self.row_of_pair.len()];
        for (&pair, value) in self.pairs_by_row.iter().zip(values) {
            value_of_pair[pair] = value;
        }
        self.pair_of_sample.iter().map(|&pair| value_of_pair[pair]).collect()
    }

    /// Weights the samples by the densities of `locals`. Returns the unit −½ ln Σ 1/r̃ of each row, and the draws.
    pub(crate) fn weigh(&self, locals: &[Local]) -> Result<(Vec<Complex>, Vec<Draw>)> {
        let densities = self.per_sample(locals.iter().flat_map(|local| &*local.densities).copied());
        if densities.contains(&0.0) {
            return Err(outside_support());
        }
        let samples = || self.pair_of_sample.iter().map(|&pair| self.row_of_pair[pair]).zip(&densities);
        let mut totals = vec![0.0_f64; locals.len()];
        for (row, density) in samples() {
            totals[row] += 1.0 / density;
        }
        let draws =
            samples().map(|(row, density)| Draw { row, share: 1.0 / (density * totals[row]) }).collect();
        let units = locals.iter().zip(&totals).map(|(local, total)| local.unit - 0.5 * total.ln()).collect();
        Ok((units, draws))
    }
}

pub(crate) fn outside_support() -> Error {
    Error::numerical(
        "a sample has zero probability under the distribution that it should have been drawn from",
        "start the chains where the state is not zero, and use moves that can reach all of its support",
    )
}
