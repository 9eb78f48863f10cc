//! A part of the sites, and the rest.

use crate::{OccupationSpace, Space, spin};

/// Some sites of a space on a lattice.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Region {
    /// The bits of a configuration that belong to them.
    mask: Vec<u64>,
    occupations: Option<OccupationSpace>,
    has_fermions: bool,
}

impl Region {
    pub fn new(space: &dyn Space, sites: &[usize]) -> Self {
        let (bits, mut mask) = (space.bits_of_a_coordinate(), vec![0; space.words()]);
        let modes = sites.iter().flat_map(|&site| (site..space.coordinates()).step_by(space.sites()));
        for bit in modes.flat_map(|mode| mode * bits..(mode + 1) * bits) {
            mask[bit / 64] |= 1 << (bit % 64);
        }
        Self { mask, occupations: space.occupations().cloned(), has_fermions: space.has_lattice_fermions() }
    }

    /// The configuration that is `inside` on its sites, and `outside` on the others.
    pub fn joined(&self, inside: &[u64], outside: &[u64]) -> Vec<u64> {
        let words = inside.iter().zip(outside).zip(&self.mask);
        words.map(|((inside, outside), mask)| inside & mask | outside & !mask).collect()
    }

    /// The quanta of each species, or the spins up, that `x` has on its sites.
    pub fn totals(&self, x: &[u64]) -> [usize; 2] {
        let inside = self.joined(x, &vec![0; x.len()]);
        let Some(space) = &self.occupations else { return [spin::count_up(&inside), 0] };
        let mut totals = [0; 2];
        (0..space.modes()).for_each(|mode| totals[mode / space.sites()] += space.level(&inside, mode));
        totals
    }

    /// The sign that it takes to bring the fermions of `x` on its sites before all others.
    pub fn sign(&self, x: &[u64]) -> f64 {
        let (mut outside, mut passed) = (0, 0);
        if self.has_fermions {
            spin::for_each_up(x, |mode| {
                if spin::is_up(&self.mask, mode) { passed += outside } else { outside += 1 }
            });
        }
        if passed % 2 == 0 { 1.0 } else { -1.0 }
    }
}
