//! The input of the backflow network: the positions of all particles relative to one of them.

use nqs_core::{OccupationSpace, spin};

use crate::sharing::site_orbits;

/// A site, and the species of the particle on it.
pub(super) type Mode = (usize, usize);

/// The layout of the 0/1 inputs of one particle's network. There is one input per relative position for the same spin,
/// one for the opposite spin, and one per *kind* of particle. A kind is a species on an orbit of sites.
#[derive(Debug)]
pub(super) struct RelativePositions {
    sites: usize,
    species: usize,
    /// In row i and column j, the site that j maps to when i is translated to the first cell. Open edges wrap around.
    places: Vec<usize>,
    /// For each site, the index of its orbit.
    orbits: Vec<usize>,
    kinds: usize,
}

impl RelativePositions {
    /// The `translations` are those of a periodic lattice. Sites that the `shared` ones map onto each other are of the same kind.
    pub(super) fn new(space: &OccupationSpace, translations: &[Vec<usize>], shared: &[Vec<usize>]) -> Self {
        let sites = space.sites();
        let to_first_cell =
            |site: usize| translations.iter().min_by_key(|images| images[site]).into_iter().flatten();
        let (orbits, orbit_count) = site_orbits(shared, sites);
        Self {
            sites,
            species: space.species(),
            places: (0..sites).flat_map(to_first_cell).copied().collect(),
            orbits,
            kinds: orbit_count * space.species(),
        }
    }

    pub(super) fn inputs(&self) -> usize {
        self.species * self.sites + self.kinds
    }

    /// The position of every site relative to `site`.
    #[inline(always)]
    pub(super) fn places(&self, site: usize) -> &[usize] {
        &self.places[site * self.sites..][..self.sites]
    }

    /// Overwrites `modes` with the occupied modes of `x`, in ascending order.
    #[inline(always)]
    pub(super) fn list(&self, x: &[u64], modes: &mut Vec<Mode>) {
        modes.clear();
        spin::for_each_up(x, |mode| {
            modes.push(if mode < self.sites { (mode, 0) } else { (mode - self.sites, 1) })
        });
    }

    /// The input of the particle in `mode` that the particle in `other` sets to 1. A particle itself sets its kind.
    #[inline(always)]
    pub(super) fn input(&self, mode: Mode, other: Mode) -> usize {
        if mode == other {
            self.species * (self.sites + self.orbits[mode.0]) + mode.1
        } else {
            (mode.1 ^ other.1) * self.sites + self.places(mode.0)[other.0]
        }
    }
}
