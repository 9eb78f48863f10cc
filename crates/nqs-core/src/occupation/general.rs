//! Spaces with sites of several kinds, with other fixed numbers than one for each species, or with constraints.

use std::sync::Arc;

use super::{OccupationSpace, SiteKind, check_capacity};
use crate::subspace::{Rules, Subspace};
use crate::{Constraint, Error, Quanta, Result};

/// The quantities that a space [of given sites](OccupationSpace::of_sites) fixes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FixedNumbers {
    /// The number of fermions, or of bosons if no site holds fermions.
    pub particles: Option<usize>,
    /// Whether the number of fermions is even. It may change by pairs.
    pub is_even: Option<bool>,
    /// The numbers of fermions with spin up and with spin down.
    pub up_and_down: Option<[usize; 2]>,
    /// The magnetisation of the spins and the fermions together.
    pub total_sz: Option<f64>,
    /// Sets of sites, each with the number of particles on them.
    pub on_sites: Vec<(Vec<usize>, usize)>,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl FixedNumbers {
    /// Each fixed quantity in words. `particles` is the name of what that field counts.
    fn in_words(&self, particles: &str) -> Vec<String> {
        let parity = |is_even| format!("an {} number of fermions", if is_even { "even" } else { "odd" });
        let on_sites =
            |(sites, count): &(Vec<usize>, usize)| format!("{count} particles on {}", named_sites(sites));
        let words = [
            self.particles.map(|count| format!("{count} {particles}")),
            self.is_even.map(parity),
            self.up_and_down.map(|[up, down]| format!("{up} + {down} fermions")),
            self.total_sz.map(|sz| format!("total Sz = {}", sz + 0.0)),
        ];
        words.into_iter().flatten().chain(self.on_sites.iter().map(on_sites)).collect()
    }
}

/// A list of `sites` in words. Evenly spaced ones are abbreviated.
fn named_sites(sites: &[usize]) -> String {
    match sites {
        [first, second, _, .., last] if sites.windows(2).all(|pair| pair[1] + first == pair[0] + second) => {
            format!("the sites {first}, {second}, …, {last}")
        }
        _ => format!("the sites {sites:?}"),
    }
}

impl OccupationSpace {
    /// The space whose sites have these `kinds`, and which has these `fixed` numbers.
    ///
    /// If some sites hold fermions with spin, every site has two modes, and the second mode of the other sites is always
    /// empty.
    ///
    /// ```
    /// use nqs_core::{FixedNumbers, OccupationSpace, SiteKind, Space};
    ///
    /// let sites = [SiteKind::FERMIONS_WITH_SPIN, SiteKind::SPIN_HALF].repeat(2);
    /// let fixed = FixedNumbers { particles: Some(2), total_sz: Some(0.0), ..Default::default() };
    /// let kondo = OccupationSpace::of_sites(&sites, &fixed)?;
    /// assert_eq!(kondo.basis().unwrap().dimension(), 10);
    /// # Ok::<(), nqs_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a number has nothing to count, neither the number of fermions nor its parity is fixed, or the space is empty.
    pub fn of_sites(kinds: &[SiteKind], fixed: &FixedNumbers) -> Result<Self> {
        if let Some(plain) = Self::with_closed_form(kinds, fixed) {
            return plain;
        }
        let has = |quanta| kinds.iter().any(|kind| kind.quanta == quanta);
        let quanta = [Quanta::Fermions, Quanta::Bosons]
            .into_iter()
            .find(|&quanta| has(quanta))
            .unwrap_or(Quanta::Spin);
        let [species, top] =
            kinds.iter().fold([1; 2], |[species, top], kind| [species.max(kind.species), top.max(kind.top)]);
        let mut space = Self::new(quanta, kinds.len(), species, top, None)?;
        space.kinds = kinds.iter().any(|&kind| kind != kinds[0]).then(|| kinds.into());
        let rules = space.rules_with(fixed)?;

        let period = (1..kinds.len()).find(|&period| kinds.iter().zip(&kinds[period..]).all(|(a, b)| a == b));
        let pattern: Vec<String> =
            kinds[..period.unwrap_or(kinds.len())].iter().map(SiteKind::to_string).collect();
        let held =
            if space.is_mixed() { format!("({}) in turn", pattern.join(", ")) } else { pattern.concat() };
        let numbers =
            fixed.in_words(if quanta == Quanta::Fermions { "fermions" } else { "bosons" }).join(" and ");
        let separator = if numbers.is_empty() { "" } else { ", with " };
        space.subspace = Some(Arc::new(Subspace::new(
            rules,
            format!("{} sites of {held}{separator}{numbers}", kinds.len()),
        )?));
        Ok(space)
    }

    /// The space, if all its sites are alike and it fixes the total of each species or nothing.
    fn with_closed_form(kinds: &[SiteKind], fixed: &FixedNumbers) -> Option<Result<Self>> {
        let sites = kinds.len();
        let &kind = kinds.first().filter(|&first| kinds.iter().all(|kind| kind == first))?;
        let has_others = fixed.is_even.is_some() || !fixed.on_sites.is_empty();
        match (kind.quanta, kind.species, fixed.particles, fixed.up_and_down, fixed.total_sz) {
            _ if has_others => None,
            (Quanta::Spin, _, None, None, total_sz) => {
                Some(Self::spins(sites, kind.top as f64 / 2.0, total_sz))
            }
            (Quanta::Bosons, _, particles, None, None) => {
                Some(Self::bosons(sites, particles, Some(kind.top)))
            }
            (Quanta::Fermions, 1, Some(particles), None, None) => Some(Self::fermions(sites, particles)),
            (Quanta::Fermions, 2, None, Some([up, down]), None) => {
                Some(Self::fermions_with_spin(sites, up, down))
            }
            (Quanta::Fermions, 2, Some(particles), None, Some(sz)) => {
                let up = particles as f64 / 2.0 + sz;
                let is_possible = up.fract() == 0.0 && (0.0..=particles as f64).contains(&up);
                is_possible.then(|| Self::fermions_with_spin(sites, up as usize, particles - up as usize))
            }
            _ => None,
        }
    }

    /// The rules of its modes with these `fixed` numbers. It also records the number of fermions, if they fix that.
    fn rules_with(&mut self, fixed: &FixedNumbers) -> Result<Rules> {
        let sites = self.sites;
        let kind = |mode: usize| self.kind_of_mode(mode);
        let refusal = |option, cause: &str, hint: &str| Err(Error::input(cause, hint).about(option));
        let fermion_sites = Vec::from_iter((0..sites).filter(|&site| kind(site).quanta == Quanta::Fermions));
        let mut rules = self.rules();
        if let Some(particles) = fixed.particles {
            if self.quanta == Quanta::Spin {
                return refusal("particles", "no site holds particles", "remove `particles`");
            }
            let counted = |mode: &usize| kind(*mode).quanta == self.quanta;
            let places: usize = (0..self.modes()).filter(counted).map(|mode| self.top_of(mode)).sum();
            check_capacity("particles", particles, "particles", (0..sites).filter(counted).count(), places)?;
            rules.fix(|mode| i64::from(counted(&mode)), particles as i64, false);
        }
        if let Some(is_even) = fixed.is_even {
            if fermion_sites.is_empty() {
                return refusal("parity", "no site holds fermions", "remove `parity`");
            }
            rules.fix(|mode| i64::from(kind(mode).quanta == Quanta::Fermions), i64::from(!is_even), true);
        }
        for (species, count) in fixed.up_and_down.into_iter().flatten().enumerate() {
            if self.species == 1 {
                return refusal("up", "no site holds fermions with spin", "remove `up` and `down`");
            }
            rules.fix(
                |mode| i64::from(kind(mode).species == 2 && mode / sites == species),
                count.min(sites + 1) as i64,
                false,
            );
        }
        if let Some(total_sz) = fixed.total_sz {
            if !(0..sites).any(|site| kind(site).has_spin()) {
                return refusal("total_sz", "no site has a spin", "remove `total_sz`");
            }
            let tops: usize =
                (0..sites).map(kind).filter(|kind| kind.quanta == Quanta::Spin).map(|kind| kind.top).sum();
            // Twice the Sz is n↑ − n↓ for fermions, and 2 · level − top for a spin.
            let unit = self.species as i64;
            let total = (2.0 * total_sz + tops as f64) * unit as f64 / 2.0;
            let of_fermions = fixed.particles.or(fixed.is_even.map(|is_even| usize::from(!is_even)));
            let are_all_with_spin = fermion_sites.iter().all(|&site| kind(site).species == 2);
            let breaks_parity = unit == 2
                && are_all_with_spin
                && of_fermions.is_some_and(|count| (total + count as f64) % 2.0 != 0.0);
            if total.fract() != 0.0 || total.abs() > 1e9 || breaks_parity {
                let cause = format!("the space is empty: no configuration has total Sz = {total_sz}");
                return refusal(
                    "total_sz",
                    &cause,
                    "each fermion and each spin ½ counts ±1/2, so change it by 1/2",
                );
            }
            let weight = |mode: usize| match kind(mode) {
                SiteKind::FERMIONS_WITH_SPIN => 1 - 2 * (mode / sites) as i64,
                other => unit * i64::from(other.quanta == Quanta::Spin),
            };
            rules.fix(weight, total as i64, false);
        }
        let mut counted_fermions: Vec<usize> = Vec::new();
        let mut fermions_on_sites = 0_usize;
        for (members, count) in &fixed.on_sites {
            let quanta = members.first().filter(|&&site| site < sites).map(|&site| kind(site).quanta);
            let is_alike = |&site: &usize| site < sites && Some(kind(site).quanta) == quanta;
            if quanta.is_none_or(|quanta| quanta == Quanta::Spin) || !members.iter().all(is_alike) {
                return refusal(
                    "sites",
                    "a number of particles is given for sites that do not hold one kind of them",
                    "remove it",
                );
            }
            rules.fix(
                |mode| i64::from(members.contains(&(mode % sites))),
                (*count).min(1 << 30) as i64,
                false,
            );
            if quanta == Some(Quanta::Fermions) {
                counted_fermions.extend(members);
                fermions_on_sites = fermions_on_sites.saturating_add(*count);
            }
        }
        if fixed.up_and_down.is_some() {
            counted_fermions.extend(fermion_sites.iter().filter(|&&site| kind(site).species == 2));
        }
        counted_fermions.sort_unstable();
        let of_spins = fixed.up_and_down.map_or(0, |[up, down]| up.saturating_add(down));
        let counted = (counted_fermions == fermion_sites).then(|| fermions_on_sites.saturating_add(of_spins));
        self.fermions = fixed.particles.filter(|_| !fermion_sites.is_empty()).or(counted);
        if self.fermions.is_none() && fixed.is_even.is_none() {
            return Err(Error::input(
                "a number of fermions is missing",
                "give `particles`, or `parity` if pairs are created",
            ));
        }
        Ok(rules)
    }

    /// The configuration `x` with every spin reversed, including those of the fermions.
    pub(super) fn with_flipped_spins(&self, x: &[u64]) -> Vec<u64> {
        let mut image = x.to_vec();
        for mode in 0..self.modes() {
            let (kind, level) = (self.kind_of_mode(mode), self.level(x, mode));
            if kind.quanta == Quanta::Spin {
                self.set_level(&mut image, mode, self.top_of(mode) - level);
            } else if kind.species == 2 {
                self.set_level(&mut image, (mode + self.sites) % self.modes(), level);
            }
        }
        image
    }

    /// The conditions that define this space, to which a constraint can be added.
    fn rules(&self) -> Rules {
        if let Some(subspace) = &self.subspace {
            return subspace.rules().clone();
        }
        let mut rules =
            Rules::new(self.sites, self.bits, (0..self.modes()).map(|mode| self.top_of(mode)).collect());
        for (species, &total) in self.totals().unwrap_or_default().iter().enumerate() {
            rules.fix(|mode| i64::from(mode / self.sites == species), total as i64, false);
        }
        rules
    }

    /// The same space, in which none of these `sites` holds two fermions. With all sites, it is that of the t-J model.
    ///
    /// # Errors
    ///
    /// If one of the sites does not hold fermions with spin, or the fermions do not fit.
    pub fn without_double_occupancy(self, sites: impl IntoIterator<Item = usize>) -> Result<Self> {
        let sites: Vec<usize> = sites.into_iter().collect();
        if sites.iter().any(|&site| site >= self.sites || self.site_kind(site).species != 2) {
            let cause = "only fermions with spin can be kept from sharing a site";
            return Err(Error::input(cause, "remove `max_occupation`").about("max_occupation"));
        }
        let mut rules = self.rules();
        sites.iter().for_each(|&site| rules.exclude([site, self.sites + site]));
        let place =
            if sites.len() == self.sites { String::new() } else { format!(" on {}", named_sites(&sites)) };
        let description = format!("{self} without double occupancy{place}");
        if sites.len() == self.sites && self.fermions > Some(self.sites) {
            let cause = format!("the space of {description} is empty");
            return Err(Error::input(cause, "give at most as many fermions as sites").about("max_occupation"));
        }
        Ok(Self { subspace: Some(Arc::new(Subspace::new(rules, description)?)), ..self })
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
}
