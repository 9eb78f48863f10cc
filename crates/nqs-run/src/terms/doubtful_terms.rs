//! Checking the terms of a Hamiltonian for what is valid, but probably not meant.

use std::collections::HashSet;
use std::sync::Arc;

use nqs_core::Cluster;
use nqs_engine::internal::Terms;
use nqs_engine::{Fault, System};
use nqs_formula::Factor;

use super::misreadings::Misreading;
use super::parts::coefficient;
use super::placed_terms::read_terms;
use super::placement::place;
use super::site_variables::DISTANCE;
use super::term_list::TermList;
use crate::description::{Sites, Term};

/// Two shells of bonds whose lengths differ by less than this fraction are probably meant to be one.
const NEARLY_EQUAL: f64 = 0.02;

/// Reports each doubtful term of a Hamiltonian on a lattice to its parameters.
pub(crate) fn check_terms(system: &Arc<dyn System>, list: &TermList) -> Result<(), Fault> {
    let Some(lattice) = system.lattice() else { return Ok(()) };
    let parameters = list.parameters;
    for (index, term) in list.terms.iter().enumerate() {
        let key = |name: &str| format!("{}.{index}.{name}", list.key);
        let placement = place(term, &**system, list.key)?;
        let lists = placement.lists();
        parameters
            .report(placement.ambiguous_kinds.map(|kinds| Misreading::several_kinds(&kinds, &key("on"))));
        // A word that cannot stand alone, such as one that changes a fixed number, gives `None`.
        let alone = |op: &str| -> Option<Box<dyn Terms>> {
            let terms = &[Term { op: op.to_owned(), on: term.on.clone(), coefficient: None }];
            read_terms(system, &TermList { terms, is_hamiltonian: false, ..*list }).ok()
        };

        if let Some(words) = before_conjugate(&term.op)
            && alone(words).and_then(|terms| terms.shape(0.0)).is_some_and(|shape| shape.is_hermitian)
        {
            parameters.report([Misreading::conjugate_of_hermitian(words, &key("op"))]);
        }
        match &term.on {
            Some(Sites::Lists(_)) => {
                parameters.report(
                    repeated(&lists, &term.op).map(|sites| Misreading::repeated_sites(sites, &key("on"))),
                );
            }
            Some(Sites::Named(name)) if name == "bonds" => {
                let lengths = <[f64; 2]>::try_from(lattice.shell_lengths(2)).ok();
                let close = lengths.filter(|[first, second]| second / first < 1.0 + NEARLY_EQUAL);
                parameters.report(close.map(|lengths| Misreading::nearly_equal_bonds(lengths, &key("on"))));
            }
            Some(Sites::Named(name)) if name == "all" && lattice.sites() > 1 => {
                parameters.report([Misreading::product_over_all_sites(&key("on"))]);
            }
            _ => {}
        }
        if lists.iter().all(|sites| sites.len() < 2) {
            continue;
        }

        let key = &key("coefficient");
        let formula = coefficient(term, parameters, key)?;
        let expansion = parameters.expansion(&formula);
        parameters.report(Misreading::site_as_factor(&expansion, key));
        let length = |cluster: &Cluster| cluster.separation().map(|(_, length)| length as f32);
        let has_one_length = matches!(&term.on, Some(Sites::Named(name)) if name.starts_with("bonds"))
            && placement.clusters.iter().all(|cluster| length(cluster) == length(&placement.clusters[0]));
        if has_one_length && parameters.has_site_variable_as_factor(&formula, DISTANCE) {
            parameters.report([Misreading::distance_as_constant(key)]);
        }
        let is_diagonal = || Some(alone(&term.op)?.operator(&[0.0]).ok()?.at(0.0).ok()?.channels() == 0);
        if parameters.evolves && expansion.whole.has(&[Factor::Time]) && is_diagonal() != Some(true) {
            parameters.report([Misreading::time_in_place_of_hopping(key)]);
        }
    }
    Ok(())
}

/// The words of an `op` that ends in "+ h.c.".
fn before_conjugate(op: &str) -> Option<&str> {
    let (words, last) = op.rsplit_once('+')?;
    last.replace(['.', ' '], "").eq_ignore_ascii_case("hc").then(|| words.trim())
}

/// The first of the `lists` of sites that repeats an earlier one. If `op` reads the same backwards, as "ZZ" and "hop"
/// do, the reverse of a list counts too.
fn repeated<'a>(lists: &'a [Vec<usize>], op: &str) -> Option<&'a [usize]> {
    let is_symmetric = op.split(['+', '-']).map(str::trim).all(|word| {
        let factors = word.split_whitespace();
        word == "hop"
            || word.chars().eq(word.chars().rev())
            || word.contains(' ') && factors.clone().eq(factors.rev())
    });
    let mut seen = HashSet::new();
    let is_repeated = |sites: &&Vec<usize>| {
        let reversed = sites.iter().rev().copied().collect();
        !seen.insert(if is_symmetric { sites.to_vec().min(reversed) } else { sites.to_vec() })
    };
    lists.iter().find(is_repeated).map(Vec::as_slice)
}
