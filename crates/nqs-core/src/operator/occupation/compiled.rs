//! A sum of words on an occupation space, compiled to tables of elements.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::f64::consts::GOLDEN_RATIO;

use super::local::{self, Step};
use super::sum::{OccupationSum, Word};
use crate::operator::pauli::ROUNDING;
use crate::{Complex, Error, OccupationSpace, Operator, Quanta, Result, Space};

/// Fingerprints that differ by less than this share of their terms are the same.
const SAME: f64 = 1e-12;

/// Each mode that a word changes, with the quanta that it adds there.
pub(super) type Changes = Vec<(usize, isize)>;

/// An [`OccupationSum`] acting on its [`OccupationSpace`].
///
/// Words that make the same changes share a channel. At fixed numbers the operator is projected on the space, which is
/// what an expectation value needs.
#[derive(Clone, Debug)]
pub struct OccupationOperator {
    pub(super) space: OccupationSpace,
    /// For each product of steps on one mode, its element at each level.
    elements: Vec<f64>,
    pub(super) diagonal: Vec<Term>,
    pub(super) channels: Vec<Channel>,
    /// The changes at which it differs from its conjugate.
    non_hermitian: Option<Changes>,
    /// Changes that lead out of the space.
    leaving: Option<Changes>,
}

/// Where a mode has two levels, a channel also holds the words that undo any of its changes.
#[derive(Clone, Debug)]
pub(super) struct Channel {
    pub(super) changes: Changes,
    /// Each fermion on these bits gives a factor −1. They are given as (word index, mask).
    passed: Vec<(usize, u64)>,
    pub(super) terms: Vec<Term>,
    /// An element below this is what rounding left of a cancellation.
    negligible: f64,
    /// If its terms act on just two modes of two levels, as a hop does, their sum for each pair of levels.
    sums: Option<[Complex; 4]>,
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub(super) coefficient: Complex,
    /// Each mode that it acts on, and where its elements begin.
    pub(super) factors: Vec<(usize, usize)>,
}

impl OccupationOperator {
    /// Compiles `sum`, which was made for `space`.
    ///
    /// # Errors
    ///
    /// If a mode is out of range or a coefficient is not finite.
    pub fn new(space: &OccupationSpace, sum: &OccupationSum) -> Result<Self> {
        let mut operator = Self {
            space: space.clone(),
            elements: Vec::new(),
            diagonal: Vec::new(),
            channels: Vec::new(),
            non_hermitian: None,
            leaving: None,
        };
        let (mut groups, mut tables) = (BTreeMap::<Changes, Vec<Term>>::new(), HashMap::new());
        for (word, &coefficient) in &sum.terms {
            if word.last().is_some_and(|&(mode, _)| mode >= space.modes()) {
                let cause = format!("this sum was made for another space than that of {space}");
                return Err(Error::input(cause, "build both on the same space"));
            }
            if !coefficient.is_finite() {
                let mend = "look for a division by zero or an overflow";
                return Err(Error::input("a coefficient is not finite", mend).about("coefficient"));
            }
            let (changes, term) = operator.compile(word, coefficient, &mut tables);
            groups.entry(changes).or_default().push(term);
        }
        operator.examine(&mut groups);
        operator.diagonal = groups.remove(&Vec::new()).unwrap_or_default();
        let mut merged = BTreeMap::<Changes, Vec<Term>>::new();
        for (mut changes, terms) in groups {
            changes.iter_mut().filter(|_| space.top() == 1).for_each(|(_, change)| *change = 1);
            merged.entry(changes).or_default().extend(terms);
        }
        operator.channels =
            merged.into_iter().map(|(changes, terms)| operator.channel(changes, terms)).collect();
        Ok(operator)
    }

    /// Whether it equals its Hermitian conjugate, to rounding.
    pub fn is_hermitian(&self) -> bool {
        self.non_hermitian.is_none()
    }

    /// The sum of the typical sizes of its terms' elements, the identity's aside.
    #[doc(hidden)]
    pub fn strength(&self) -> f64 {
        let space = &self.space;
        let usual_top = match space.totals() {
            Some([all]) if space.quanta() == Quanta::Bosons => (2 * all).div_ceil(space.sites()).max(2),
            _ => space.top(),
        };
        let usual = usual_top.min(space.top()) + 1;
        let size = |&(_, table): &(usize, usize)| {
            (self.table(table)[..usual].iter().map(|element| element * element).sum::<f64>() / usual as f64)
                .sqrt()
        };
        let terms = self.terms().filter(|term| !term.factors.is_empty());
        terms.map(|term| term.coefficient.norm() * term.factors.iter().map(size).product::<f64>()).sum()
    }

    fn terms(&self) -> impl Iterator<Item = &Term> {
        self.diagonal.iter().chain(self.channels.iter().flat_map(|channel| &channel.terms))
    }

    /// The elements that begin at `start`, by the level on their left.
    pub(super) fn table(&self, start: usize) -> &[f64] {
        &self.elements[start..=start + self.space.top()]
    }

    fn compile(
        &mut self,
        word: &Word,
        mut coefficient: Complex,
        tables: &mut HashMap<Vec<Step>, usize>,
    ) -> (Changes, Term) {
        let (mut changes, mut factors) = (Changes::new(), Vec::new());
        for own in word.chunk_by(|a, b| a.0 == b.0) {
            let steps: Vec<Step> = own.iter().map(|&(_, step)| step).collect();
            let change: isize = steps.iter().map(|step| step.change()).sum();
            changes.extend((change != 0).then_some((own[0].0, change)));
            let table = tables.entry(steps).or_insert_with_key(|steps| {
                self.elements.extend(local::elements(steps, &self.space));
                self.elements.len() - self.space.top() - 1
            });
            factors.push((own[0].0, *table));
        }
        // The operators of higher modes act first, so each passes the fermions that the word takes from lower ones.
        let is_passed_oddly = |pair: &&[(usize, isize)]| pair[0].1 < 0;
        if self.space.quanta() == Quanta::Fermions
            && changes.chunks(2).filter(is_passed_oddly).count() % 2 == 1
        {
            coefficient = -coefficient;
        }
        (changes, Term { coefficient, factors })
    }

    /// Finds whether it is Hermitian and keeps its space, and drops the `groups` that vanish there.
    fn examine(&mut self, groups: &mut BTreeMap<Changes, Vec<Term>>) {
        let prints: BTreeMap<Changes, (Complex, f64)> = groups
            .iter()
            .map(|(changes, terms)| (changes.clone(), self.fingerprint(changes, terms)))
            .collect();
        for (changes, &(print, size)) in &prints {
            let undone: Changes = changes.iter().map(|&(mode, change)| (mode, -change)).collect();
            let (other, other_size) = prints.get(&undone).copied().unwrap_or_default();
            if (print - other.conj()).norm() > SAME * (size + other_size) {
                self.non_hermitian.get_or_insert_with(|| changes.clone());
            }
            let mut totals = [0; 2];
            changes.iter().for_each(|(mode, change)| totals[mode / self.space.sites()] += change);
            let (vanishes, leaves) =
                (print.norm() <= SAME * size, self.space.totals().is_some() && totals != [0; 2]);
            if leaves && !vanishes {
                self.leaving.get_or_insert_with(|| changes.clone());
            }
            if leaves || vanishes && !changes.is_empty() {
                groups.remove(changes);
            }
        }
    }

    /// The mean of the elements of `terms` under irregular weights for each mode and level, and that of their moduli.
    ///
    /// It is linear, and zero only if they cancel. So it compares operators however they were written.
    fn fingerprint(&self, changes: &Changes, terms: &[Term]) -> (Complex, f64) {
        let of_factor = |&(mode, table): &(usize, usize)| {
            let found = changes.binary_search_by_key(&mode, |&(own, _)| own);
            let raised = found.map_or(0, |index| changes[index].1.max(0) as usize);
            let weight = |level: usize| {
                let angle = (((mode + 2) as f64).sqrt() * (level as f64 + GOLDEN_RATIO)).powi(2);
                1.5 + (angle + mode as f64).sin()
            };
            // The weight is that of the lower of the two levels, which the conjugate has too.
            let weighted =
                self.table(table).iter().skip(raised).enumerate().map(|(low, own)| own * weight(low));
            let total: f64 = (0..=self.space.top()).map(weight).sum();
            weighted.fold([0.0; 2], |[sum, size], own| [sum + own / total, size + own.abs() / total])
        };
        terms.iter().fold((Complex::ZERO, 0.0), |(print, size), term| {
            let [mean, modulus] =
                term.factors.iter().map(of_factor).fold([1.0; 2], |a, b| [a[0] * b[0], a[1] * b[1]]);
            (print + term.coefficient * mean, size + term.coefficient.norm() * modulus)
        })
    }

    fn channel(&self, changes: Changes, terms: Vec<Term>) -> Channel {
        let mut passed = BTreeMap::<usize, u64>::new();
        for pair in changes.chunks_exact(2).filter(|_| self.space.quanta() == Quanta::Fermions) {
            (pair[0].0 + 1..pair[1].0)
                .for_each(|mode| *passed.entry(mode / 64).or_default() |= 1 << (mode % 64));
        }
        let negligible = ROUNDING * terms.iter().map(|term| term.coefficient.l1_norm()).sum::<f64>();
        let is_hop =
            self.space.top() == 1 && changes.len() == 2 && terms.iter().all(|term| term.factors.len() == 2);
        let sum_at = |levels: usize| {
            let mut x = vec![0; self.space.words()];
            self.space.set_level(&mut x, changes[0].0, levels % 2);
            self.space.set_level(&mut x, changes[1].0, levels / 2);
            self.sum(&terms, &x)
        };
        let sums = is_hop.then(|| std::array::from_fn(sum_at));
        Channel { changes, passed: passed.into_iter().collect(), terms, negligible, sums }
    }

    #[inline]
    fn sum(&self, terms: &[Term], x: &[u64]) -> Complex {
        let of_factor = |&(mode, table): &(usize, usize)| self.elements[table + self.space.level(x, mode)];
        terms.iter().map(|term| term.coefficient * term.factors.iter().map(of_factor).product::<f64>()).sum()
    }

    fn in_words(&self, changes: &Changes) -> String {
        let sites: BTreeSet<usize> = changes.iter().map(|(mode, _)| mode % self.space.sites()).collect();
        if sites.is_empty() {
            "on its diagonal".to_owned()
        } else {
            format!("on the sites {:?}", Vec::from_iter(sites))
        }
    }
}

impl Operator for OccupationOperator {
    fn space(&self) -> &dyn Space {
        &self.space
    }

    fn diagonal(&self, x: &[u64]) -> Complex {
        self.sum(&self.diagonal, x)
    }

    fn channels(&self) -> usize {
        self.channels.len()
    }

    #[inline]
    fn element(&self, x: &[u64], channel: usize) -> Complex {
        let channel = &self.channels[channel];
        let level = |index: usize| self.space.level(x, channel.changes[index].0);
        let element = channel
            .sums
            .as_ref()
            .map_or_else(|| self.sum(&channel.terms, x), |sums| sums[level(0) + 2 * level(1)]);
        if element.l1_norm() <= channel.negligible {
            return Complex::ZERO;
        }
        let passed = channel.passed.iter().fold(0, |bits, &(index, mask)| bits ^ (x[index] & mask));
        element * (1.0 - 2.0 * f64::from(passed.count_ones() & 1))
    }

    #[inline]
    fn follow(&self, x: &mut [u64], channel: usize) {
        for &(mode, change) in &self.channels[channel].changes {
            self.space.set_level(x, mode, self.space.level(x, mode).wrapping_add_signed(-change));
        }
    }

    fn check_hamiltonian(&self) -> Result<()> {
        if let Some(changes) = &self.leaving {
            let (what, mend) = match self.space.quanta() {
                Quanta::Spin => ("total Sz", "drop `total_sz`, or the terms that change the magnetisation"),
                Quanta::Bosons => (
                    "the number of bosons",
                    "drop that term, or give `max_occupation` in place of `particles`",
                ),
                Quanta::Fermions if self.space.species() == 1 => ("the number of fermions", "drop that term"),
                Quanta::Fermions => ("the number of fermions of each spin", "drop that term"),
            };
            let cause = format!(
                "the Hamiltonian does not conserve {what} {}, so it leaves the space of {}",
                self.in_words(changes),
                self.space
            );
            return Err(Error::input(cause, mend));
        }
        let Some(changes) = &self.non_hermitian else { return Ok(()) };
        Err(Error::input(
            format!(
                "the Hamiltonian is not Hermitian: it differs from its conjugate {}",
                self.in_words(changes)
            ),
            "add each term's conjugate, by \"+ h.c.\" at the end of its `op`",
        ))
    }
}
