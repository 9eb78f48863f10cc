//! The `moves` of fermions, bosons and spins S.

use nqs_core::{Group, Symmetry};
use nqs_sampling::{HamiltonianMove, LevelStep, Moves, SiteSwap, SymmetryMove, TermMove, Transfer};

use super::Occupations;
use crate::description::MovesSection;
use crate::fault::Fault;
use crate::rounding::rounded;
use crate::system::spins::moves::{FLIPS_OF_ALL, SYMMETRY_MOVES};

/// Mostly the steps of the Hamiltonian, which are the likeliest to be accepted.
pub(super) fn default_weights(Occupations { space, .. }: &Occupations, has_search: bool) -> MovesSection {
    let flip_all = rounded(FLIPS_OF_ALL / space.sites() as f64, 2);
    MovesSection {
        term_flip: 0.5,
        double_flip: 0.25,
        exchange: if space.species() == 2 { 0.25 } else { 0.1 },
        flip: if space.totals().is_some() { 0.0 } else { 0.5 },
        flip_all: if has_search && space.can_flip_all() { flip_all } else { 0.0 },
        hamiltonian: 0.0,
    }
}

pub(super) fn moves(weights: MovesSection, system: &Occupations) -> Result<Moves, Fault> {
    let Occupations { lattice, space, sector, .. } = system;
    let (needed, name) =
        if space.totals().is_some() { (weights.double_flip, "double-flip") } else { (weights.flip, "flip") };
    for (is_wrong, key, cause, mend) in [
        (
            weights.flip > 0.0 && space.totals().is_some(),
            "moves.flip",
            "a single step leaves the space",
            "remove it".to_owned(),
        ),
        (
            weights.flip_all > 0.0 && !space.can_flip_all(),
            "moves.flip-all",
            "flipping every spin leaves the space",
            "remove it".to_owned(),
        ),
        (
            needed == 0.0,
            "moves",
            "these moves may not reach every configuration",
            format!("give `{name}` a weight"),
        ),
    ] {
        if is_wrong {
            return Err(Fault::new(key, format!("{cause} of {space}"), mend));
        }
    }
    let flip = Group::generated_by([Symmetry::spin_flip(space.sites(), true)])?.acting_on(space);
    let moves = Moves::default()
        .with(weights.flip, LevelStep(space.clone()))?
        .with(weights.double_flip, Transfer(space.clone()))?
        .with(weights.exchange, SiteSwap::new(space, lattice))?
        .with(weights.hamiltonian, HamiltonianMove)?
        .with(weights.term_flip, TermMove)?
        .with(weights.flip_all, SymmetryMove(flip))?;
    let of_sector = |moves: Moves, group: &Group| {
        moves.with(SYMMETRY_MOVES / space.sites() as f64, SymmetryMove(group.clone()))
    };
    Ok(sector.iter().try_fold(moves, of_sector)?)
}
