//! Pauli words, which are products of one-site operators, and their algebra.

use std::fmt;

use crate::Complex;

/// A word with k ladder operators expands into 2ᵏ words of X and Y. That is done only up to this k.
pub(super) const MAX_EXPANDED_LADDERS: usize = 6;

/// A Pauli matrix X, Y or Z, or one of the ladder operators P = (X + iY)/2 and M = (X − iY)/2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Letter {
    X,
    Y,
    Z,
    P,
    M,
}

impl Letter {
    pub(super) fn is_ladder(self) -> bool {
        matches!(self, Self::P | Self::M)
    }

    pub(super) fn adjoint(self) -> Self {
        match self {
            Self::P => Self::M,
            Self::M => Self::P,
            pauli => pauli,
        }
    }

    /// The letter as a linear combination of Pauli matrices.
    fn in_paulis(self) -> Vec<(Complex, Self)> {
        match self {
            Self::P => vec![(0.5.into(), Self::X), (0.5 * Complex::I, Self::Y)],
            Self::M => vec![(0.5.into(), Self::X), (-0.5 * Complex::I, Self::Y)],
            pauli => vec![(Complex::ONE, pauli)],
        }
    }

    /// The product σₐσᵦ = δₐᵦ + i εₐᵦᵧ σᵧ of two Pauli matrices. `None` stands for the identity.
    fn times_pauli(self, other: Self) -> (Complex, Option<Self>) {
        let (a, b) = (self as usize, other as usize);
        if a == b {
            return (Complex::ONE, None);
        }
        let sign = if (a + 1) % 3 == b { 1.0 } else { -1.0 };
        (sign * Complex::I, Some([Self::X, Self::Y, Self::Z][3 - a - b]))
    }
}

/// Letters on distinct sites, in ascending order of the sites. The empty word is the identity.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Word(Vec<(usize, Letter)>);

/// A linear combination of words, in which a word may occur more than once.
pub(super) type Terms = Vec<(Complex, Word)>;

impl Word {
    pub(super) fn letters(&self) -> &[(usize, Letter)] {
        &self.0
    }

    /// This word, multiplied from the right by `letters` in their order.
    pub(super) fn times(&self, letters: &[(usize, Letter)]) -> Terms {
        letters.iter().fold(vec![(Complex::ONE, self.clone())], |terms, &(site, letter)| {
            expand(terms, |word| word.times_letter(site, letter))
        })
    }

    fn times_letter(mut self, site: usize, letter: Letter) -> Terms {
        match self.0.binary_search_by_key(&site, |&(site, _)| site) {
            Err(position) => {
                self.0.insert(position, (site, letter));
                vec![(Complex::ONE, self)]
            }
            Ok(position) => {
                let mut terms = Terms::new();
                for (left_part, left) in self.0[position].1.in_paulis() {
                    for (right_part, right) in letter.in_paulis() {
                        let (phase, product) = left.times_pauli(right);
                        terms.push((left_part * right_part * phase, self.replace_letter(position, product)));
                    }
                }
                terms
            }
        }
    }

    /// The word with the letter at `position` replaced or removed.
    fn replace_letter(&self, position: usize, letter: Option<Letter>) -> Self {
        let mut letters = self.0.clone();
        letters.splice(position..=position, letter.map(|letter| (self.0[position].0, letter)));
        Self(letters)
    }

    /// Expands P and M into X and Y, so that equal operators have equal terms. A word with more than
    /// [`MAX_EXPANDED_LADDERS`] of them is left unchanged.
    pub(super) fn canonical(self) -> Terms {
        let ladders: Vec<usize> =
            (0..self.0.len()).filter(|&position| self.0[position].1.is_ladder()).collect();
        let unexpanded = vec![(Complex::ONE, self)];
        if ladders.len() > MAX_EXPANDED_LADDERS {
            return unexpanded;
        }
        ladders.into_iter().fold(unexpanded, |terms, position| {
            expand(terms, |word| {
                let parts = word.0[position].1.in_paulis();
                parts
                    .into_iter()
                    .map(|(part, pauli)| (part, word.replace_letter(position, Some(pauli))))
                    .collect()
            })
        })
    }

    pub(super) fn adjoint(&self) -> Self {
        Self(self.0.iter().map(|&(site, letter)| (site, letter.adjoint())).collect())
    }

    /// The word in which σ⁺ on each site is multiplied by exp(i `angle(site)`). Each X or Y doubles the number of terms,
    /// so it is `None` if there are more than [`MAX_EXPANDED_LADDERS`] of those.
    pub(super) fn turned_about_z(&self, angle: impl Fn(usize) -> f64) -> Option<Terms> {
        let turn = |terms, (position, &(site, letter)): (usize, &(usize, Letter))| {
            let phase = Complex::cis(angle(site));
            let parts = match letter {
                Letter::X => vec![(phase.re.into(), Letter::X), ((-phase.im).into(), Letter::Y)],
                Letter::Y => vec![(phase.re.into(), Letter::Y), (phase.im.into(), Letter::X)],
                Letter::Z => vec![(Complex::ONE, letter)],
                Letter::P => vec![(phase, letter)],
                Letter::M => vec![(phase.conj(), letter)],
            };
            expand(terms, |word| {
                parts.iter().map(|&(part, new)| (part, word.replace_letter(position, Some(new)))).collect()
            })
        };
        (self.transverse_letters() <= MAX_EXPANDED_LADDERS)
            .then(|| self.0.iter().enumerate().fold(vec![(Complex::ONE, self.clone())], turn))
    }

    /// The commutator [Sz, word] with the total spin Sz = ½ Σ Z.
    pub(super) fn commutator_with_total_sz(&self) -> Terms {
        let count = |wanted| self.0.iter().filter(|(_, letter)| *letter == wanted).count() as f64;
        let commutators = self.0.iter().enumerate().filter_map(|(position, &(_, letter))| match letter {
            Letter::X => Some((Complex::I, self.replace_letter(position, Some(Letter::Y)))),
            Letter::Y => Some((-Complex::I, self.replace_letter(position, Some(Letter::X)))),
            _ => None,
        });
        commutators.chain([((count(Letter::P) - count(Letter::M)).into(), self.clone())]).collect()
    }

    /// The number of letters that are X or Y.
    pub(super) fn transverse_letters(&self) -> usize {
        self.0.iter().filter(|(_, letter)| matches!(letter, Letter::X | Letter::Y)).count()
    }
}

/// Applies a linear map, given by its action on one word.
fn expand(terms: Terms, map: impl Fn(Word) -> Terms) -> Terms {
    terms
        .into_iter()
        .flat_map(|(outer, word)| map(word).into_iter().map(move |(inner, word)| (outer * inner, word)))
        .collect()
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("the identity");
        }
        let letters: String = self.0.iter().map(|(_, letter)| format!("{letter:?}")).collect();
        write!(f, "{letters} on {:?}", self.0.iter().map(|&(site, _)| site).collect::<Vec<_>>())
    }
}
