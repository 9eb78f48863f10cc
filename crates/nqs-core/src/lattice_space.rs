//! What a space on a lattice tells about itself: its local levels, conserved charges and fermion signs.

use std::ops::Range;

/// What a mode of a [`LatticeSpace`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quanta {
    /// Fermions. The level is the occupation number, 0 or 1.
    Fermions,
    /// Bosons. The level is the occupation number.
    Bosons,
    /// A spin S. The level is m + S, so spin ½ has level 0 for down and 1 for up.
    Spin,
}

/// A space of spins, fermions or bosons on lattice sites, as [`Space::on_lattice`](crate::Space::on_lattice)
/// returns it.
///
/// Each site has one *mode* for each *species*: two for fermions with spin, and otherwise one. Mode
/// `species * sites + site` is in one of a few *levels*, which count from 0. A configuration stores the level of
/// mode m in the bits from m·b up to (m + 1)·b, where b is [`bits_per_mode`](Self::bits_per_mode).
///
/// Every member of the space has the totals of the [`charges`](Self::charges). A space may exclude further
/// configurations, so [`Space::contains`](crate::Space::contains) is the complete constraint.
///
/// ```
/// use nqs_core::{OccupationSpace, Space};
///
/// let hubbard = OccupationSpace::fermions_with_spin(4, 2, 1)?;
/// let lattice_space = hubbard.on_lattice().unwrap();
/// assert_eq!(lattice_space.local_dimension(0), 4);
/// assert!(lattice_space.has_fermion_signs());
/// assert!(lattice_space.charges().iter().map(|charge| charge.total()).eq([2, 1]));
/// # Ok::<(), nqs_core::Error>(())
/// ```
pub trait LatticeSpace: Sync {
    /// The number of sites.
    fn sites(&self) -> usize;

    /// What `mode` holds.
    fn mode_quanta(&self, mode: usize) -> Quanta;

    /// The number of levels of `mode`.
    fn mode_levels(&self, mode: usize) -> usize;

    /// The number of bits that store one level: a power of two, at most 32.
    fn bits_per_mode(&self) -> usize;

    /// The quantities that the space fixes, such as the total Sz or the number of particles of each species. A space with
    /// sites of several kinds may fix further ones, which are no plain sums over consecutive modes.
    fn charges(&self) -> Vec<Charge>;

    /// The number of additive quantities that the space fixes, including those that are no [`charges`](Self::charges).
    #[doc(hidden)]
    fn fixed_sums(&self) -> usize {
        self.charges().len()
    }

    /// If the space projects its operators on a constraint: configurations on which a term on these `sites` has a
    /// non-zero element, unless its projection is zero. It is also `None` if there would be too many.
    #[doc(hidden)]
    fn witnesses(&self, _sites: &[usize]) -> Option<crate::Configurations> {
        None
    }

    /// The number of modes on each site.
    fn species(&self) -> usize {
        1
    }

    /// The number of modes on all sites together.
    fn modes(&self) -> usize {
        self.sites() * self.species()
    }

    /// The number of states of `site`: the product of the numbers of levels of its modes.
    fn local_dimension(&self, site: usize) -> usize {
        (site..self.modes()).step_by(self.sites()).map(|mode| self.mode_levels(mode)).product()
    }

    /// The level of `mode` in the configuration `x`.
    #[inline]
    fn level(&self, x: &[u64], mode: usize) -> usize {
        let bits = self.bits_per_mode();
        let first_bit = mode * bits;
        (x[first_bit / 64] >> (first_bit % 64)) as usize & ((1 << bits) - 1)
    }

    /// Sets the level of `mode` in `x`. The result need not be a member of the space.
    #[inline]
    fn set_level(&self, x: &mut [u64], mode: usize, level: usize) {
        let bits = self.bits_per_mode();
        let first_bit = mode * bits;
        let changed_bits = (level & ((1 << bits) - 1)) ^ self.level(x, mode);
        x[first_bit / 64] ^= (changed_bits as u64) << (first_bit % 64);
    }

    /// Whether any mode holds fermions. A configuration then stands for the product of their creation operators
    /// in ascending order of the modes, and reordering them gives signs.
    fn has_fermion_signs(&self) -> bool {
        (0..self.modes()).any(|mode| self.mode_quanta(mode) == Quanta::Fermions)
    }

    /// Whether every mode is a spin.
    fn has_only_spins(&self) -> bool {
        (0..self.modes()).all(|mode| self.mode_quanta(mode) == Quanta::Spin)
    }

    /// Whether the space consists of spins, and the global flip m → −m maps it to itself.
    ///
    /// The default looks only at the charges. Override it if a further constraint breaks that symmetry.
    fn can_flip_all(&self) -> bool {
        self.has_only_spins() && self.charges().iter().all(|charge| charge.is_half_full(self))
    }

    /// Whether flipping every spin maps the space to itself. For fermions with spin, that exchanges the two species.
    fn has_spin_flip(&self) -> bool {
        self.can_flip_all()
            || self.species() == 2 && matches!(&self.charges()[..], [up, down] if up.total == down.total)
    }
}

/// An additive quantity that has the same value in every member of a [`LatticeSpace`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Charge {
    modes: Range<usize>,
    total: usize,
}

impl Charge {
    /// The levels of `modes` add up to `total`. That is a number of particles, or Sz + nS for n spins S.
    pub fn sum_of_levels(modes: Range<usize>, total: usize) -> Self {
        Self { modes, total }
    }

    /// The value that the space fixes.
    pub fn total(&self) -> usize {
        self.total
    }

    /// Whether the value is half of the largest that the modes of `space` could have.
    pub(crate) fn is_half_full(&self, space: &(impl LatticeSpace + ?Sized)) -> bool {
        2 * self.total == self.modes.clone().map(|mode| space.mode_levels(mode) - 1).sum::<usize>()
    }

    /// The value in any configuration `x` of the modes of `space`, whether it is a member or not.
    pub fn value(&self, space: &dyn LatticeSpace, x: &[u64]) -> usize {
        self.modes.clone().map(|mode| space.level(x, mode)).sum()
    }
}
