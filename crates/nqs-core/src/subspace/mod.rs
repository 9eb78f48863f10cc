//! The configurations of a lattice space that meet general conditions: conserved sums, pairs of modes that exclude each
//! other, and the constraints of a program.
//!
//! Spaces that fix at most one number for each species have closed formulas instead, and do not use this module.

mod enumeration;
mod first_member;
mod rules;
mod steps;

use std::fmt;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use enumeration::Search;
use first_member::{STEPS_TO_FIND, find_member, given_member};
use rand::RngExt;
pub(crate) use rules::Rules;
use steps::Reactions;

use crate::configuration::Distinct;
use crate::{Basis, Charge, Configurations, Error, Result, Stream, Streams};

/// A subspace has a basis if it has at most this many members, which is the limit of the exact solvers.
const MOST_MEMBERS: usize = 1 << 22;

/// The limit on the steps of the search that lists all members.
const STEPS_TO_LIST: usize = 1 << 28;

/// Up to this many members, a random one is drawn from the list of all. Otherwise it comes from a random walk.
const SHORT_LIST: usize = 1 << 16;

/// The random walk to a random member takes this many steps for each mode.
const STEPS_PER_MODE: usize = 4;

pub(crate) struct Subspace {
    rules: Rules,
    /// The whole space in words. Two subspaces are equal if their descriptions are.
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
