//! The Jacobian on an ensemble, in pieces of rows that are kept if they fit, and else computed as needed.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use nqs_core::{Complex, Configurations, Result, Team};
use nqs_models::{Chart, Jacobian, Variational};
use rayon::prelude::*;

use crate::products;

/// A piece has up to this many rows. It is the unit of parallel work, and does not depend on the threads.
const ROWS_IN_A_PIECE: usize = 128;

/// A pass holds the results of up to this many pieces at once.
const PIECES_IN_A_ROUND: usize = 32;

/// How the rows are cut into pieces, and how many pieces a rank holds at once: a *chunk*. It is the same on all ranks.
#[derive(Clone, Copy, Debug)]
struct Cuts {
    pieces: usize,
    /// Whether a rank's own pieces make one chunk, and so are computed only once.
    keeps_own: bool,
    /// The pieces in a chunk of a rank's own, and in one of other ranks'. One of each fit the memory together, and so
    /// do two of its own unless it keeps them.
    own_chunk: usize,
    other_chunk: usize,
}

impl Cuts {
    /// For this many `rows`, of which each of the `ranks` has `room` for this many.
    fn new(rows: usize, room: usize, ranks: usize) -> Self {
        let pieces = rows.div_ceil(ROWS_IN_A_PIECE);
        let share = pieces.div_ceil(ranks);
        let fitting = if rows <= room { pieces } else { room / rows.div_ceil(pieces) };
        if fitting == pieces || fitting > share {
            let other_chunk = (fitting - share).min(share).max(1);
            return Self { pieces, keeps_own: true, own_chunk: share, other_chunk };
        }
        let longest = (room / 4).clamp(1, ROWS_IN_A_PIECE);
        let chunk = (room / 2 / longest).max(1);
        Self { pieces: rows.div_ceil(longest), keeps_own: false, own_chunk: chunk, other_chunk: chunk }
    }
}

fn chunks(pieces: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    pieces.clone().step_by(size).map(move |first| first..pieces.end.min(first + size))
}

/// What gives the rows.
#[derive(Clone)]
pub(crate) enum Source {
    State(Arc<dyn Variational>),
    Chart(Arc<dyn Chart>),
}

impl Source {
    /// The columns, and the bytes of a row.
    fn size(&self) -> (usize, usize) {
        match self {
            Self::State(state) => {
                (state.parameters().len() / state.nature().reals_in_a_column(), state.jacobian_row_bytes())
            }
            Self::Chart(chart) => (chart.columns(), chart.columns() * size_of::<Complex>()),
        }
    }

    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        match self {
            Self::State(state) => state.jacobian(configurations),
            Self::Chart(chart) => chart.jacobian(configurations),
        }
    }
}

/// ∂ψ in the units of an ensemble's rows. Each rank has a share of the pieces as its own.
#[derive(Clone)]
pub(crate) struct Pieces {
    /// Where each piece begins, and where the last one ends.
    bounds: Vec<usize>,
    columns: usize,
    /// The phase of the unit in which the state gave each row.
    phases: Vec<f64>,
    cuts: Cuts,
    /// This rank's pieces, if they fit.
    kept: Option<Vec<Jacobian>>,
    source: Source,
    configurations: Configurations,
    units: Vec<f64>,
    team: Team,
}

impl fmt::Debug for Pieces {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} × {} derivatives", self.phases.len(), self.columns)
    }
}

impl Pieces {
    /// Holds at most `memory` bytes of rows at a time, or two rows if that is more.
    pub(crate) fn new(
        source: Source,
        configurations: &Configurations,
        units: Vec<f64>,
        memory: usize,
        team: &Team,
    ) -> Result<Self> {
        let (rows, (columns, row_bytes)) = (configurations.len(), source.size());
        let cuts = Cuts::new(rows, memory / row_bytes.max(1), team.ranks());
        let mut pieces = Self {
            bounds: (0..=cuts.pieces).map(|index| index * rows / cuts.pieces).collect(),
            columns,
            phases: Vec::new(),
            cuts,
            kept: None,
            source,
            configurations: configurations.clone(),
            units,
            team: team.clone(),
        };
        let (mut last, mut phases) = (Vec::new(), Vec::new());
        let computed = pieces.own_chunks(usize::MAX).try_for_each(|chunk| {
            last.clear();
            last = pieces.compute(chunk)?;
            phases.extend(last.iter().flat_map(Jacobian::amplitudes).map(|amplitude| amplitude.log.im));
            Ok(())
        });
        pieces.phases = team.gather(computed.map(|()| phases))?;
        pieces.kept = cuts.keeps_own.then_some(last);
        Ok(pieces)
    }

    pub(crate) fn bounds(&self) -> &[usize] {
        &self.bounds
    }

    pub(crate) fn phases(&self) -> &[f64] {
        &self.phases
    }

    pub(crate) fn team(&self) -> &Team {
        &self.team
    }

    fn own(&self) -> Range<usize> {
        self.team.share(self.bounds.len() - 1)
    }

    /// This rank's pieces, in runs of up to `most` that fit the memory.
    pub(crate) fn own_chunks(&self, most: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        chunks(self.own(), most.min(self.cuts.own_chunk))
    }

    /// The other ranks' pieces, in runs that fit the memory.
    pub(crate) fn other_chunks(&self) -> impl Iterator<Item = Range<usize>> {
        [0..self.own().start, self.own().end..self.bounds.len() - 1]
            .into_iter()
            .flat_map(|pieces| chunks(pieces, self.cuts.other_chunk))
    }

    fn compute(&self, chunk: Range<usize>) -> Result<Vec<Jacobian>> {
        let piece = |index: usize| {
            let rows = self.bounds[index]..self.bounds[index + 1];
            let members = rows.clone().map(|row| &self.configurations[row]);
            let mut jacobian =
                self.source.jacobian(&Configurations::collect(self.configurations.words(), members))?;
            jacobian.rescale(&self.units[rows]);
            Ok(jacobian)
        };
        chunk.into_par_iter().with_max_len(1).map(piece).collect()
    }

    /// The pieces of one chunk.
    pub(crate) fn load(&self, chunk: Range<usize>) -> Cow<'_, [Jacobian]> {
        match (&self.kept, self.own()) {
            (Some(kept), own) if own.contains(&chunk.start) => {
                Cow::Borrowed(&kept[chunk.start - own.start..][..chunk.len()])
            }
            _ => Cow::Owned(self.compute(chunk).expect("the same rows were computed before")),
        }
    }

    /// Runs `work` on each of this rank's pieces and its rows on all threads, and hands the results to `collect` in order.
    pub(crate) fn pass<T: Send>(
        &self,
        work: impl Fn(&Jacobian, Range<usize>) -> T + Sync,
        mut collect: impl FnMut(T),
    ) {
        for chunk in self.own_chunks(PIECES_IN_A_ROUND) {
            let pieces = self.load(chunk.clone());
            let with_rows = pieces.par_iter().zip(self.bounds[chunk.start..].par_windows(2));
            let results: Vec<T> = with_rows.map(|(piece, rows)| work(piece, rows[0]..rows[1])).collect();
            results.into_iter().for_each(&mut collect);
        }
    }

    /// ∂ψ · `vector`.
    pub(crate) fn times(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = Vec::with_capacity(self.phases.len());
        self.pass(|piece, _| products::times(piece, vector), |part| product.extend(part));
        self.team.join(product)
    }

    /// ∂ψᴴ · `vector`.
    pub(crate) fn adjoint_times(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = vec![Complex::ZERO; self.columns];
        self.pass(
            |piece, rows| products::adjoint_times(piece, &vector[rows]),
            |part| product.iter_mut().zip(part).for_each(|(sum, term)| *sum += term),
        );
        self.team.sum(bytemuck::cast_slice_mut(&mut product));
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rank_keeps_its_share_although_the_whole_would_not_fit() {
        assert!(!Cuts::new(4096, 1200, 1).keeps_own);
        assert!(!Cuts::new(4096, 1200, 2).keeps_own);
        assert!(Cuts::new(4096, 1200, 4).keeps_own);
        assert!(Cuts::new(4096, 4096, 1).keeps_own);
    }

    #[test]
    fn the_chunks_that_are_held_together_fit_the_room() {
        for rows in [1, 127, 129, 350, 1000, 4097] {
            for (room, ranks) in (2..5000).step_by(7).flat_map(|room| (1..10).map(move |ranks| (room, ranks)))
            {
                let cuts = Cuts::new(rows, room, ranks);
                let second = if cuts.keeps_own && ranks == 1 { 0 } else { cuts.other_chunk };
                let held = (cuts.own_chunk + second) * rows.div_ceil(cuts.pieces);
                assert!(held.min(rows) <= room, "{rows} rows, room for {room}, {ranks} ranks: {cuts:?}");
            }
        }
    }
}
