//! The move that flips many spins at once.

use std::sync::Arc;

use nqs_core::internal::MoveTable;
use nqs_core::{Operator, SpinSpace, Stream, spin};
use rand::RngExt;

use super::{Move, random_index};

/// A proposal has this many chances to flip an extra set, each with this probability.
const MAX_EXTRA_SETS: usize = 3;
const EXTRA_SET_PROBABILITY: f64 = 0.25;

/// Picks one of the given sets of sites at random and flips all its spins, unless that would leave the sector.
#[derive(Clone, Debug)]
pub struct SetFlip {
    sets: Arc<[Vec<usize>]>,
    extra_sets: Arc<[Vec<usize>]>,
    spins_up: Option<usize>,
}

impl SetFlip {
    /// The move on these `sets` of sites of `space`.
    pub fn new(space: &SpinSpace, sets: impl Into<Arc<[Vec<usize>]>>) -> Self {
        Self { sets: sets.into(), extra_sets: Arc::default(), spins_up: space.spins_up() }
    }

    /// Makes the move sometimes flip a few of the `extra_sets` as well. It can then jump over a node that lies between
    /// two configurations which are two terms of the Hamiltonian apart.
    #[must_use]
    pub fn with_extra_sets(self, extra_sets: impl Into<Arc<[Vec<usize>]>>) -> Self {
        Self { extra_sets: extra_sets.into(), ..self }
    }

    /// Flips one of the main sets, without checking the sector, and returns its sites.
    pub(crate) fn flip(&self, x: &mut [u64], stream: &mut Stream) -> Option<&[usize]> {
        let set = self.sets.get(random_index(self.sets.len(), stream))?;
        flip_each(x, set);
        Some(set)
    }

    fn is_in_sector(&self, x: &[u64]) -> bool {
        self.spins_up.is_none_or(|up| spin::count_up(x) == up)
    }
}

fn flip_each(x: &mut [u64], sites: &[usize]) {
    sites.iter().for_each(|&site| spin::flip(x, site));
}

/// The move is symmetric, because the choice of sets does not depend on x and flipping them again undoes it.
impl Move for SetFlip {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        self.flip(x, stream)?;
        for _ in 0..if self.extra_sets.is_empty() { 0 } else { MAX_EXTRA_SETS } {
            if stream.random_bool(EXTRA_SET_PROBABILITY) {
                flip_each(x, &self.extra_sets[random_index(self.extra_sets.len(), stream)]);
            }
        }
        self.is_in_sector(x).then_some(1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::SetFlip {
            sets: self.sets.to_vec(),
            extra_sets: self.extra_sets.to_vec(),
            chances: MAX_EXTRA_SETS,
            probability: EXTRA_SET_PROBABILITY,
        })
    }
}
