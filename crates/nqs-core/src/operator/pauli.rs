//! Symbolic sums of Pauli words (also called Pauli strings).

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use super::pauli_text::{ParsedWord, parse};
use super::word::{Letter, MAX_EXPANDED_LADDERS, Terms, Word};
use crate::{Complex, Error, Result};

/// A sum counts as zero if it is smaller than this fraction of the terms that were added.
pub(super) const ROUNDING: f64 = 1e-13;

/// A linear combination of products of Pauli matrices. It can be added, scaled and multiplied.
///
/// [`SpinOperator`](crate::SpinOperator) turns it into an operator on a space.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PauliSum {
    terms: BTreeMap<Word, Complex>,
}

impl PauliSum {
    /// The limit on the letters that [`on`](Self::on) may create, after P and M are expanded into X and Y.
    pub(super) const MAX_LETTERS: usize = 1 << 22;

    /// The sum of the operator `op`, placed on each list in `sites`.
    ///
    /// `op` is a *word* of the letters I, X, Y, Z, P (σ⁺) and M (σ⁻), or a sum of words of equal length, such
    /// as `"XY - YX"`. Letter k acts on site k of a list. Letters on the same site are multiplied in the
    /// written order. A word may also have the factors `Sx Sy Sz Sp Sm`, `n` = (1 + Z)/2 and the imaginary unit `1j`,
    /// separated by spaces. The word `h.c.` stands for the Hermitian conjugates of the words before it.
    ///
    /// # Errors
    ///
    /// If `op` cannot be parsed, the length of a list differs from that of the words, or the sum would have
    /// more than 2²² letters.
    pub fn on<S: AsRef<[usize]>>(op: &str, sites: impl IntoIterator<Item = S>) -> Result<Self> {
        let words = parse(op)?;
        let length = words[0].factors.len();
        let sites: Vec<S> = sites.into_iter().collect();
        if letter_bound(&words, &sites) > Self::MAX_LETTERS as f64 {
            let cause =
                format!("this term has more than {} letters when it is written out", Self::MAX_LETTERS);
            return Err(
                Error::input(cause, "use fewer or shorter words, and fewer P and M on one site").about("op")
            );
        }
        let mut sum = Self::default();
        for sites in sites {
            let sites = sites.as_ref();
            if sites.len() != length {
                return Err(Error::input(
                    format!("\"{op}\" has {length} letter(s) a word, but is placed on {} site(s), such as {sites:?}", sites.len()),
                    "give one site for each letter: \"X\" goes on sites, and \"XX\" on bonds",
                )
                .about("on"));
            }
            for ParsedWord { coefficient, factors: letters, is_conjugate } in &words {
                let mut placed: Vec<_> = sites
                    .iter()
                    .zip(letters)
                    .filter_map(|(&site, letter)| Some((site, (*letter)?)))
                    .collect();
                if *is_conjugate {
                    placed =
                        placed.into_iter().rev().map(|(site, letter)| (site, letter.adjoint())).collect();
                }
                placed.sort_by_key(|&(site, _)| site);
                sum.add_terms(*coefficient, Word::default().times(&placed));
            }
        }
        Ok(sum)
    }

    /// The Hermitian conjugate.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        Self {
            terms: self
                .terms
                .iter()
                .map(|(word, coefficient)| (word.adjoint(), coefficient.conj()))
                .collect(),
        }
    }

    /// Whether the sum equals its Hermitian conjugate, up to rounding errors.
    pub fn is_hermitian(&self) -> bool {
        self.non_hermitian_word().is_none()
    }

    /// Whether the sum commutes with the total Sz, up to rounding errors.
    pub fn conserves_total_sz(&self) -> bool {
        // A shortcut: if a conserving sum has a word with k letters X or Y, it has at least 2^(k/2) words.
        if self.terms.keys().any(|word| word.transverse_letters() / 2 > self.terms.len().ilog2() as usize) {
            return false;
        }
        let mut commutator = Self::default();
        for (word, &coefficient) in &self.terms {
            commutator.add_terms(coefficient, word.commutator_with_total_sz());
        }
        commutator.significant_word(self).is_none()
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = (&Word, Complex)> {
        self.terms.iter().map(|(word, &coefficient)| (word, coefficient))
    }

    /// A word whose coefficient differs between the sum and its Hermitian conjugate, if there is one.
    pub(super) fn non_hermitian_word(&self) -> Option<Word> {
        (self.clone() - self.adjoint()).significant_word(self)
    }

    /// The first word whose coefficient is more than a rounding error, on the scale of the sum `reference`.
    fn significant_word(&self, reference: &Self) -> Option<Word> {
        let largest = reference.terms.values().map(|coefficient| coefficient.norm()).fold(0.0, f64::max);
        self.terms()
            .find(|(_, coefficient)| coefficient.norm() > ROUNDING * largest)
            .map(|(word, _)| word.clone())
    }

    fn add_terms(&mut self, scale: Complex, terms: Terms) {
        for (outer, word) in terms {
            for (inner, word) in word.canonical() {
                self.add_word(scale * outer * inner, word);
            }
        }
    }

    fn add_word(&mut self, coefficient: Complex, word: Word) {
        let sum = self.terms.remove(&word).unwrap_or_default() + coefficient;
        if sum != Complex::ZERO {
            self.terms.insert(word, sum);
        }
    }
}

#[doc(hidden)]
impl PauliSum {
    /// An upper bound on the number of letters that [`on`](Self::on) would create.
    pub fn letters<S: AsRef<[usize]>>(op: &str, sites: &[S]) -> Result<f64> {
        Ok(letter_bound(&parse(op)?, sites))
    }

    /// The number of its words.
    pub fn word_count(&self) -> usize {
        self.terms.len()
    }

    /// For each word of `op`, whether each of its letters flips a spin.
    pub fn flips(op: &str) -> Result<Vec<Vec<bool>>> {
        let flips = |letter: &Option<Letter>| letter.is_some_and(|letter| letter != Letter::Z);
        Ok(parse(op)?.iter().map(|word| word.factors.iter().map(flips).collect()).collect())
    }

    /// The sum in which σ⁺ on each site is multiplied by exp(i `angle(site)`), or `None` if that would have too many words.
    pub fn twisted(&self, angle: impl Fn(usize) -> f64) -> Option<Self> {
        let mut sum = Self::default();
        for (word, coefficient) in self.terms() {
            sum.add_terms(coefficient, word.turned_about_z(&angle)?);
        }
        Some(sum)
    }

    /// Σ|c| over the coefficients c of all words but the identity. It bounds half the width of the spectrum.
    pub fn strength(&self) -> f64 {
        self.terms()
            .filter(|(word, _)| !word.letters().is_empty())
            .map(|(_, coefficient)| coefficient.norm())
            .sum()
    }

    /// The mean number of sites that a word acts on, weighted by the moduli of the coefficients.
    pub fn mean_word_length(&self) -> f64 {
        let letters: f64 =
            self.terms().map(|(word, coefficient)| word.letters().len() as f64 * coefficient.norm()).sum();
        if letters > 0.0 { letters / self.strength() } else { 0.0 }
    }

    /// The number of sites on which at least one word acts.
    pub fn touched_sites(&self) -> usize {
        let sites = self.terms().flat_map(|(word, _)| word.letters().iter().map(|(site, _)| *site));
        sites.collect::<BTreeSet<_>>().len()
    }

    /// The coefficient of the identity, which equals the trace divided by the dimension.
    pub fn constant(&self) -> Complex {
        self.terms().filter(|(word, _)| word.letters().is_empty()).map(|(_, coefficient)| coefficient).sum()
    }

    /// The number c for which c · `direction` is closest to this sum, in the Frobenius norm.
    pub fn component(&self, direction: &Self) -> Complex {
        let overlap = |sum: &Self| -> Complex {
            direction
                .terms()
                .filter_map(|(word, coefficient)| Some(coefficient.conj() * sum.terms.get(word)?))
                .sum()
        };
        if direction.terms.is_empty() { Complex::ZERO } else { overlap(self) / overlap(direction) }
    }

    /// Whether both sums are the same operator, up to rounding errors.
    pub fn is_close_to(&self, other: &Self) -> bool {
        (self.clone() - other.clone()).significant_word(self).is_none()
    }
}

/// An upper bound on the letters that `words` create on all lists in `sites`, before any terms cancel.
fn letter_bound<S: AsRef<[usize]>>(words: &[ParsedWord], sites: &[S]) -> f64 {
    let repeats = |sites: &S| sites.as_ref().len() - sites.as_ref().iter().collect::<BTreeSet<_>>().len();
    let repeats = sites.iter().map(repeats).max().unwrap_or(0) as f64;
    let word_bound = |ParsedWord { factors: word, .. }: &ParsedWord| {
        let ladders = word.iter().flatten().filter(|letter| letter.is_ladder()).count() as f64;
        let expanded =
            if ladders - repeats * 2.0 > MAX_EXPANDED_LADDERS as f64 { 2.0 * repeats } else { ladders };
        word.len() as f64 * expanded.exp2()
    };
    sites.len() as f64 * words.iter().map(word_bound).sum::<f64>()
}

impl AddAssign for PauliSum {
    fn add_assign(&mut self, other: Self) {
        for (word, coefficient) in other.terms {
            self.add_word(coefficient, word);
        }
    }
}

impl Add for PauliSum {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl Neg for PauliSum {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Sub for PauliSum {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul<Complex> for PauliSum {
    type Output = Self;

    fn mul(mut self, scale: Complex) -> Self {
        self.terms.values_mut().for_each(|coefficient| *coefficient *= scale);
        self.terms.retain(|_, coefficient| *coefficient != Complex::ZERO);
        self
    }
}

impl Mul<f64> for PauliSum {
    type Output = Self;

    fn mul(self, scale: f64) -> Self {
        self * Complex::from(scale)
    }
}

impl Mul for PauliSum {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let mut product = Self::default();
        for (left, a) in self.terms() {
            for (right, b) in other.terms() {
                product.add_terms(a * b, left.times(right.letters()));
            }
        }
        product
    }
}
