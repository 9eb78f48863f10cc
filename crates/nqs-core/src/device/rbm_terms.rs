//! A sum of restricted Boltzmann machines as plain data, from which a GPU computes amplitude ratios.

use std::f64::consts::PI;

use super::SymmetryTable;
use crate::Complex;

/// ψ(x) = Σ over the terms of φₛ exp(ℓ) Πⱼ (1 + uⱼ)/2, for spins ½ of which s point up.
///
/// A *change* is a site and its new spin, and has the index 2 · site, plus 1 for up. It adds a constant to ℓ, and
/// multiplies the uⱼ by one row of the `factors`. Terms that are images of one machine share its rows.
#[derive(Clone, Debug)]
pub struct RbmTerms {
    /// The number of hidden units j in each term.
    pub hidden: usize,
    /// The rows of factors, one after another.
    pub factors: Vec<Complex>,
    /// A bound on ½ |ln |uⱼ|| for every configuration.
    pub largest_angle: f64,
    /// The terms.
    pub terms: Vec<RbmTerm>,
}

/// One term of [`RbmTerms`].
#[derive(Clone, Debug)]
pub struct RbmTerm {
    /// The uⱼ if all spins point down.
    pub units: Vec<Complex>,
    /// ℓ if all spins point down.
    pub log: Complex,
    /// For each change, its row of factors and what it adds to ℓ.
    pub changes: Vec<(usize, Complex)>,
    /// φₛ for each s.
    pub by_spins_up: Vec<Complex>,
}

impl RbmTerms {
    /// This state times the factor that `by_spins_up` gives for the number of up spins.
    #[must_use]
    pub fn times(mut self, by_spins_up: impl Fn(usize) -> Complex) -> Self {
        for term in &mut self.terms {
            term.by_spins_up.iter_mut().enumerate().for_each(|(up, factor)| *factor *= by_spins_up(up));
        }
        self
    }

    /// This state times −1 for each up spin on a site that `is_negative`.
    #[must_use]
    pub fn signed(mut self, is_negative: impl Fn(usize) -> bool) -> Self {
        for term in &mut self.terms {
            let changes = term.changes.iter_mut().enumerate().filter(|(change, _)| is_negative(change / 2));
            changes.for_each(|(_, (_, log))| log.im += PI);
        }
        self
    }

    /// The sum of two states, if their terms have equally many hidden units.
    pub fn plus(mut self, mut other: Self) -> Option<Self> {
        let first_row = self.factors.len() / self.hidden;
        other.terms.iter_mut().flat_map(|term| &mut term.changes).for_each(|(row, _)| *row += first_row);
        self.factors.append(&mut other.factors);
        self.terms.append(&mut other.terms);
        self.largest_angle = self.largest_angle.max(other.largest_angle);
        (self.hidden == other.hidden).then_some(self)
    }

    /// The mean of χ(g) ψ(gx) over the `elements` g with their characters χ.
    #[must_use]
    pub fn projected(self, elements: &[SymmetryTable]) -> Self {
        let images = self.terms.iter().flat_map(|term| elements.iter().map(move |element| (term, element)));
        let terms = images.map(|(term, element)| self.image(term, element, elements.len())).collect();
        Self { terms, ..self }
    }

    fn image(&self, term: &RbmTerm, element: &SymmetryTable, order: usize) -> RbmTerm {
        let mut image = term.clone();
        let flips = usize::from(element.reverses_levels);
        for (change, entry) in image.changes.iter_mut().enumerate() {
            *entry = term.changes[2 * element.images[change / 2] + ((change % 2) ^ flips)];
        }
        if element.reverses_levels {
            for &(row, log) in term.changes.iter().skip(1).step_by(2) {
                image.log += log;
                let factors = &self.factors[row * self.hidden..];
                image.units.iter_mut().zip(factors).for_each(|(unit, factor)| *unit *= factor);
            }
            image.by_spins_up.reverse();
        }
        image.by_spins_up.iter_mut().for_each(|factor| *factor *= element.character / order as f64);
        image
    }
}
