//! The configurations of a lattice space that meet general conditions: conserved sums, pairs of modes that exclude each
//! other, and the constraints of a program.
//!
//! Spaces that fix at most one number for each species have closed formulas instead, and do not use this module.

mod enumeration;
mod rules;
mod steps;

use std::fmt;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use enumeration::Search;
use rand::RngExt;
pub(crate) use rules::Rules;
use steps::Reactions;

use crate::configuration::Distinct;
use crate::{Basis, Charge, Configurations, Error, Result, Stream, Streams};

/// A subspace has a basis if it has at most this many members, which is the limit of the exact solvers.
const MOST_MEMBERS: usize = 1 << 22;

/// The limits on the steps of the search that lists all members, and of the one that looks for a first member.
const STEPS_TO_LIST: usize = 1 << 28;
const STEPS_TO_FIND: usize = 1 << 22;

/// Random members are drawn from the list if that is so short, and otherwise come from a random walk.
const SHORT_LIST: usize = 1 << 16;

/// That walk takes this many steps for each mode.
const STEPS_PER_MODE: usize = 4;

pub(crate) struct Subspace {
    rules: Rules,
    /// It describes the whole space.
    description: String,
    reactions: Reactions,
    first_member: Vec<u64>,
    dimension: OnceLock<Option<usize>>,
    members: OnceLock<Distinct>,
}

impl Subspace {
    /// The configurations that meet the `rules`, unless there are none.
    pub(crate) fn new(rules: Rules, description: String) -> Result<Self> {
        let reactions = Reactions::new(&rules);
        let first_member = find_member(&rules, &reactions).map_err(|is_proven| match is_proven {
            true => Error::input(
                format!("the space of {description} is empty"),
                "change the numbers that it fixes, or loosen its constraint",
            ),
            false => Error::input(
                format!("no configuration of {description} was found, so the space may be empty"),
                "check the numbers that it fixes, and loosen its constraint; one of your own can implement `Constraint::random_levels`",
            ),
        })?;
        Ok(Self {
            rules,
            description,
            reactions,
            first_member,
            dimension: OnceLock::new(),
            members: OnceLock::new(),
        })
    }

    pub(crate) fn rules(&self) -> &Rules {
        &self.rules
    }

    /// Whether it has conditions besides conserved sums, so that an operator can lead out of it and must be projected.
    pub(crate) fn projects_operators(&self) -> bool {
        self.rules.has_exclusions || !self.rules.constraints.is_empty()
    }

    /// The number of sums whose value it fixes.
    pub(crate) fn fixed_sums(&self) -> usize {
        self.rules.conserved.iter().filter(|conserved| !conserved.is_parity).count()
    }

    /// Those of its conserved sums that are plain sums over consecutive modes.
    pub(crate) fn charges(&self) -> Vec<Charge> {
        let charge = |conserved: &rules::Conserved| {
            let first = conserved.weights.iter().position(|&weight| weight != 0)?;
            let end = 1 + conserved.weights.iter().rposition(|&weight| weight != 0)?;
            let is_plain =
                !conserved.is_parity && conserved.weights[first..end].iter().all(|&weight| weight == 1);
            is_plain.then(|| Charge::sum_of_levels(first..end, conserved.total as usize))
        };
        self.rules.conserved.iter().filter_map(charge).collect()
    }

    pub(crate) fn contains(&self, x: &[u64]) -> bool {
        self.rules.contains(x)
    }

    /// Whether a `change` of the member `x` that keeps the conserved sums leads to another member.
    #[inline]
    pub(crate) fn allows_change(&self, x: &[u64], change: impl FnOnce(&mut [u64])) -> bool {
        let mut on_stack = [0; 8];
        let mut on_heap = Vec::new();
        let y = on_stack.get_mut(..x.len()).unwrap_or_else(|| {
            on_heap.resize(x.len(), 0);
            &mut on_heap
        });
        y.copy_from_slice(x);
        change(y);
        self.rules.allows_change(x, y)
    }

    /// Proposes a symmetric random change of `x`, and returns whether that gives a member.
    pub(crate) fn propose(&self, x: &mut [u64], stream: &mut Stream) -> bool {
        self.reactions.propose(&self.rules, x, stream) && self.contains(x)
    }

    pub(crate) fn randomize(&self, x: &mut [u64], stream: &mut Stream) {
        let longest_list = if self.rules.constraints.is_empty() { SHORT_LIST } else { MOST_MEMBERS };
        if let Some(dimension) = self.count().filter(|&dimension| dimension <= longest_list) {
            return self.write_member(stream.random_range(0..dimension), x);
        }
        x.copy_from_slice(given_member(&self.rules, stream).as_ref().unwrap_or(&self.first_member));
        let steps = STEPS_PER_MODE * self.rules.tops.iter().sum::<usize>();
        let mut y = x.to_vec();
        for _ in 0..steps {
            if self.propose(&mut y, stream) { x.copy_from_slice(&y) } else { y.copy_from_slice(x) }
        }
    }

    /// Whether the `image` of each of a few random members is a member.
    pub(crate) fn is_invariant_under(&self, image: impl Fn(&[u64]) -> Vec<u64>) -> bool {
        let mut x = self.first_member.clone();
        (0..16).all(|trial| {
            self.randomize(&mut x, &mut Streams::new(0).stream(trial));
            self.contains(&image(&x))
        })
    }

    /// Configurations on which a projected term on these `sites` has an element, if it has one anywhere. It is `None`
    /// if there would be too many.
    ///
    /// Exclusions still hold when modes are emptied, so it is enough to fill the sites in every allowed way.
    pub(crate) fn witnesses(&self, sites: &[usize]) -> Option<Configurations> {
        if !self.rules.constraints.is_empty() {
            let is_short = self.count().is_some_and(|dimension| dimension <= SHORT_LIST);
            return is_short.then(|| self.members().configurations().clone());
        }
        let mut rules = self.rules.clone();
        rules.conserved.clear();
        let is_outside = |(mode, _): &(usize, &mut usize)| !sites.contains(&(mode % self.rules.sites));
        rules.tops.iter_mut().enumerate().filter(is_outside).for_each(|(_, top)| *top = 0);
        let mut witnesses = Configurations::new(rules.words());
        let is_complete = Search::new(&rules).run(false, STEPS_TO_FIND, |x| {
            witnesses.push(x);
            ControlFlow::Continue(())
        });
        is_complete.then_some(witnesses)
    }

    pub(crate) fn basis(&self) -> Option<&dyn Basis> {
        self.count().map(|_| self as _)
    }

    fn count(&self) -> Option<usize> {
        *self.dimension.get_or_init(|| {
            if Search::new(&self.rules).estimated_size() > 256.0 * MOST_MEMBERS as f64 {
                return None;
            }
            let mut count = 0;
            let is_complete = Search::new(&self.rules).run(false, STEPS_TO_LIST, |_| {
                count += 1;
                if count > MOST_MEMBERS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            is_complete.then_some(count)
        })
    }

    fn members(&self) -> &Distinct {
        self.members.get_or_init(|| {
            let mut members = Distinct::new(self.rules.words());
            Search::new(&self.rules).run(false, self.count().map_or(0, |_| STEPS_TO_LIST), |x| {
                members.insert(x);
                ControlFlow::Continue(())
            });
            members
        })
    }
}

/// A member that one of the constraints draws itself.
fn given_member(rules: &Rules, stream: &mut Stream) -> Option<Vec<u64>> {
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
        let of_sum = |(conserved, missing): (&rules::Conserved, &i64)| {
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

/// One member. Otherwise the error says whether it is proven that there is none.
fn find_member(rules: &Rules, reactions: &Reactions) -> Result<Vec<u64>, bool> {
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
    // The search bounds each sum alone, so it can get lost where they conflict. A random walk without the constraints
    // then finds members that are far from both ends of the search.
    let mut relaxed = rules.clone();
    relaxed.constraints.clear();
    let mut x = first_of(&relaxed, true).or_else(|is_proven| descend(&relaxed, stream).ok_or(is_proven))?;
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

impl Basis for Subspace {
    fn dimension(&self) -> usize {
        self.count().unwrap_or(usize::MAX)
    }

    fn index_of(&self, x: &[u64]) -> usize {
        self.members().find(x).unwrap_or_default()
    }

    fn write_member(&self, index: usize, x: &mut [u64]) {
        x.copy_from_slice(&self.members().configurations()[index]);
    }
}

impl fmt::Display for Subspace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

impl fmt::Debug for Subspace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl PartialEq for Subspace {
    fn eq(&self, other: &Self) -> bool {
        self.description == other.description
    }
}

impl Eq for Subspace {}

// A constraint is only ever read. Without these, the spaces that hold a subspace would lose both traits.
impl UnwindSafe for Subspace {}
impl RefUnwindSafe for Subspace {}
