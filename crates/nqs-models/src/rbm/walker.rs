//! The walker for the RBM's fast update. `tables` derives the formulas, and defines uⱼ, c and gᵢ.

use std::f64::consts::LN_2;
use std::sync::Arc;

use nqs_core::internal::RbmTerms;
use nqs_core::{Amplitude, Complex, Configurations, Symmetry, Walker};
use pulp::{Simd, WithSimd};

use super::changes::Changes;
use super::kernel::Update;
use super::scaled_complex::{ScaledComplex, power_of_two};
use super::sums::RbmSum;
use super::tables::{MAX_INTERLEAVED_BLOCKS, REFRESH_INTERVAL, Tables};
use crate::lanes::Lanes;
use crate::{FastPath, MarshallSign};

impl FastPath for Tables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(RbmWalker {
            tables: self,
            position: vec![0; self.sites().div_ceil(64)],
            units: self.all_down.0.clone(),
            log: self.all_down.1,
            probability: ScaledComplex::ONE,
            moves: 0,
            changes: Changes::new(self.sites()),
            proposed_units: self.all_down.0.clone(),
            proposed_probability: ScaledComplex::ONE,
        })
    }

    fn as_any(&self) -> Option<&dyn std::any::Any> {
        Some(self)
    }

    fn rbm_terms(&self) -> Option<RbmTerms> {
        Some(self.terms())
    }

    fn projected(
        &self,
        elements: &Arc<[Symmetry]>,
        sign: Option<&MarshallSign>,
    ) -> Option<Box<dyn FastPath>> {
        RbmSum::new([(self.clone(), Complex::ONE)]).projected(elements, sign)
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
    /// The changes that lead to the configuration that was last evaluated, and its `units` and `probability`.
    changes: Changes,
    proposed_units: Vec<Lanes>,
    proposed_probability: ScaledComplex,
}

impl RbmWalker<'_> {
    /// Returns the ratio of the exponential prefactors at `y` and at the position, and the kernel's product at `y`.
    #[inline(always)]
    fn update<S: Simd, const PHASE: bool, const STORE: bool>(
        &mut self,
        simd: S,
        y: &[u64],
    ) -> (ScaledComplex, ScaledComplex) {
        self.changes.find(&self.position, y);
        let changes = self.changes.as_slice();
        let update: Update<PHASE, STORE> = self.tables.update(&self.units, changes, &mut self.proposed_units);
        (self.tables.prefactor(changes), update.with_simd(simd))
    }

    /// ψ from the two results of [`update`](Self::update).
    #[inline(always)]
    fn amplitude_of(&self, (prefactor, product): (ScaledComplex, ScaledComplex)) -> Amplitude {
        let exponent = prefactor.exponent + product.exponent;
        // Use the scale of the position, unless ψ(y) is so different that its factor could overflow or underflow.
        let exponent_here = self.probability.exponent / 2;
        let unit = if (exponent - exponent_here).abs() < 200 { exponent_here } else { exponent };
        Amplitude {
            factor: prefactor.mantissa * product.mantissa * power_of_two(exponent - unit),
            log: self.log + f64::from(unit) * LN_2,
        }
    }

    #[inline(always)]
    fn step(&mut self, y: &[u64]) {
        std::mem::swap(&mut self.units, &mut self.proposed_units);
        self.log +=
            self.changes.as_slice().iter().map(|&change| self.tables.prefactors[change].0).sum::<Complex>();
        self.probability = self.proposed_probability;
        match (&mut self.position[..], y) {
            ([position], [word]) => *position = *word,
            (position, y) => position.copy_from_slice(y),
        }
    }
}

/// The kernels of the walker. Each includes the scalar work around the update, which gains from the same instructions.
struct Ratio<'w, 'a>(&'w mut RbmWalker<'a>, &'w [u64]);
struct OneAmplitude<'w, 'a>(&'w mut RbmWalker<'a>, &'w [u64]);
struct ManyAmplitudes<'w, 'a>(&'w mut RbmWalker<'a>, &'w Configurations, &'w mut Vec<Amplitude>);

impl WithSimd for Ratio<'_, '_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self(walker, y) = self;
        let (prefactor, there) = walker.update::<S, false, true>(simd, y);
        walker.proposed_probability = there;
        let here = walker.probability;
        if here.mantissa.re == 0.0 {
            return f64::INFINITY;
        }
        prefactor.mantissa.norm_sqr() / here.mantissa.re
            * there.mantissa.re
            * power_of_two(2 * prefactor.exponent + there.exponent - here.exponent)
    }
}

impl WithSimd for OneAmplitude<'_, '_> {
    type Output = Amplitude;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Amplitude {
        let Self(walker, y) = self;
        let results @ (_, product) = walker.update::<S, true, true>(simd, y);
        let square = ScaledComplex::new(product.mantissa.norm_sqr().into());
        walker.proposed_probability =
            ScaledComplex { exponent: square.exponent + 2 * product.exponent, ..square };
        walker.amplitude_of(results)
    }
}

impl WithSimd for ManyAmplitudes<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(walker, configurations, amplitudes) = self;
        for y in configurations.iter() {
            let results = walker.update::<S, true, false>(simd, y);
            amplitudes.push(walker.amplitude_of(results));
        }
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
        self.tables.arch.dispatch(OneAmplitude(self, y))
    }

    fn append_amplitudes(&mut self, configurations: &Configurations, amplitudes: &mut Vec<Amplitude>) {
        self.tables.arch.dispatch(ManyAmplitudes(self, configurations, amplitudes));
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.tables.arch.dispatch(Ratio(self, y))
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == REFRESH_INTERVAL { self.reset(y) } else { self.step(y) }
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }

    fn is_large(&self) -> bool {
        self.units.len() > MAX_INTERLEAVED_BLOCKS
    }
}
