//! Fast updates for a sum of RBMs, and for its projection onto a symmetry sector, with all terms in one loop.
//!
//! A term is one RBM on one image gx, and keeps its own uⱼ, as defined in `tables`. Flipping site i of x flips site g(i)
//! of the image.

use std::f64::consts::LN_2;
use std::sync::Arc;

use nqs_core::internal::RbmTerms;
use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};
use pulp::{Simd, WithSimd};

use super::changes::Changes;
use super::kernel::{Update, finish};
use super::scaled_complex::{ScaledComplex, power_of_two};
use super::tables::{MAX_INTERLEAVED_BLOCKS, REFRESH_INTERVAL, Tables};
use crate::lanes::Lanes;
use crate::{FastPath, MarshallSign};

/// Up to this many [`Lanes`], the uⱼ of the position and of a proposal fit the L1 cache together. A larger walker does
/// not store those of a proposal, and computes them again if it moves there.
const MAX_STORED_BLOCKS: usize = 96;

/// The tables of Σₖ cₖψₖ(x), or of its projection Σ_g χ(g) s(gx) Σₖ cₖψₖ(gx)/|G| with a product s of Pauli Z operators.
#[derive(Clone)]
pub(crate) struct RbmSum {
    /// Each ψₖ with its cₖ.
    machines: Arc<[(Tables, Complex)]>,
    /// The elements g, and for each site the factor ±1 by which its flip changes s.
    projection: Option<(Arc<[Symmetry]>, Vec<f64>)>,
}

impl RbmSum {
    pub(super) fn new(machines: impl IntoIterator<Item = (Tables, Complex)>) -> Self {
        Self { machines: machines.into_iter().collect(), projection: None }
    }

    /// The sum of these `terms` with their coefficients, if all are RBMs.
    pub(crate) fn of(terms: &[(Box<dyn FastPath>, Complex)]) -> Option<Self> {
        let machine = |(term, coefficient): &(Box<dyn FastPath>, Complex)| {
            Some((term.as_any()?.downcast_ref::<Tables>()?.clone(), *coefficient))
        };
        terms.iter().map(machine).collect::<Option<Vec<_>>>().map(Self::new)
    }

    /// The logarithm of the scale that all terms are measured in.
    fn unit(&self) -> Complex {
        self.machines[0].0.all_down.1
    }
}

impl FastPath for RbmSum {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(SumWalker::new(self))
    }

    fn rbm_terms(&self) -> Option<RbmTerms> {
        let machines = self.machines.iter().filter(|_| self.projection.is_none());
        let mut terms = machines.map(|(tables, coefficient)| tables.terms().times(|_| *coefficient));
        let first = terms.next()?;
        terms.try_fold(first, RbmTerms::plus)
    }

    fn projected(
        &self,
        elements: &Arc<[Symmetry]>,
        sign: Option<&MarshallSign>,
    ) -> Option<Box<dyn FastPath>> {
        let sites = 0..elements[0].sites().len();
        let signs = sites.map(|site| sign.map_or(1.0, |sign| sign.of_site(site))).collect();
        let applies = elements[0].occupations().is_none() && self.projection.is_none();
        applies.then(|| Box::new(Self { projection: Some((elements.clone(), signs)), ..self.clone() }) as _)
    }
}

/// The terms at one configuration, ordered by image and then by RBM.
#[derive(Clone)]
struct Terms {
    /// The uⱼ of each term, one term after another.
    units: Vec<Lanes>,
    /// All that multiplies Πⱼ (1 + uⱼ) in each term, in the sum's unit.
    prefactors: Vec<ScaledComplex>,
}

/// A sum of terms, which is `factor` · 2^`unit`. The `largest` exponent of the terms is the unit of its neighbours.
#[derive(Clone, Copy, Default)]
struct Total {
    factor: Complex,
    unit: i32,
    largest: i32,
}

struct SumWalker<'a> {
    sum: &'a RbmSum,
    position: Vec<u64>,
    /// The terms with all spins down.
    initial: Terms,
    here: Terms,
    /// The terms at the configuration that was last evaluated, if `is_stored` is set.
    there: Terms,
    is_stored: bool,
    /// Each term's contribution to the last evaluated amplitude.
    values: Vec<ScaledComplex>,
    /// The terms whose `values` still lack a product over these lanes.
    unfinished: Vec<(usize, Lanes)>,
    /// The sums at the position, and at the configuration that was last evaluated.
    present: Total,
    last: Total,
    moves: usize,
    /// The changes of x, and those of one of its images.
    changes: Changes,
    of_image: Changes,
}

impl<'a> SumWalker<'a> {
    fn new(sum: &'a RbmSum) -> Self {
        let elements = sum.projection.as_ref().map(|(elements, _)| elements);
        let weights = elements.map_or(vec![Complex::ONE], |elements| {
            elements.iter().map(|element| element.character() / elements.len() as f64).collect()
        });
        let scales: Vec<_> = sum
            .machines
            .iter()
            .map(|(tables, _)| ScaledComplex::exp(tables.all_down.1 - sum.unit()))
            .collect();
        let mut initial = Terms { units: Vec::new(), prefactors: Vec::new() };
        for weight in weights {
            for ((tables, coefficient), scale) in sum.machines.iter().zip(&scales) {
                initial.units.extend(&tables.all_down.0);
                initial.prefactors.push(scale.times(weight * coefficient));
            }
        }
        let sites = sum.machines[0].0.sites();
        Self {
            sum,
            position: vec![0; sites.div_ceil(64)],
            values: initial.prefactors.clone(),
            unfinished: (0..initial.prefactors.len()).map(|term| (term, initial.units[0])).collect(),
            here: initial.clone(),
            there: initial.clone(),
            initial,
            is_stored: false,
            present: Total::default(),
            last: Total::default(),
            moves: 0,
            changes: Changes::new(sites),
            of_image: Changes::new(sites),
        }
    }

    /// Adds up the `values`. The result has the scale of the position if it `is_near` that, unless its factor could then
    /// overflow or underflow.
    #[inline(always)]
    fn add_terms(&mut self, is_near: bool) -> Amplitude {
        let nonzero = self.values.iter().filter(|term| term.mantissa != Complex::ZERO);
        let largest = nonzero.map(|term| term.exponent).max().unwrap_or(0);
        let unit = if is_near && (largest - self.present.largest).abs() < 200 {
            self.present.largest
        } else {
            largest
        };
        let factor = self.values.iter().map(|term| term.mantissa * power_of_two(term.exponent - unit)).sum();
        self.last = Total { factor, unit, largest };
        Amplitude { factor, log: self.sum.unit() + f64::from(unit) * LN_2 }
    }

    /// ψ(`y`). With `STORE` it keeps the terms there.
    fn evaluate<const STORE: bool>(&mut self, y: &[u64], from_all_down: bool) -> Amplitude {
        self.is_stored = STORE;
        let arch = self.sum.machines[0].0.arch;
        for defers in [true, false] {
            if arch.dispatch(Sweep::<STORE> { walker: self, y, from_all_down, defers }) {
                break;
            }
        }
        self.add_terms(!from_all_down)
    }

    /// Moves to `y`, whose terms have been stored.
    fn step(&mut self, y: &[u64]) {
        std::mem::swap(&mut self.here, &mut self.there);
        self.position.copy_from_slice(y);
        self.present = self.last;
    }
}

impl Walker for SumWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.moves = 0;
        self.here.units.copy_from_slice(&self.initial.units);
        self.here.prefactors.copy_from_slice(&self.initial.prefactors);
        self.evaluate::<true>(x, true);
        self.step(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.evaluate::<false>(y, false)
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        let stores = self.here.units.len() <= MAX_STORED_BLOCKS;
        let there = if stores { self.evaluate::<true>(y, false) } else { self.amplitude(y) };
        if self.present.factor == Complex::ZERO {
            return f64::INFINITY;
        }
        let growth = power_of_two(2 * (self.last.unit - self.present.unit));
        there.factor.norm_sqr() / self.present.factor.norm_sqr() * growth
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == REFRESH_INTERVAL {
            return self.reset(y);
        }
        if !self.is_stored {
            self.evaluate::<true>(y, false);
        }
        self.step(y);
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }

    fn is_large(&self) -> bool {
        self.here.units.len() > MAX_INTERLEAVED_BLOCKS
    }
}

/// The kernel that evaluates all terms at `y`, and returns whether it has succeeded.
struct Sweep<'w, 'a, const STORE: bool> {
    walker: &'w mut SumWalker<'a>,
    y: &'w [u64],
    /// Whether every image starts from all spins down, and not from the image of the position.
    from_all_down: bool,
    /// Whether the products over the lanes come after all terms. That is faster, but fails if one overflows.
    defers: bool,
}

impl<const STORE: bool> WithSimd for Sweep<'_, '_, STORE> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self { walker, y, from_all_down, defers } = self;
        let SumWalker { sum, position, here, there, values, unfinished, changes, of_image, .. } = walker;
        if from_all_down {
            changes.clear();
            let spins =
                (0..sum.machines[0].0.sites()).map(|site| 2 * site + usize::from(spin::is_up(y, site)));
            spins.for_each(|change| changes.push(change));
        } else {
            changes.find(position, y);
        }
        let images = sum.projection.as_ref().map_or(1, |(elements, _)| elements.len());
        let mut start = 0;
        let mut term = 0;
        let mut deferred = 0;
        for image in 0..images {
            let mut sign = 1.0;
            of_image.clear();
            for &change in changes.as_slice() {
                let (change, factor) = sum.projection.as_ref().map_or((change, 1.0), |(elements, signs)| {
                    let site = elements[image].sites()[change / 2];
                    (2 * site + ((change % 2) ^ usize::from(elements[image].flips_spins())), signs[site])
                });
                if !from_all_down || change % 2 == 1 {
                    of_image.push(change);
                    sign *= factor;
                }
            }
            for (tables, _) in sum.machines.iter() {
                let blocks = tables.all_down.0.len();
                let updated = &mut there.units[if STORE { start } else { 0 }..][..blocks];
                let mut update: Update<true, STORE> =
                    tables.update(&here.units[start..][..blocks], of_image.as_slice(), updated);
                let mut prefactor = here.prefactors[term] * tables.prefactor(of_image.as_slice());
                prefactor.mantissa *= sign;
                if defers && let Some(lanes) = update.begin(simd) {
                    values[term] = prefactor;
                    unfinished[deferred].0 = term;
                    unfinished[deferred].1.store::<S>(0, lanes);
                    deferred += 1;
                } else {
                    values[term] = prefactor * update.with_simd(simd);
                }
                if STORE {
                    there.prefactors[term] = prefactor.normalized();
                }
                start += blocks;
                term += 1;
            }
        }
        for (term, lanes) in &unfinished[..deferred] {
            let Some(product) = finish::<S>(lanes.load::<S>(0)) else { return false };
            values[*term] = values[*term] * product;
        }
        true
    }
}
