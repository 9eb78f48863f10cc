//! Proposals for Markov chains.

use std::sync::Arc;

use nqs_core::{Complex, Group, Operator, SpinSpace, Stream, spin};
use rand::RngExt;

/// A random proposal x → y with probability T(y|x).
pub trait Move: Send + Sync {
    /// Changes `x` into y, and returns the Hastings factor T(x|y)/T(y|x). `None` leaves the chain where it is.
    ///
    /// A move should use the same number of random draws whatever `x` is: the stages of a time step then
    /// see much the same noise.
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64>;

    /// A better move to go on with after this `acceptance`, if the move has a size to tune. Only burn-in asks.
    fn tuned(&self, _acceptance: f64) -> Option<Arc<dyn Move>> {
        None
    }
}

/// A uniform number below `bound`, from exactly one draw. Its bias is below `bound`/2⁶⁴.
#[inline]
pub(crate) fn below(bound: usize, stream: &mut Stream) -> usize {
    ((u128::from(stream.random::<u64>()) * bound as u128) >> 64) as usize
}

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
        spin::flip(x, below(self.sites, stream));
        Some(1.0)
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
        let first = below(self.sites, stream);
        let other = below(self.sites - 1, stream);
        let second = other + usize::from(other >= first);
        if self.only_opposite && spin::is_up(x, first) == spin::is_up(x, second) {
            return None;
        }
        spin::flip(x, first);
        spin::flip(x, second);
        Some(1.0)
    }
}

/// Goes to one of the N(x) configurations that the Hamiltonian connects to x, each as likely.
///
/// Its Hastings factor is N(x)/N(y).
#[derive(Clone, Copy, Debug, Default)]
pub struct HamiltonianMove;

impl Move for HamiltonianMove {
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let here = open_channels(hamiltonian, x).count();
        let channel = open_channels(hamiltonian, x).nth(below(here, stream))?;
        hamiltonian.follow(x, channel);
        Some(here as f64 / open_channels(hamiltonian, x).count() as f64)
    }
}

fn open_channels(operator: &dyn Operator, x: &[u64]) -> impl Iterator<Item = usize> {
    (0..operator.channels()).filter(|&channel| operator.element(x, channel) != Complex::ZERO)
}

/// Applies a random element of a group. A state of one of its sectors accepts that always.
#[derive(Clone, Debug)]
pub struct SymmetryMove(pub Group);

impl Move for SymmetryMove {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let image = self.0.elements()[below(self.0.elements().len(), stream)].image(x);
        (image != x).then(|| x.copy_from_slice(&image)).map(|()| 1.0)
    }
}
