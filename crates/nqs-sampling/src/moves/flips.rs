//! Moves that flip one or two spins.

use nqs_core::internal::MoveTable;
use nqs_core::{Operator, SpinSpace, Stream, spin};

use super::{Move, random_index};

/// Flips one spin.
#[derive(Clone, Debug)]
pub struct Flip {
    sites: usize,
}

impl Flip {
    /// The move on all sites of `space`.
    pub fn new(space: &SpinSpace) -> Self {
        Self { sites: space.sites() }
    }
}

impl Move for Flip {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        spin::flip(x, random_index(self.sites, stream));
        Some(1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Flip)
    }
}

/// Flips two spins, which keeps the parity Π Z. In a sector of total Sz, it flips only opposite spins.
#[derive(Clone, Debug)]
pub struct DoubleFlip {
    sites: usize,
    only_opposite: bool,
}

impl DoubleFlip {
    /// The move on all pairs of sites of `space`.
    pub fn new(space: &SpinSpace) -> Self {
        Self { sites: space.sites(), only_opposite: space.spins_up().is_some() }
    }
}

impl Move for DoubleFlip {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        if self.sites < 2 {
            return None;
        }
        let first = random_index(self.sites, stream);
        let other = random_index(self.sites - 1, stream);
        let second = other + usize::from(other >= first);
        if self.only_opposite && spin::is_up(x, first) == spin::is_up(x, second) {
            return None;
        }
        spin::flip(x, first);
        spin::flip(x, second);
        Some(1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::DoubleFlip)
    }
}
