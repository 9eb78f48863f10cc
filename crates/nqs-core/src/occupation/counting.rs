//! Numbering the ways to put the quanta of one species on the sites.

/// With more sites than this, and more quanta and holes, there are over 2⁶⁴ ways.
const FEW: usize = 70;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Counts {
    sites: usize,
    top: usize,
    members: usize,
    fixed: Option<Fixed>,
}

#[derive(Debug, PartialEq, Eq)]
struct Fixed {
    /// The quanta, or the holes if those are fewer.
    total: usize,
    are_holes: bool,
    /// `ways[k][t]` counts the ways to put t of them on k sites. An entry that saturates is never read.
    ways: Vec<Vec<usize>>,
}

impl Counts {
    /// For up to `top` quanta on each site, unless the ways do not fit a `usize`.
    pub(super) fn new(sites: usize, top: usize, quanta: Option<usize>) -> Option<Self> {
        let Some(quanta) = quanta else {
            let members = (top + 1).checked_pow(sites.try_into().ok()?)?;
            return Some(Self { sites, top, members, fixed: None });
        };
        let total = quanta.min(sites * top - quanta);
        if total.min(sites) > FEW {
            return None;
        }
        let mut ways = vec![(0..=total).map(|quanta| usize::from(quanta == 0)).collect::<Vec<_>>()];
        for fewer in 0..sites {
            let sum = |quanta: usize| {
                let earlier = &ways[fewer][quanta.saturating_sub(top)..=quanta];
                earlier.iter().fold(0_usize, |sum, &ways| sum.saturating_add(ways))
            };
            ways.push((0..=total).map(sum).collect());
        }
        let members = ways[sites][total];
        let fixed = Some(Fixed { total, are_holes: total < quanta, ways });
        (members < usize::MAX).then_some(Self { sites, top, members, fixed })
    }

    pub(super) fn members(&self) -> usize {
        self.members
    }

    /// The number of the configuration with this `level` on each site. The last site counts slowest.
    #[inline]
    pub(super) fn index_of(&self, level: impl Fn(usize) -> usize) -> usize {
        let Some(Fixed { are_holes, ways, .. }) = &self.fixed else {
            return (0..self.sites).rev().fold(0, |index, site| index * (self.top + 1) + level(site));
        };
        let (mut index, mut so_far) = (0, 0);
        for (site, ways) in ways[..self.sites].iter().enumerate() {
            for _ in 0..if *are_holes { self.top - level(site) } else { level(site) } {
                so_far += 1;
                index += ways[so_far];
            }
        }
        index
    }

    /// Calls `set` with each site and its level in the configuration of this number.
    pub(super) fn write_member(&self, mut index: usize, mut set: impl FnMut(usize, usize)) {
        let Some(Fixed { total, are_holes, ways }) = &self.fixed else {
            for site in 0..self.sites {
                set(site, index % (self.top + 1));
                index /= self.top + 1;
            }
            return;
        };
        let mut rest = *total;
        for site in (0..self.sites).rev() {
            let mut level = 0;
            while index >= ways[site][rest - level] {
                index -= ways[site][rest - level];
                level += 1;
            }
            rest -= level;
            set(site, if *are_holes { self.top - level } else { level });
        }
    }
}
