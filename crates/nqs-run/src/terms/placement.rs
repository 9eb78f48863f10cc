//! The sites on which a term on a lattice acts.

use std::collections::BTreeSet;

use nqs_core::internal::{Fit, Words, on_every_site};
use nqs_core::{Bonds, Cluster, Lattice, OccupationSpace};
use nqs_engine::internal::{At, Count};
use nqs_engine::{Fault, System};
use nqs_formula::suggest;

use crate::description::{Member, Sites, Term, offset};

/// The furthest shell of `bonds:k`, and the largest graph in which any but the first is looked for.
const MOST_FOR_SHELLS: usize = 2048;

/// The most sites of a lattice with a term on `pairs`.
const MOST_FOR_PAIRS: usize = 1024;

/// A term's words, and the clusters of sites that they act on.
pub(crate) struct Placement {
    pub(crate) op: String,
    pub(crate) clusters: Vec<Cluster>,
    /// The kinds of the chosen sites in words, if the term acts on more than one kind.
    pub(super) ambiguous_kinds: Option<String>,
}

impl Placement {
    /// The sites of each cluster.
    pub(crate) fn lists(&self) -> Vec<Vec<usize>> {
        self.clusters.iter().map(|cluster| cluster.sites.clone()).collect()
    }
}

/// Places the `term` at `key` on the lattice of `system`.
pub(crate) fn place(term: &Term, system: &dyn System, key: &str) -> Result<Placement, Fault> {
    let on = &format!("{key}.on");
    let lattice =
        system.lattice().ok_or_else(|| Fault::new(on, "this system has no lattice", "remove it"))?;
    let missing = || Fault::new(key, "`on` is missing", "say where the term acts, such as on = \"sites\"");
    let selection = term.on.as_ref().ok_or_else(missing)?;
    let mut placement =
        Placement { op: term.op.clone(), clusters: select(selection, lattice, on)?, ambiguous_kinds: None };
    if placement.clusters.is_empty() {
        return Err(Fault::new(
            on,
            "this chooses no sites on this lattice",
            "remove the term, or choose other sites",
        ));
    }
    match (selection, system.space().occupations().filter(|space| space.is_mixed())) {
        (Sites::Named(name), _) if name == "all" => placement.op = on_every_site(&term.op, lattice.sites()),
        (Sites::Named(_), Some(space)) => keep_fitting(&mut placement, space, lattice, key)?,
        _ => {}
    }
    Ok(placement)
}

fn select(selection: &Sites, lattice: &Lattice, on: &str) -> Result<Vec<Cluster>, Fault> {
    let sites = lattice.sites();
    match selection {
        Sites::Named(name) => select_by_name(name, lattice, on),
        Sites::Placed(cluster) => Ok(vec![cluster.clone()]),
        Sites::Cluster(keys) => {
            let key = &format!("{on}.cluster");
            let dimensions = lattice.cells().map_or(0, |(_, size, _)| size.len());
            let member = |Member(site, cells): &Member| Ok((site.0, offset(cells, dimensions, key)?));
            let members = keys
                .cluster
                .iter()
                .filter(|_| dimensions > 0)
                .map(member)
                .collect::<Result<Vec<_>, Fault>>()?;
            lattice.translated_clusters(&members).at(key)
        }
        Sites::Lists(lists) => {
            let cluster = |(index, list): (usize, &Vec<Count>)| match list.iter().find(|site| site.0 >= sites)
            {
                Some(Count(site)) => Err(Fault::new(
                    format!("{on}.{index}"),
                    format!("site {site} is out of range"),
                    format!("sites count from 0 to {}", sites - 1),
                )),
                None => Ok(lattice.cluster(Count::each(list))),
            };
            lists.iter().enumerate().map(cluster).collect()
        }
    }
}

fn select_by_name(name: &str, lattice: &Lattice, on: &str) -> Result<Vec<Cluster>, Fault> {
    let sites = lattice.sites();
    let (word, suffix) = name.split_once(':').map_or((name, None), |(word, suffix)| (word, Some(suffix)));
    if let Some(bonds) = suffix.filter(|_| word == "bonds").and_then(|suffix| lattice.named_bonds(suffix)) {
        return Ok(bonds);
    }
    let number = suffix.and_then(|suffix| suffix.parse::<usize>().ok());
    let bonds = match (word, suffix, number) {
        ("all", None, _) => return Ok(vec![lattice.cluster((0..sites).collect())]),
        ("sites", None, _) => return Ok((0..sites).map(|site| lattice.cluster(vec![site])).collect()),
        ("sites", _, Some(member)) => return lattice.translated_clusters(&[(member, [0; 3])]).at(on),
        ("onsite", None, _) => Bonds::OnSite,
        ("pairs", None, _) => {
            Fault::unless_within(on, sites, MOST_FOR_PAIRS, "sites, too many for a term on all their pairs")?;
            Bonds::Pairs
        }
        ("bonds", None, _) => Bonds::Nearest,
        ("bonds", Some("x"), _) => Bonds::Along(0),
        ("bonds", Some("y"), _) => Bonds::Along(1),
        ("bonds", Some("z"), _) => Bonds::Along(2),
        ("bonds", _, Some(shell)) => {
            Fault::unless_within(on, shell, MOST_FOR_SHELLS, "shells of neighbours to go through")?;
            let searched = if lattice.is_graph() && shell > 1 { sites } else { 0 };
            Fault::unless_within(
                on,
                searched,
                MOST_FOR_SHELLS,
                "sites in this graph, too many to find shells in",
            )?;
            Bonds::Shell(shell)
        }
        _ => {
            let named: Vec<String> =
                lattice.bond_names().iter().map(|name| format!("bonds:{name}")).collect();
            let built_in = [
                "sites:0", "sites", "bonds:2", "bonds:x", "bonds:y", "bonds:z", "bonds", "onsite", "pairs",
                "all",
            ];
            let known: Vec<&str> = built_in.into_iter().chain(named.iter().map(String::as_str)).collect();
            return Err(Fault::new(
                on,
                format!("\"{name}\" is not a choice of sites"),
                suggest(name, &known),
            ));
        }
    };
    Ok(lattice.bonds(bonds).into_iter().map(|bond| lattice.cluster(bond.into())).collect())
}

/// Keeps the clusters whose kinds the words fit best. A bond is turned round if it fits better that way.
fn keep_fitting(
    placement: &mut Placement,
    space: &OccupationSpace,
    lattice: &Lattice,
    key: &str,
) -> Result<(), Fault> {
    let words = Words::parse(space, &placement.op).at(key)?;
    let mut fits = Vec::new();
    for cluster in &mut placement.clusters {
        let reversed = cluster.reversed(lattice);
        if words.fit(&reversed.sites) > words.fit(&cluster.sites) {
            *cluster = reversed;
        }
        fits.push(words.fit(&cluster.sites));
    }
    let Some(best) = fits.iter().copied().max().filter(|&best| best > Fit::Impossible) else {
        let cause = format!("none of these sites has the kinds that \"{}\" needs", placement.op);
        return Err(Fault::new(format!("{key}.on"), cause, "choose other sites, or other factors"));
    };
    let mut is_kept = fits.iter().map(|&fit| fit == best);
    placement.clusters.retain(|_| is_kept.next() == Some(true));
    let held = |cluster: &Cluster| {
        let quanta =
            cluster.sites.iter().map(|&site| format!("{:?}", space.site_kind(site).quanta()).to_lowercase());
        Vec::from_iter(BTreeSet::from_iter(quanta)).join(" with ")
    };
    let kinds = Vec::from_iter(BTreeSet::from_iter(placement.clusters.iter().map(held)));
    placement.ambiguous_kinds = (kinds.len() > 1).then(|| kinds.join(", and on "));
    Ok(())
}
