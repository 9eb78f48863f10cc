//! The sites whose u and v have parameters of their own.

use nqs_core::{Lattice, ProductState};

use crate::Sharing;

/// The sets of sites that some translations map to one another.
pub(super) struct Orbits {
    /// The first site of each.
    pub(super) firsts: Vec<usize>,
    /// For each site its orbit, and the translation that takes it to that orbit's first site.
    members: Vec<(usize, usize)>,
    pub(super) translations: Vec<Vec<usize>>,
}

impl Orbits {
    /// Under the translations that keep the `start`, or else under none.
    pub(super) fn new(lattice: &Lattice, start: &ProductState, is_shared: bool) -> Self {
        let mut translations =
            if is_shared { lattice.translations() } else { vec![(0..lattice.sites()).collect()] };
        translations.retain(|images| start.is_kept_by(images, false));
        let mut orbits = Self { firsts: Vec::new(), members: Vec::new(), translations };
        for site in 0..lattice.sites() {
            let images = orbits.translations.iter().enumerate().map(|(index, images)| (images[site], index));
            let (first, translation) = images.min().unwrap_or_default();
            let orbit = if first == site { orbits.firsts.len() } else { orbits.of(first) };
            orbits.firsts.extend((first == site).then_some(site));
            orbits.members.push((orbit, translation));
        }
        orbits
    }

    pub(super) fn of(&self, site: usize) -> usize {
        self.members[site].0
    }

    /// How weights and biases with a column for each orbit fill the columns of all sites, so many `times` over.
    pub(super) fn sharing(&self, times: usize) -> [Sharing; 2] {
        let (sites, orbits) = (self.members.len(), self.firsts.len());
        let own_column = |column: usize| column / sites * orbits + self.of(column % sites);
        let weight = |row: usize, column: usize| {
            Some(self.translations[self.members[column % sites].1][row] * times * orbits + own_column(column))
        };
        [
            Sharing::new([sites, times * sites], weight),
            Sharing::new([1, times * sites], |_, column| Some(own_column(column))),
        ]
    }
}
