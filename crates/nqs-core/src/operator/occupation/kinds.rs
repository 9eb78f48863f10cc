//! Which factors act on which kinds of site.

use crate::operator::factors::{self, Factor, Product};
use crate::operator::pauli_text::SPIN_HALF_FACTORS;
use crate::{Error, OccupationSpace, Quanta, Result, SiteKind};

/// How well a word fits a list of sites of several kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// A factor has no meaning on its site.
    Impossible,
    /// Each factor has a meaning, but one of them is more probably meant for another kind of site: `hop`, `current` and
    /// `double` for fermions, and `n` for particles.
    Possible,
    /// Each factor is on a site of the kind that it is meant for.
    Preferred,
}

/// A description of this `kind` of site for error messages, and the names of the factors that act on it.
pub(super) fn names(kind: SiteKind) -> (&'static str, &'static [&'static str]) {
    match (kind.quanta, kind.species) {
        (Quanta::Spin, _) if kind.top == 1 => ("spins ½", &SPIN_HALF_FACTORS),
        (Quanta::Spin, _) => ("larger spins", &["Sx", "Sy", "Sz", "Sp", "Sm", "1j"]),
        (Quanta::Bosons, _) => ("bosons", &["n", "double", "bdag", "b", "hop", "current", "1j"]),
        (Quanta::Fermions, 1) => ("spinless fermions", &["n", "cdag", "c", "hop", "current", "1j"]),
        (Quanta::Fermions, _) => (
            "fermions with spin",
            &[
                "n",
                "n_up",
                "n_down",
                "double",
                "Sx",
                "Sy",
                "Sz",
                "Sp",
                "Sm",
                "cdag_up",
                "c_up",
                "cdag_down",
                "c_down",
                "hop",
                "current",
                "1j",
            ],
        ),
    }
}

/// The products of an `op` on one space.
pub struct Words<'a> {
    space: &'a OccupationSpace,
    /// The different kinds of the space's sites.
    pub(super) kinds: Vec<SiteKind>,
    pub(super) products: Vec<Product>,
}

impl<'a> Words<'a> {
    /// Parses `op`.
    ///
    /// # Errors
    ///
    /// If it is malformed, or has a factor that acts on no site of `space`.
    pub fn parse(space: &'a OccupationSpace, op: &str) -> Result<Self> {
        let kinds = space.distinct_kinds();
        let mut known: Vec<&str> = Vec::new();
        for name in kinds.iter().flat_map(|&kind| names(kind).1) {
            known.extend(Some(name).filter(|name| !known.contains(name)));
        }
        let system = if space.is_mixed() { "any of these sites" } else { names(kinds[0]).0 };
        Ok(Self { space, kinds, products: factors::parse(op, system, &known)? })
    }

    /// The number of sites that each product acts on.
    pub(super) fn length(&self) -> usize {
        self.products[0].sites()
    }

    /// Each factor of each product, with its sites out of `list`.
    fn placed<'b>(&'b self, list: &'b [usize]) -> impl Iterator<Item = (Factor, &'b [usize])> {
        self.products.iter().flat_map(move |product| {
            let take =
                |rest: &mut &'b [usize], &factor: &Factor| Some((factor, rest.split_off(..factor.sites())?));
            product.factors.iter().scan(list, take)
        })
    }

    fn fit_of_factor(&self, factor: Factor, sites: &[usize]) -> Fit {
        let kinds = || sites.iter().map(|&site| self.space.site_kind(site));
        let Some(first) = kinds().next().filter(|_| factor.name != "I") else { return Fit::Preferred };
        let knows = |kind: SiteKind| names(kind).1.contains(&factor.name);
        if !kinds().all(|kind| knows(kind) && (kind.quanta, kind.species) == (first.quanta, first.species)) {
            return Fit::Impossible;
        }
        let is_rival = |&other: &SiteKind| match factor.name {
            "hop" | "current" | "double" => {
                first.quanta == Quanta::Bosons && other.quanta == Quanta::Fermions && knows(other)
            }
            "n" => first.quanta == Quanta::Spin && other.quanta != Quanta::Spin,
            _ => false,
        };
        if self.kinds.iter().any(is_rival) { Fit::Possible } else { Fit::Preferred }
    }

    /// How well the products fit this `list` of sites.
    pub fn fit(&self, list: &[usize]) -> Fit {
        self.placed(list)
            .map(|(factor, sites)| self.fit_of_factor(factor, sites))
            .min()
            .unwrap_or(Fit::Preferred)
    }

    /// Checks that `list` has one site for each factor of `op`, and that each factor has a meaning there.
    pub(super) fn check_list(&self, op: &str, list: &[usize]) -> Result<()> {
        let is_misplaced =
            |&(factor, sites): &(Factor, &[usize])| self.fit_of_factor(factor, sites) == Fit::Impossible;
        let (cause, hint) = if list.len() != self.length() {
            (
                format!(
                    "\"{op}\" acts on {} site(s), but is placed on {}, such as {list:?}",
                    self.length(),
                    list.len()
                ),
                "give one site for each factor, and two for `hop` or `current`".to_owned(),
            )
        } else if let Some(site) = list.iter().find(|&&site| site >= self.space.sites()) {
            (
                format!("site {site} is out of range"),
                format!("sites count from 0 to {}", self.space.sites() - 1),
            )
        } else if let Some((factor, sites)) = self.placed(list).find(is_misplaced) {
            let held = |&site: &usize| format!("site {site} holds {}", self.space.site_kind(site));
            let held = Vec::from_iter(sites.iter().map(held)).join(" and ");
            (
                format!("`{}` has no meaning here, since {held}", factor.name),
                "choose other sites, or another factor".to_owned(),
            )
        } else {
            return Ok(());
        };
        Err(Error::input(cause, hint).about("on"))
    }
}
