//! Amplitudes on samples and their neighbours, by the cheapest method that a state offers.

use std::ops::Range;

use nqs_core::internal::{DeviceState, Distinct, Ranks};
use nqs_core::{Amplitude, Configurations, Operator, Result, Row, Walker, WaveFunction};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Sources;
use crate::labelled_row::LabelledRow;
use crate::stop::StopFlag;
use crate::table::Table;

/// The cache is emptied when its configurations take more words than this.
const MAX_CACHED_WORDS: usize = 1 << 20;

/// The number of configurations whose neighbours go to the model in one call.
const CPU_BATCH: usize = 512;
const GPU_BATCH: usize = 1 << 15;

/// For a state with incremental ratios, a table pays off from this many proposals per entry. For others, from one.
const PROPOSALS_PER_ENTRY: usize = 8;

/// With walkers, the configurations are cut into at least so many pieces, so that the threads finish together.
const MIN_PIECES: usize = 64;

/// The largest space that is tabulated.
const MAX_TABLE: usize = 1 << 18;

/// Evaluates a wave function, and caches the amplitudes. It borrows the state, so the cache cannot become stale.
pub struct Evaluator<'a> {
    state: &'a dyn WaveFunction,
    cached_configurations: Distinct,
    cached_amplitudes: Vec<Amplitude>,
    table: Option<Table<'a>>,
    pub(crate) ranks: Ranks,
    pub(crate) stop: StopFlag,
}

/// Where ψ is needed around one configuration: an operator's connected elements, and a blur kernel's sources.
pub(crate) struct Neighbours {
    pub(crate) row: Row,
    pub(crate) sources: Sources,
    /// The elements of several operators. If they are used, `row` holds only the configurations that they connect.
    pub(crate) labelled: LabelledRow,
}

impl Neighbours {
    fn new(words: usize) -> Self {
        Self { row: Row::new(words), sources: Sources::new(words), labelled: LabelledRow::new(words) }
    }

    /// `x` itself, then the configurations that the operator connects to it, then the remaining sources.
    pub(crate) fn configurations<'a>(&'a self, x: &'a [u64]) -> impl Iterator<Item = &'a [u64]> {
        std::iter::once(x).chain(self.row.neighbours.iter()).chain(self.sources.others().iter())
    }
}

/// What one thread reuses from one configuration to the next.
type WalkerScratch<'a> = (Option<Box<dyn Walker + 'a>>, Neighbours, Vec<Amplitude>);

/// Whether evaluating `state` on its whole space is cheaper than evaluating so many `proposals` one by one.
pub fn is_tabulated(state: &dyn WaveFunction, proposals: usize) -> bool {
    let break_even = if state.walker().is_some() { proposals / PROPOSALS_PER_ENTRY } else { proposals };
    state.space().basis().is_some_and(|basis| basis.dimension() <= break_even.min(MAX_TABLE))
}

/// The `list_sources` of [`Evaluator::map_neighbours`] when no blurred density is needed.
pub(crate) fn no_sources(_: usize, _: &Row, _: &mut Sources) {}

impl<'a> Evaluator<'a> {
    /// An evaluator with an empty cache.
    pub fn new(state: &'a dyn WaveFunction) -> Self {
        Self {
            state,
            cached_configurations: Distinct::new(state.space().words()),
            cached_amplitudes: Vec::new(),
            table: None,
            ranks: Ranks::default(),
            stop: StopFlag::default(),
        }
    }

    /// The wave function.
    pub fn state(&self) -> &'a dyn WaveFunction {
        self.state
    }

    /// ψ on a batch. The state is called only for configurations that are not in the cache.
    ///
    /// # Errors
    ///
    /// If the state fails.
    pub fn amplitudes(&mut self, configurations: &Configurations) -> Result<Vec<Amplitude>> {
        self.stop.check()?;
        // In the continuum, hardly any configuration comes twice.
        if self.state.space().is_continuous() {
            return self.state.amplitudes(configurations);
        }
        if self.cached_configurations.configurations().as_words().len() > MAX_CACHED_WORDS {
            self.clear_cache();
        }
        self.cached_configurations.reserve(configurations.len().min(MAX_CACHED_WORDS));
        let indices: Vec<usize> =
            configurations.iter().map(|x| self.cached_configurations.insert(x)).collect();
        let missing = self.cached_configurations.configurations().iter().skip(self.cached_amplitudes.len());
        let missing = Configurations::collect(configurations.words(), missing);
        if !missing.is_empty() {
            let amplitudes = self.state.amplitudes(&missing).inspect_err(|_| self.clear_cache())?;
            self.cached_amplitudes.extend(amplitudes);
        }
        Ok(indices.into_iter().map(|index| self.cached_amplitudes[index]).collect())
    }

    /// The amplitudes that this evaluator has computed, unless they would take more than one of so many equal `parts`
    /// of a cache.
    pub(crate) fn into_cache(self, parts: usize) -> Option<(Distinct, Vec<Amplitude>)> {
        let fits =
            self.cached_configurations.configurations().as_words().len() <= MAX_CACHED_WORDS / 4 / parts;
        fits.then_some((self.cached_configurations, self.cached_amplitudes))
    }

    /// Adds the amplitudes that other evaluators of the same state have computed.
    pub(crate) fn remember(&mut self, caches: Vec<(Distinct, Vec<Amplitude>)>) {
        // The local energies add at least as many again, and growing the table would be serial work.
        self.cached_configurations
            .reserve(2 * caches.iter().map(|(_, amplitudes)| amplitudes.len()).sum::<usize>());
        for (configurations, amplitudes) in caches {
            for (x, amplitude) in configurations.configurations().iter().zip(amplitudes) {
                if self.cached_configurations.insert(x) == self.cached_amplitudes.len() {
                    self.cached_amplitudes.push(amplitude);
                }
            }
        }
    }

    fn clear_cache(&mut self) {
        self.cached_configurations = Distinct::new(self.state.space().words());
        self.cached_amplitudes = Vec::new();
    }

    /// Evaluates the whole space at once, if that is cheaper than evaluating so many `proposals` one by one.
    pub(crate) fn tabulate_if_cheaper(&mut self, proposals: usize) -> Result<()> {
        let state = self.state;
        let space = state.space();
        let Some(basis) = space.basis().filter(|_| self.table.is_none() && is_tabulated(state, proposals))
        else {
            return Ok(());
        };
        let members = space.members(MAX_TABLE, "a table")?;
        let by_walker = |members: &[u64]| -> Option<Vec<Amplitude>> {
            let mut walker = state.walker()?;
            walker.reset(&members[..space.words()]);
            Some(members.chunks(space.words()).map(|y| walker.amplitude(y)).collect())
        };
        let parts: Option<Vec<_>> =
            members.as_words().par_chunks(64 * space.words()).map(by_walker).collect();
        let amplitudes = match parts {
            Some(parts) => parts.concat(),
            None => state.amplitudes(&members)?,
        };
        self.table = Table::new(basis, &amplitudes);
        Ok(())
    }

    /// A walker on the table if there is one, and otherwise the state's own.
    pub(crate) fn walker(&self) -> Option<Box<dyn Walker + '_>> {
        self.table.as_ref().map(Table::walker).or_else(|| self.state.walker())
    }

    /// The state on its GPU, unless it has none or the host has a table of all its amplitudes.
    pub(crate) fn device_state(&self) -> Option<&'a dyn DeviceState> {
        self.state.device_state().filter(|_| self.table.is_none())
    }

    /// Evaluates ψ around each of the `configurations`, on all ranks and threads, and returns the results of `reduce`.
    ///
    /// Both closures get the index of the configuration. `list_sources` adds a blur kernel's sources to the
    /// `operator`'s row, and `reduce` gets the amplitudes in the order of [`Neighbours::configurations`].
    pub(crate) fn map_neighbours<T: Send + Serialize + DeserializeOwned>(
        &mut self,
        configurations: &Configurations,
        operator: &dyn Operator,
        list_sources: impl Fn(usize, &Row, &mut Sources) + Sync,
        reduce: impl Fn(usize, &Neighbours, &[Amplitude]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let list_neighbours = |index: usize, neighbours: &mut Neighbours| {
            operator.write_row(&configurations[index], &mut neighbours.row);
            neighbours.sources.reset(&neighbours.row);
            list_sources(index, &neighbours.row, &mut neighbours.sources);
        };
        self.map_listed_neighbours(configurations, list_neighbours, reduce)
    }

    /// As [`map_neighbours`](Self::map_neighbours), for the neighbours that `list_neighbours` writes.
    pub(crate) fn map_listed_neighbours<T: Send + Serialize + DeserializeOwned>(
        &mut self,
        configurations: &Configurations,
        list_neighbours: impl Fn(usize, &mut Neighbours) + Sync,
        reduce: impl Fn(usize, &Neighbours, &[Amplitude]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let share = self.ranks.share(configurations.len());
        let has_walker = self.walker().is_some();
        let results = if has_walker {
            self.map_with_walkers(configurations, share, list_neighbours, reduce)
        } else {
            self.map_in_batches(configurations, share, list_neighbours, reduce)
        };
        self.ranks.gather(results)
    }

    /// Places a walker on each configuration of this rank's `share`, and gets the neighbours by incremental updates.
    fn map_with_walkers<T: Send>(
        &self,
        configurations: &Configurations,
        share: Range<usize>,
        list_neighbours: impl Fn(usize, &mut Neighbours) + Sync,
        reduce: impl Fn(usize, &Neighbours, &[Amplitude]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let scratch = || (self.walker(), Neighbours::new(configurations.words()), Vec::new());
        let mut results = Vec::new();
        let of_indices = |(walker, neighbours, amplitudes): &mut WalkerScratch, index: usize| {
            let walker = walker.as_mut().filter(|_| !self.stop.is_raised())?;
            list_neighbours(index, neighbours);
            walker.reset(&configurations[index]);
            amplitudes.clear();
            amplitudes.push(walker.amplitude(&configurations[index]));
            walker.append_amplitudes(&neighbours.row.neighbours, amplitudes);
            amplitudes.extend(neighbours.sources.others().iter().map(|y| walker.amplitude(y)));
            Some(reduce(index, neighbours, amplitudes))
        };
        let piece = (share.len() / MIN_PIECES).max(8);
        share
            .into_par_iter()
            .with_min_len(8)
            .with_max_len(piece)
            .map_init(scratch, of_indices)
            .collect_into_vec(&mut results);
        // A result is missing only if the run has been stopped.
        self.stop.check()?;
        Ok(results.into_iter().map_while(std::convert::identity).collect())
    }

    /// Collects the neighbours of many configurations of this rank's `share`, and evaluates them in one call.
    fn map_in_batches<T: Send>(
        &mut self,
        configurations: &Configurations,
        share: Range<usize>,
        list_neighbours: impl Fn(usize, &mut Neighbours) + Sync,
        reduce: impl Fn(usize, &Neighbours, &[Amplitude]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let words = configurations.words();
        let batch_size = if self.state.is_on_gpu() { GPU_BATCH } else { CPU_BATCH };
        let mut results = Vec::with_capacity(share.len());
        for start in share.clone().step_by(batch_size) {
            let indices = start..share.end.min(start + batch_size);
            let mut batch: Vec<Neighbours> = indices.clone().map(|_| Neighbours::new(words)).collect();
            batch
                .par_iter_mut()
                .zip(indices.clone())
                .with_min_len(32)
                .for_each(|(neighbours, index)| list_neighbours(index, neighbours));
            let mut needed = Configurations::new(words);
            let mut bounds = vec![0];
            for (neighbours, index) in batch.iter().zip(indices.clone()) {
                for y in neighbours.configurations(&configurations[index]) {
                    needed.push(y);
                }
                bounds.push(needed.len());
            }
            let amplitudes = self.amplitudes(&needed)?;
            let parts = batch.par_iter().zip(indices).zip(bounds.par_windows(2)).with_min_len(32);
            results.par_extend(
                parts.map(|((neighbours, index), part)| {
                    reduce(index, neighbours, &amplitudes[part[0]..part[1]])
                }),
            );
        }
        Ok(results)
    }
}

#[doc(hidden)]
impl Evaluator<'_> {
    /// Divides the chains and the local estimators among MPI ranks. Every rank must then make the same calls.
    #[must_use]
    pub fn shared_with(self, ranks: Ranks) -> Self {
        Self { ranks, ..self }
    }

    /// Makes the chains and estimators that use this evaluator fail soon after `stop` is raised.
    #[must_use]
    pub fn stopping_on(self, stop: StopFlag) -> Self {
        Self { stop, ..self }
    }
}
