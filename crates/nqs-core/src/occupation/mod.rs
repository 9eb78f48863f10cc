//! Fermions, bosons and spins S on a lattice, described by the occupation number of each mode.

mod fermion_modes;
mod filling;
mod general;
mod site_kind;
mod species_basis;

use std::any::Any;
use std::fmt;
use std::sync::Arc;

pub use fermion_modes::FermionModes;
pub use filling::Filling;
pub use general::FixedNumbers;
use rand::RngExt;
pub use site_kind::SiteKind;
use species_basis::SpeciesBasis;

use crate::subspace::Subspace;
use crate::{Basis, Charge, Configurations, Error, LatticeSpace, Quanta, Result, Space, Stream, spin};

/// The configurations of fermions, bosons or spins S on a lattice.
///
/// Each site has one *mode*, or two for fermions with spin: first come all modes of spin up, and then all of
/// spin down. The *level* of a mode is its number of particles, or m + S for a spin. A configuration of
/// fermions stands for the product of their creation operators in ascending order of the modes.
///
/// A model sees the number of particles in each mode, or 2m for a spin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OccupationSpace {
    quanta: Quanta,
    sites: usize,
    species: usize,
    max_level: usize,
    /// The number of bits that store one level.
    bits: usize,
    /// The sum of the levels of each species, if it is fixed.
    totals: Option<[usize; 2]>,
    /// The basis of each species. The list is empty if the dimension does not fit a `usize`.
    bases: Arc<[SpeciesBasis]>,
    /// The kind of each site, if they differ.
    kinds: Option<Arc<[SiteKind]>>,
    /// The number of fermions, if it is fixed.
    fermions: Option<usize>,
    /// The members, if `totals` do not describe them.
    subspace: Option<Arc<Subspace>>,
}

impl OccupationSpace {
    /// A fixed number of spinless fermions.
    ///
    /// # Errors
    ///
    /// If there are more particles than sites.
    pub fn fermions(sites: usize, particles: usize) -> Result<Self> {
        check_capacity("particles", particles, "fermions", sites, sites)?;
        Self::new(Quanta::Fermions, sites, 1, 1, Some([particles, 0]))
    }

    /// Fixed numbers of fermions with spin up and with spin down.
    ///
    /// # Errors
    ///
    /// If either number exceeds the number of sites.
    pub fn fermions_with_spin(sites: usize, up: usize, down: usize) -> Result<Self> {
        check_capacity("up", up, "fermions of spin up", sites, sites)?;
        check_capacity("down", down, "fermions of spin down", sites, sites)?;
        Self::new(Quanta::Fermions, sites, 2, 1, Some([up, down]))
    }

    /// Bosons, whose number is fixed if `particles` is given. Without `max_occupation`, one site can hold
    /// them all.
    ///
    /// # Errors
    ///
    /// If both options are `None`, the bosons do not fit on the sites, or a site could hold more than 255.
    pub fn bosons(sites: usize, particles: Option<usize>, max_occupation: Option<usize>) -> Result<Self> {
        let all_on_one_site = particles.map(|particles| particles.max(1));
        let Some(max_level) = all_on_one_site.into_iter().chain(max_occupation).min() else {
            let hint = "give `particles`, or `max_occupation` if their number may change";
            return Err(Error::input("nothing limits the number of bosons", hint));
        };
        SiteKind::bosons(max_level)?;
        check_capacity(
            "particles",
            particles.unwrap_or(0),
            "bosons",
            sites,
            sites.saturating_mul(max_level),
        )?;
        Self::new(Quanta::Bosons, sites, 1, max_level, particles.map(|particles| [particles, 0]))
    }

    /// Spins of size S = `spin`, with a fixed magnetisation if `total_sz` is given.
    ///
    /// # Errors
    ///
    /// If `spin` is not a positive multiple of ½, or no configuration has the magnetisation `total_sz`.
    pub fn spins(sites: usize, spin: f64, total_sz: Option<f64>) -> Result<Self> {
        let max_level = SiteKind::spin(spin)?.top;
        let max_sz = spin * sites as f64;
        if let Some(sz) = total_sz.filter(|sz| !(sz.abs() <= max_sz && (sz + max_sz).fract() == 0.0)) {
            return Err(Error::input(
                format!("no configuration of {sites} spins {spin} has total Sz = {sz}"),
                format!("give one of {}, {}, …, {max_sz}", -max_sz, 1.0 - max_sz),
            )
            .about("total_sz"));
        }
        Self::new(Quanta::Spin, sites, 1, max_level, total_sz.map(|sz| [(sz + max_sz) as usize, 0]))
    }

    fn new(
        quanta: Quanta,
        sites: usize,
        species: usize,
        max_level: usize,
        totals: Option<[usize; 2]>,
    ) -> Result<Self> {
        if sites == 0 {
            return Err(Error::input("a space needs at least one site", "give a size of 1 or more"));
        }
        let bases: Option<Vec<SpeciesBasis>> = (0..species)
            .map(|index| SpeciesBasis::new(sites, max_level, totals.map(|totals| totals[index])))
            .collect();
        let is_countable = |bases: &Vec<SpeciesBasis>| {
            bases.iter().try_fold(1_usize, |product, basis| product.checked_mul(basis.dimension())).is_some()
        };
        let bits = (max_level.ilog2() as usize + 1).next_power_of_two();
        let bases = bases.filter(is_countable).unwrap_or_default().into();
        let fermions = totals.filter(|_| quanta == Quanta::Fermions).map(|[up, down]| up + down);
        Ok(Self {
            quanta,
            sites,
            species,
            max_level,
            bits,
            totals,
            bases,
            kinds: None,
            fermions,
            subspace: None,
        })
    }

    /// The kind of `site`.
    #[inline]
    pub fn site_kind(&self, site: usize) -> SiteKind {
        let common = SiteKind { quanta: self.quanta, species: self.species, top: self.max_level };
        self.kinds.as_ref().map_or(common, |kinds| kinds[site])
    }

    /// Whether its sites differ in kind.
    #[inline]
    pub fn is_mixed(&self) -> bool {
        self.kinds.is_some()
    }

    /// What the sites hold. If they differ, it is fermions if any site has those, and otherwise bosons if any has those.
    pub fn quanta(&self) -> Quanta {
        self.quanta
    }

    /// The number of sites.
    #[inline]
    pub fn sites(&self) -> usize {
        self.sites
    }

    /// The number of modes on each site: 2 for fermions with spin, and otherwise 1.
    #[inline]
    pub fn species(&self) -> usize {
        self.species
    }

    /// The number of modes on all sites together.
    #[inline]
    pub fn modes(&self) -> usize {
        self.sites * self.species
    }

    /// The highest level of a mode: 1 for fermions, the maximum occupation for bosons, and 2S for spins. If the sites
    /// differ, it is the highest of all.
    #[inline]
    pub fn top(&self) -> usize {
        self.max_level
    }

    /// The sum of the levels of each species, if each is fixed and the sites are alike. For particles, that is their number.
    pub fn totals(&self) -> Option<&[usize]> {
        self.totals.as_ref().map(|totals| &totals[..self.species])
    }

    /// The level of `mode` in the configuration `x`.
    #[inline]
    pub fn level(&self, x: &[u64], mode: usize) -> usize {
        LatticeSpace::level(self, x, mode)
    }

    /// Sets the level of `mode` in `x`.
    #[inline]
    pub fn set_level(&self, x: &mut [u64], mode: usize, level: usize) {
        LatticeSpace::set_level(self, x, mode, level);
    }

    /// Lowers the level of mode `from` by one and raises that of mode `to`. If that is impossible, leaves `x`
    /// unchanged and returns `false`.
    #[inline]
    pub fn transfer(&self, x: &mut [u64], from: usize, to: usize) -> bool {
        let source = self.level(x, from);
        let target = self.level(x, to);
        if from == to || source == 0 || target >= self.top_of(to) {
            return false;
        }
        self.set_level(x, from, source - 1);
        self.set_level(x, to, target + 1);
        let is_member = self.subspace.as_ref().is_none_or(|subspace| subspace.contains(x));
        if !is_member {
            self.set_level(x, from, source);
            self.set_level(x, to, target);
        }
        is_member
    }

    /// Calls `visit` with each mode in which `x` and `y` differ, in ascending order.
    #[inline]
    pub fn for_each_difference(&self, x: &[u64], y: &[u64], mut visit: impl FnMut(usize)) {
        let shift = self.bits.trailing_zeros();
        let mut last_mode = usize::MAX;
        spin::for_each_difference(x, y, |bit| {
            if std::mem::replace(&mut last_mode, bit >> shift) != last_mode {
                visit(last_mode);
            }
        });
    }

    fn modes_of(&self, species: usize) -> std::ops::Range<usize> {
        species * self.sites..(species + 1) * self.sites
    }

    /// Whether these `changes` of the levels of some modes keep the numbers that the space fixes.
    pub(crate) fn keeps_totals(&self, changes: &[(usize, isize)]) -> bool {
        if let Some(subspace) = &self.subspace {
            return subspace.rules().keeps_totals(changes);
        }
        let mut net_changes = [0; 2];
        changes.iter().for_each(|(mode, change)| net_changes[mode / self.sites] += change);
        self.totals.is_none() || net_changes == [0; 2]
    }

    /// Whether a `change` of the member `x` that keeps the fixed numbers leads to another member.
    #[inline]
    pub(crate) fn allows_change(&self, x: &[u64], change: impl FnOnce(&mut [u64])) -> bool {
        self.subspace.as_ref().is_none_or(|subspace| subspace.allows_change(x, change))
    }
}

#[doc(hidden)]
impl OccupationSpace {
    /// The kind of the site that `mode` belongs to.
    #[inline]
    pub fn kind_of_mode(&self, mode: usize) -> SiteKind {
        self.site_kind(if mode < self.sites { mode } else { mode - self.sites })
    }

    /// The highest level of `mode`.
    #[inline]
    pub fn top_of(&self, mode: usize) -> usize {
        self.kind_of_mode(mode).top_of(usize::from(mode >= self.sites))
    }

    /// The number of fermions, if the space has fermions and fixes their number.
    pub fn fermion_number(&self) -> Option<usize> {
        self.fermions
    }

    /// The different kinds of its sites.
    pub fn distinct_kinds(&self) -> Vec<SiteKind> {
        let mut distinct = vec![self.site_kind(0)];
        for &kind in self.kinds.iter().flat_map(|kinds| kinds.iter()) {
            distinct.extend(Some(kind).filter(|kind| !distinct.contains(kind)));
        }
        distinct
    }

    /// Whether any site holds these `quanta`.
    pub fn holds(&self, quanta: Quanta) -> bool {
        self.distinct_kinds().iter().any(|kind| kind.quanta == quanta)
    }

    /// Whether each site i has the same kind as the site `images[i]`.
    pub fn keeps_kinds(&self, images: &[usize]) -> bool {
        self.kinds
            .as_ref()
            .is_none_or(|kinds| images.iter().zip(kinds.iter()).all(|(&image, &kind)| kinds[image] == kind))
    }

    /// Whether it has a constraint besides fixed numbers, on which its operators are projected.
    pub fn projects_operators(&self) -> bool {
        self.subspace.as_ref().is_some_and(|subspace| subspace.projects_operators())
    }

    /// Whether raising the level of `mode` alone changes a number that the space fixes, or its parity.
    pub fn is_counted(&self, mode: usize) -> bool {
        !self.keeps_totals(&[(mode, 1)])
    }

    /// If the space [has a constraint](Space::has_constraint), proposes a symmetric random change of a few modes of `x`,
    /// and returns whether that gives a member.
    pub fn rearrange(&self, x: &mut [u64], stream: &mut Stream) -> bool {
        self.subspace.as_ref().is_some_and(|subspace| subspace.propose(x, stream))
    }
}

/// Checks that `particles` fit into the `places` of some `sites`. `name` describes the particles.
fn check_capacity(
    option: &'static str,
    particles: usize,
    name: &str,
    sites: usize,
    places: usize,
) -> Result<()> {
    if particles <= places {
        return Ok(());
    }
    let cause = format!("{particles} {name} do not fit into the {places} places of {sites} sites");
    Err(Error::input(cause, format!("give at most {places}, or use more sites")).about(option))
}

impl fmt::Display for OccupationSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(subspace) = &self.subspace {
            return subspace.fmt(f);
        }
        let Self { sites, max_level, .. } = *self;
        match (self.quanta, self.totals()) {
            (Quanta::Fermions, Some([up, down])) => write!(f, "{up} + {down} fermions on {sites} sites"),
            (Quanta::Fermions, Some([particles])) => {
                write!(f, "{particles} spinless fermions on {sites} sites")
            }
            (Quanta::Spin, totals) => {
                let spin = max_level as f64 / 2.0;
                write!(f, "{sites} spins of S = {spin}")?;
                let sz =
                    |total: &usize| write!(f, " with total Sz = {}", *total as f64 - spin * sites as f64);
                totals.into_iter().flatten().try_for_each(sz)
            }
            (_, Some([particles])) if max_level >= *particles => {
                write!(f, "{particles} bosons on {sites} sites")
            }
            (_, Some([particles])) => {
                write!(f, "{particles} bosons on {sites} sites, up to {max_level} on each")
            }
            _ => write!(f, "up to {max_level} bosons on each of {sites} sites"),
        }
    }
}

impl Space for OccupationSpace {
    fn words(&self) -> usize {
        (self.modes() * self.bits).div_ceil(64)
    }

    fn coordinates(&self) -> usize {
        self.modes()
    }

    fn write_coordinates(&self, x: &[u64], coordinates: &mut [f64]) {
        for (mode, coordinate) in coordinates.iter_mut().enumerate() {
            let level = self.level(x, mode) as f64;
            let is_spin = self.kind_of_mode(mode).quanta == Quanta::Spin;
            *coordinate = if is_spin { 2.0 * level - self.top_of(mode) as f64 } else { level };
        }
    }

    fn read_coordinates(&self, coordinates: &[f64], x: &mut [u64]) {
        x.fill(0);
        for (mode, &value) in coordinates.iter().enumerate() {
            let is_spin = self.kind_of_mode(mode).quanta == Quanta::Spin;
            let level = if is_spin { (value + self.top_of(mode) as f64) / 2.0 } else { value };
            self.set_level(x, mode, level.round() as usize);
        }
    }

    fn contains(&self, x: &[u64]) -> bool {
        if let Some(subspace) = &self.subspace {
            return subspace.contains(x);
        }
        let unused_bits = 64 * self.words() - self.modes() * self.bits;
        if x.len() != self.words() || (x[x.len() - 1].leading_zeros() as usize) < unused_bits {
            return false;
        }
        if self.max_level == 1 {
            let first_species = spin::count_up_below(x, self.sites);
            return self
                .totals
                .is_none_or(|totals| totals == [first_species, spin::count_up(x) - first_species]);
        }
        let (total, highest) = (0..self.sites)
            .map(|mode| self.level(x, mode))
            .fold((0, 0), |(total, highest), level| (total + level, level.max(highest)));
        highest <= self.max_level && self.totals.is_none_or(|totals| totals[0] == total)
    }

    fn has_constraint(&self) -> bool {
        self.subspace.is_some()
    }

    /// At fixed totals, puts the particles on random sites one by one, or the holes if there are fewer of
    /// those.
    fn randomize(&self, x: &mut [u64], stream: &mut Stream) {
        if let Some(subspace) = &self.subspace {
            return subspace.randomize(x, stream);
        }
        x.fill(0);
        let Some(totals) = self.totals() else {
            return (0..self.modes())
                .for_each(|mode| self.set_level(x, mode, stream.random_range(0..=self.max_level)));
        };
        for (species, &total) in totals.iter().enumerate() {
            let mut to_place = total.min(self.sites * self.max_level - total);
            let are_holes = to_place < total;
            while to_place > 0 {
                let mode = stream.random_range(self.modes_of(species));
                if self.level(x, mode) < self.max_level {
                    self.set_level(x, mode, self.level(x, mode) + 1);
                    to_place -= 1;
                }
            }
            for mode in self.modes_of(species).filter(|_| are_holes) {
                self.set_level(x, mode, self.max_level - self.level(x, mode));
            }
        }
    }

    fn basis(&self) -> Option<&dyn Basis> {
        match &self.subspace {
            Some(subspace) => subspace.basis(),
            None => (!self.bases.is_empty()).then_some(self),
        }
    }

    fn on_lattice(&self) -> Option<&dyn LatticeSpace> {
        Some(self)
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }
}

impl LatticeSpace for OccupationSpace {
    fn sites(&self) -> usize {
        self.sites
    }

    fn mode_quanta(&self, mode: usize) -> Quanta {
        self.kind_of_mode(mode).quanta
    }

    fn mode_levels(&self, mode: usize) -> usize {
        self.top_of(mode) + 1
    }

    #[inline]
    fn bits_per_mode(&self) -> usize {
        self.bits
    }

    fn charges(&self) -> Vec<Charge> {
        if let Some(subspace) = &self.subspace {
            return subspace.charges();
        }
        let totals = self.totals().unwrap_or_default().iter().enumerate();
        totals.map(|(species, &total)| Charge::sum_of_levels(self.modes_of(species), total)).collect()
    }

    fn species(&self) -> usize {
        self.species
    }

    fn fixed_sums(&self) -> usize {
        self.subspace.as_ref().map_or(self.charges().len(), |subspace| subspace.fixed_sums())
    }

    fn witnesses(&self, sites: &[usize]) -> Option<Configurations> {
        self.subspace.as_ref().filter(|subspace| subspace.projects_operators())?.witnesses(sites)
    }

    fn can_flip_all(&self) -> bool {
        self.has_only_spins() && self.has_spin_flip()
    }

    fn has_spin_flip(&self) -> bool {
        let has_spin = self.distinct_kinds().into_iter().any(SiteKind::has_spin);
        has_spin
            && match (&self.subspace, self.totals()) {
                (Some(subspace), _) => subspace.is_invariant_under(|x| self.with_flipped_spins(x)),
                (None, Some([up, down])) => up == down,
                (None, _) => self.charges().iter().all(|charge| charge.is_half_full(self)),
            }
    }
}

#[doc(hidden)]
impl dyn Space + '_ {
    /// The space as an [`OccupationSpace`], for code that is written for that type. To ask about any space on a
    /// lattice, use [`Space::on_lattice`].
    pub fn occupations(&self) -> Option<&OccupationSpace> {
        self.as_any()?.downcast_ref()
    }
}

/// The index is i₀ + d₀ i₁, where iₛ is the index within species s and d₀ is the dimension of species 0.
impl Basis for OccupationSpace {
    fn dimension(&self) -> usize {
        if let Some(subspace) = &self.subspace {
            subspace.dimension()
        } else if self.bases.is_empty() {
            usize::MAX
        } else {
            self.bases.iter().map(SpeciesBasis::dimension).product()
        }
    }

    fn index_of(&self, x: &[u64]) -> usize {
        if let Some(subspace) = &self.subspace {
            return subspace.index_of(x);
        }
        self.bases.iter().enumerate().rev().fold(0, |index, (species, basis)| {
            index * basis.dimension() + basis.index_of(|site| self.level(x, species * self.sites + site))
        })
    }

    fn write_member(&self, mut index: usize, x: &mut [u64]) {
        if let Some(subspace) = &self.subspace {
            return subspace.write_member(index, x);
        }
        x.fill(0);
        for (species, basis) in self.bases.iter().enumerate() {
            let set = |site, level| self.set_level(x, species * self.sites + site, level);
            basis.write_member(index % basis.dimension(), set);
            index /= basis.dimension();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Streams;

    #[test]
    fn spaces_have_their_known_dimensions() -> Result<()> {
        for (space, dimension) in [
            (OccupationSpace::fermions(16, 5)?, Some(4368)),
            (OccupationSpace::fermions(200, 198)?, Some(19_900)),
            (OccupationSpace::fermions_with_spin(16, 5, 5)?, Some(4368 * 4368)),
            (OccupationSpace::fermions_with_spin(64, 32, 32)?, None),
            (OccupationSpace::bosons(8, Some(8), None)?, Some(6435)),
            (OccupationSpace::bosons(5, None, Some(2))?, Some(243)),
            (OccupationSpace::bosons(3, Some(0), None)?, Some(1)),
            // The central trinomial coefficient.
            (OccupationSpace::spins(12, 1.0, Some(0.0))?, Some(73_789)),
            (OccupationSpace::spins(100, 1.5, Some(0.0))?, None),
        ] {
            assert_eq!(space.basis().map(Basis::dimension), dimension, "{space}");
        }
        Ok(())
    }

    #[test]
    fn random_members_are_contained_and_recovered_from_their_index_and_coordinates() -> Result<()> {
        let stream = &mut Streams::new(1).stream(0);
        for trial in 0..600 {
            let sites = stream.random_range(1..if trial % 2 == 0 { 12 } else { 150 });
            let max_level = stream.random_range(1..20);
            let mut up_to = |most: usize| stream.random_range(0..=most);
            let space = match trial / 2 % 5 {
                0 => OccupationSpace::fermions(sites, up_to(sites)),
                1 => OccupationSpace::fermions_with_spin(sites, up_to(sites), up_to(sites)),
                2 => OccupationSpace::bosons(sites, Some(up_to(sites * max_level)), Some(max_level)),
                3 => OccupationSpace::spins(sites, max_level as f64 / 2.0, None),
                _ => {
                    let sz = up_to(sites * max_level) as f64 - (sites * max_level) as f64 / 2.0;
                    OccupationSpace::spins(sites, max_level as f64 / 2.0, Some(sz))
                }
            }?;
            let mut x = vec![0; space.words()];
            let mut y = x.clone();
            space.randomize(&mut x, stream);
            assert!(space.contains(&x), "{space}");
            let mut coordinates = vec![0.0; space.coordinates()];
            space.write_coordinates(&x, &mut coordinates);
            space.read_coordinates(&coordinates, &mut y);
            assert_eq!(x, y, "{space}");
            if let Some(basis) = space.basis() {
                assert!(basis.index_of(&x) < basis.dimension());
                basis.write_member(basis.index_of(&x), &mut y);
                assert_eq!(x, y, "{space}");
            }
            space.set_level(&mut x, 0, usize::from(space.level(&y, 0) == 0));
            assert_eq!(space.contains(&x), space.totals().is_none(), "{space}");
        }
        Ok(())
    }
}
