//! The Jacobian on an ensemble, in pieces of rows that are kept if they fit, and else computed as needed.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use nqs_core::{Complex, Configurations, Result};
use nqs_models::{Jacobian, Variational};
use nqs_sampling::Ensemble;
use rayon::prelude::*;

use crate::products;

/// A piece has up to this many rows. It is the unit of parallel work, and does not depend on the threads.
const ROWS_IN_A_PIECE: usize = 128;

/// A pass holds the results of up to this many pieces at once.
const PIECES_IN_A_ROUND: usize = 32;

/// ∂ψ in the units of an ensemble's rows.
#[derive(Clone)]
pub(crate) struct Derivatives {
    /// Where each piece begins, and where the last one ends.
    bounds: Vec<usize>,
    columns: usize,
    /// The phase of the unit in which the state gave each row.
    phases: Vec<f64>,
    /// A *chunk* of this many pieces fits the memory, and so do two unless one is all there is.
    pieces_in_a_chunk: usize,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Kept(Vec<Jacobian>),
    Recomputed { state: Arc<dyn Variational>, configurations: Configurations, units: Vec<f64> },
}

impl fmt::Debug for Derivatives {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} × {} derivatives", self.phases.len(), self.columns)
    }
}

fn piece(
    state: &dyn Variational,
    all: &Configurations,
    units: &[f64],
    rows: Range<usize>,
) -> Result<Jacobian> {
    let mut jacobian =
        state.jacobian(&Configurations::collect(all.words(), rows.clone().map(|row| &all[row])))?;
    jacobian.rescale(&units[rows]);
    Ok(jacobian)
}

impl Derivatives {
    /// Holds no more than `memory` bytes of rows at a time, or two rows if that is more.
    pub(crate) fn new(state: &dyn Variational, ensemble: &Ensemble, memory: usize) -> Result<Self> {
        let (configurations, rows) = (ensemble.configurations(), ensemble.configurations().len());
        let units: Vec<f64> = ensemble.units().iter().map(|unit| unit.re).collect();
        let room = memory / state.jacobian_row_bytes().max(1);
        let fits = rows <= room;
        let longest = if fits { ROWS_IN_A_PIECE } else { (room / 4).clamp(1, ROWS_IN_A_PIECE) };
        let count = rows.div_ceil(longest);
        let bounds: Vec<usize> = (0..=count).map(|index| index * rows / count).collect();
        let pieces_in_a_chunk = if fits { count } else { (room / 2 / longest).max(1) };

        let (mut kept, mut phases, mut columns) = (Vec::new(), Vec::new(), 0);
        for first in (0..count).step_by(pieces_in_a_chunk) {
            let ranges = bounds[first..].par_windows(2).take(pieces_in_a_chunk).with_max_len(1);
            kept.clear();
            kept = ranges
                .map(|rows| piece(state, configurations, &units, rows[0]..rows[1]))
                .collect::<Result<_>>()?;
            phases.extend(kept.iter().flat_map(Jacobian::amplitudes).map(|amplitude| amplitude.log.im));
            columns = kept[0].columns();
        }
        let source = if fits {
            Source::Kept(kept)
        } else {
            Source::Recomputed {
                state: state.snapshot().into(),
                configurations: configurations.clone(),
                units,
            }
        };
        Ok(Self { bounds, columns, phases, pieces_in_a_chunk, source })
    }

    pub(crate) fn bounds(&self) -> &[usize] {
        &self.bounds
    }

    pub(crate) fn phases(&self) -> &[f64] {
        &self.phases
    }

    /// The pieces, in runs of up to `most` that fit the memory.
    pub(crate) fn chunks(&self, most: usize) -> impl Iterator<Item = Range<usize>> + Clone {
        let (count, size) = (self.bounds.len() - 1, most.min(self.pieces_in_a_chunk));
        (0..count).step_by(size).map(move |first| first..count.min(first + size))
    }

    /// The pieces of one chunk.
    pub(crate) fn load(&self, chunk: Range<usize>) -> Cow<'_, [Jacobian]> {
        match &self.source {
            Source::Kept(pieces) => Cow::Borrowed(&pieces[chunk]),
            Source::Recomputed { state, configurations, units } => {
                let again = |index: usize| {
                    piece(&**state, configurations, units, self.bounds[index]..self.bounds[index + 1])
                        .expect("the same rows were computed before")
                };
                Cow::Owned(chunk.into_par_iter().with_max_len(1).map(again).collect())
            }
        }
    }

    /// Runs `work` on each piece and its rows on all threads, and hands the results to `collect` in order.
    pub(crate) fn pass<T: Send>(
        &self,
        work: impl Fn(&Jacobian, Range<usize>) -> T + Sync,
        mut collect: impl FnMut(T),
    ) {
        for chunk in self.chunks(PIECES_IN_A_ROUND) {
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
        product
    }

    /// ∂ψᴴ · `vector`.
    pub(crate) fn adjoint_times(&self, vector: &[Complex]) -> Vec<Complex> {
        let mut product = vec![Complex::ZERO; self.columns];
        self.pass(
            |piece, rows| products::adjoint_times(piece, &vector[rows]),
            |part| product.iter_mut().zip(part).for_each(|(sum, term)| *sum += term),
        );
        product
    }
}
