//! A sum of words on an occupation space, compiled to tables of matrix elements.
//!
//! A *word* is a coefficient times a product of ladder operators. A *channel* is one way in which the operator changes
//! a configuration, such as a hop along one bond.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::f64::consts::GOLDEN_RATIO;

use super::local::{self, ModeOperator};
use super::sum::{OccupationSum, Word};
use crate::device::{TableChannel, TableTerm, TermTable};
use crate::operator::OneBody;
use crate::operator::pauli::ROUNDING;
use crate::{Complex, Error, LatticeSpace, OccupationSpace, Operator, Quanta, Result, SiteKind, Space};

/// Two fingerprints count as equal if they differ by less than this fraction of the moduli of their terms.
const FINGERPRINT_TOLERANCE: f64 = 1e-12;

/// Each mode whose level a word changes, with the change of that level.
pub(super) type Changes = Vec<(usize, isize)>;

/// An [`OccupationSum`] acting on its [`OccupationSpace`].
///
/// Words that change the levels in the same way share one channel of the [`Operator`]. If the space fixes
/// particle numbers or the total Sz, or has a constraint, the operator is projected onto it, which does not change expectation
/// values.
#[derive(Clone, Debug)]
pub struct OccupationOperator {
    pub(super) space: OccupationSpace,
    /// Tables, stored one after another. Each gives the element of one product of one-mode operators at each
    /// level.
    elements: Vec<f64>,
    pub(super) diagonal: Vec<CompiledWord>,
    pub(super) channels: Vec<Channel>,
    /// The changes of some words that lack their Hermitian conjugate, if there are any.
    non_hermitian: Option<Changes>,
    /// The changes of some words that lead out of the space, if there are any.
    non_conserving: Option<Changes>,
    /// Whether each element must be tested against a constraint of the space.
    is_projected: bool,
}

/// The words that make the same `changes`. If the modes have two levels, raising and lowering both flip a
/// bit, so all words that change the same modes share a channel.
#[derive(Clone, Debug)]
pub(super) struct Channel {
    pub(super) changes: Changes,
    /// The Jordan-Wigner string, as (word index, mask). Each fermion on these bits contributes a factor −1.
    jordan_wigner: Vec<(usize, u64)>,
    pub(super) terms: Vec<CompiledWord>,
    /// An element at or below this is the rounding error of terms that cancel, and counts as zero.
    zero_threshold: f64,
    /// If the words act only on two modes with two levels, as a hop does: their sum for each pair of levels.
    hop_elements: Option<[Complex; 4]>,
}

/// A word whose element is `coefficient` times one table entry for each mode that it acts on.
#[derive(Clone, Debug)]
pub(super) struct CompiledWord {
    pub(super) coefficient: Complex,
    /// Each mode that the word acts on, with the start of its table in `OccupationOperator::elements`.
    pub(super) factors: Vec<(usize, usize)>,
}

impl OccupationOperator {
    /// Compiles `sum`, which must have been made for `space`.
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
            non_conserving: None,
            is_projected: space.projects_operators(),
        };
        let mut groups = BTreeMap::<Changes, Vec<CompiledWord>>::new();
        let mut tables = HashMap::new();
        for (word, &coefficient) in &sum.terms {
            if word.last().is_some_and(|&(mode, _)| mode >= space.modes()) {
                let cause = format!("this sum acts on modes that the space of {space} does not have");
                return Err(Error::input(cause, "build both on the same space"));
            }
            if !coefficient.is_finite() {
                let hint = "look for a division by zero or an overflow";
                return Err(Error::input("a coefficient is not finite", hint).about("coefficient"));
            }
            let (changes, term) = operator.compile(word, coefficient, &mut tables);
            groups.entry(changes).or_default().push(term);
        }
        operator.check_and_prune(&mut groups);
        operator.diagonal = groups.remove(&Vec::new()).unwrap_or_default();
        let mut merged = BTreeMap::<Changes, Vec<CompiledWord>>::new();
        for (mut changes, terms) in groups {
            changes.iter_mut().filter(|_| space.top() == 1).for_each(|(_, change)| *change = 1);
            merged.entry(changes).or_default().extend(terms);
        }
        operator.channels =
            merged.into_iter().map(|(changes, terms)| operator.channel(changes, terms)).collect();
        Ok(operator)
    }

    /// Whether the operator equals its Hermitian conjugate, up to rounding errors.
    pub fn is_hermitian(&self) -> bool {
        self.non_hermitian.is_none()
    }

    fn terms(&self) -> impl Iterator<Item = &CompiledWord> {
        self.diagonal.iter().chain(self.channels.iter().flat_map(|channel| &channel.terms))
    }

    /// The table that begins at `start`. Entry l is the element with the level l in the bra.
    pub(super) fn table(&self, start: usize) -> &[f64] {
        &self.elements[start..=start + self.space.top()]
    }

    /// Compiles one word. `tables` maps each product of one-mode operators seen so far to the start of its
    /// table.
    fn compile(
        &mut self,
        word: &Word,
        mut coefficient: Complex,
        tables: &mut HashMap<(Vec<ModeOperator>, SiteKind), usize>,
    ) -> (Changes, CompiledWord) {
        let mut changes = Changes::new();
        let mut factors = Vec::new();
        for on_mode in word.chunk_by(|a, b| a.0 == b.0) {
            let operators: Vec<ModeOperator> = on_mode.iter().map(|&(_, operator)| operator).collect();
            let change: isize = operators.iter().map(|operator| operator.change()).sum();
            changes.extend((change != 0).then_some((on_mode[0].0, change)));
            let table = tables.entry((operators, self.space.kind_of_mode(on_mode[0].0))).or_insert_with_key(
                |(operators, kind)| {
                    self.elements.extend(local::elements(operators, *kind, &self.space));
                    self.elements.len() - self.space.top() - 1
                },
            );
            factors.push((on_mode[0].0, *table));
        }
        // The operator on the higher mode of a pair acts first. If the lower mode is then emptied, its
        // fermion was still there and belongs to the Jordan-Wigner string, which gives one more factor −1.
        let annihilates_first = |pair: &&[(usize, isize)]| pair[0].1 < 0;
        if self.of_fermions(&changes).chunks(2).filter(annihilates_first).count() % 2 == 1 {
            coefficient = -coefficient;
        }
        (changes, CompiledWord { coefficient, factors })
    }

    /// Those of the `changes` that create or remove a fermion.
    fn of_fermions(&self, changes: &Changes) -> Changes {
        changes
            .iter()
            .copied()
            .filter(|&(mode, _)| self.space.kind_of_mode(mode).quanta == Quanta::Fermions)
            .collect()
    }

    /// Records whether the operator is Hermitian and conserves the totals of its space. Removes the
    /// off-diagonal `groups` of words that cancel or lead out of the space.
    fn check_and_prune(&mut self, groups: &mut BTreeMap<Changes, Vec<CompiledWord>>) {
        let fingerprints: BTreeMap<Changes, (Complex, f64)> = groups
            .iter()
            .map(|(changes, terms)| (changes.clone(), self.fingerprint(changes, terms)))
            .collect();
        for (changes, &(fingerprint, size)) in &fingerprints {
            let reversed: Changes = changes.iter().map(|&(mode, change)| (mode, -change)).collect();
            let (conjugate, conjugate_size) = fingerprints.get(&reversed).copied().unwrap_or_default();
            if (fingerprint - conjugate.conj()).norm() > FINGERPRINT_TOLERANCE * (size + conjugate_size) {
                self.non_hermitian.get_or_insert_with(|| changes.clone());
            }
            let vanishes = fingerprint.norm() <= FINGERPRINT_TOLERANCE * size;
            let leaves = !self.space.keeps_totals(changes);
            if leaves && !vanishes {
                self.non_conserving.get_or_insert_with(|| changes.clone());
            }
            if leaves || vanishes && !changes.is_empty() {
                groups.remove(changes);
            }
        }
    }

    /// The *fingerprint* of a sum of `terms`: the mean of its elements, with a pseudo-random weight for each
    /// mode and level. Also returns the same mean of the moduli, as a scale for rounding errors.
    ///
    /// The fingerprint is linear and, except by accident, zero only if the terms cancel. So it compares
    /// operators however they were written, without a normal ordering whose size grows exponentially with a
    /// word's length.
    fn fingerprint(&self, changes: &Changes, terms: &[CompiledWord]) -> (Complex, f64) {
        let factor_means = |&(mode, table): &(usize, usize)| {
            let position = changes.binary_search_by_key(&mode, |&(changed_mode, _)| changed_mode);
            let raised = position.map_or(0, |index| changes[index].1.max(0) as usize);
            let weight = |level: usize| {
                let angle = (((mode + 2) as f64).sqrt() * (level as f64 + GOLDEN_RATIO)).powi(2);
                1.5 + (angle + mode as f64).sin()
            };
            // An element is weighted by the lower of its two levels, so its conjugate gets the same weight.
            let weighted =
                self.table(table).iter().skip(raised).enumerate().map(|(low, element)| element * weight(low));
            let total: f64 = (0..=self.space.top()).map(weight).sum();
            weighted
                .fold([0.0; 2], |[sum, size], element| [sum + element / total, size + element.abs() / total])
        };
        terms.iter().fold((Complex::ZERO, 0.0), |(fingerprint, size), term| {
            let [mean, modulus] =
                term.factors.iter().map(factor_means).fold([1.0; 2], |a, b| [a[0] * b[0], a[1] * b[1]]);
            (fingerprint + term.coefficient * mean, size + term.coefficient.norm() * modulus)
        })
    }

    fn channel(&self, changes: Changes, terms: Vec<CompiledWord>) -> Channel {
        let mut string = BTreeMap::<usize, u64>::new();
        for pair in self.of_fermions(&changes).chunks_exact(2) {
            let between = (pair[0].0 + 1..pair[1].0)
                .filter(|&mode| self.space.kind_of_mode(mode).quanta == Quanta::Fermions);
            for bit in between.map(|mode| mode * self.space.bits_per_mode()) {
                *string.entry(bit / 64).or_default() |= 1 << (bit % 64);
            }
        }
        let zero_threshold = ROUNDING * terms.iter().map(|term| term.coefficient.l1_norm()).sum::<f64>();
        let is_hop =
            self.space.top() == 1 && changes.len() == 2 && terms.iter().all(|term| term.factors.len() == 2);
        let element_at = |levels: usize| {
            let mut x = vec![0; self.space.words()];
            self.space.set_level(&mut x, changes[0].0, levels % 2);
            self.space.set_level(&mut x, changes[1].0, levels / 2);
            self.sum(&terms, &x)
        };
        let hop_elements = is_hop.then(|| std::array::from_fn(element_at));
        Channel { changes, jordan_wigner: string.into_iter().collect(), terms, zero_threshold, hop_elements }
    }

    #[inline]
    fn sum(&self, terms: &[CompiledWord], x: &[u64]) -> Complex {
        let table_entry = |&(mode, table): &(usize, usize)| self.elements[table + self.space.level(x, mode)];
        terms
            .iter()
            .map(|term| term.coefficient * term.factors.iter().map(table_entry).product::<f64>())
            .sum()
    }

    #[inline]
    fn apply(&self, x: &mut [u64], channel: &Channel) {
        for &(mode, change) in &channel.changes {
            self.space.set_level(x, mode, self.space.level(x, mode).wrapping_add_signed(-change));
        }
    }

    fn describe_sites(&self, changes: &Changes) -> String {
        let sites: BTreeSet<usize> = changes.iter().map(|(mode, _)| mode % self.space.sites()).collect();
        if sites.is_empty() {
            "on its diagonal".to_owned()
        } else {
            format!("on the sites {:?}", Vec::from_iter(sites))
        }
    }
}

#[doc(hidden)]
impl OccupationOperator {
    /// An energy scale: the sum of the root-mean-square elements of all words but the identity. For a fixed
    /// number of bosons, the mean includes only the levels up to twice the density, or up to 2 if that is
    /// more.
    pub fn strength(&self) -> f64 {
        let space = &self.space;
        let typical_max_level = match space.totals() {
            Some([particles]) if space.quanta() == Quanta::Bosons => {
                (2 * particles).div_ceil(space.sites()).max(2)
            }
            _ => space.top(),
        };
        let rms_element = |&(mode, table): &(usize, usize)| {
            let typical_levels = typical_max_level.min(space.top_of(mode)) + 1;
            (self.table(table)[..typical_levels].iter().map(|element| element * element).sum::<f64>()
                / typical_levels as f64)
                .sqrt()
        };
        let terms = self.terms().filter(|term| !term.factors.is_empty());
        terms
            .map(|term| term.coefficient.norm() * term.factors.iter().map(rms_element).product::<f64>())
            .sum()
    }
}

impl Operator for OccupationOperator {
    fn one_body(&self) -> Option<OneBody> {
        self.expansion_around_uniform_density()
    }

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
        let element = channel.hop_elements.as_ref().map_or_else(
            || self.sum(&channel.terms, x),
            |hop_elements| hop_elements[level(0) + 2 * level(1)],
        );
        if element.l1_norm() <= channel.zero_threshold
            || self.is_projected && !self.space.allows_change(x, |y| self.apply(y, channel))
        {
            return Complex::ZERO;
        }
        let passed = channel.jordan_wigner.iter().fold(0, |bits, &(index, mask)| bits ^ (x[index] & mask));
        element * (1.0 - 2.0 * f64::from(passed.count_ones() & 1))
    }

    #[inline]
    fn follow(&self, x: &mut [u64], channel: usize) {
        self.apply(x, &self.channels[channel]);
    }

    fn term_table(&self) -> Option<TermTable> {
        let term =
            |word: &CompiledWord| TableTerm { coefficient: word.coefficient, factors: word.factors.clone() };
        let channel = |channel: &Channel| TableChannel {
            changes: channel.changes.iter().map(|&(mode, change)| (mode, -change)).collect(),
            string: channel.jordan_wigner.clone(),
            terms: channel.terms.iter().map(term).collect(),
        };
        (!self.space.has_constraint()).then(|| TermTable {
            elements: self.elements.clone(),
            diagonal: self.diagonal.iter().map(term).collect(),
            channels: self.channels.iter().map(channel).collect(),
        })
    }

    fn check_hamiltonian(&self) -> Result<()> {
        if let Some(changes) = &self.non_conserving {
            let (what, hint) = match self.space.quanta() {
                _ if self.space.totals().is_none() => (
                    "a number that is fixed",
                    "drop that term, or the number; pairing terms need `parity` in place of `particles`",
                ),
                Quanta::Spin => ("total Sz", "drop `total_sz`, or the terms that change the magnetisation"),
                Quanta::Bosons => (
                    "the number of bosons",
                    "drop that term, or give `max_occupation` in place of `particles`",
                ),
                Quanta::Fermions if self.space.species() == 1 => {
                    ("the number of fermions", "drop that term, or give `parity` in place of `particles`")
                }
                Quanta::Fermions => (
                    "the number of fermions of each spin",
                    "drop that term, or give `spin = 0.5` with `particles` or `parity` in place of `up` and `down`",
                ),
            };
            let cause = format!(
                "the Hamiltonian does not conserve {what} {}, so it leaves the space of {}",
                self.describe_sites(changes),
                self.space
            );
            return Err(Error::input(cause, hint));
        }
        let Some(changes) = &self.non_hermitian else { return Ok(()) };
        Err(Error::input(
            format!(
                "the Hamiltonian is not Hermitian: it differs from its conjugate {}",
                self.describe_sites(changes)
            ),
            "add each term's conjugate, by \"+ h.c.\" at the end of its `op`; `hop` has its conjugate already, so write a complex hopping with `cdag` and `c`",
        ))
    }
}
