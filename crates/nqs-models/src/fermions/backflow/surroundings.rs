//! Where a particle sees the others.

use nqs_core::{Lattice, OccupationSpace, spin};

/// A site, and the species of the particle on it.
pub(super) type Mode = (usize, usize);

/// The inputs of a particle's network: one for each place around it for its own spin and for the other, and one for
/// each kind of particle that no translation maps to another.
#[derive(Debug)]
pub(super) struct Surroundings {
    sites: usize,
    species: usize,
    /// In row i and column j, where j is once i has been moved into the first cell. An open edge wraps around.
    places: Vec<usize>,
    /// For each site, the number of its orbit.
    orbits: Vec<usize>,
    kinds: usize,
}

impl Surroundings {
    /// Sites that the `shared` translations map to one another are of one kind.
    pub(super) fn new(space: &OccupationSpace, lattice: &Lattice, shared: &[Vec<usize>]) -> Self {
        let (sites, translations) = (space.sites(), lattice.wrapped_translations());
        let to_first_cell =
            |site: usize| translations.iter().min_by_key(|images| images[site]).into_iter().flatten();
        let lowest: Vec<usize> =
            (0..sites).map(|site| shared.iter().map(|images| images[site]).fold(site, usize::min)).collect();
        let leaders: Vec<usize> = (0..sites).filter(|&site| lowest[site] == site).collect();
        Self {
            sites,
            species: space.species(),
            places: (0..sites).flat_map(to_first_cell).copied().collect(),
            orbits: lowest.iter().map(|site| leaders.partition_point(|leader| leader < site)).collect(),
            kinds: leaders.len() * space.species(),
        }
    }

    pub(super) fn inputs(&self) -> usize {
        self.species * self.sites + self.kinds
    }

    /// The place of each site, seen from this one.
    #[inline(always)]
    pub(super) fn places(&self, site: usize) -> &[usize] {
        &self.places[site * self.sites..][..self.sites]
    }

    /// Overwrites `modes` with those that `x` fills, in ascending order.
    #[inline(always)]
    pub(super) fn list(&self, x: &[u64], modes: &mut Vec<Mode>) {
        modes.clear();
        spin::for_each_up(x, |mode| {
            modes.push(if mode < self.sites { (mode, 0) } else { (mode - self.sites, 1) })
        });
    }

    /// The input that a particle in the `other` mode sets for one in its `own`. For itself, that is its kind.
    #[inline(always)]
    pub(super) fn input(&self, own: Mode, other: Mode) -> usize {
        if own == other {
            self.species * (self.sites + self.orbits[own.0]) + own.1
        } else {
            (own.1 ^ other.1) * self.sites + self.places(own.0)[other.0]
        }
    }
}
