//! Fast updates for an RBM that is projected onto a symmetry sector, with all images gx handled in one loop.
//!
//! Each image keeps its own uⱼ, as defined in `tables`. Flipping site i of x flips site g(i) of the image gx.

use std::f64::consts::LN_2;
use std::sync::Arc;

use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};
use pulp::{Simd, WithSimd};

use super::kernel::Update;
use super::scaled_complex::{ScaledComplex, power_of_two};
use super::tables::{REFRESH_INTERVAL, Tables};
use crate::FastPath;
use crate::lanes::Lanes;

/// The tables of Σ_g χ(g) s(gx) ψ(gx)/|G|, where the sign s is a product of Pauli Z operators.
pub(super) struct ImagesTables {
    pub(super) tables: Tables,
    pub(super) elements: Arc<[Symmetry]>,
    /// For each site, the factor ±1 by which its flip changes s.
    pub(super) signs: Vec<f64>,
}

impl FastPath for ImagesTables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(ImagesWalker::new(self))
    }
}

struct ImagesWalker<'a> {
    tables: &'a Tables,
    elements: &'a [Symmetry],
    signs: &'a [f64],
    position: Vec<u64>,
    /// The uⱼ of each image of the position.
    units: Vec<Lanes>,
    /// For each image, χ(g) s(gx)/|G| times the exponential prefactor of ψ(gx), relative to that with all spins down.
    prefactors: Vec<ScaledComplex>,
    /// Each image's contribution to the last evaluated amplitude.
    terms: Vec<ScaledComplex>,
    /// Amplitudes near the position are expressed in units of 2 to this power.
    exponent: i32,
    here: Amplitude,
    moves: usize,
    /// The sites that differ from the position, each with its new spin.
    changes: Vec<(usize, bool)>,
    rows: Vec<usize>,
    updated: Vec<Lanes>,
}

impl<'a> ImagesWalker<'a> {
    fn new(ImagesTables { tables, elements, signs }: &'a ImagesTables) -> Self {
        Self {
            tables,
            elements,
            signs,
            position: Vec::new(),
            units: tables.all_down.0.repeat(elements.len()),
            prefactors: vec![ScaledComplex::ONE; elements.len()],
            terms: vec![ScaledComplex::ONE; elements.len()],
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

    fn move_to(&mut self, x: &[u64], from_all_down: bool) {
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
            *prefactor = ScaledComplex::ONE.times(element.character() / self.elements.len() as f64);
        }
        self.move_to(x, true);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.list_changes(y);
        self.tables.arch.dispatch(Sweep::<false> { walker: self, from_all_down: false });
        // Use the scale of the position, unless ψ(y) is so different that its factor could overflow or underflow.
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
        if self.moves == REFRESH_INTERVAL {
            return self.reset(y);
        }
        self.list_changes(y);
        self.move_to(y, false);
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }
}

/// Applies the walker's `changes` to each image, and computes the `terms`. The walker moves only if `COMMIT` is set.
///
/// Most evaluated configurations are never moved to, and the uⱼ of all images do not fit the L1 cache. So the updated
/// uⱼ are stored only for an actual move.
struct Sweep<'w, 'a, const COMMIT: bool> {
    walker: &'w mut ImagesWalker<'a>,
    /// Whether all images start from all spins down, so that changes to down must be skipped.
    from_all_down: bool,
}

impl<const COMMIT: bool> WithSimd for Sweep<'_, '_, COMMIT> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ImagesWalker {
            tables, elements, signs, units, prefactors, terms, changes, rows, updated, ..
        } = self.walker;
        let blocks = updated.len();
        let images = units.chunks_exact_mut(blocks).zip(prefactors).zip(terms);
        for (element, ((units, stored_prefactor), term)) in elements.iter().zip(images) {
            let mut prefactor = *stored_prefactor;
            rows.clear();
            for &(source, is_up) in changes.iter() {
                let site = element.sites()[source];
                let is_up = is_up != element.flips_spins();
                if COMMIT && self.from_all_down && !is_up {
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
            *term = ScaledComplex {
                mantissa: prefactor.mantissa * product.mantissa,
                exponent: prefactor.exponent + product.exponent,
            };
            if COMMIT {
                units.copy_from_slice(updated);
                *stored_prefactor = prefactor.times(Complex::ONE);
            }
        }
    }
}
