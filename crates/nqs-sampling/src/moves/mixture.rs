//! A weighted mixture of moves.

use std::sync::Arc;

use nqs_core::internal::MoveTable;
use nqs_core::{Error, Operator, ParticleSpace, Result, SpinSpace, Stream};
use rand::RngExt;

use super::{Displace, DoubleFlip, Flip, Move};

/// A mixture of moves: each proposal picks one of them at random.
#[derive(Clone, Default)]
pub struct Moves {
    /// Each move, with its cumulative weight.
    moves: Vec<(f64, Arc<dyn Move>)>,
    /// The acceptance rate in each round of tuning. A resumed run replays them to get the same moves.
    pub(crate) tuning: Vec<f64>,
}

impl Moves {
    /// Adds a move that is chosen in proportion to `weight`.
    ///
    /// # Errors
    ///
    /// If the weight is negative or not finite.
    pub fn with(mut self, weight: f64, member: impl Move + 'static) -> Result<Self> {
        Error::check_non_negative("moves", weight)?;
        if weight > 0.0 {
            self.moves.push((self.total() + weight, Arc::new(member)));
        }
        Ok(self)
    }

    /// Single and double flips with equal probability, or only double flips in a sector of total Sz.
    ///
    /// They reach all of any spin space, and also sample a state of definite parity, which rejects every single flip.
    pub fn flips(space: &SpinSpace) -> Self {
        let mut moves: Vec<(f64, Arc<dyn Move>)> = vec![(1.0, Arc::new(DoubleFlip::new(space)))];
        if space.spins_up().is_none() {
            moves.push((2.0, Arc::new(Flip::new(space))));
        }
        Self { moves, tuning: Vec::new() }
    }

    /// [`Displace`] alone, for particles in the continuum.
    pub fn displacements(space: &ParticleSpace) -> Self {
        Self { moves: vec![(1.0, Arc::new(Displace::new(space)))], tuning: Vec::new() }
    }

    /// These moves, each tuned to the `acceptance` of the whole mixture. `None` if no move has a size to tune.
    pub(crate) fn retuned(&self, acceptance: f64) -> Option<Self> {
        let mut mixture = self.clone();
        let mut has_changed = false;
        for (_, member) in &mut mixture.moves {
            if let Some(tuned) = member.tuned(acceptance) {
                *member = tuned;
                has_changed = true;
            }
        }
        mixture.tuning.push(acceptance);
        has_changed.then_some(mixture)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.moves.is_empty()
    }

    fn total(&self) -> f64 {
        self.moves.last().map_or(0.0, |(total, _)| *total)
    }
}

#[doc(hidden)]
impl Moves {
    /// Each move as a table for a GPU, with its probability. `None` if some move runs only on the host.
    pub fn tables(&self) -> Option<Vec<(f64, MoveTable)>> {
        let mut before = 0.0;
        let table = |(cumulative, member): &(f64, Arc<dyn Move>)| {
            let weight = cumulative - std::mem::replace(&mut before, *cumulative);
            Some((weight / self.total(), member.move_table()?))
        };
        self.moves.iter().map(table).collect()
    }
}

impl Move for Moves {
    #[inline]
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let pick = if self.moves.len() > 1 { stream.random::<f64>() * self.total() } else { 0.0 };
        let (_, chosen) = self.moves.iter().find(|(cumulative, _)| pick < *cumulative)?;
        chosen.propose(x, hamiltonian, stream)
    }
}
