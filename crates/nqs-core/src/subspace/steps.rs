//! Random changes of a few modes that keep the conserved sums of a subspace.

use std::collections::BTreeMap;

use rand::RngExt;

use super::Rules;
use crate::Stream;

/// The largest number of levels that one reaction changes. Two spin flips of fermions need four.
const LONGEST_REACTION: usize = 4;

/// With more classes than this, only reactions of up to two changes are listed.
const MOST_CLASSES: usize = 12;

/// The smallest changes that keep all conserved sums.
///
/// The modes with the same weights in all sums form a *class*. A *reaction* raises or lowers a mode in each of a few
/// classes: it moves a particle, creates a phonon or a pair, or exchanges a unit of Sz between a fermion and a spin.
pub(super) struct Reactions {
    classes: Vec<Vec<usize>>,
    /// Each reaction as a list of classes, each with the change ±1 of its level.
    reactions: Vec<Vec<(usize, i64)>>,
}

impl Reactions {
    pub(super) fn new(rules: &Rules) -> Self {
        let mut classes = BTreeMap::<Vec<i64>, Vec<usize>>::new();
        for mode in (0..rules.tops.len()).filter(|&mode| rules.tops[mode] > 0) {
            let weights = rules.conserved.iter().map(|conserved| conserved.weights[mode]);
            classes.entry(weights.collect()).or_default().push(mode);
        }
        let classes: Vec<Vec<usize>> = classes.into_values().collect();
        let is_neutral = |changes: &Vec<(usize, i64)>| {
            rules.conserved.iter().all(|conserved| {
                conserved.allows(
                    changes
                        .iter()
                        .map(|&(class, change)| change * conserved.weights[classes[class][0]])
                        .sum(),
                )
            })
        };
        let singles: Vec<(usize, i64)> =
            (0..classes.len()).flat_map(|class| [(class, -1), (class, 1)]).collect();
        let mut reactions = Vec::new();
        let mut unfinished: Vec<Vec<(usize, i64)>> = vec![Vec::new()];
        for _ in 0..if classes.len() <= MOST_CLASSES { LONGEST_REACTION } else { 2 } {
            let extended = |changes: &Vec<(usize, i64)>| {
                let later = singles.iter().filter(|&single| Some(single) >= changes.last());
                Vec::from_iter(later.map(|&single| [changes, &[single][..]].concat()))
            };
            let (neutral, others): (Vec<_>, Vec<_>) =
                unfinished.iter().flat_map(extended).partition(is_neutral);
            let has_part = |changes: &Vec<(usize, i64)>, part: &Vec<(usize, i64)>| {
                let mut rest = changes.iter();
                part.iter().all(|single| rest.any(|other| other == single))
            };
            let minimal =
                neutral.into_iter().filter(|changes| !reactions.iter().any(|part| has_part(changes, part)));
            reactions.extend(Vec::from_iter(minimal));
            unfinished = others;
        }
        Self { classes, reactions }
    }

    /// Applies one or two random reactions to `x`, or swaps two random sites. The result may break the `rules`, and the
    /// proposal is symmetric. Returns `false` if a level would leave its range.
    pub(super) fn propose(&self, rules: &Rules, x: &mut [u64], stream: &mut Stream) -> bool {
        let choice = stream.random_range(0..4);
        if choice == 0 || self.reactions.is_empty() {
            let sites = [(); 2].map(|()| stream.random_range(0..rules.sites));
            for first in (0..rules.tops.len()).step_by(rules.sites) {
                let [a, b] = sites.map(|site| rules.levels(x).get(first + site));
                rules.set_level(x, first + sites[0], b);
                rules.set_level(x, first + sites[1], a);
            }
            return true;
        }
        // Only the net change of each mode counts, since the order of the changes differs in the reverse step.
        let mut changes = [(0, 0); 2 * LONGEST_REACTION];
        let mut count = 0;
        for _ in 0..if choice == 1 { 2 } else { 1 } {
            let direction = if stream.random() { 1 } else { -1 };
            for &(class, change) in &self.reactions[stream.random_range(0..self.reactions.len())] {
                let mode = self.classes[class][stream.random_range(0..self.classes[class].len())];
                let slot = changes[..count].iter().position(|&(earlier, _)| earlier == mode).unwrap_or(count);
                changes[slot] = (mode, changes[slot].1 + direction * change);
                count = count.max(slot + 1);
            }
        }
        changes[..count].iter().all(|&(mode, change)| {
            let level = usize::try_from(rules.levels(x).get(mode) as i64 + change).ok();
            level
                .filter(|&level| level <= rules.tops[mode])
                .map(|level| rules.set_level(x, mode, level))
                .is_some()
        })
    }
}
