//! Listing the members of a subspace by a depth-first search over the levels of one mode after another.

use std::ops::ControlFlow;

use rand::RngExt;

use super::Rules;
use crate::Streams;

/// The number of random descents from which the size of the search tree is estimated.
const DESCENTS: usize = 64;

/// A configuration whose first modes have been chosen.
pub(super) struct Search<'a> {
    rules: &'a Rules,
    x: Vec<u64>,
    /// For each conserved sum, what the remaining modes must add to it.
    missing: Vec<i64>,
    /// For each conserved sum and each mode, the least and the most that the later modes can add.
    reach: Vec<Vec<[i64; 2]>>,
}

impl<'a> Search<'a> {
    pub(super) fn new(rules: &'a Rules) -> Self {
        let reach_of = |weights: &[i64]| {
            let mut reach = vec![[0; 2]; weights.len()];
            for mode in (1..weights.len()).rev() {
                let most = weights[mode] * rules.tops[mode] as i64;
                reach[mode - 1] = [reach[mode][0] + most.min(0), reach[mode][1] + most.max(0)];
            }
            reach
        };
        Self {
            rules,
            x: vec![0; rules.words()],
            missing: rules.conserved.iter().map(|conserved| conserved.total).collect(),
            reach: rules.conserved.iter().map(|conserved| reach_of(&conserved.weights)).collect(),
        }
    }

    /// Gives `mode` this `level`, and returns whether the later modes may still complete the configuration.
    fn choose(&mut self, mode: usize, level: usize) -> bool {
        let change = level as i64 - self.rules.levels(&self.x).get(mode) as i64;
        self.rules.set_level(&mut self.x, mode, level);
        let mut is_possible = level == 0 || !self.rules.is_blocked(&self.x, mode);
        for ((conserved, missing), reach) in
            self.rules.conserved.iter().zip(&mut self.missing).zip(&self.reach)
        {
            *missing -= change * conserved.weights[mode];
            let [least, most] = reach[mode];
            is_possible &= if conserved.is_parity {
                least < most || conserved.allows(*missing)
            } else {
                (least..=most).contains(missing)
            };
        }
        is_possible
    }

    /// Calls `visit` with each member, until it breaks or the search has taken this many `steps`. Returns whether all
    /// members were visited. With `fills_first`, high levels are tried before low ones.
    pub(super) fn run(
        mut self,
        fills_first: bool,
        steps: usize,
        mut visit: impl FnMut(&[u64]) -> ControlFlow<()>,
    ) -> bool {
        let rules = self.rules;
        let mut tried = vec![0; rules.tops.len()];
        let mut mode = 0;
        for _ in 0..steps {
            let top = rules.tops[mode];
            if tried[mode] > top {
                self.choose(mode, 0);
                tried[mode] = 0;
                let Some(earlier) = mode.checked_sub(1) else { return true };
                mode = earlier;
                continue;
            }
            let is_possible = self.choose(mode, if fills_first { top - tried[mode] } else { tried[mode] });
            tried[mode] += 1;
            if is_possible && mode + 1 < tried.len() {
                mode += 1;
            } else if is_possible && rules.meets_constraints(&self.x) && visit(&self.x).is_break() {
                break;
            }
        }
        false
    }

    /// An unbiased estimate of the number of configurations that meet the built-in rules. See Knuth, Math. Comp. 29,
    /// 122 (1975).
    pub(super) fn estimated_size(mut self) -> f64 {
        let tops = &self.rules.tops;
        let stream = &mut Streams::new(0).stream(0);
        let descent = |_| {
            (0..tops.len()).for_each(|mode| _ = self.choose(mode, 0));
            let branches = |mode: usize| {
                let levels: Vec<usize> = (0..=tops[mode]).filter(|&level| self.choose(mode, level)).collect();
                self.choose(mode, *levels.get(stream.random_range(0..levels.len().max(1)))?);
                Some(levels.len() as f64)
            };
            (0..tops.len()).map(branches).product::<Option<f64>>().unwrap_or(0.0)
        };
        (0..DESCENTS).map(descent).sum::<f64>() / DESCENTS as f64
    }
}
