//! Where the fermions of one spin stand among the modes and the orbitals.

use nqs_core::{OccupationSpace, spin};

/// The part of the orbitals that belongs to one species.
#[derive(Clone, Copy)]
pub(super) struct Species {
    pub(super) particles: usize,
    pub(super) first_mode: usize,
    /// Where its entries begin.
    pub(super) start: usize,
}

impl Species {
    pub(super) fn all(space: &OccupationSpace) -> Vec<Self> {
        let totals = space.totals().unwrap_or_default();
        let of = |(index, &particles): (usize, &usize)| Self {
            particles,
            first_mode: index * space.sites(),
            start: index * space.sites() * totals[0],
        };
        totals.iter().enumerate().map(of).filter(|own| own.particles > 0).collect()
    }

    /// Overwrites `filled` with those of so many `sites` on which `x` has one of its particles.
    #[inline]
    pub(super) fn list(self, x: &[u64], sites: usize, filled: &mut Vec<usize>) {
        filled.clear();
        spin::for_each_up(x, |mode| {
            filled.extend(mode.checked_sub(self.first_mode).filter(|&site| site < sites))
        });
    }
}
