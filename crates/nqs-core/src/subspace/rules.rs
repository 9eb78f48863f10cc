//! The conditions that select a subspace, and the test of a configuration against them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::{Constraint, Levels, bits};

/// A weighted sum of the levels that has the same value in every member, or the same parity.
#[derive(Clone)]
pub(crate) struct Conserved {
    /// The weight of each mode.
    pub(super) weights: Vec<i64>,
    pub(super) total: i64,
    pub(super) is_parity: bool,
    /// The bits of one word that add the same amount to the sum, as (word index, mask, amount).
    masks: Vec<(usize, u64, i64)>,
}

impl Conserved {
    /// Whether a `difference` from the total is allowed.
    pub(super) fn allows(&self, difference: i64) -> bool {
        if self.is_parity { difference % 2 == 0 } else { difference == 0 }
    }

    fn holds(&self, x: &[u64]) -> bool {
        let part =
            |&(word, mask, amount): &(usize, u64, i64)| amount * i64::from((x[word] & mask).count_ones());
        self.allows(self.masks.iter().map(part).sum::<i64>() - self.total)
    }
}

/// The modes of a lattice space, and the conditions on their levels.
#[derive(Clone)]
pub(crate) struct Rules {
    pub(super) sites: usize,
    pub(super) bits: usize,
    /// The highest level of each mode.
    pub(super) tops: Vec<usize>,
    pub(super) conserved: Vec<Conserved>,
    /// For each mode, the modes that must be empty while it is occupied, as (word index, mask).
    exclusions: Vec<Vec<(usize, u64)>>,
    pub(super) has_exclusions: bool,
    pub(super) constraints: Vec<Arc<dyn Constraint>>,
}

impl Rules {
    /// Rules without any condition, for modes whose highest levels are `tops`. Each mode takes this many `bits`.
    pub(crate) fn new(sites: usize, bits: usize, tops: Vec<usize>) -> Self {
        let exclusions = vec![Vec::new(); tops.len()];
        Self {
            sites,
            bits,
            tops,
            conserved: Vec::new(),
            exclusions,
            has_exclusions: false,
            constraints: Vec::new(),
        }
    }

    /// Fixes the sum of the levels, each times the `weight` of its mode, to `total` or to the parity of `total`.
    pub(crate) fn fix(&mut self, weight: impl Fn(usize) -> i64, total: i64, is_parity: bool) {
        let weights: Vec<i64> = self
            .tops
            .iter()
            .enumerate()
            .map(|(mode, &top)| if top == 0 { 0 } else { weight(mode) })
            .collect();
        let mut masks = BTreeMap::<(usize, i64), u64>::new();
        for bit in (0..weights.len() * self.bits).filter(|bit| weights[bit / self.bits] != 0) {
            *masks.entry((bit / 64, weights[bit / self.bits] << (bit % self.bits))).or_default() |=
                1 << (bit % 64);
        }
        let masks = masks.into_iter().map(|((word, amount), mask)| (word, mask, amount)).collect();
        self.conserved.push(Conserved { weights, total, is_parity, masks });
    }

    /// Forbids that both of these `modes` are occupied. Each must have two levels.
    pub(crate) fn exclude(&mut self, modes: [usize; 2]) {
        for [mode, other] in [modes, [modes[1], modes[0]]] {
            let bit = other * self.bits;
            match self.exclusions[mode].iter_mut().find(|(word, _)| *word == bit / 64) {
                Some((_, mask)) => *mask |= 1 << (bit % 64),
                None => self.exclusions[mode].push((bit / 64, 1 << (bit % 64))),
            }
        }
        self.has_exclusions = true;
    }

    pub(crate) fn add(&mut self, constraint: Arc<dyn Constraint>) {
        self.constraints.push(constraint);
    }

    /// Whether these `changes` of the levels of some modes keep every conserved sum.
    pub(crate) fn keeps_totals(&self, changes: &[(usize, isize)]) -> bool {
        self.conserved.iter().all(|conserved| {
            conserved
                .allows(changes.iter().map(|&(mode, change)| conserved.weights[mode] * change as i64).sum())
        })
    }

    pub(super) fn words(&self) -> usize {
        (self.tops.len() * self.bits).div_ceil(64)
    }

    #[inline]
    pub(super) fn levels<'a>(&self, x: &'a [u64]) -> Levels<'a> {
        Levels { words: x, bits: self.bits, modes: self.tops.len() }
    }

    #[inline]
    pub(super) fn set_level(&self, x: &mut [u64], mode: usize, level: usize) {
        let bit = mode * self.bits;
        x[bit / 64] ^= ((level ^ self.levels(x).get(mode)) as u64) << (bit % 64);
    }

    /// Whether another mode of `x` forbids that `mode` is occupied.
    #[inline]
    pub(super) fn is_blocked(&self, x: &[u64], mode: usize) -> bool {
        self.exclusions[mode].iter().any(|&(word, mask)| x[word] & mask != 0)
    }

    pub(super) fn meets_constraints(&self, x: &[u64]) -> bool {
        self.constraints.iter().all(|constraint| constraint.allows(self.levels(x)))
    }

    /// Whether `y` meets the exclusions and the constraints, given that `x` meets the exclusions.
    #[inline]
    pub(super) fn allows_change(&self, x: &[u64], y: &[u64]) -> bool {
        let mut is_blocked = false;
        let shift = self.bits.trailing_zeros();
        bits::for_each_difference(x, y, |bit| {
            is_blocked |= bits::is_up(y, bit) && self.is_blocked(y, bit >> shift)
        });
        !is_blocked && self.meets_constraints(y)
    }

    /// Whether `x` meets all conditions but the constraints of a program.
    pub(super) fn meets_built_in_rules(&self, x: &[u64]) -> bool {
        let mut is_valid =
            x.len() == self.words() && self.conserved.iter().all(|conserved| conserved.holds(x));
        let shift = self.bits.trailing_zeros();
        bits::for_each_up(x, |bit| {
            let mode = bit >> shift;
            is_valid = is_valid
                && self.tops.get(mode).is_some_and(|&top| self.levels(x).get(mode) <= top)
                && !self.is_blocked(x, mode);
        });
        is_valid
    }

    pub(super) fn contains(&self, x: &[u64]) -> bool {
        self.meets_built_in_rules(x) && self.meets_constraints(x)
    }
}
