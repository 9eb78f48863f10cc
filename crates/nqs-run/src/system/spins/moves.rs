//! The `moves` of spins, and whether they can reach the whole space.

use std::collections::HashSet;
use std::sync::Arc;

use nqs_core::{Bonds, Operator, Space, spin};
use nqs_sampling::{DoubleFlip, Exchange, Flip, HamiltonianMove, Moves, SetFlip, SymmetryMove};

use super::Spins;
use crate::description::MovesSection;
use crate::fault::Fault;
use crate::rounding::rounded;
use crate::system::System;

/// A search tries to flip all spins about this often in a sweep, so that its chains weigh both ways of an ordered state.
pub(in crate::system) const FLIPS_OF_ALL: f64 = 0.1;

/// A chain in a sector tries one of its symmetries about this often in a sweep, so that it visits every image of the state.
pub(in crate::system) const SYMMETRY_MOVES: f64 = 0.2;

/// The sets of `term-flip`: those that single and double flips do not cover. Near a product state, a random pair is
/// hardly ever one that can flip, so outside a sector of total Sz it takes pairs too.
fn wide_flips(system: &Spins) -> Vec<Vec<usize>> {
    let fewest = if system.has_product_start && system.space.spins_up().is_none() { 2 } else { 3 };
    system.term_flips.iter().filter(|sites| sites.len() >= fewest).cloned().collect()
}

/// Moves that can make each step that a term of the Hamiltonian can.
pub(super) fn default_weights(system: &Spins, has_search: bool) -> MovesSection {
    let flip_all = rounded(FLIPS_OF_ALL / system.space.sites() as f64, 2);
    let special = MovesSection {
        term_flip: if wide_flips(system).is_empty() { 0.0 } else { 0.5 },
        flip_all: if (has_search || system.has_plus_start) && system.can_flip_all() { flip_all } else { 0.0 },
        ..Default::default()
    };
    // Double flips let chains cross a state of definite parity, and a sector whose bonds do not join all sites.
    if system.space.spins_up().is_some() {
        MovesSection { exchange: 0.75, double_flip: 0.25, ..special }
    } else {
        MovesSection { flip: 0.5, double_flip: 0.5, ..special }
    }
}

pub(super) fn moves(weights: MovesSection, system: &Spins) -> Result<Moves, Fault> {
    let in_sector = system.space.spins_up().is_some();
    let wide = wide_flips(system);
    if weights.term_flip > 0.0 && wide.is_empty() {
        let cause = "no term of the Hamiltonian flips more than two spins";
        return Err(Fault::new("moves.term-flip", cause, "use `flip` and `double-flip`"));
    }
    if weights.flip_all > 0.0 && !system.can_flip_all() {
        let cause = "flipping every spin leaves this sector of total Sz";
        return Err(Fault::new("moves.flip-all", cause, "remove it"));
    }
    let term_flip = SetFlip::new(&system.space, wide).and_at_times(system.term_flips.clone());
    let every_site: Vec<usize> = (0..system.space.sites()).collect();
    if in_sector && weights.flip > 0.0 {
        return Err(Fault::new(
            "moves.flip",
            "a single flip leaves the sector of total Sz",
            "use `exchange` or `double-flip`",
        ));
    }
    Moves::default()
        .with(weights.flip, Flip::new(&system.space))
        .and_then(|moves| moves.with(weights.double_flip, DoubleFlip::new(&system.space)))
        .and_then(|moves| moves.with(weights.exchange, Exchange::new(&system.lattice)))
        .and_then(|moves| moves.with(weights.hamiltonian, HamiltonianMove))
        .and_then(|moves| moves.with(weights.term_flip, term_flip))
        .and_then(|moves| moves.with(weights.flip_all, SetFlip::new(&system.space, [every_site])))
        .and_then(|moves| match &system.sector {
            Some(group) => {
                moves.with(SYMMETRY_MOVES / system.space.sites() as f64, SymmetryMove(group.clone()))
            }
            None => Ok(moves),
        })
        .map_err(Fault::from)
}

/// The steps of the Hamiltonian's terms that no single move makes, if there are any. Chains must get round by other
/// configurations, which the state may lack.
pub(super) fn uncrossed(weights: MovesSection, system: &Spins) -> Option<SetFlip> {
    let exchanged = if weights.exchange > 0.0 { system.lattice.bonds(Bonds::Nearest) } else { Vec::new() };
    let exchanged: HashSet<[usize; 2]> = exchanged.into_iter().map(|[i, j]| [i.min(j), i.max(j)]).collect();
    let is_crossed = |sites: &[usize]| match *sites {
        [_] => weights.flip > 0.0,
        [i, j] => {
            weights.double_flip > 0.0 || system.space.spins_up().is_some() && exchanged.contains(&[i, j])
        }
        _ => weights.term_flip > 0.0,
    };
    let sets: Vec<Vec<usize>> =
        system.term_flips.iter().filter(|sites| !is_crossed(sites)).cloned().collect();
    (!sets.is_empty()).then(|| SetFlip::new(&system.space, sets))
}

/// Refuses moves that conserve something which the space does not fix: the parity or the magnetisation of a set of sites.
pub(super) fn check_reach(
    weights: MovesSection,
    system: &Spins,
    hamiltonians: impl Iterator<Item = Arc<dyn Operator>>,
) -> Result<(), Fault> {
    let Spins { lattice, space, .. } = system;
    let in_sector = space.spins_up().is_some();
    if weights.flip > 0.0
        || in_sector && weights.double_flip > 0.0
        || space.basis().is_some_and(|basis| basis.dimension() == 1)
    {
        return Ok(());
    }
    // The sets of sites that one move flips.
    let mut flips: Vec<Vec<usize>> = Vec::new();
    if weights.double_flip > 0.0 {
        flips.extend((1..space.sites()).map(|site| vec![0, site]));
    }
    if weights.exchange > 0.0 {
        flips.extend(lattice.bonds(Bonds::Nearest).into_iter().map(Vec::from));
    }
    if weights.term_flip > 0.0 {
        flips.extend(wide_flips(system));
    }
    flips.extend(hamiltonians.filter(|_| weights.hamiltonian > 0.0).flat_map(|own| flips_of(&*own)));
    let groups = groups(space.sites(), &flips);
    let mut is_open = vec![false; space.sites()];
    if in_sector {
        is_open[groups[0]] = true;
    } else {
        flips.iter().filter(|sites| sites.len() % 2 == 1).for_each(|sites| is_open[groups[sites[0]]] = true);
    }
    if groups.iter().all(|&group| is_open[group]) {
        return Ok(());
    }
    let mend = if in_sector {
        "give `double-flip` a weight"
    } else {
        "give `flip` a weight, or fix `total_sz` under [space]"
    };
    Err(Fault::new("moves", format!("these moves cannot reach every configuration of {space}"), mend))
}

/// The sites that each channel of `operator` flips.
pub(super) fn flips_of(operator: &dyn Operator) -> Vec<Vec<usize>> {
    let down = vec![0; operator.space().words()];
    let flipped = |channel| {
        let mut x = down.clone();
        operator.follow(&mut x, channel);
        let mut sites = Vec::new();
        spin::for_each_difference(&down, &x, |site| sites.push(site));
        sites
    };
    (0..operator.channels()).map(flipped).collect()
}

/// For each site, one site that stands for all those which the `flips` link it to.
fn groups(sites: usize, flips: &[Vec<usize>]) -> Vec<usize> {
    fn root(parents: &mut [usize], mut site: usize) -> usize {
        while parents[site] != site {
            parents[site] = parents[parents[site]];
            site = parents[site];
        }
        site
    }
    let mut parents: Vec<usize> = (0..sites).collect();
    for pair in flips.iter().flat_map(|sites| sites.windows(2)) {
        let [first, second] = [pair[0], pair[1]].map(|site| root(&mut parents, site));
        parents[second] = first;
    }
    (0..sites).map(|site| root(&mut parents, site)).collect()
}
