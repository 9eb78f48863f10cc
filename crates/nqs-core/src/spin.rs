//! Spins ½, stored as one bit for each site. A set bit is spin up, with Z = +1.

use std::fmt;
use std::sync::Arc;

use rand::RngExt;

pub use crate::bits::{count_up, count_up_below, flip, for_each_difference, for_each_up, is_up};
use crate::simd::vectorized;
use crate::subspace::{Rules, Subspace};
use crate::{Basis, Charge, Configurations, Constraint, Error, LatticeSpace, Quanta, Result, Space, Stream};

/// The configurations of n spins ½: all of them, one sector of total Sz, or those that a constraint allows.
///
/// A model sees +1 for spin up and −1 for spin down.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SpinSpace {
    sites: usize,
    sector: Option<Sector>,
    /// The members, if there is a blockade or a constraint.
    subspace: Option<Arc<Subspace>>,
}

/// The configurations with a fixed number of spins up. They are indexed by the sites of the minority spins.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Sector {
    up: usize,
    /// `binomials[k][n]` is n choose k. The table is empty if the dimension does not fit a `usize`.
    binomials: Vec<Vec<usize>>,
}

impl SpinSpace {
    /// All 2ⁿ configurations of n = `sites` spins.
    ///
    /// # Errors
    ///
    /// If there are no sites.
    pub fn new(sites: usize) -> Result<Self> {
        if sites == 0 {
            return Err(Error::input("a space needs at least one spin", "give a size of 1 or more"));
        }
        Ok(Self { sites, sector: None, subspace: None })
    }

    /// The configurations with magnetisation `total_sz`, in which each spin counts ±½.
    ///
    /// # Errors
    ///
    /// If no configuration has the magnetisation `total_sz`.
    pub fn with_total_sz(sites: usize, total_sz: f64) -> Result<Self> {
        let half = sites as f64 / 2.0;
        let up = total_sz + half;
        if !(total_sz.abs() <= half && up.fract() == 0.0) {
            return Err(Error::input(
                format!("no configuration of {sites} spins has total Sz = {total_sz}"),
                format!("each spin counts ±1/2, so give one of {}, {}, …, {half}", -half, 1.0 - half),
            )
            .about("total_sz"));
        }
        let up = up as usize;
        let binomials = binomials(sites, up.min(sites - up)).unwrap_or_default();
        Ok(Self { sector: Some(Sector { up, binomials }), ..Self::new(sites)? })
    }

    /// The configurations of this space in which none of these `pairs` has both spins up, as for Rydberg atoms.
    /// [`Lattice::pairs_within`](crate::Lattice::pairs_within) gives the pairs of a blockade radius.
    ///
    /// # Errors
    ///
    /// If a pair is not two different sites of the space, or no configuration is left.
    pub fn with_blockade(self, pairs: &[[usize; 2]]) -> Result<Self> {
        let mut pairs: Vec<[usize; 2]> = pairs.iter().map(|&[i, j]| [i.min(j), i.max(j)]).collect();
        pairs.sort_unstable();
        pairs.dedup();
        if let Some(pair) = pairs.iter().find(|&&[i, j]| i == j || j >= self.sites) {
            let cause = format!("{pair:?} is not a pair of two of the {} sites", self.sites);
            return Err(Error::input(cause, "count the sites from 0").about("blockade"));
        }
        let mut rules = self.rules();
        pairs.iter().for_each(|&pair| rules.exclude(pair));
        let checksum = crc32fast::hash(format!("{pairs:?}").as_bytes());
        let description =
            format!("{self} with a blockade on {} pairs (checksum {checksum:08x})", pairs.len());
        let subspace = Subspace::new(rules, description).map_err(|error| error.about("blockade"))?;
        Ok(Self { subspace: Some(Arc::new(subspace)), ..self })
    }

    /// The configurations of this space that a `constraint` allows.
    ///
    /// # Errors
    ///
    /// If none is found.
    pub fn with_constraint(self, constraint: impl Constraint) -> Result<Self> {
        let description = format!("{self} with {constraint}");
        let mut rules = self.rules();
        rules.add(Arc::new(constraint));
        Ok(Self { subspace: Some(Arc::new(Subspace::new(rules, description)?)), ..self })
    }

    /// The conditions that define this space, to which a constraint can be added.
    fn rules(&self) -> Rules {
        if let Some(subspace) = &self.subspace {
            return subspace.rules().clone();
        }
        let mut rules = Rules::new(self.sites, 1, vec![1; self.sites]);
        self.spins_up().into_iter().for_each(|up| rules.fix(|_| 1, up as i64, false));
        rules
    }

    pub(crate) fn subspace(&self) -> Option<&Subspace> {
        self.subspace.as_deref()
    }

    /// The number of spins.
    pub fn sites(&self) -> usize {
        self.sites
    }

    /// The number of spins that point up, if the total Sz is fixed.
    pub fn spins_up(&self) -> Option<usize> {
        self.sector.as_ref().map(|sector| sector.up)
    }

    /// The bits of word `index` that hold a spin.
    fn used_bits(&self, index: usize) -> u64 {
        u64::MAX >> (64 * (index + 1)).saturating_sub(self.sites)
    }

    /// The mask whose XOR with word `index` leaves exactly the minority spins set.
    fn minority_toggle(&self, sector: &Sector, index: usize) -> u64 {
        if 2 * sector.up > self.sites { self.used_bits(index) } else { 0 }
    }
}

/// Pascal's triangle up to `n` choose `k`, for k ≤ n/2. Returns `None` on overflow.
fn binomials(n: usize, k: usize) -> Option<Vec<Vec<usize>>> {
    let mut table = vec![vec![1_usize; n + 1]];
    for previous in 0..k {
        let mut row = vec![0_usize; n + 1];
        for m in 1..=n {
            row[m] = row[m - 1].checked_add(table[previous][m - 1])?;
        }
        table.push(row);
    }
    Some(table)
}

impl fmt::Display for SpinSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(subspace) = &self.subspace {
            return subspace.fmt(f);
        }
        write!(f, "{} spin{}", self.sites, if self.sites == 1 { "" } else { "s" })?;
        match self.spins_up() {
            Some(up) => write!(f, " with total Sz = {}", up as f64 - self.sites as f64 / 2.0),
            None => Ok(()),
        }
    }
}

impl Space for SpinSpace {
    fn words(&self) -> usize {
        self.sites.div_ceil(64)
    }

    fn coordinates(&self) -> usize {
        self.sites
    }

    fn write_coordinates(&self, x: &[u64], coordinates: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (coordinates, word) in coordinates.chunks_mut(64).zip(x) {
                    for (bit, coordinate) in coordinates.iter_mut().enumerate() {
                        // A spin that is up clears the sign bit of −1.
                        *coordinate = f64::from_bits((-1.0_f64).to_bits() ^ (word >> bit << 63));
                    }
                }
            },
        );
    }

    fn read_coordinates(&self, coordinates: &[f64], x: &mut [u64]) {
        x.fill(0);
        (0..self.sites).filter(|&site| coordinates[site] > 0.0).for_each(|site| flip(x, site));
    }

    fn contains(&self, x: &[u64]) -> bool {
        x.len() == self.words()
            && x[x.len() - 1] & !self.used_bits(x.len() - 1) == 0
            && self.spins_up().is_none_or(|up| count_up(x) == up)
            && self.subspace().is_none_or(|subspace| subspace.contains(x))
    }

    fn has_constraint(&self) -> bool {
        self.subspace.is_some()
    }

    fn randomize(&self, x: &mut [u64], stream: &mut Stream) {
        if let Some(subspace) = &self.subspace {
            return subspace.randomize(x, stream);
        }
        let Some(mut ups_to_place) = self.spins_up() else {
            for (index, word) in x.iter_mut().enumerate() {
                *word = stream.random::<u64>() & self.used_bits(index);
            }
            return;
        };
        x.fill(0);
        for site in 0..self.sites {
            if stream.random_range(0..self.sites - site) < ups_to_place {
                flip(x, site);
                ups_to_place -= 1;
            }
        }
    }

    fn basis(&self) -> Option<&dyn Basis> {
        if let Some(subspace) = &self.subspace {
            return subspace.basis();
        }
        let countable = match &self.sector {
            Some(sector) => !sector.binomials.is_empty(),
            None => self.sites < usize::BITS as usize,
        };
        countable.then_some(self)
    }

    fn on_lattice(&self) -> Option<&dyn LatticeSpace> {
        Some(self)
    }

    fn as_any(&self) -> Option<&dyn std::any::Any> {
        Some(self)
    }
}

impl LatticeSpace for SpinSpace {
    fn sites(&self) -> usize {
        self.sites
    }

    fn mode_quanta(&self, _mode: usize) -> Quanta {
        Quanta::Spin
    }

    fn mode_levels(&self, _mode: usize) -> usize {
        2
    }

    fn bits_per_mode(&self) -> usize {
        1
    }

    fn charges(&self) -> Vec<Charge> {
        self.spins_up().map(|up| Charge::sum_of_levels(0..self.sites, up)).into_iter().collect()
    }

    fn witnesses(&self, sites: &[usize]) -> Option<Configurations> {
        self.subspace()?.witnesses(sites)
    }

    fn can_flip_all(&self) -> bool {
        let flipped =
            |x: &[u64]| x.iter().enumerate().map(|(index, word)| word ^ self.used_bits(index)).collect();
        self.spins_up().is_none_or(|up| 2 * up == self.sites)
            && self.subspace().is_none_or(|subspace| subspace.is_invariant_under(flipped))
    }
}

/// Without a sector, the index of a configuration is its bit pattern. In a sector the index is Σₖ (sₖ choose
/// k), where s₁ < s₂ < … are the sites of the minority spins (the combinatorial number system).
impl Basis for SpinSpace {
    fn dimension(&self) -> usize {
        if let Some(subspace) = &self.subspace {
            return subspace.dimension();
        }
        match &self.sector {
            Some(sector) => sector.binomials.last().map_or(usize::MAX, |row| row[self.sites]),
            None => 2_usize.saturating_pow(self.sites as u32),
        }
    }

    fn index_of(&self, x: &[u64]) -> usize {
        if let Some(subspace) = &self.subspace {
            return subspace.index_of(x);
        }
        let Some(sector) = &self.sector else { return x[0] as usize };
        let mut index = 0;
        let mut k = 0;
        for (position, word) in x.iter().enumerate() {
            for_each_difference(&[*word], &[self.minority_toggle(sector, position)], |bit| {
                k += 1;
                index += sector.binomials[k][64 * position + bit];
            });
        }
        index
    }

    fn write_member(&self, mut index: usize, x: &mut [u64]) {
        if let Some(subspace) = &self.subspace {
            return subspace.write_member(index, x);
        }
        let Some(sector) = &self.sector else {
            x[0] = index as u64;
            return;
        };
        for (position, word) in x.iter_mut().enumerate() {
            *word = self.minority_toggle(sector, position);
        }
        for row in sector.binomials[1..].iter().rev() {
            let site = row.partition_point(|&binomial| binomial <= index) - 1;
            index -= row[site];
            flip(x, site);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Streams;

    #[test]
    fn sectors_have_binomial_dimensions() {
        for (sites, total_sz, dimension) in
            [(6, 0.0, 20), (20, 0.0, 184_756), (5, 1.5, 5), (100, 48.0, 4950), (3, -1.5, 1)]
        {
            let space = SpinSpace::with_total_sz(sites, total_sz).unwrap();
            assert_eq!(space.basis().unwrap().dimension(), dimension);
        }
        assert!(SpinSpace::with_total_sz(100, 0.0).unwrap().basis().is_none());
        assert!(SpinSpace::new(64).unwrap().basis().is_none());
    }

    #[test]
    fn an_empty_sector_is_refused() {
        for (sites, total_sz) in [(5, 0.0), (4, 0.5), (4, 3.0), (4, f64::NAN)] {
            assert!(SpinSpace::with_total_sz(sites, total_sz).is_err());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn random_members_are_contained_and_recovered_from_their_index(sites in 1_usize..200, fraction_up in 0.0..=1.0_f64, seed: u64) {
            let total_sz = (fraction_up * sites as f64).round() - sites as f64 / 2.0;
            for space in [SpinSpace::new(sites).unwrap(), SpinSpace::with_total_sz(sites, total_sz).unwrap()] {
                let mut x = vec![0; space.words()];
                space.randomize(&mut x, &mut Streams::new(seed).stream(0));
                prop_assert!(space.contains(&x));
                if let Some(basis) = space.basis() {
                    let mut y = vec![0; space.words()];
                    prop_assert!(basis.index_of(&x) < basis.dimension());
                    basis.write_member(basis.index_of(&x), &mut y);
                    prop_assert_eq!(x, y);
                }
            }
        }
    }
}
