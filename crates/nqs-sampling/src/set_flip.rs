//! The move that flips many spins at once.

use std::sync::Arc;

use nqs_core::{Operator, SpinSpace, Stream, spin};
use rand::RngExt;

use crate::Move;
use crate::moves::below;

/// The chance of each further set, and how many there may be.
const CHANCE_OF_FURTHER: f64 = 0.25;
const MOST_FURTHER: usize = 3;

/// Flips all spins of one of some sets of sites, each set as likely, unless that leaves the sector.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct SetFlip {
    sets: Arc<[Vec<usize>]>,
    further: Arc<[Vec<usize>]>,
    spins_up: Option<usize>,
}

impl SetFlip {
    /// The move on these `sets` of sites of `space`.
    pub fn new(space: &SpinSpace, sets: impl Into<Arc<[Vec<usize>]>>) -> Self {
        Self { sets: sets.into(), further: Arc::default(), spins_up: space.spins_up() }
    }

    /// The same move, which at times flips some of these `further` sets as well. So it passes over a configuration
    /// of no weight that lies between two steps of a Hamiltonian.
    #[must_use]
    pub fn and_at_times(self, further: impl Into<Arc<[Vec<usize>]>>) -> Self {
        Self { further: further.into(), ..self }
    }

    /// Draws one of the first sets and flips it, whatever the sector.
    pub(crate) fn flip(&self, x: &mut [u64], stream: &mut Stream) -> Option<&[usize]> {
        let set = self.sets.get(below(self.sets.len(), stream))?;
        flip_each(x, set);
        Some(set)
    }

    pub(crate) fn is_in_sector(&self, x: &[u64]) -> bool {
        self.spins_up.is_none_or(|up| spin::count_up(x) == up)
    }
}

fn flip_each(x: &mut [u64], sites: &[usize]) {
    sites.iter().for_each(|&site| spin::flip(x, site));
}

/// The sets are drawn without a look at x, and flipping them again leads back. So the move is symmetric.
impl Move for SetFlip {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        self.flip(x, stream)?;
        for _ in 0..if self.further.is_empty() { 0 } else { MOST_FURTHER } {
            if stream.random_bool(CHANCE_OF_FURTHER) {
                flip_each(x, &self.further[below(self.further.len(), stream)]);
            }
        }
        self.is_in_sector(x).then_some(1.0)
    }
}
