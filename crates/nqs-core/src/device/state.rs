//! Markov chains, the blur and local estimators of a state that lives on a device.

use std::ops::Range;

use super::{BlurTable, MoveTable, TermTable};
use crate::{Amplitude, Complex, Configurations, Result, Streams};

/// A wave function that can be sampled on its device. Each method waits for the device once, at its end.
pub trait DeviceState: Sync {
    /// Whether the device computes amplitude ratios incrementally, rather than by whole forward passes.
    fn has_fast_updates(&self) -> bool;

    /// Runs the Markov chains.
    ///
    /// # Errors
    ///
    /// If the device fails.
    fn run_chains(&self, run: &ChainRun) -> Result<ChainResults>;

    /// Blurs the samples. Each entry of the result is x′ followed by the latent variable.
    ///
    /// # Errors
    ///
    /// If the device fails.
    fn blur(&self, run: &BlurRun) -> Result<Configurations>;

    /// The sums over the neighbours of each of the `rows`, and ψ on each of the `others`.
    ///
    /// # Errors
    ///
    /// If the device fails.
    fn local_sums(&self, run: LocalRun) -> Result<(Vec<LocalSums>, Vec<Amplitude>)>;
}

/// One run of Metropolis-Hastings chains.
pub struct ChainRun<'a> {
    /// Where each chain starts.
    pub positions: &'a Configurations,
    /// The number of the first of these chains among the chains of all ranks, which selects its random numbers.
    pub first_chain: usize,
    /// The number of samples that each chain records.
    pub length: usize,
    /// The number of proposals before each sample.
    pub steps: usize,
    /// Each move with its probability.
    pub moves: &'a [(f64, MoveTable)],
    /// The Hamiltonian, which may be empty if no move needs it.
    pub hamiltonian: &'a TermTable,
    /// The chains sample |ψ| to this power.
    pub exponent: f64,
    /// The source of the random numbers.
    pub streams: Streams,
    /// Whether to stop early. The results are then meaningless.
    pub is_stopped: &'a (dyn Fn() -> bool + Sync),
}

/// What the chains of a [`ChainRun`] have recorded.
pub struct ChainResults {
    /// The words of the samples, chain by chain.
    pub samples: Vec<u64>,
    /// The number of accepted proposals.
    pub accepted: u64,
    /// The number of proposals that would have changed the configuration.
    pub proposed: u64,
}

/// The blur of the samples of some chains.
pub struct BlurRun<'a> {
    /// The samples, chain by chain.
    pub samples: &'a Configurations,
    /// The number of chains.
    pub chains: usize,
    /// How often each sample is blurred. More repeats do not change the earlier ones.
    pub repeats: usize,
    /// The kernel.
    pub kernel: BlurTable,
    /// The Hamiltonian.
    pub hamiltonian: &'a TermTable,
    /// The source of the random numbers.
    pub streams: Streams,
}

/// The configurations on which an operator A is applied to ψ.
pub struct LocalRun<'a> {
    /// The terms of A.
    pub table: TermTable,
    /// The number of channels in a range that are open at a configuration.
    pub count_open: &'a (dyn Fn(&[u64], Range<usize>) -> usize + Sync),
    /// The configurations x on which Aψ is needed.
    pub rows: &'a Configurations,
    /// The configurations on which only ψ is needed.
    pub others: &'a Configurations,
}

/// ψ and the sums over the neighbours of one configuration x, with a common scale split off.
#[derive(Clone, Copy, Debug)]
pub struct LocalSums {
    /// The logarithm of the scale.
    pub unit: Complex,
    /// ψ(x)/exp(unit).
    pub amplitude: Complex,
    /// (Aψ)(x)/exp(unit).
    pub action: Complex,
    /// Σ |ψ(y)/exp(unit)|² over the configurations y that A connects to x.
    pub neighbour_weight: f64,
    /// The number of those configurations.
    pub neighbours: f64,
}
