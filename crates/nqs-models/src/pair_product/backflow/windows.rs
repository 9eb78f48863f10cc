//! The coefficients ηᵢⱼ of a local backflow, as functions of the occupations around the site i.
//!
//! The *window* of a site is that site and its nearest neighbours. Seen from a particle, a site is in one of four
//! *states*: empty, or with the particle's own spin, the other spin, or both. The *environment* of the particle is the
//! state of its own site, and the number of its neighbours in each state.

use std::collections::HashMap;

use faer::Mat;
use nqs_core::{Bonds, Complex, Lattice, spin};

use crate::Orbitals;
use crate::scalar::Scalar;

/// For each environment, the table has one entry for ηᵢᵢ, and one for each state of a neighbour.
const ENTRIES_OF_AN_ENVIRONMENT: usize = 5;

/// One term ηᵢⱼ = weight · entry of a particle's row, with the indices of both parameters. ηᵢᵢ = 1 + entry has no weight.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) site: usize,
    pub(super) weight: Option<usize>,
    pub(super) entry: usize,
}

impl Link {
    #[inline(always)]
    pub(super) fn coefficient<T: Scalar>(self, parameters: &[T]) -> T {
        let entry = parameters[self.entry];
        self.weight.map_or(entry + T::from(1.0), |weight| parameters[weight] * entry)
    }
}

/// The layout of the parameters: a weight for each class of directed bonds and each spin, and then the table.
#[derive(Debug)]
pub(super) struct Windows {
    /// For each site, its neighbours, each with the class of the bond.
    neighbours: Vec<Vec<(usize, usize)>>,
    classes: usize,
    /// The number of the environment for each number of neighbours, and each number of them in the last three states.
    environments: Vec<usize>,
    /// One more than the largest number of neighbours.
    radix: usize,
    pub(super) parameters: usize,
}

impl Windows {
    /// The table grows with the cube of the number of neighbours, so a site may have at most this many.
    pub(super) const MOST_NEIGHBOURS: usize = 8;

    pub(super) fn neighbours_of_each_site(lattice: &Lattice) -> Vec<Vec<usize>> {
        let mut neighbours = vec![Vec::new(); lattice.sites()];
        for [i, j] in lattice.bonds(Bonds::Nearest) {
            neighbours[i].push(j);
            neighbours[j].push(i);
        }
        for sites in &mut neighbours {
            sites.sort_unstable();
            sites.dedup();
        }
        neighbours
    }

    /// Bonds that the `translations` map onto each other share their weights.
    pub(super) fn new(lattice: &Lattice, translations: &[Vec<usize>]) -> Self {
        let mut classes = HashMap::new();
        let mut with_class = |i: usize, j: usize| {
            let next = classes.len();
            (
                j,
                *classes
                    .entry(translations.iter().map(|images| [images[i], images[j]]).min())
                    .or_insert(next),
            )
        };
        let neighbours: Vec<Vec<(usize, usize)>> = (0..)
            .zip(Self::neighbours_of_each_site(lattice))
            .map(|(i, sites)| sites.into_iter().map(|j| with_class(i, j)).collect())
            .collect();
        let radix = 1 + neighbours.iter().map(Vec::len).max().unwrap_or(0);
        let mut count = 0;
        let environment = |code: usize| {
            let [all, both, other, own] = [3, 2, 1, 0].map(|digit| code / radix.pow(digit) % radix);
            let occurs = own + other + both <= all && neighbours.iter().any(|sites| sites.len() == all);
            count += usize::from(occurs);
            count.saturating_sub(1)
        };
        let environments = (0..radix.pow(4)).map(environment).collect();
        let classes = classes.len();
        let parameters = 2 * classes + 2 * count * ENTRIES_OF_AN_ENVIRONMENT;
        Self { neighbours, classes, environments, radix, parameters }
    }

    /// The parameters at which there is no backflow yet. The weights follow the density matrix of the `orbitals`, which
    /// has the signs and the phases of the hopping.
    pub(super) fn initial_parameters(&self, orbitals: &Orbitals) -> Vec<Complex> {
        let mut parameters = vec![Complex::ZERO; self.parameters];
        for (weights, orbitals) in parameters.chunks_mut(self.classes.max(1)).zip(&orbitals.matrices) {
            let density: Mat<Complex> = orbitals * orbitals.adjoint();
            for (i, neighbours) in self.neighbours.iter().enumerate() {
                neighbours.iter().for_each(|&(j, class)| weights[class] += density[(i, j)]);
            }
            for weight in weights {
                *weight = if weight.norm() > 1e-9 { *weight / weight.norm() } else { Complex::ONE };
            }
        }
        parameters
    }

    /// The sites whose window holds `site`.
    pub(super) fn window(&self, site: usize) -> impl Iterator<Item = usize> {
        self.neighbours[site].iter().map(|&(neighbour, _)| neighbour).chain([site])
    }

    /// Calls `visit` with each term of the row of the particle of this `species` on this `site` of `x`.
    #[inline(always)]
    pub(super) fn for_each_link(&self, x: &[u64], species: usize, site: usize, mut visit: impl FnMut(Link)) {
        let sites = self.neighbours.len();
        let [own, other] = [species * sites, (1 - species) * sites];
        let state = |site: usize| {
            usize::from(spin::is_up(x, own + site)) + 2 * usize::from(spin::is_up(x, other + site))
        };
        let neighbours = &self.neighbours[site];
        let digits = [0, 1, self.radix, self.radix * self.radix];
        let counts: usize = neighbours.iter().map(|&(neighbour, _)| digits[state(neighbour)]).sum();
        let environment =
            2 * self.environments[neighbours.len() * self.radix.pow(3) + counts] + state(site) / 2;
        let first = 2 * self.classes + environment * ENTRIES_OF_AN_ENVIRONMENT;
        visit(Link { site, weight: None, entry: first });
        for &(site, class) in neighbours {
            visit(Link {
                site,
                weight: Some(species * self.classes + class),
                entry: first + 1 + state(site),
            });
        }
    }
}
