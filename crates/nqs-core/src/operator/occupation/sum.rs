//! Symbolic sums of products of creation, annihilation and number operators.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use super::kinds::Words;
use super::local::{self, ModeOperator, PlacedOperator, RelativeWord};
use crate::operator::factors::{self, Product};
use crate::operator::pauli::ROUNDING;
use crate::{Complex, Error, OccupationSpace, PauliSum, Quanta, Result, SiteKind};

/// A product of elementary operators, each with its mode, in ascending order of the modes.
pub(super) type Word = Vec<(usize, ModeOperator)>;

/// A linear combination of products of operators on an [`OccupationSpace`]. It can be added and scaled.
///
/// [`OccupationOperator`](crate::OccupationOperator) compiles it into an operator on that space.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OccupationSum {
    pub(super) terms: BTreeMap<Word, Complex>,
    /// Σ|coefficient| over the words as they were written, before they were expanded and merged.
    size: f64,
}

impl OccupationSum {
    /// The sum of the operator `op`, placed on each list in `sites`.
    ///
    /// `op` is a sum of *words*. A word has one factor for each site of a list, as in `"n n"`, `"Sz^2"` or
    /// `"cdag_up c_up + h.c."`. The factors `hop` and `current` take two sites, and the imaginary unit `1j`
    /// takes none.
    ///
    /// | space | factors |
    /// |---|---|
    /// | Spins | `Sx Sy Sz Sp Sm`, and for spins ½ also `n X Y Z P M` |
    /// | Bosons | `n double bdag b hop current` |
    /// | Spinless fermions | `n cdag c hop current` |
    /// | Fermions with spin | `n n_up n_down double cdag_up c_up cdag_down c_down hop current`, and those of spins |
    ///
    /// # Errors
    ///
    /// If `op` cannot be parsed or has an odd number of fermion operators, a list has the wrong length, a
    /// site out of range or one of a kind that its factor does not act on, or the sum would have more than 2²² factors.
    pub fn on<S: AsRef<[usize]>>(
        space: &OccupationSpace,
        op: &str,
        sites: impl IntoIterator<Item = S>,
    ) -> Result<Self> {
        Self::placed(space, op, sites, false)
    }

    /// As [`on`](Self::on). A word of a sum that `may_be_odd` can have an odd number of fermion operators.
    fn placed<S: AsRef<[usize]>>(
        space: &OccupationSpace,
        op: &str,
        sites: impl IntoIterator<Item = S>,
        may_be_odd: bool,
    ) -> Result<Self> {
        let sites: Vec<S> = sites.into_iter().collect();
        if Self::letters(space, op, sites.len())? > PauliSum::MAX_LETTERS as f64 {
            let cause =
                format!("this term has more than {} factors when it is written out", PauliSum::MAX_LETTERS);
            return Err(Error::input(cause, "use fewer or shorter words, and lower powers").about("op"));
        }
        let parsed = Words::parse(space, op)?;
        let mut sum = Self { size: (parsed.products.len() * sites.len()) as f64, ..Self::default() };
        let mut words_by_kinds = HashMap::new();
        for list in sites.iter().map(AsRef::as_ref) {
            parsed.check_list(op, list)?;
            let kinds: Vec<SiteKind> = list.iter().map(|&site| space.site_kind(site)).collect();
            let words: &Vec<RelativeWord> = words_by_kinds.entry(kinds).or_insert_with_key(|kinds| {
                parsed.products.iter().flat_map(|product| expand_product(product, kinds)).collect()
            });
            for (coefficient, word) in words {
                let with_mode = |placed: &PlacedOperator| {
                    (placed.species * space.sites() + list[placed.site], placed.operator)
                };
                let word: Word = word.iter().map(with_mode).collect();
                if !may_be_odd && fermion_modes(&word, space).count() % 2 == 1 {
                    let cause = format!(
                        "\"{op}\" has an odd number of fermion operators, so it changes the parity of their number"
                    );
                    return Err(Error::input(
                        cause,
                        "give each word an even number of creation and annihilation operators",
                    )
                    .about("op"));
                }
                sum.add_unordered_word(*coefficient, word, space);
            }
        }
        Ok(sum)
    }

    /// Adds a `word` whose operators are not yet in the order of their modes.
    fn add_unordered_word(&mut self, coefficient: Complex, mut word: Word, space: &OccupationSpace) {
        let sign = sign_of_ordering(&word, space);
        word.sort_by_key(|&(mode, _)| mode);
        self.add_word(coefficient * sign, word);
    }

    fn add_word(&mut self, coefficient: Complex, word: Word) {
        let sum = self.terms.remove(&word).unwrap_or_default() + coefficient;
        if sum != Complex::ZERO {
            self.terms.insert(word, sum);
        }
    }
}

#[doc(hidden)]
impl OccupationSum {
    /// `op` on one list of `sites`, as a factor of a product. It may have an odd number of fermion operators.
    pub fn factor_on(space: &OccupationSpace, op: &str, sites: &[usize]) -> Result<Self> {
        Self::placed(space, op, [sites], true)
    }

    /// Whether each word has an even number of fermion operators.
    pub fn is_even(&self, space: &OccupationSpace) -> bool {
        self.terms.keys().all(|word| fermion_modes(word, space).count().is_multiple_of(2))
    }

    /// The Hermitian conjugate.
    #[must_use]
    pub fn adjoint(&self, space: &OccupationSpace) -> Self {
        let mut adjoint = Self { size: self.size, ..Self::default() };
        for (word, coefficient) in &self.terms {
            let reversed = word.iter().rev().map(|&(mode, operator)| (mode, operator.adjoint()));
            adjoint.add_unordered_word(coefficient.conj(), reversed.collect(), space);
        }
        adjoint
    }

    /// The product with an `other` sum on its right.
    #[must_use]
    pub fn times(&self, other: &Self, space: &OccupationSpace) -> Self {
        let mut product = Self { size: self.size * other.size, ..Self::default() };
        for (left, a) in &self.terms {
            for (right, b) in &other.terms {
                product.add_unordered_word(a * b, [&left[..], right].concat(), space);
            }
        }
        product
    }

    /// The number of its words.
    pub fn word_count(&self) -> usize {
        self.terms.len()
    }

    /// An upper bound on the number of factors that [`on`](Self::on) would create for this many `lists` of
    /// sites.
    pub fn letters(space: &OccupationSpace, op: &str, lists: usize) -> Result<f64> {
        let parsed = Words::parse(space, op)?;
        let product_bound = |product: &Product| {
            let terms = |factor: &factors::Factor| {
                let most =
                    parsed.kinds.iter().map(|&kind| local::expand_factor(factor.name, kind).len()).max();
                (most.unwrap_or(1) as f64).powi(factor.power as i32)
            };
            let length: usize = product.factors.iter().map(|factor| factor.power * factor.sites()).sum();
            length as f64 * product.factors.iter().map(terms).product::<f64>()
        };
        Ok(lists.max(1) as f64 * parsed.products.iter().map(product_bound).sum::<f64>())
    }

    /// The sum in which each operator that raises a site of these `quanta` is multiplied by exp(i `angle(site)`).
    #[must_use]
    pub fn twisted(mut self, space: &OccupationSpace, quanta: Quanta, angle: impl Fn(usize) -> f64) -> Self {
        for (word, coefficient) in &mut self.terms {
            *coefficient *= Complex::cis(
                changes(word, space, quanta).map(|(site, change)| change as f64 * angle(site)).sum(),
            );
        }
        self
    }

    /// Whether no word changes the sum of the levels of the sites with these `quanta`, up to rounding errors.
    pub fn conserves(&self, space: &OccupationSpace, quanta: Quanta) -> bool {
        let largest = self.terms.values().map(|coefficient| coefficient.norm()).fold(0.0, f64::max);
        let keeps_number =
            |word: &Word| changes(word, space, quanta).map(|(_, change)| change).sum::<isize>() == 0;
        self.terms
            .iter()
            .all(|(word, coefficient)| keeps_number(word) || coefficient.norm() <= ROUNDING * largest)
    }

    /// Σ|coefficient| over the words as they were written, before they were expanded and merged.
    pub fn size(&self) -> f64 {
        self.size
    }

    /// Whether all matrix elements are real.
    pub fn is_real(&self) -> bool {
        self.terms.values().all(|coefficient| coefficient.im == 0.0)
    }

    /// The mean number of sites that a word acts on, weighted by the moduli of the coefficients.
    pub fn mean_word_length(&self, space: &OccupationSpace) -> f64 {
        let (sites, weights) = self.terms.iter().fold((0.0, 0.0), |(sites, weights), (word, coefficient)| {
            (sites + coefficient.norm() * sites_of(word, space).len() as f64, weights + coefficient.norm())
        });
        if weights > 0.0 { sites / weights } else { 0.0 }
    }

    /// The number of sites on which at least one word acts.
    pub fn touched_sites(&self, space: &OccupationSpace) -> usize {
        sites_of(self.terms.keys().flatten(), space).len()
    }
}

fn sites_of<'a>(
    operators: impl IntoIterator<Item = &'a (usize, ModeOperator)>,
    space: &OccupationSpace,
) -> BTreeSet<usize> {
    operators.into_iter().map(|(mode, _)| mode % space.sites()).collect()
}

/// The site and the change of the level, for each operator of `word` that acts on these `quanta`.
fn changes(word: &Word, space: &OccupationSpace, quanta: Quanta) -> impl Iterator<Item = (usize, isize)> {
    let on_quanta = word.iter().filter(move |(mode, _)| space.kind_of_mode(*mode).quanta == quanta);
    on_quanta.map(|(mode, operator)| (mode % space.sites(), operator.change()))
}

/// Multiplies out the factors of `product` on sites of these `kinds` into a sum of products of elementary operators.
fn expand_product(product: &Product, kinds: &[SiteKind]) -> Vec<RelativeWord> {
    let mut words = vec![(product.coefficient, Vec::new())];
    let mut first_site = 0;
    for factor in &product.factors {
        // The imaginary unit may stand after the last site.
        let kind = kinds.get(first_site).copied().unwrap_or(SiteKind::SPIN_HALF);
        let terms = local::expand_factor(factor.name, kind);
        for _ in 0..factor.power {
            let pairs = words.iter().flat_map(|word| terms.iter().map(move |term| (word, term)));
            let times = |((left, word), (right, operators)): (&RelativeWord, &RelativeWord)| {
                let operators = operators
                    .iter()
                    .map(|placed| PlacedOperator { site: first_site + placed.site, ..*placed });
                (left * right, word.iter().copied().chain(operators).collect())
            };
            words = pairs.map(times).collect();
        }
        first_site += factor.sites();
    }
    for (coefficient, word) in words.iter_mut().filter(|_| product.is_conjugate) {
        *coefficient = coefficient.conj();
        word.reverse();
        word.iter_mut().for_each(|placed| placed.operator = placed.operator.adjoint());
    }
    words
}

/// The mode of each operator of `word` that creates or removes a fermion.
fn fermion_modes(word: &Word, space: &OccupationSpace) -> impl Iterator<Item = usize> {
    let is_fermionic = |(mode, operator): &&(usize, ModeOperator)| {
        operator.change() != 0 && space.kind_of_mode(*mode).quanta == Quanta::Fermions
    };
    word.iter().filter(is_fermionic).map(|&(mode, _)| mode)
}

/// The sign from anticommuting the fermion operators of `word` into ascending order of their modes.
fn sign_of_ordering(word: &Word, space: &OccupationSpace) -> f64 {
    let modes: Vec<usize> = fermion_modes(word, space).collect();
    let inversions =
        |(index, mode): (usize, &usize)| modes[..index].iter().filter(|&earlier| earlier > mode).count();
    if modes.iter().enumerate().map(inversions).sum::<usize>() % 2 == 0 { 1.0 } else { -1.0 }
}

impl AddAssign for OccupationSum {
    fn add_assign(&mut self, other: Self) {
        self.size += other.size;
        other.terms.into_iter().for_each(|(word, coefficient)| self.add_word(coefficient, word));
    }
}

impl Add for OccupationSum {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl Neg for OccupationSum {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Sub for OccupationSum {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul<Complex> for OccupationSum {
    type Output = Self;

    fn mul(mut self, scale: Complex) -> Self {
        self.terms.values_mut().for_each(|coefficient| *coefficient *= scale);
        self.terms.retain(|_, coefficient| *coefficient != Complex::ZERO);
        Self { size: self.size * scale.norm(), ..self }
    }
}

impl Mul<f64> for OccupationSum {
    type Output = Self;

    fn mul(self, scale: f64) -> Self {
        self * Complex::from(scale)
    }
}
