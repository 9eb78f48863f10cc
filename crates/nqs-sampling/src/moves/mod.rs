//! Proposals for Markov chains (NetKet's transition rules), and those that work in any discrete space.

mod displace;
mod exchange;
mod flips;
mod mixture;
mod occupations;
mod set_flip;

use std::sync::Arc;

pub use displace::Displace;
pub use exchange::Exchange;
pub use flips::{DoubleFlip, Flip};
pub use mixture::Moves;
use nqs_core::internal::MoveTable;
use nqs_core::{Complex, Group, Operator, Stream, Symmetry};
pub(crate) use occupations::two_modes;
pub use occupations::{LevelStep, Rearrange, SiteSwap, Transfer};
use rand::RngExt;
pub use set_flip::SetFlip;

/// A random proposal x → y with probability T(y|x).
pub trait Move: Send + Sync {
    /// Changes `x` into y, and returns the Hastings factor T(x|y)/T(y|x). `None` leaves the chain where it is.
    ///
    /// A move should draw equally many random numbers for every `x`. The stages of a Runge-Kutta step then see
    /// nearly the same noise, which cancels in the step's error estimate.
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64>;

    /// The move with its step size adjusted to this `acceptance` rate, or `None` if it has none. Called during burn-in.
    fn tuned(&self, _acceptance: f64) -> Option<Arc<dyn Move>> {
        None
    }

    /// The move as a table that a GPU can follow, if it is a built-in move on a lattice.
    #[doc(hidden)]
    fn move_table(&self) -> Option<MoveTable> {
        None
    }
}

/// A uniform index below `bound`, from exactly one random number. Its bias is below `bound`/2⁶⁴.
#[inline]
pub(crate) fn random_index(bound: usize, stream: &mut Stream) -> usize {
    ((u128::from(stream.random::<u64>()) * bound as u128) >> 64) as usize
}

/// Goes to one of the N(x) configurations that the Hamiltonian connects to x, with equal probability.
///
/// The Hastings factor is N(x)/N(y).
#[derive(Clone, Copy, Debug, Default)]
pub struct HamiltonianMove;

impl Move for HamiltonianMove {
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let count = open_channels(hamiltonian, x).count();
        let channel = open_channels(hamiltonian, x).nth(random_index(count, stream))?;
        hamiltonian.follow(x, channel);
        Some(count as f64 / open_channels(hamiltonian, x).count() as f64)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Hamiltonian)
    }
}

fn open_channels(operator: &dyn Operator, x: &[u64]) -> impl Iterator<Item = usize> {
    (0..operator.channels()).filter(|&channel| operator.element(x, channel) != Complex::ZERO)
}

/// Applies a random off-diagonal term of the Hamiltonian, and stays if its matrix element is zero.
///
/// Unlike [`HamiltonianMove`] it does not count the connected configurations, so its cost does not grow with the system.
#[derive(Clone, Copy, Debug, Default)]
pub struct TermMove;

impl Move for TermMove {
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let channel = random_index(hamiltonian.channels(), stream);
        let is_open = channel < hamiltonian.channels() && hamiltonian.element(x, channel) != Complex::ZERO;
        is_open.then(|| hamiltonian.follow(x, channel)).map(|()| 1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Term)
    }
}

/// Applies a random element of a symmetry group. A state in one of the group's sectors always accepts this move.
#[derive(Clone, Debug)]
pub struct SymmetryMove(pub Group);

impl Move for SymmetryMove {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let image = self.0.elements()[random_index(self.0.elements().len(), stream)].image(x);
        (image != x).then(|| x.copy_from_slice(&image)).map(|()| 1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Symmetry(self.0.elements().iter().map(Symmetry::table).collect()))
    }
}
