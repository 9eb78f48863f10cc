//! A Jacobian in host memory, cut into blocks of rows. They are stored if they fit, and otherwise recomputed.
//!
//! A *block* is the unit of parallel work. A *chunk* is a range of blocks that a rank holds in memory at one time.
//! Each rank is responsible for an equal share of the blocks, its *local* blocks.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use nqs_core::internal::Ranks;
use nqs_core::{Complex, Configurations, Result};
use nqs_models::{Jacobian, Precision};
use rayon::prelude::*;

use super::products;
use super::source::Source;

/// The blocks do not depend on the number of threads, so neither does the rounding of a sum over them.
const MAX_BLOCK_ROWS: usize = 128;

/// Every block but the last has a multiple of this many rows.
pub(crate) const ROW_MULTIPLE: usize = 32;

/// The trace of the Gram matrix is estimated from this many rows.
const ROWS_FOR_THE_TRACE: usize = 8;

/// [`JacobianBlocks::map_local`] holds the results of at most this many blocks at once.
const MAX_PENDING_BLOCKS: usize = 32;

/// How the rows are cut into blocks and chunks. It is the same on all ranks.
#[derive(Clone, Copy, Debug)]
struct Layout {
    blocks: usize,
    /// Whether the local blocks fit in one chunk, so that they are computed only once.
    stores_local: bool,
    /// The number of blocks in a local chunk. Two such chunks fit in memory, unless the local blocks are stored.
    local_chunk: usize,
}

impl Layout {
    /// The layout of this many `rows`, if each rank has memory for `capacity` rows.
    fn new(rows: usize, capacity: usize, ranks: usize) -> Self {
        let blocks = rows.div_ceil(MAX_BLOCK_ROWS);
        let blocks_per_rank = blocks.div_ceil(ranks);
        if rows.min(blocks_per_rank * MAX_BLOCK_ROWS) <= capacity {
            return Self { blocks, stores_local: true, local_chunk: blocks_per_rank };
        }
        let block_rows = ROW_MULTIPLE * (capacity / 4 / ROW_MULTIPLE).clamp(1, MAX_BLOCK_ROWS / ROW_MULTIPLE);
        let local_chunk = (capacity / 2 / block_rows).max(1);
        Self { blocks: rows.div_ceil(block_rows), stores_local: false, local_chunk }
    }

    /// The first of the `rows` in each block, followed by their number.
    fn bounds(self, rows: usize) -> Vec<usize> {
        let multiples = rows.div_ceil(ROW_MULTIPLE);
        (0..=self.blocks).map(|index| rows.min(index * multiples / self.blocks * ROW_MULTIPLE)).collect()
    }
}

fn chunks(blocks: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    blocks.clone().step_by(size).map(move |first| first..blocks.end.min(first + size))
}

/// The unprojected Jacobian ∂ψ, with each row weighted as in the ensemble.
#[derive(Clone)]
pub(crate) struct JacobianBlocks {
    /// The first row of each block, followed by the total number of rows.
    bounds: Vec<usize>,
    columns: usize,
    /// The limit in bytes.
    memory: usize,
    /// The state returns each row divided by exp(z) for some complex z. These are the Im z.
    phase_angles: Vec<f64>,
    layout: Layout,
    /// The local blocks, if they fit in memory.
    stored: Option<Vec<Jacobian>>,
    source: Source,
    configurations: Configurations,
    /// The weighting of the ensemble: each row is divided by exp(s), for its entry s here.
    log_scales: Vec<f64>,
    ranks: Ranks,
}

impl fmt::Debug for JacobianBlocks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} × {} derivatives", self.phase_angles.len(), self.columns)
    }
}

impl JacobianBlocks {
    /// Holds at most `memory` bytes of rows at a time, or one block of the smallest size if that is more.
    pub(crate) fn new(
        source: Source,
        configurations: &Configurations,
        log_scales: Vec<f64>,
        memory: usize,
        ranks: &Ranks,
    ) -> Result<Self> {
        let rows = configurations.len();
        let (columns, row_bytes) = source.size();
        let layout = Layout::new(rows, memory / row_bytes.max(1), ranks.count());
        let mut blocks = Self {
            bounds: layout.bounds(rows),
            memory,
            columns,
            phase_angles: Vec::new(),
            layout,
            stored: None,
            source,
            configurations: configurations.clone(),
            log_scales,
            ranks: ranks.clone(),
        };
        let mut last_chunk = Vec::new();
        let mut phase_angles = Vec::new();
        let computed = blocks.local_chunks(usize::MAX).try_for_each(|chunk| {
            // Frees the previous chunk before the next one is computed.
            last_chunk.clear();
            last_chunk = blocks.compute(chunk)?;
            phase_angles
                .extend(last_chunk.iter().flat_map(Jacobian::amplitudes).map(|amplitude| amplitude.log.im));
            Ok(())
        });
        blocks.phase_angles = ranks.gather(computed.map(|()| phase_angles))?;
        blocks.stored = layout.stores_local.then_some(last_chunk);
        Ok(blocks)
    }

    pub(crate) fn bounds(&self) -> &[usize] {
        &self.bounds
    }

    pub(crate) fn phase_angles(&self) -> &[f64] {
        &self.phase_angles
    }

    pub(crate) fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    fn local(&self) -> Range<usize> {
        self.ranks.share(self.bounds.len() - 1)
    }

    /// The local blocks, in chunks that fit in memory and have at most `max_blocks` blocks.
    pub(crate) fn local_chunks(&self, max_blocks: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        chunks(self.local(), max_blocks.min(self.layout.local_chunk))
    }

    /// The rank whose local blocks hold this `row`.
    pub(crate) fn owner_of_row(&self, row: usize) -> usize {
        self.ranks.owner(self.bounds.partition_point(|&first| first <= row) - 1, self.layout.blocks)
    }

    /// The bytes that a chunk leaves of the memory, if the blocks are recomputed for each use.
    pub(crate) fn memory_to_spare(&self) -> Option<usize> {
        (!self.layout.stores_local).then_some(self.memory / 2)
    }

    /// The precision in which the rows were computed.
    pub(crate) fn precision(&self) -> Precision {
        self.source.state.precision()
    }

    /// A rough estimate of the sum of the squares of all entries, which is the same on all ranks.
    pub(crate) fn estimate_trace(&self) -> f64 {
        let mut trace = [0.0];
        if self.ranks.rank() == 0 {
            let block = &self.load(0..1)[0];
            let rows = block.rows().min(ROWS_FOR_THE_TRACE);
            let squares =
                |row: usize| block.row(row * block.rows() / rows).map(|entry| entry.norm_sqr()).sum::<f64>();
            let squares: Vec<f64> = (0..rows).into_par_iter().map(squares).collect();
            trace = [squares.iter().sum::<f64>() * self.phase_angles.len() as f64 / rows as f64];
        }
        self.ranks.broadcast(0, &mut trace);
        trace[0]
    }

    fn compute(&self, chunk: Range<usize>) -> Result<Vec<Jacobian>> {
        let block = |index: usize| {
            let rows = self.bounds[index]..self.bounds[index + 1];
            let configurations = rows.clone().map(|row| &self.configurations[row]);
            let mut jacobian = self
                .source
                .jacobian(&Configurations::collect(self.configurations.words(), configurations))?;
            jacobian.rescale(&self.log_scales[rows]);
            Ok(jacobian)
        };
        chunk.into_par_iter().with_max_len(1).map(block).collect()
    }

    /// The blocks of one chunk, from storage or recomputed.
    pub(crate) fn load(&self, chunk: Range<usize>) -> Cow<'_, [Jacobian]> {
        match (&self.stored, self.local()) {
            (Some(stored), local) if local.contains(&chunk.start) => {
                Cow::Borrowed(&stored[chunk.start - local.start..][..chunk.len()])
            }
            _ => Cow::Owned(self.compute(chunk).expect("the same rows were computed before")),
        }
    }

    /// Runs `work` on each local block and its range of rows in parallel, and hands the results to `collect` in order.
    pub(crate) fn map_local<T: Send>(
        &self,
        work: impl Fn(&Jacobian, Range<usize>) -> T + Sync,
        mut collect: impl FnMut(T),
    ) {
        for chunk in self.local_chunks(MAX_PENDING_BLOCKS) {
            let blocks = self.load(chunk.clone());
            let with_rows = blocks.par_iter().zip(self.bounds[chunk.start..].par_windows(2));
            let results: Vec<T> =
                with_rows.with_max_len(1).map(|(block, rows)| work(block, rows[0]..rows[1])).collect();
            results.into_iter().for_each(&mut collect);
        }
    }

    /// ∂ψ · `vector`.
    pub(crate) fn times(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = Vec::with_capacity(self.phase_angles.len());
        self.map_local(|block, _| products::times(block, vector), |part| product.extend(part));
        self.ranks.join(product)
    }

    /// ∂ψᴴ · `vector`.
    pub(crate) fn adjoint_times(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = vec![Complex::ZERO; self.columns];
        self.map_local(
            |block, rows| products::adjoint_times(block, &vector[rows]),
            |part| product.iter_mut().zip(part).for_each(|(sum, term)| *sum += term),
        );
        self.ranks.sum(bytemuck::cast_slice_mut(&mut product));
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rank_stores_its_share_although_the_whole_would_not_fit() {
        assert!(!Layout::new(4096, 1200, 1).stores_local);
        assert!(!Layout::new(4096, 1200, 2).stores_local);
        assert!(Layout::new(4096, 1200, 4).stores_local);
        assert!(Layout::new(4096, 4096, 1).stores_local);
    }

    #[test]
    fn the_chunks_that_are_held_together_fit_in_memory() {
        for rows in [1, 127, 129, 350, 1000, 4097] {
            for (capacity, ranks) in (2 * ROW_MULTIPLE..5000)
                .step_by(7)
                .flat_map(|capacity| (1..10).map(move |ranks| (capacity, ranks)))
            {
                let layout = Layout::new(rows, capacity, ranks);
                let bounds = layout.bounds(rows);
                assert!(bounds.is_sorted_by(|a, b| a < b) && bounds[layout.blocks] == rows);
                assert!(bounds[..layout.blocks].iter().all(|first| first % ROW_MULTIPLE == 0));
                let chunk =
                    |first: usize| bounds[layout.blocks.min(first + layout.local_chunk)] - bounds[first];
                let held =
                    (0..layout.blocks).map(chunk).max().unwrap() * if layout.stores_local { 1 } else { 2 };
                assert!(held <= capacity, "{rows} rows, {capacity} fit, {ranks} ranks: {layout:?}");
            }
        }
    }
}
