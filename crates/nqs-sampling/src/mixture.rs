//! A weighted mixture of moves.

use std::sync::Arc;

use nqs_core::{Error, Operator, ParticleSpace, Result, SpinSpace, Stream};
use rand::RngExt;

use crate::{Displace, DoubleFlip, Flip, Move};

/// A random choice among moves.
#[derive(Clone, Default)]
pub struct Moves {
    /// Each move, with the sum of the weights up to and including its own.
    moves: Vec<(f64, Arc<dyn Move>)>,
    /// The acceptance at each round of tuning. A resumed run replays them to get the same moves.
    pub(crate) tuning: Vec<f64>,
}

impl Moves {
    /// Adds a move that is chosen in proportion to `weight`.
    ///
    /// # Errors
    ///
    /// If the weight is negative or not finite.
    pub fn with(mut self, weight: f64, added: impl Move + 'static) -> Result<Self> {
        Error::unless_non_negative("moves", weight)?;
        if weight > 0.0 {
            self.moves.push((self.total() + weight, Arc::new(added)));
        }
        Ok(self)
    }

    /// Single and double flips, half and half, or only double flips in a sector. They cover any spin
    /// space, and also a state of definite parity, in which single flips cannot move.
    pub fn flips(space: &SpinSpace) -> Self {
        let mut moves: Vec<(f64, Arc<dyn Move>)> = vec![(1.0, Arc::new(DoubleFlip::new(space)))];
        if space.spins_up().is_none() {
            moves.push((2.0, Arc::new(Flip::new(space))));
        }
        Self { moves, tuning: Vec::new() }
    }

    /// The one move of particles.
    pub fn displacements(space: &ParticleSpace) -> Self {
        Self { moves: vec![(1.0, Arc::new(Displace::new(space)))], tuning: Vec::new() }
    }

    /// These moves, each tuned to the `acceptance` of the whole mixture. `None` if no move has a size to tune.
    pub(crate) fn retuned(&self, acceptance: f64) -> Option<Self> {
        let tuned: Vec<_> = self.moves.iter().map(|(_, single)| single.tuned(acceptance)).collect();
        let moves = self
            .moves
            .iter()
            .zip(&tuned)
            .map(|((upper, old), new)| (*upper, new.as_ref().unwrap_or(old).clone()));
        tuned
            .iter()
            .any(Option::is_some)
            .then(|| Self { moves: moves.collect(), tuning: [&self.tuning[..], &[acceptance]].concat() })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.moves.is_empty()
    }

    fn total(&self) -> f64 {
        self.moves.last().map_or(0.0, |(total, _)| *total)
    }
}

impl Move for Moves {
    #[inline]
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let pick = if self.moves.len() > 1 { stream.random::<f64>() * self.total() } else { 0.0 };
        let (_, chosen) = self.moves.iter().find(|(upper, _)| pick < *upper)?;
        chosen.propose(x, hamiltonian, stream)
    }
}
