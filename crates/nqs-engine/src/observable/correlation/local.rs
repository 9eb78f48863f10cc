//! The operator whose correlations are measured, at each of its places.

use nqs_core::{Cluster, Error, Lattice, Result};
use nqs_dynamics::internal::PairOperators;

use crate::system::{LocalOperator, PlacedTerm, System};

/// The limit on the number of places.
const MOST_PLACES: usize = 4096;

const SPIN_COMPONENTS: [&str; 10] = ["X", "Y", "Z", "P", "M", "Sx", "Sy", "Sz", "Sp", "Sm"];

/// An operator Aᵢ at many places of a lattice, for a [`Correlation`](crate::Correlation).
///
/// It may have several components, whose correlations are added: `["Sx", "Sy", "Sz"]` gives ⟨Sᵢ·Sⱼ⟩.
#[derive(Clone, Debug)]
pub struct LocalOperators {
    pub(super) clusters: Vec<Cluster>,
    /// For each cluster and each component, a sum of words with their coefficients.
    words: Vec<Vec<Vec<(String, f64)>>>,
}

impl LocalOperators {
    /// These `components`, each of which is an `op` of a term, on every site of the `lattice`.
    pub fn on_sites(components: &[&str], lattice: &Lattice) -> Self {
        Self::on(components, lattice.each_site(), lattice)
    }

    /// These `components` on each of the `lists` of sites, such as the bonds. A list lies at the mean of its sites.
    pub fn on<S: AsRef<[usize]>>(
        components: &[&str],
        lists: impl IntoIterator<Item = S>,
        lattice: &Lattice,
    ) -> Self {
        let clusters: Vec<Cluster> =
            lists.into_iter().map(|sites| lattice.cluster(sites.as_ref().into())).collect();
        let words: Vec<_> = components.iter().map(|&op| vec![(op.to_owned(), 1.0)]).collect();
        Self { words: vec![words; clusters.len()], clusters }
    }

    /// For each of the `clusters`, its components as sums of `words` with their coefficients.
    #[doc(hidden)]
    pub fn of_words(clusters: Vec<Cluster>, words: Vec<Vec<Vec<(String, f64)>>>) -> Self {
        Self { clusters, words }
    }

    /// Whether the operators are one or two components of a spin.
    pub(super) fn are_spin_components(&self) -> bool {
        let is_component =
            |(op, _): &(String, f64)| SPIN_COMPONENTS.iter().any(|name| name.eq_ignore_ascii_case(op.trim()));
        self.words
            .first()
            .is_some_and(|components| components.len() < 3 && components.iter().flatten().any(is_component))
    }

    /// The position of each operator, unless the lattice has none.
    pub(super) fn positions(&self) -> Option<Vec<[f64; 3]>> {
        let centre = |Cluster { positions, .. }: &Cluster| {
            let mean =
                |axis: usize| positions.iter().map(|place| place[axis]).sum::<f64>() / positions.len() as f64;
            (!positions.is_empty()).then(|| [0, 1, 2].map(mean))
        };
        self.clusters.iter().map(centre).collect()
    }

    /// The lattice of the `system`, after checking that the operators are neither missing nor too many.
    pub(super) fn lattice_in<'a>(&self, system: &'a dyn System) -> Result<&'a Lattice> {
        let no_lattice =
            || Error::input("a correlation function needs the sites of a lattice", "give a list of terms");
        let lattice = system.lattice().ok_or_else(no_lattice)?;
        if self.words.first().is_none_or(Vec::is_empty) {
            return Err(Error::input("there is no operator to correlate", "give a factor such as \"Z\""));
        }
        if let Some(site) =
            self.clusters.iter().flat_map(|cluster| &cluster.sites).find(|&&site| site >= lattice.sites())
        {
            return Err(Error::input(format!("site {site} is out of range"), "count the sites from 0"));
        }
        if self.clusters.len() > MOST_PLACES {
            let cause = format!(
                "a correlation function is limited to {MOST_PLACES} places, and this has {}",
                self.clusters.len()
            );
            return Err(Error::input(cause, "place its operator on fewer sites with `on`"));
        }
        Ok(lattice)
    }

    /// The pairs in these `classes`. On a twisted lattice, `shift`(i, j) raises the angles of Aⱼ.
    pub(super) fn pairs(
        &self,
        system: &dyn System,
        classes: Vec<u32>,
        shift: &(dyn Fn(usize, usize) -> f64 + Sync),
    ) -> Result<PairOperators> {
        let Some(on_lattice) = system.lattice_system() else {
            return self.pairs_of_custom_system(system, classes);
        };
        let lattice = &on_lattice.lattice;
        let operator = |(cluster, components): (&Cluster, &Vec<_>)| LocalOperator {
            sites: cluster.sites.clone(),
            angles: lattice
                .is_twisted()
                .then(|| cluster.positions.iter().map(|&at| lattice.twist_angle(at)).collect()),
            components: components.clone(),
        };
        let operators: Vec<LocalOperator> = self.clusters.iter().zip(&self.words).map(operator).collect();

        on_lattice.space.pair_operators(&operators, classes, shift)
    }

    /// A system of the user's has no symbols to multiply, so only its diagonal operators can be correlated.
    fn pairs_of_custom_system(&self, system: &dyn System, classes: Vec<u32>) -> Result<PairOperators> {
        let singles_of = |(cluster, components): (&Cluster, &Vec<Vec<(String, f64)>>)| {
            let term = |(op, value): &(String, f64)| {
                PlacedTerm::new(op.clone(), vec![cluster.sites.clone()], *value)
            };
            let single = |words: &Vec<_>| Ok(Some(system.operator(&Vec::from_iter(words.iter().map(term)))?));
            components.iter().map(single).collect::<Result<Vec<_>>>()
        };
        let singles = self.clusters.iter().zip(&self.words).map(singles_of).collect::<Result<_>>()?;
        PairOperators::new(system.space(), singles, classes, |_, _| {
            Err(Error::input(
                "a system of your own has correlations only of diagonal operators",
                "give a list of terms",
            ))
        })
    }
}
