//! Incremental amplitudes of an RBM that is summed over a group of symmetries, with all images in one loop.

use std::f64::consts::LN_2;

use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};
use pulp::{Simd, WithSimd};

use super::kernel::Update;
use super::tables::{MOVES_BETWEEN_REFRESHES, Tables};
use super::wide::{Wide, power_of_two};
use crate::lanes::Lanes;

/// Σ χ(g)/|G| · s(gx) ψ(gx), where s is a product of Z's.
pub(super) struct ImagesWalker<'a> {
    tables: &'a Tables,
    elements: &'a [Symmetry],
    /// For each site, what its flip does to s.
    signs: Vec<f64>,
    position: Vec<u64>,
    /// For each image of the position, its uⱼ, and its weight times s times its prefactor over that of all spins down.
    units: Vec<Lanes>,
    prefactors: Vec<Wide>,
    /// Each image's part of the latest amplitude.
    terms: Vec<Wide>,
    /// The power of two that serves as the unit near the position.
    exponent: i32,
    here: Amplitude,
    moves: usize,
    /// The sites that differ from the position, each with its new spin.
    changes: Vec<(usize, bool)>,
    rows: Vec<usize>,
    updated: Vec<Lanes>,
}

impl<'a> ImagesWalker<'a> {
    pub(super) fn new(tables: &'a Tables, elements: &'a [Symmetry], signs: Vec<f64>) -> Self {
        Self {
            tables,
            elements,
            signs,
            position: Vec::new(),
            units: tables.all_down.0.repeat(elements.len()),
            prefactors: vec![Wide::ONE; elements.len()],
            terms: vec![Wide::ONE; elements.len()],
            exponent: 0,
            here: Amplitude::from_factor(Complex::ZERO),
            moves: 0,
            changes: Vec::new(),
            rows: Vec::new(),
            updated: tables.all_down.0.clone(),
        }
    }

    fn list_changes(&mut self, y: &[u64]) {
        self.changes.clear();
        spin::for_each_difference(&self.position, y, |site| self.changes.push((site, spin::is_up(y, site))));
    }

    fn largest_exponent(&self) -> i32 {
        let exponents =
            self.terms.iter().filter(|term| term.mantissa != Complex::ZERO).map(|term| term.exponent);
        exponents.max().unwrap_or(self.exponent)
    }

    fn sum_in_units_of(&self, exponent: i32) -> Amplitude {
        Amplitude {
            factor: self
                .terms
                .iter()
                .map(|term| term.mantissa * power_of_two(term.exponent - exponent))
                .sum(),
            log: self.tables.all_down.1 + f64::from(exponent) * LN_2,
        }
    }

    fn stand_on(&mut self, x: &[u64], from_all_down: bool) {
        self.tables.arch.dispatch(Sweep::<true> { walker: self, from_all_down });
        x.clone_into(&mut self.position);
        self.exponent = self.largest_exponent();
        self.here = self.sum_in_units_of(self.exponent);
    }
}

impl Walker for ImagesWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.moves = 0;
        self.changes.clear();
        self.changes.extend((0..self.signs.len()).map(|site| (site, spin::is_up(x, site))));
        self.units
            .chunks_mut(self.updated.len())
            .for_each(|units| units.copy_from_slice(&self.tables.all_down.0));
        for (prefactor, element) in self.prefactors.iter_mut().zip(self.elements) {
            *prefactor = Wide::ONE.times(element.character() / self.elements.len() as f64);
        }
        self.stand_on(x, true);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.list_changes(y);
        self.tables.arch.dispatch(Sweep::<false> { walker: self, from_all_down: false });
        // The position's own size is the unit, unless y is so far off that its factor would not fit.
        let largest = self.largest_exponent();
        self.sum_in_units_of(if (largest - self.exponent).abs() < 200 { self.exponent } else { largest })
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        let there = self.amplitude(y);
        if self.here.is_zero() {
            return f64::INFINITY;
        }
        there.in_units_of(self.here.log).norm_sqr() / self.here.factor.norm_sqr()
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == MOVES_BETWEEN_REFRESHES {
            return self.reset(y);
        }
        self.list_changes(y);
        self.stand_on(y, false);
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }
}

/// Applies the walker's changes to each image, which gives its terms. Only with `KEEP` does the walker move.
///
/// Most amplitudes are only looked at, and the images' units together do not fit the first cache, so those are not stored.
struct Sweep<'w, 'a, const KEEP: bool> {
    walker: &'w mut ImagesWalker<'a>,
    /// Whether each image stands with every spin down, so that only a change to up is one.
    from_all_down: bool,
}

impl<const KEEP: bool> WithSimd for Sweep<'_, '_, KEEP> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ImagesWalker {
            tables, elements, signs, units, prefactors, terms, changes, rows, updated, ..
        } = self.walker;
        let blocks = updated.len();
        let images = units.chunks_exact_mut(blocks).zip(prefactors).zip(terms);
        for (element, ((units, own), term)) in elements.iter().zip(images) {
            let mut prefactor = *own;
            rows.clear();
            for &(source, is_up) in changes.iter() {
                let (site, is_up) = (element.sites()[source], is_up != element.flips_spins());
                if KEEP && self.from_all_down && !is_up {
                    continue;
                }
                let change = 2 * site + usize::from(is_up);
                let (_, factor) = tables.prefactors[change];
                rows.push(change * blocks);
                prefactor.mantissa *= factor.mantissa * signs[site];
                prefactor.exponent += factor.exponent;
                if rows.len().is_multiple_of(256) {
                    prefactor = prefactor.times(Complex::ONE);
                }
            }
            let product =
                Update::<true> { current: units, rows, table: &tables.factors, updated }.with_simd(simd);
            *term = Wide {
                mantissa: prefactor.mantissa * product.mantissa,
                exponent: prefactor.exponent + product.exponent,
            };
            if KEEP {
                units.copy_from_slice(updated);
                *own = prefactor.times(Complex::ONE);
            }
        }
    }
}
