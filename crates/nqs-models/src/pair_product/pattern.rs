//! The layout of the pairing matrix F.

use itertools::Itertools;
use nqs_core::{Error, Result, Space};

/// The shape of F, and the parameter of each entry.
#[derive(Debug)]
pub(super) struct Pattern {
    pub(super) sites: usize,
    /// The numbers of up and of down particles.
    pub(super) particles: [usize; 2],
    /// Whether a configuration is one spin for each site, rather than the occupations of both species.
    pub(super) has_spins: bool,
    /// The numbers of up and of down particles that are not paired.
    pub(super) unpaired: [usize; 2],
    /// For each entry of F, row by row, the index of its parameter and the factor ±1 or 0 that multiplies it.
    pub(super) entries: Vec<(u32, f32)>,
}

/// One term of the sum over the spins of the unpaired particles.
#[derive(Debug)]
pub(super) struct Arrangement {
    pub(super) sign: f64,
    /// As the entries of the [`Pattern`].
    pub(super) entries: Vec<(u32, f32)>,
}

/// The pattern of a state, with the terms that follow from it.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) pattern: Pattern,
    pub(super) arrangements: Vec<Arrangement>,
}

impl Pattern {
    /// The size of the determinant.
    pub(super) fn size(&self) -> usize {
        self.particles[0] + self.unpaired[1]
    }

    /// The number of pairs. The other particles are unpaired.
    pub(super) fn pairs(&self) -> usize {
        self.particles[0] - self.unpaired[0]
    }

    /// Each way to give the unpaired orbitals their spins, as its sign and its entries of F.
    ///
    /// The sum over these is symmetric in the spins of the 2S unpaired particles, so those have the total spin S.
    pub(super) fn spin_arrangements(&self) -> Vec<Arrangement> {
        let [_, columns] = self.shape();
        let [up, down] = self.unpaired;
        let orbital = |orbital: usize, site: usize| match orbital.checked_sub(up) {
            None => self.entries[site * columns + self.sites + orbital],
            Some(row) => self.entries[(self.sites + row) * columns + site],
        };
        let arrangement = |of_up: Vec<usize>| {
            let of_down: Vec<usize> = (0..up + down).filter(|orbital| !of_up.contains(orbital)).collect();
            let entry =
                |at: usize| match [at / columns, at % columns].map(|index| index.checked_sub(self.sites)) {
                    [None, Some(column)] => orbital(of_up[column], at / columns),
                    [Some(row), None] => orbital(of_down[row], at % columns),
                    _ => self.entries[at],
                };
            let passed: usize = of_up.iter().enumerate().map(|(k, orbital)| orbital - k).sum();
            let sign = if passed.is_multiple_of(2) { 1.0 } else { -1.0 };
            Arrangement { sign, entries: (0..self.entries.len()).map(entry).collect() }
        };
        (0..up + down).combinations(up).map(arrangement).collect()
    }

    /// Whether a configuration of fermions has fewer singly occupied sites than the total spin needs. The terms of the
    /// state cancel there, and would leave rounding errors in place of an exact zero.
    #[inline(always)]
    pub(super) fn has_too_few_spins(&self, is_doubly_occupied: impl Fn(usize) -> bool) -> bool {
        !self.has_spins
            && !self.unpaired.contains(&0)
            && (0..self.sites).filter(|&site| is_doubly_occupied(site)).count() > self.pairs()
    }

    /// The number of independent entries of F.
    pub(super) fn parameters(&self) -> usize {
        self.entries.iter().map(|&(index, _)| index as usize + 1).max().unwrap_or(0)
    }

    /// The numbers of rows and of columns of F.
    pub(super) fn shape(&self) -> [usize; 2] {
        self.particles.map(|particles| self.sites + self.size() - particles)
    }

    /// The occupied rows and columns of F in the configuration with these `coordinates`.
    pub(super) fn occupied(&self, coordinates: &[f64]) -> [Vec<usize>; 2] {
        let is_occupied = |species: usize, site: usize| match self.has_spins {
            true => (coordinates[site] > 0.0) == (species == 0),
            false => coordinates[species * self.sites + site] > 0.0,
        };
        [0, 1].map(|species| {
            let paired = (0..self.sites).filter(|&site| is_occupied(species, site));
            paired.chain(self.sites..self.shape()[species]).collect()
        })
    }
}

/// The numbers of up and of down particles in `space`.
pub(super) fn particles(space: &dyn Space) -> Result<[usize; 2]> {
    let has_totals = space.occupations().is_none_or(|space| space.totals().is_some());
    let totals =
        space.on_lattice().filter(|space| has_totals && space.mode_levels(0) == 2).and_then(|space| {
            match (&space.charges()[..], space.has_only_spins(), space.has_fermion_signs()) {
                ([up], true, _) => Some([up.total(), space.sites() - up.total()]),
                ([up, down], _, true) => Some([up.total(), down.total()]),
                _ => None,
            }
        });
    totals.filter(|&totals| totals != [0, 0]).ok_or_else(|| {
        let hint = "give spins ½ a `total_sz`, or fermions the numbers `up` and `down`";
        Error::input(format!("a pair product cannot represent {space}"), hint).about("kind")
    })
}
