//! Moves of fermions, bosons and spins S. All are symmetric, so their Hastings factor is 1.

use nqs_core::internal::MoveTable;
use nqs_core::{Bonds, Lattice, OccupationSpace, Operator, Stream};

use super::{Move, random_index};

/// Two random modes of the same species, on different sites.
pub(crate) fn two_modes(space: &OccupationSpace, stream: &mut Stream) -> [usize; 2] {
    let first = random_index(space.modes(), stream);
    let step = 1 + random_index(space.sites() - 1, stream);
    let site = first % space.sites();
    [first, first - site + (site + step) % space.sites()]
}

/// Moves a particle, or one unit of Sz, from one site to any other. It reaches every configuration with the same totals.
#[derive(Clone, Debug)]
pub struct Transfer(pub OccupationSpace);

impl Move for Transfer {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let space = &self.0;
        let [a, b] = two_modes(space, stream);
        // With two levels at most one direction is possible, so trying both keeps the move symmetric.
        (space.transfer(x, a, b) || space.top() == 1 && space.transfer(x, b, a)).then_some(1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::Transfer)
    }
}

/// Changes a few random modes in a way that keeps the numbers which a space [with a constraint](nqs_core::Space::has_constraint) fixes.
///
/// It moves a particle, creates or removes a phonon or a pair, exchanges a unit of Sz between a fermion and a local spin,
/// makes two such changes at once, or swaps any two sites.
#[derive(Clone, Debug)]
pub struct Rearrange(pub OccupationSpace);

impl Move for Rearrange {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        self.0.rearrange(x, stream).then_some(1.0)
    }
}

/// Raises or lowers the occupation of one mode by 1, for a space whose total is not fixed.
#[derive(Clone, Debug)]
pub struct LevelStep(pub OccupationSpace);

impl Move for LevelStep {
    fn propose(&self, x: &mut [u64], _: &dyn Operator, stream: &mut Stream) -> Option<f64> {
        let space = &self.0;
        let choice = random_index(2 * space.modes(), stream);
        let level = (space.level(x, choice / 2) + 2 * (choice % 2)).checked_sub(1)?;
        (level <= space.top()).then(|| space.set_level(x, choice / 2, level)).map(|()| 1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::LevelStep)
    }
}

/// Swaps the occupations of all species between the two sites of a bond.
///
/// It exchanges spins and moves pairs even where a strong interaction suppresses single hops.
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
        let space = &self.space;
        let [i, j] = self.bonds.get(random_index(self.bonds.len(), stream))?;
        let mut has_changed = false;
        for first in (0..space.modes()).step_by(space.sites()) {
            let [a, b] = [i, j].map(|site| space.level(x, first + site));
            space.set_level(x, first + i, b);
            space.set_level(x, first + j, a);
            has_changed |= a != b;
        }
        has_changed.then_some(1.0)
    }

    fn move_table(&self) -> Option<MoveTable> {
        Some(MoveTable::SiteSwap(self.bonds.clone()))
    }
}
