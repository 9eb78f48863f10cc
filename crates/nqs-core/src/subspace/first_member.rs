//! Finding one configuration of a subspace, from which random walks can start.

use std::ops::ControlFlow;

use rand::RngExt;

use super::enumeration::Search;
use super::rules::{Conserved, Rules};
use super::steps::Reactions;
use crate::{Stream, Streams};

/// The limit on the steps of each search for a member.
pub(super) const STEPS_TO_FIND: usize = 1 << 22;

/// A member that one of the constraints draws itself.
pub(super) fn given_member(rules: &Rules, stream: &mut Stream) -> Option<Vec<u64>> {
    let levels = rules.constraints.iter().find_map(|constraint| constraint.random_levels(stream))?;
    let mut x = vec![0; rules.words()];
    for (mode, (&level, &top)) in levels.iter().zip(&rules.tops).enumerate() {
        rules.set_level(&mut x, mode, level.min(top));
    }
    rules.contains(&x).then_some(x)
}

/// A configuration that meets the built-in rules, from random changes of single modes that bring the sums nearer to their
/// totals. A change in the other direction is rare, and leads out of a dead end.
fn descend(rules: &Rules, stream: &mut Stream) -> Option<Vec<u64>> {
    let modes = rules.tops.len();
    let distance = |missing: &[i64]| -> i64 {
        let of_sum = |(conserved, missing): (&Conserved, &i64)| {
            if conserved.is_parity { missing.abs() % 2 } else { missing.abs() }
        };
        rules.conserved.iter().zip(missing).map(of_sum).sum()
    };
    let mut x = vec![0; rules.words()];
    let mut missing = Vec::from_iter(rules.conserved.iter().map(|conserved| conserved.total));
    for _ in 0..STEPS_TO_FIND {
        if distance(&missing) == 0 {
            return Some(x);
        }
        let (mode, change) = (stream.random_range(0..modes), if stream.random() { 1 } else { -1 });
        let Ok(level) = usize::try_from(rules.levels(&x).get(mode) as i64 + change) else { continue };
        let moved = rules
            .conserved
            .iter()
            .zip(&missing)
            .map(|(conserved, missing)| missing - change * conserved.weights[mode]);
        let moved = Vec::from_iter(moved);
        let is_allowed = level <= rules.tops[mode] && (level == 0 || !rules.is_blocked(&x, mode));
        if is_allowed && (distance(&moved) <= distance(&missing) || stream.random_range(0..8 * modes) == 0) {
            rules.set_level(&mut x, mode, level);
            missing = moved;
        }
    }
    None
}

/// One member of the subspace. The error is `true` if the subspace is proven to be empty, and `false` if the search
/// gave up.
pub(super) fn find_member(rules: &Rules, reactions: &Reactions) -> Result<Vec<u64>, bool> {
    let stream = &mut Streams::new(0).stream(0);
    let first_of = |rules: &Rules, fills_first| {
        let mut found = None;
        let is_complete = Search::new(rules).run(fills_first, STEPS_TO_FIND, |x| {
            found = Some(x.to_vec());
            ControlFlow::Break(())
        });
        found.ok_or(is_complete)
    };
    let found = given_member(rules, stream).map_or_else(|| first_of(rules, false), Ok);
    let found = found.or_else(|is_proven| if is_proven { Err(true) } else { first_of(rules, true) });
    if found != Err(false) {
        return found;
    }
    // The depth-first search bounds each conserved sum separately, so it can run out of steps if there are several. The
    // fallback finds a configuration without the program's constraints, and takes a random walk until it meets those.
    let mut relaxed = rules.clone();
    relaxed.constraints.clear();
    let searched = if rules.constraints.is_empty() { found } else { first_of(&relaxed, true) };
    let mut x = searched.or_else(|is_proven| descend(&relaxed, stream).ok_or(is_proven))?;
    for _ in 0..STEPS_TO_FIND / 4 {
        let mut y = x.clone();
        if reactions.propose(rules, &mut y, stream) && relaxed.contains(&y) {
            x = y;
        }
        if rules.meets_constraints(&x) {
            return Ok(x);
        }
    }
    Err(false)
}
