//! Moves of fermions, bosons and spins S. Each is as likely as the one that undoes it.

use nqs_core::{Bonds, Complex, Lattice, OccupationSpace, Operator, Stream};

use crate::Move;
use crate::moves::below;

/// Two different modes of one species.
pub(crate) fn two_modes(space: &OccupationSpace, stream: &mut Stream) -> [usize; 2] {
    let (first, step) = (below(space.modes(), stream), 1 + below(space.sites() - 1, stream));
    let site = first % space.sites();
    [first, first - site + (site + step) % space.sites()]
}

/// Moves a particle, or a step of a spin, from one site to any other. That reaches every configuration of fixed totals.
#[derive(Clone, Debug)]
pub struct Transfer(pub OccupationSpace);

impl Move for Transfer {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let ([a, b], space) = (two_modes(&self.0, stream), &self.0);
        // With two levels only one way is open, and so the pair need not be drawn in the right order.
        (space.transfer(x, a, b) || space.top() == 1 && space.transfer(x, b, a)).then_some(1.0)
    }
}

/// Raises or lowers the level of one site, where the total is free.
#[derive(Clone, Debug)]
pub struct LevelStep(pub OccupationSpace);

impl Move for LevelStep {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let (choice, space) = (below(2 * self.0.modes(), stream), &self.0);
        let level = (space.level(x, choice / 2) + 2 * (choice % 2)).checked_sub(1)?;
        (level <= space.top()).then(|| space.set_level(x, choice / 2, level)).map(|()| 1.0)
    }
}

/// Exchanges all that the two sites of a bond hold. So spins mix, and pairs move, where a strong interaction forbids hops.
#[derive(Clone, Debug)]
pub struct SiteSwap {
    space: OccupationSpace,
    bonds: Vec<[usize; 2]>,
}

impl SiteSwap {
    /// The move on the nearest-neighbour bonds of `lattice`.
    pub fn new(space: &OccupationSpace, lattice: &Lattice) -> Self {
        Self { space: space.clone(), bonds: lattice.bonds(Bonds::Nearest) }
    }
}

impl Move for SiteSwap {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let ([i, j], space) = (self.bonds.get(below(self.bonds.len(), stream))?, &self.space);
        let mut has_changed = false;
        for first in (0..space.modes()).step_by(space.sites()) {
            let [a, b] = [i, j].map(|site| space.level(x, first + site));
            space.set_level(x, first + i, b);
            space.set_level(x, first + j, a);
            has_changed |= a != b;
        }
        has_changed.then_some(1.0)
    }
}

/// Follows a random channel of the Hamiltonian, if that is open.
///
/// Unlike [`HamiltonianMove`](crate::HamiltonianMove) it counts no neighbours, so its cost does not grow with the sites.
#[derive(Clone, Copy, Debug, Default)]
pub struct TermMove;

impl Move for TermMove {
    fn propose(&self, x: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let channel = below(hamiltonian.channels(), stream);
        let is_open = channel < hamiltonian.channels() && hamiltonian.element(x, channel) != Complex::ZERO;
        is_open.then(|| hamiltonian.follow(x, channel)).map(|()| 1.0)
    }
}
