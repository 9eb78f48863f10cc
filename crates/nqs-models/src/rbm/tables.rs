//! The precomputed tables for the RBM's fast update, which needs no transcendental function and no division.
//!
//! With uⱼ = exp(−2θⱼ), cosh θⱼ = ½ exp(θⱼ)(1 + uⱼ). So ψ(x) = exp(c + Σᵢ gᵢxᵢ) Πⱼ (1 + uⱼ), where gᵢ = aᵢ + Σⱼ Wᵢⱼ and
//! c = Σⱼ (bⱼ − ln 2). Flipping spin i to ±1 multiplies uⱼ by the tabulated exp(∓4Wᵢⱼ), and the exponential prefactor
//! by exp(±2gᵢ). Unlike tanh θⱼ, uⱼ is finite at a zero of cosh, so a walker can stand on a node.

use std::f64::consts::LN_2;

use nqs_core::Complex;
use nqs_core::internal::{RbmTerm, RbmTerms};
use pulp::Arch;

use super::kernel::Update;
use super::scaled_complex::ScaledComplex;
use crate::lanes::{LANES, Lanes};

/// If |Re θⱼ| stays below this for every x, the squares of uⱼ and of the table entries cannot overflow.
const LARGEST_ANGLE: f64 = 80.0;

/// A walker recomputes its state after this many accepted moves, so that rounding errors do not accumulate.
pub(super) const REFRESH_INTERVAL: usize = 512;

/// Up to this many [`Lanes`] each, the walkers of interleaved chains fit the L1 cache together.
pub(super) const MAX_INTERLEAVED_BLOCKS: usize = 24;

/// The tables that all walkers share. `changes` defines the index of a change.
#[derive(Clone)]
pub(crate) struct Tables {
    pub(super) arch: Arch,
    hidden: usize,
    /// Whether all uⱼ are real, and are packed twice as densely.
    is_real: bool,
    /// A bound on |Re θⱼ| for every x.
    largest_angle: f64,
    /// uⱼ and c + Σᵢ gᵢxᵢ for the configuration with all spins down.
    pub(super) all_down: (Vec<Lanes>, Complex),
    /// For each change, the factors exp(∓4Wᵢⱼ) that multiply the uⱼ.
    pub(super) factors: Vec<Lanes>,
    /// For each change, ±2gᵢ and its exponential.
    pub(super) prefactors: Vec<(Complex, ScaledComplex)>,
}

/// A weight Wᵢⱼ, with the factors that multiply uⱼ when spin i turns down and when it turns up.
#[derive(Clone, Copy)]
pub(super) struct Weight {
    value: Complex,
    factors: [Complex; 2],
}

impl Weight {
    pub(super) fn new(value: Complex) -> Self {
        let to_down = if value.im == 0.0 { (4.0 * value.re).exp().into() } else { (4.0 * value).exp() };
        Self { value, factors: [to_down, to_down.inv()] }
    }
}

/// The layout of one value for each hidden unit. Real values are paired up as complex ones.
pub(super) fn pack(values: &[Complex], is_real: bool) -> Vec<Lanes> {
    if !is_real {
        return Lanes::pack(values).collect();
    }
    let paired = |pair: &[Complex]| Complex::new(pair[0].re, pair.get(1).map_or(0.0, |second| second.re));
    Lanes::pack(&values.chunks(2).map(paired).collect::<Vec<_>>()).collect()
}

impl Tables {
    /// The tables for a = `visible`, b = `bias` and the row-major W = `weight`, or `None` if they could overflow.
    pub(crate) fn new(visible: &[Complex], bias: &[Complex], weight: &[Complex]) -> Option<Self> {
        Self::of_weights(visible, bias, &weight.iter().copied().map(Weight::new).collect::<Vec<_>>())
    }

    /// The same from weights with their factors, which a machine with shared weights computes only once for each.
    pub(super) fn of_weights(visible: &[Complex], bias: &[Complex], weights: &[Weight]) -> Option<Self> {
        let hidden = bias.len();
        let is_real = weights.iter().map(|weight| &weight.value).chain(bias).all(|value| value.im == 0.0);
        let mut angles: Vec<f64> = bias.iter().map(|bias| bias.re.abs()).collect();
        let mut sums: Vec<Complex> = bias.iter().map(|bias| -bias).collect();
        for row in weights.chunks(hidden) {
            for ((angle, sum), weight) in angles.iter_mut().zip(&mut sums).zip(row) {
                *angle += weight.value.re.abs();
                *sum += weight.value;
            }
        }
        let largest_angle = angles.into_iter().fold(0.0, f64::max);
        if largest_angle > LARGEST_ANGLE {
            return None;
        }
        let units: Vec<Complex> = sums.iter().map(|sum| (2.0 * sum).exp()).collect();
        let mut log = bias.iter().sum::<Complex>() - hidden as f64 * LN_2;
        let mut factors = Vec::with_capacity(2 * visible.len() * hidden.div_ceil(LANES));
        let mut prefactors = Vec::new();
        for (a, row) in visible.iter().zip(weights.chunks(hidden)) {
            for spin in 0..2 {
                factors.extend(pack(
                    &row.iter().map(|weight| weight.factors[spin]).collect::<Vec<_>>(),
                    is_real,
                ));
            }
            let g = a + row.iter().map(|weight| weight.value).sum::<Complex>();
            prefactors.extend([-2.0 * g, 2.0 * g].map(|log| (log, ScaledComplex::exp(log))));
            log -= g;
        }
        let all_down = (pack(&units, is_real), log);
        Some(Self { arch: Arch::new(), hidden, is_real, largest_angle, all_down, factors, prefactors })
    }

    pub(super) fn sites(&self) -> usize {
        self.prefactors.len() / 2
    }

    /// The kernel that applies these `changes` to the units `current`.
    #[inline(always)]
    pub(super) fn update<'a, const PHASE: bool, const STORE: bool>(
        &'a self,
        current: &'a [Lanes],
        changes: &'a [usize],
        updated: &'a mut [Lanes],
    ) -> Update<'a, PHASE, STORE> {
        Update { current, rows: changes, table: &self.factors, is_real: self.is_real, updated }
    }

    /// The factor by which these `changes` multiply exp(Σᵢ gᵢxᵢ).
    #[inline(always)]
    pub(super) fn prefactor(&self, changes: &[usize]) -> ScaledComplex {
        let factor = |change: usize| self.prefactors[change].1;
        match *changes {
            [change] => factor(change),
            [first, second] => factor(first) * factor(second),
            // Each mantissa is between 1/√2 and √2.
            _ => changes.chunks(256).fold(ScaledComplex::ONE, |product, changes| {
                changes.iter().fold(product, |product, &change| product * factor(change)).normalized()
            }),
        }
    }

    /// The same tables in the form that a GPU takes.
    pub(super) fn terms(&self) -> RbmTerms {
        let hidden = self.hidden;
        let unpack = |row: &[Lanes]| -> Vec<Complex> {
            let entry = |index: usize| row[index / LANES].get(index % LANES);
            let real = |unit: usize| [entry(unit / 2).re, entry(unit / 2).im][unit % 2];
            (0..hidden).map(|unit| if self.is_real { real(unit).into() } else { entry(unit) }).collect()
        };
        let term = RbmTerm {
            units: unpack(&self.all_down.0),
            log: self.all_down.1 + hidden as f64 * LN_2,
            changes: self.prefactors.iter().map(|(log, _)| *log).enumerate().collect(),
            by_spins_up: vec![Complex::ONE; self.prefactors.len() / 2 + 1],
        };
        let factors = self.factors.chunks(self.all_down.0.len()).flat_map(unpack).collect();
        RbmTerms { hidden, factors, largest_angle: self.largest_angle, terms: vec![term] }
    }
}
