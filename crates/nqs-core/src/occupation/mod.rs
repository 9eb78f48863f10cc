//! Sites that hold a number of quanta: fermions, bosons, or the steps of a spin above its lowest Sz.

mod counting;
mod filling;

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use counting::Counts;
pub use filling::Filling;
use rand::RngExt;

use crate::{Basis, Error, Result, Space, Stream, spin};

/// The most quanta in one mode, which then takes a byte.
const MOST_IN_A_MODE: usize = 255;

/// What the sites of an [`OccupationSpace`] hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quanta {
    /// Fermions, with or without spin.
    Fermions,
    /// Bosons.
    Bosons,
    /// A spin S, whose *level* m + S counts as its quanta.
    Spin,
}

/// The configurations of fermions, of bosons or of spins S on some sites.
///
/// A site is one *mode*. Fermions with spin have all modes of spin up and then all of spin down, and a configuration
/// stands for the product of their creation operators in ascending order.
///
/// A model sees the number of particles in each mode, or 2m for a spin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OccupationSpace {
    quanta: Quanta,
    sites: usize,
    species: usize,
    top: usize,
    bits: usize,
    /// For each species, if they are fixed.
    totals: Option<[usize; 2]>,
    /// For each species. It is empty if the members are too many to number.
    counts: Arc<[Counts]>,
}

impl OccupationSpace {
    /// So many spinless fermions.
    ///
    /// # Errors
    ///
    /// If they do not fit.
    pub fn fermions(sites: usize, particles: usize) -> Result<Self> {
        check_room("particles", particles, "fermions", sites, 1)?;
        Self::new(Quanta::Fermions, sites, 1, 1, Some([particles, 0]))
    }

    /// So many fermions of each spin.
    ///
    /// # Errors
    ///
    /// If they do not fit.
    pub fn fermions_with_spin(sites: usize, up: usize, down: usize) -> Result<Self> {
        check_room("up", up, "fermions of spin up", sites, 1)?;
        check_room("down", down, "fermions of spin down", sites, 1)?;
        Self::new(Quanta::Fermions, sites, 2, 1, Some([up, down]))
    }

    /// Bosons, whose number is fixed or free. Without `max_occupation` a site can hold all of them.
    ///
    /// # Errors
    ///
    /// If both are missing, the bosons do not fit, or a site would hold more than 255.
    pub fn bosons(sites: usize, particles: Option<usize>, max_occupation: Option<usize>) -> Result<Self> {
        let all = particles.map(|particles| particles.max(1));
        let Some(top) = all.into_iter().chain(max_occupation).min() else {
            let mend = "give `particles`, or `max_occupation` if their number may change";
            return Err(Error::input("nothing limits the number of bosons", mend));
        };
        if !(1..=MOST_IN_A_MODE).contains(&top) {
            let mend = format!("give a `max_occupation` from 1 to {MOST_IN_A_MODE}");
            return Err(
                Error::input(format!("a site would hold up to {top} bosons"), mend).about("max_occupation")
            );
        }
        check_room("particles", particles.unwrap_or(0), "bosons", sites, top)?;
        Self::new(Quanta::Bosons, sites, 1, top, particles.map(|particles| [particles, 0]))
    }

    /// Spins of this size, with any magnetisation or with `total_sz`.
    ///
    /// # Errors
    ///
    /// If `spin` is no multiple of ½, or no configuration has that magnetisation.
    pub fn spins(sites: usize, spin: f64, total_sz: Option<f64>) -> Result<Self> {
        let top = 2.0 * spin;
        if top.fract() != 0.0 || !(1.0..=MOST_IN_A_MODE as f64).contains(&top) {
            let mend = format!("give 0.5, 1, 1.5 and so on, up to {}", MOST_IN_A_MODE as f64 / 2.0);
            return Err(Error::input(format!("there is no spin {spin}"), mend).about("spin"));
        }
        let largest = spin * sites as f64;
        if let Some(sz) = total_sz.filter(|sz| !(sz.abs() <= largest && (sz + largest).fract() == 0.0)) {
            return Err(Error::input(
                format!("no configuration of {sites} spins {spin} has total Sz = {sz}"),
                format!("give one of {}, {}, …, {largest}", -largest, 1.0 - largest),
            )
            .about("total_sz"));
        }
        Self::new(Quanta::Spin, sites, 1, top as usize, total_sz.map(|sz| [(sz + largest) as usize, 0]))
    }

    fn new(
        quanta: Quanta,
        sites: usize,
        species: usize,
        top: usize,
        totals: Option<[usize; 2]>,
    ) -> Result<Self> {
        if sites == 0 {
            return Err(Error::input("a space needs at least one site", "give a size of 1 or more"));
        }
        let counts: Option<Vec<Counts>> =
            (0..species).map(|own| Counts::new(sites, top, totals.map(|totals| totals[own]))).collect();
        let is_countable = |counts: &Vec<Counts>| {
            counts.iter().try_fold(1_usize, |all, own| all.checked_mul(own.members())).is_some()
        };
        let bits = (top.ilog2() as usize + 1).next_power_of_two();
        let counts = counts.filter(is_countable).unwrap_or_default().into();
        Ok(Self { quanta, sites, species, top, bits, totals, counts })
    }

    /// What the sites hold.
    pub fn quanta(&self) -> Quanta {
        self.quanta
    }

    /// The number of sites.
    #[inline]
    pub fn sites(&self) -> usize {
        self.sites
    }

    /// 2 for fermions with spin, and otherwise 1.
    #[inline]
    pub fn species(&self) -> usize {
        self.species
    }

    /// The sites times the species.
    #[inline]
    pub fn modes(&self) -> usize {
        self.sites * self.species
    }

    /// The most quanta in one mode.
    #[inline]
    pub fn top(&self) -> usize {
        self.top
    }

    /// The quanta of each species, if they are fixed.
    pub fn totals(&self) -> Option<&[usize]> {
        self.totals.as_ref().map(|totals| &totals[..self.species])
    }

    /// The quanta of `x` in a `mode`.
    #[inline]
    pub fn level(&self, x: &[u64], mode: usize) -> usize {
        let bit = mode * self.bits;
        (x[bit / 64] >> (bit % 64)) as usize & self.mask()
    }

    /// Puts so many quanta into a `mode` of `x`.
    #[inline]
    pub fn set_level(&self, x: &mut [u64], mode: usize, level: usize) {
        let bit = mode * self.bits;
        x[bit / 64] ^= (((level & self.mask()) ^ self.level(x, mode)) as u64) << (bit % 64);
    }

    /// Moves a quantum between two modes, and tells whether that could be done.
    #[inline]
    #[doc(hidden)]
    pub fn transfer(&self, x: &mut [u64], from: usize, to: usize) -> bool {
        let (source, target) = (self.level(x, from), self.level(x, to));
        let is_possible = from != to && source > 0 && target < self.top;
        if is_possible {
            self.set_level(x, from, source - 1);
            self.set_level(x, to, target + 1);
        }
        is_possible
    }

    /// Calls `visit` with each mode in which `x` and `y` differ, in ascending order.
    #[inline]
    #[doc(hidden)]
    pub fn for_each_difference(&self, x: &[u64], y: &[u64], mut visit: impl FnMut(usize)) {
        let (mut last, shift) = (usize::MAX, self.bits.trailing_zeros());
        spin::for_each_difference(x, y, |bit| {
            if std::mem::replace(&mut last, bit >> shift) != last {
                visit(last);
            }
        });
    }

    /// The bits of a configuration that one mode takes.
    #[doc(hidden)]
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// Whether turning each m into −m keeps a configuration in the space.
    #[doc(hidden)]
    pub fn can_flip_all(&self) -> bool {
        self.quanta == Quanta::Spin && self.totals.is_none_or(|totals| 2 * totals[0] == self.sites * self.top)
    }

    #[inline]
    fn mask(&self) -> usize {
        (1 << self.bits) - 1
    }

    fn modes_of(&self, species: usize) -> std::ops::Range<usize> {
        species * self.sites..(species + 1) * self.sites
    }
}

fn check_room(option: &'static str, particles: usize, name: &str, sites: usize, top: usize) -> Result<()> {
    let places = sites.saturating_mul(top);
    if particles <= places {
        return Ok(());
    }
    let cause = format!("{particles} {name} do not fit into the {places} places of {sites} sites");
    Err(Error::input(cause, format!("give at most {places}, or use more sites")).about(option))
}

impl fmt::Display for OccupationSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sites, top, .. } = *self;
        match (self.quanta, self.totals()) {
            (Quanta::Fermions, Some([up, down])) => write!(f, "{up} + {down} fermions on {sites} sites"),
            (Quanta::Fermions, Some([all])) => write!(f, "{all} spinless fermions on {sites} sites"),
            (Quanta::Spin, totals) => {
                let spin = top as f64 / 2.0;
                write!(f, "{sites} spins of S = {spin}")?;
                let sz =
                    |total: &usize| write!(f, " with total Sz = {}", *total as f64 - spin * sites as f64);
                totals.into_iter().flatten().try_for_each(sz)
            }
            (_, Some([all])) if top >= *all => write!(f, "{all} bosons on {sites} sites"),
            (_, Some([all])) => write!(f, "{all} bosons on {sites} sites, up to {top} on each"),
            _ => write!(f, "up to {top} bosons on each of {sites} sites"),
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
            *coordinate = if self.quanta == Quanta::Spin { 2.0 * level - self.top as f64 } else { level };
        }
    }

    fn read_coordinates(&self, coordinates: &[f64], x: &mut [u64]) {
        x.fill(0);
        for (mode, &value) in coordinates.iter().enumerate() {
            let level = if self.quanta == Quanta::Spin { (value + self.top as f64) / 2.0 } else { value };
            self.set_level(x, mode, level.round() as usize);
        }
    }

    fn contains(&self, x: &[u64]) -> bool {
        let spare = 64 * self.words() - self.modes() * self.bits;
        if x.len() != self.words() || (x[x.len() - 1].leading_zeros() as usize) < spare {
            return false;
        }
        if self.top == 1 {
            let (all, first) = (spin::count_up(x), spin::count_up_below(x, self.sites));
            return self.totals.is_none_or(|totals| totals == [first, all - first]);
        }
        let (total, highest) = (0..self.sites)
            .map(|mode| self.level(x, mode))
            .fold((0, 0), |(total, highest), level| (total + level, level.max(highest)));
        highest <= self.top && self.totals.is_none_or(|totals| totals[0] == total)
    }

    /// A fixed number of quanta, or of holes if those are fewer, falls on random sites.
    fn randomize(&self, x: &mut [u64], stream: &mut Stream) {
        x.fill(0);
        let Some(totals) = self.totals() else {
            return (0..self.modes())
                .for_each(|mode| self.set_level(x, mode, stream.random_range(0..=self.top)));
        };
        for (species, &total) in totals.iter().enumerate() {
            let mut missing = total.min(self.sites * self.top - total);
            let are_holes = missing < total;
            while missing > 0 {
                let mode = stream.random_range(self.modes_of(species));
                if self.level(x, mode) < self.top {
                    self.set_level(x, mode, self.level(x, mode) + 1);
                    missing -= 1;
                }
            }
            for mode in self.modes_of(species).filter(|_| are_holes) {
                self.set_level(x, mode, self.top - self.level(x, mode));
            }
        }
    }

    fn basis(&self) -> Option<&dyn Basis> {
        (!self.counts.is_empty()).then_some(self)
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }
}

impl dyn Space + '_ {
    /// Itself, if it is one of fermions, bosons or spins S on sites.
    #[doc(hidden)]
    pub fn occupations(&self) -> Option<&OccupationSpace> {
        self.as_any()?.downcast_ref()
    }

    /// The sites of a space on a lattice.
    #[doc(hidden)]
    pub fn sites(&self) -> usize {
        self.occupations().map_or_else(|| self.coordinates(), OccupationSpace::sites)
    }

    /// The bits of a configuration that one coordinate of a space on a lattice takes.
    #[doc(hidden)]
    pub fn bits_of_a_coordinate(&self) -> usize {
        self.occupations().map_or(1, OccupationSpace::bits)
    }

    /// Whether it is one of fermions on sites.
    #[doc(hidden)]
    pub fn has_lattice_fermions(&self) -> bool {
        self.occupations().is_some_and(|space| space.quanta() == Quanta::Fermions)
    }
}

/// The first species counts fastest.
impl Basis for OccupationSpace {
    fn dimension(&self) -> usize {
        if self.counts.is_empty() { usize::MAX } else { self.counts.iter().map(Counts::members).product() }
    }

    fn index_of(&self, x: &[u64]) -> usize {
        self.counts.iter().enumerate().rev().fold(0, |index, (species, counts)| {
            index * counts.members() + counts.index_of(|site| self.level(x, species * self.sites + site))
        })
    }

    fn write_member(&self, mut index: usize, x: &mut [u64]) {
        x.fill(0);
        for (species, counts) in self.counts.iter().enumerate() {
            let set = |site, level| self.set_level(x, species * self.sites + site, level);
            counts.write_member(index % counts.members(), set);
            index /= counts.members();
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
    fn random_members_belong_and_their_numbers_and_coordinates_lead_back() -> Result<()> {
        let stream = &mut Streams::new(1).stream(0);
        for trial in 0..600 {
            let sites = stream.random_range(1..if trial % 2 == 0 { 12 } else { 150 });
            let top = stream.random_range(1..20);
            let mut up_to = |most: usize| stream.random_range(0..=most);
            let space = match trial / 2 % 5 {
                0 => OccupationSpace::fermions(sites, up_to(sites)),
                1 => OccupationSpace::fermions_with_spin(sites, up_to(sites), up_to(sites)),
                2 => OccupationSpace::bosons(sites, Some(up_to(sites * top)), Some(top)),
                3 => OccupationSpace::spins(sites, top as f64 / 2.0, None),
                _ => {
                    let sz = up_to(sites * top) as f64 - (sites * top) as f64 / 2.0;
                    OccupationSpace::spins(sites, top as f64 / 2.0, Some(sz))
                }
            }?;
            let (mut x, mut y) = (vec![0; space.words()], vec![0; space.words()]);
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
