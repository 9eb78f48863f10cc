//! The walker for the RBM's fast update. `tables` derives the formulas, and defines uⱼ, c and gᵢ.

use std::f64::consts::LN_2;
use std::sync::Arc;

use nqs_core::internal::RbmTerms;
use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};

use super::images::ImagesTables;
use super::kernel::Update;
use super::scaled_complex::{ScaledComplex, power_of_two};
use super::tables::{REFRESH_INTERVAL, Tables};
use crate::lanes::Lanes;
use crate::{FastPath, MarshallSign};

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(RbmWalker {
            tables: self,
            position: vec![0; self.prefactors.len().div_ceil(128)],
            units: self.all_down.0.clone(),
            log: self.all_down.1,
            probability: ScaledComplex::ONE,
            moves: 0,
            rows: Vec::new(),
            proposed_units: self.all_down.0.clone(),
            proposed_log: Complex::ZERO,
            proposed_probability: ScaledComplex::ONE,
            proposed_product: ScaledComplex::ONE,
        })
    }

    fn rbm_terms(&self) -> Option<RbmTerms> {
        Some(self.terms())
    }

    fn projected(
        &self,
        elements: &Arc<[Symmetry]>,
        sign: Option<&MarshallSign>,
    ) -> Option<Box<dyn FastPath>> {
        let sites = 0..elements[0].sites().len();
        let signs = sites.map(|site| sign.map_or(1.0, |sign| sign.of_site(site))).collect();
        let has_spins = elements[0].occupations().is_none();
        has_spins
            .then(|| Box::new(ImagesTables { tables: self.clone(), elements: elements.clone(), signs }) as _)
    }
}

struct RbmWalker<'a> {
    tables: &'a Tables,
    position: Vec<u64>,
    /// uⱼ at the position.
    units: Vec<Lanes>,
    /// c + Σᵢ gᵢxᵢ at the position.
    log: Complex,
    /// Πⱼ |1 + uⱼ|² at the position.
    probability: ScaledComplex,
    moves: usize,
    rows: Vec<usize>,
    proposed_units: Vec<Lanes>,
    proposed_log: Complex,
    proposed_probability: ScaledComplex,
    /// Πⱼ (1 + uⱼ) at the configuration that `amplitude` evaluated last.
    proposed_product: ScaledComplex,
}

impl RbmWalker<'_> {
    /// Computes the uⱼ at `y`. Returns the ratio of the exponential prefactors at y and x, and the kernel's product.
    #[inline(always)]
    fn update<const PHASE: bool>(&mut self, y: &[u64]) -> (ScaledComplex, ScaledComplex) {
        let tables = self.tables;
        let blocks = self.units.len();
        let mut prefactor = ScaledComplex::ONE;
        self.rows.clear();
        self.proposed_log = self.log;
        spin::for_each_difference(&self.position, y, |site| {
            let change = 2 * site + usize::from(spin::is_up(y, site));
            let (log, factor) = tables.prefactors[change];
            self.rows.push(change * blocks);
            self.proposed_log += log;
            prefactor = ScaledComplex {
                mantissa: prefactor.mantissa * factor.mantissa,
                exponent: prefactor.exponent + factor.exponent,
            };
            if self.rows.len().is_multiple_of(256) {
                prefactor = prefactor.times(Complex::ONE);
            }
        });
        let update = Update::<PHASE> {
            current: &self.units,
            rows: &self.rows,
            table: &tables.factors,
            updated: &mut self.proposed_units,
        };
        (prefactor, tables.arch.dispatch(update))
    }

    #[inline(always)]
    fn step(&mut self, y: &[u64]) {
        std::mem::swap(&mut self.units, &mut self.proposed_units);
        self.log = self.proposed_log;
        self.probability = self.proposed_probability;
        self.position.iter_mut().zip(y).for_each(|(stored, word)| *stored = *word);
    }
}

impl Walker for RbmWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.position.fill(0);
        self.units.copy_from_slice(&self.tables.all_down.0);
        self.log = self.tables.all_down.1;
        self.moves = 0;
        self.propose(x);
        self.step(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        let (prefactor, product) = self.update::<true>(y);
        let exponent = prefactor.exponent + product.exponent;
        self.proposed_product = product;
        // Use the scale of the position, unless ψ(y) is so different that its factor could overflow or underflow.
        let exponent_here = self.probability.exponent / 2;
        let unit = if (exponent - exponent_here).abs() < 200 { exponent_here } else { exponent };
        Amplitude {
            factor: prefactor.mantissa * product.mantissa * power_of_two(exponent - unit),
            log: self.log + f64::from(unit) * LN_2,
        }
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        let prefactor;
        (prefactor, self.proposed_probability) = self.update::<false>(y);
        let (here, there) = (self.probability, self.proposed_probability);
        if here.mantissa.re == 0.0 {
            return f64::INFINITY;
        }
        prefactor.mantissa.norm_sqr() * there.mantissa.re / here.mantissa.re
            * power_of_two(2 * prefactor.exponent + there.exponent - here.exponent)
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == REFRESH_INTERVAL { self.reset(y) } else { self.step(y) }
    }

    fn follow(&mut self, y: &[u64]) {
        let ScaledComplex { mantissa, exponent } = self.proposed_product;
        self.proposed_probability =
            ScaledComplex { exponent: 2 * exponent, ..ScaledComplex::ONE }.times(mantissa.norm_sqr().into());
        self.accept(y);
    }
}
