//! A sum of Pauli words, compiled to bit masks.

use std::collections::BTreeMap;

use super::pair_table::PairTable;
use super::pauli::{PauliSum, ROUNDING};
use super::word::{Letter, Word};
use crate::device::{TableChannel, TableTerm, TermTable};
use crate::{Complex, Error, Operator, Result, Row, Space, SpinSpace, spin};

/// The factors that a down spin and an up spin contribute to the element of Y or Z, of P, and of M.
const SITE_FACTORS: [f64; 6] = [-1.0, 1.0, 0.0, 1.0, 1.0, 0.0];

/// A [`PauliSum`] acting on a [`SpinSpace`].
///
/// Words that flip the same sites share one channel of the [`Operator`]. If the space is a sector of total
/// Sz, the operator is projected onto that sector, which does not change expectation values. It is also
/// projected on a blockade or a constraint of the space.
#[derive(Clone, Debug)]
pub struct SpinOperator {
    space: SpinSpace,
    diagonal: Vec<CompiledWord>,
    /// The diagonal words on up to two sites as tables, and the indices of the longer ones.
    diagonal_tables: Vec<PairTable>,
    long_diagonal_words: Vec<usize>,
    channels: Vec<Channel>,
    non_hermitian_word: Option<Word>,
    leaves_sector: bool,
}

#[derive(Clone, Debug)]
struct Channel {
    /// The bits to flip, as (word index, mask).
    flips: Vec<(usize, u64)>,
    terms: Vec<CompiledWord>,
    /// An element at or below this is the rounding error of terms that cancel, and counts as zero.
    zero_threshold: f64,
    /// The elements, if the channel acts on at most two sites.
    table: Option<PairTable>,
}

/// One Pauli word, in a form that gives its element ⟨x|word|y⟩ from a few bit operations on x.
#[derive(Clone, Debug)]
struct CompiledWord {
    coefficient: Complex,
    masks: Vec<Masks>,
}

/// The action of a Pauli word on the 64 spins in `x[index]`.
#[derive(Clone, Copy, Debug, Default)]
struct Masks {
    index: usize,
    /// The sites with Y or Z. Each of them that is down in x contributes a factor −1.
    signs: u64,
    /// The sites with P or M. The element is zero unless x equals `required_up` on these bits.
    required: u64,
    required_up: u64,
}

impl CompiledWord {
    /// Compiles `word`, and also returns the bits that it flips.
    fn new(word: &Word, mut coefficient: Complex) -> (Self, Vec<(usize, u64)>) {
        let mut masks = Vec::new();
        let mut flips = Vec::new();
        for letters in word.letters().chunk_by(|a, b| a.0 / 64 == b.0 / 64) {
            let bits = |wanted: &[Letter]| -> u64 {
                letters
                    .iter()
                    .filter(|(_, letter)| wanted.contains(letter))
                    .map(|(site, _)| 1 << (site % 64))
                    .sum()
            };
            let index = letters[0].0 / 64;
            // ⟨x|Y|y⟩ = −i Z(x).
            coefficient *= (-Complex::I).powu(bits(&[Letter::Y]).count_ones());
            let signs = bits(&[Letter::Y, Letter::Z]);
            let required = bits(&[Letter::P, Letter::M]);
            if signs | required != 0 {
                masks.push(Masks { index, signs, required, required_up: bits(&[Letter::P]) });
            }
            let flipped = bits(&[Letter::X, Letter::Y]) | required;
            if flipped != 0 {
                flips.push((index, flipped));
            }
        }
        (Self { coefficient, masks }, flips)
    }

    /// The bits that the element depends on, as (word index, mask).
    fn bits(&self) -> impl Iterator<Item = (usize, u64)> {
        self.masks.iter().map(|masks| (masks.index, masks.signs | masks.required))
    }

    fn table_term(&self) -> TableTerm {
        let mut factors = Vec::new();
        for masks in &self.masks {
            let by_letter = [masks.signs, masks.required_up, masks.required ^ masks.required_up];
            for (letter, mask) in by_letter.into_iter().enumerate() {
                spin::for_each_up(&[mask], |bit| factors.push((64 * masks.index + bit, 2 * letter)));
            }
        }
        TableTerm { coefficient: self.coefficient, factors }
    }

    #[inline]
    fn element(&self, x: &[u64]) -> Complex {
        let mut down = 0;
        let mut mismatches = 0;
        for masks in &self.masks {
            let word = x[masks.index];
            down ^= !word & masks.signs;
            mismatches |= (word & masks.required) ^ masks.required_up;
        }
        if mismatches != 0 {
            return Complex::ZERO;
        }
        self.coefficient * (1.0 - 2.0 * f64::from(down.count_ones() & 1))
    }
}

impl SpinOperator {
    /// Compiles `sum` for `space`.
    ///
    /// # Errors
    ///
    /// If a site is out of range or a coefficient is not finite.
    pub fn new(space: &SpinSpace, sum: &PauliSum) -> Result<Self> {
        let mut words_by_flips: BTreeMap<_, Vec<CompiledWord>> = BTreeMap::new();
        for (word, coefficient) in sum.terms() {
            if let Some((site, _)) = word.letters().iter().find(|(site, _)| *site >= space.sites()) {
                let hint = format!("sites count from 0 to {}", space.sites() - 1);
                return Err(Error::input(format!("site {site} is out of range"), hint).about("on"));
            }
            if !coefficient.is_finite() {
                let cause = format!("the coefficient of {word} is not finite");
                return Err(
                    Error::input(cause, "look for a division by zero or an overflow").about("coefficient")
                );
            }
            let (term, flips) = CompiledWord::new(word, coefficient);
            words_by_flips.entry(flips).or_default().push(term);
        }
        let diagonal = words_by_flips.remove(&Vec::new()).unwrap_or_default();
        let scratch = &mut vec![0; space.words()];
        let mut diagonal_tables = Vec::new();
        let mut long_diagonal_words = Vec::new();
        for (index, word) in diagonal.iter().enumerate() {
            match PairTable::new(word.bits(), scratch, |x| word.element(x)) {
                Some(table) => diagonal_tables.push(table),
                None => long_diagonal_words.push(index),
            }
        }
        let channels = words_by_flips.into_iter().map(|(flips, terms)| {
            let zero_threshold = ROUNDING * terms.iter().map(|term| term.coefficient.l1_norm()).sum::<f64>();
            let channel = Channel { flips, terms, zero_threshold, table: None };
            let bits = channel.terms.iter().flat_map(CompiledWord::bits).chain(channel.flips.iter().copied());
            // Under a constraint, an element also depends on other spins than those of its words.
            let table = space
                .subspace()
                .is_none()
                .then(|| PairTable::new(bits, scratch, |x| channel.sum_of_terms(x, space)))
                .flatten();
            Channel { table, ..channel }
        });
        Ok(Self {
            space: space.clone(),
            diagonal,
            diagonal_tables,
            long_diagonal_words,
            channels: channels.collect(),
            non_hermitian_word: sum.non_hermitian_word(),
            leaves_sector: space.spins_up().is_some() && !sum.conserves_total_sz(),
        })
    }
}

impl Channel {
    /// The element at `x`, without the table.
    fn sum_of_terms(&self, x: &[u64], space: &SpinSpace) -> Complex {
        let element: Complex = self.terms.iter().map(|term| term.element(x)).sum();
        let is_open = element.l1_norm() > self.zero_threshold
            && (space.spins_up().is_none() || self.keeps_total_sz(x))
            && space.subspace().is_none_or(|subspace| subspace.allows_change(x, |y| self.flip(y)));
        if is_open { element } else { Complex::ZERO }
    }

    #[inline]
    fn flip(&self, x: &mut [u64]) {
        self.flips.iter().for_each(|&(index, mask)| x[index] ^= mask);
    }

    /// Whether the channel flips as many up spins of `x` as down spins.
    fn keeps_total_sz(&self, x: &[u64]) -> bool {
        let count = |bits: fn(u64) -> u64| -> u32 {
            self.flips.iter().map(|&(index, mask)| (bits(x[index]) & mask).count_ones()).sum()
        };
        count(|word| word) == count(|word| !word)
    }
}

impl Operator for SpinOperator {
    fn space(&self) -> &dyn Space {
        &self.space
    }

    fn diagonal(&self, x: &[u64]) -> Complex {
        let of_long_words = self.long_diagonal_words.iter().map(|&index| self.diagonal[index].element(x));
        self.diagonal_tables.iter().map(|table| table.at(x)).sum::<Complex>() + of_long_words.sum::<Complex>()
    }

    fn channels(&self) -> usize {
        self.channels.len()
    }

    #[inline]
    fn element(&self, x: &[u64], channel: usize) -> Complex {
        let channel = &self.channels[channel];
        channel.table.as_ref().map_or_else(|| channel.sum_of_terms(x, &self.space), |table| table.at(x))
    }

    #[inline]
    fn follow(&self, x: &mut [u64], channel: usize) {
        self.channels[channel].flip(x);
    }

    /// The open channels are first collected as bits, because a branch on each channel would be mispredicted often.
    fn write_row(&self, x: &[u64], row: &mut Row) {
        row.diagonal = self.diagonal(x);
        row.neighbours.clear();
        row.elements.clear();
        for (group, channels) in self.channels.chunks(64).enumerate() {
            let may_be_open = channels.iter().enumerate().fold(0, |bits, (bit, channel)| {
                bits | u64::from(channel.table.as_ref().is_none_or(|table| table.is_nonzero_at(x))) << bit
            });
            spin::for_each_up(&[may_be_open], |bit| {
                let element = self.element(x, 64 * group + bit);
                if element != Complex::ZERO {
                    self.follow(row.neighbours.push(x), 64 * group + bit);
                    row.elements.push(element);
                }
            });
        }
    }

    fn term_table(&self) -> Option<TermTable> {
        let terms = |words: &[CompiledWord]| words.iter().map(CompiledWord::table_term).collect();
        let channel = |channel: &Channel| {
            let mut changes = Vec::new();
            for &(index, mask) in &channel.flips {
                spin::for_each_up(&[mask], |bit| changes.push((64 * index + bit, 1)));
            }
            TableChannel { changes, string: Vec::new(), terms: terms(&channel.terms) }
        };
        self.space.subspace().is_none().then(|| TermTable {
            elements: SITE_FACTORS.into(),
            diagonal: terms(&self.diagonal),
            channels: self.channels.iter().map(channel).collect(),
        })
    }

    fn check_hamiltonian(&self) -> Result<()> {
        if let Some(word) = &self.non_hermitian_word {
            return Err(Error::input(
                format!("the Hamiltonian is not Hermitian: it differs from its conjugate in {word}"),
                "add each term's conjugate, as in \"PM + MP\", or \"PM + h.c.\" with a complex coefficient",
            ));
        }
        if self.leaves_sector {
            return Err(Error::input(
                format!(
                    "the Hamiltonian does not conserve total Sz, so it leaves the space of {}",
                    self.space
                ),
                "drop `total_sz`, or the terms that change the magnetisation",
            ));
        }
        Ok(())
    }
}
