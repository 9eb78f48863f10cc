//! The fermions of a general space as one row of spinless modes, on which a determinant or a Pfaffian is built.

use std::ops::Range;

use super::{FixedNumbers, OccupationSpace, SiteKind};
use crate::{Quanta, Space, Streams, spin};

/// The modes of fermions of a space, followed by two for each local spin ½.
///
/// A local spin counts as one fermion, which is in the first of its modes if the spin is up. So a determinant can mix
/// it with the other fermions, as in the mean-field theory of the Kondo lattice. Bosons and larger spins are left out.
#[derive(Clone, Debug)]
pub struct FermionModes {
    /// The space that the modes are taken from.
    pub space: OccupationSpace,
    /// The space of the modes, which fixes their number of fermions or its parity.
    pub flat: OccupationSpace,
    /// For each mode of `space`, the modes of `flat` whose occupations change when it changes.
    targets: Vec<Range<usize>>,
    /// The image of the configuration whose levels are all 0.
    empty: Vec<u64>,
}

impl FermionModes {
    /// The modes of `space`, unless it has no fermions, or has only fermions and fixes the number of each species.
    pub fn of(space: &OccupationSpace) -> Option<Self> {
        if space.quanta() != Quanta::Fermions || space.totals().is_some() {
            return None;
        }
        let modes = || (0..space.modes()).filter(|&mode| space.top_of(mode) > 0);
        let fermions = modes().filter(|&mode| space.kind_of_mode(mode).quanta == Quanta::Fermions);
        let spins: Vec<usize> =
            modes().filter(|&mode| space.kind_of_mode(mode) == SiteKind::SPIN_HALF).collect();
        let mut targets = vec![0..0; space.modes()];
        let mut count = 0_usize;
        for (mode, width) in fermions.map(|mode| (mode, 1)).chain(spins.iter().map(|&mode| (mode, 2))) {
            targets[mode] = count..count + width;
            count += width;
        }
        let mut empty = vec![0; count.div_ceil(64)];
        spins.iter().for_each(|&mode| spin::flip(&mut empty, targets[mode].end - 1));
        let mut modes = Self { space: space.clone(), flat: space.clone(), targets, empty };

        let mut member = vec![0; space.words()];
        space.randomize(&mut member, &mut Streams::new(0).stream(0));
        let particles = spin::count_up(&modes.image(&member));
        let fixed = match space.fermions {
            Some(_) => FixedNumbers { particles: Some(particles), ..Default::default() },
            None => FixedNumbers { is_even: Some(particles.is_multiple_of(2)), ..Default::default() },
        };
        modes.flat = OccupationSpace::of_sites(&vec![SiteKind::FERMIONS; count], &fixed).ok()?;
        Some(modes)
    }

    /// The modes that stand for a `mode` of the space: one for a fermion, two for a spin ½, and otherwise none.
    pub fn targets(&self, mode: usize) -> Range<usize> {
        self.targets[mode].clone()
    }

    /// Whether the space has bosons or larger spins.
    pub fn leaves_out_modes(&self) -> bool {
        (0..self.space.sites()).any(|site| self.targets[site].is_empty())
    }

    /// The occupations of the modes in the configuration `x` of the space.
    pub fn image(&self, x: &[u64]) -> Vec<u64> {
        let mut image = self.empty.clone();
        self.update(&vec![0; x.len()], x, &mut image);
        image
    }

    /// Turns the `image` of `x` into that of `y`.
    #[inline]
    pub fn update(&self, x: &[u64], y: &[u64], image: &mut [u64]) {
        self.space.for_each_difference(x, y, |mode| {
            self.targets(mode).for_each(|target| spin::flip(image, target))
        });
    }

    /// The same modes, in which particles and holes are exchanged wherever the `reference` has a particle.
    #[must_use]
    pub fn relative_to(mut self, reference: impl IntoIterator<Item = bool>) -> Self {
        for (mode, _) in reference.into_iter().enumerate().filter(|(_, is_occupied)| *is_occupied) {
            spin::flip(&mut self.empty, mode);
        }
        self
    }

    /// The permutation of the modes when site i moves to `images[i]`, unless that changes the kind of a site.
    pub fn permutation(&self, images: &[usize]) -> Option<Vec<usize>> {
        let sites = self.space.sites();
        self.space.keeps_kinds(images).then(|| {
            let mut permutation = vec![0; self.flat.modes()];
            for mode in 0..self.space.modes() {
                let image = self.targets(mode / sites * sites + images[mode % sites]);
                self.targets(mode).zip(image).for_each(|(from, to)| permutation[from] = to);
            }
            permutation
        })
    }
}
