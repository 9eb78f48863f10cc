//! The precomputed tables for the RBM's fast update, which needs no transcendental function and no division.
//!
//! With uⱼ = exp(−2θⱼ), cosh θⱼ = ½ exp(θⱼ)(1 + uⱼ). So ψ(x) = exp(c + Σᵢ gᵢxᵢ) Πⱼ (1 + uⱼ), where gᵢ = aᵢ + Σⱼ Wᵢⱼ and
//! c = Σⱼ (bⱼ − ln 2). Flipping spin i to ±1 multiplies uⱼ by the tabulated exp(∓4Wᵢⱼ), and the exponential prefactor
//! by exp(±2gᵢ). Unlike tanh θⱼ, uⱼ is finite at a zero of cosh, so a walker can stand on a node.

use std::f64::consts::LN_2;

use nqs_core::Complex;
use nqs_core::internal::{RbmTerm, RbmTerms};
use pulp::Arch;

use super::scaled_complex::ScaledComplex;
use crate::lanes::{LANES, Lanes};

/// If |Re θⱼ| stays below this for every x, the squares of uⱼ and of the table entries cannot overflow.
const LARGEST_ANGLE: f64 = 80.0;

/// A walker recomputes its state after this many accepted moves, so that rounding errors do not accumulate.
pub(super) const REFRESH_INTERVAL: usize = 512;

/// The tables that all walkers share. A *change* is a site and its new spin. Its index is 2 · site, plus 1 for up.
#[derive(Clone)]
pub(crate) struct Tables {
    pub(super) arch: Arch,
    hidden: usize,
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
        let to_down = (4.0 * value).exp();
        Self { value, factors: [to_down, to_down.inv()] }
    }
}

impl Tables {
    /// The tables for a = `visible`, b = `bias` and the row-major W = `weight`, or `None` if they could overflow.
    pub(crate) fn new(visible: &[Complex], bias: &[Complex], weight: &[Complex]) -> Option<Self> {
        Self::of_weights(visible, bias, &weight.iter().copied().map(Weight::new).collect::<Vec<_>>())
    }

    /// The same from weights with their factors, which a machine with shared weights computes only once for each.
    pub(super) fn of_weights(visible: &[Complex], bias: &[Complex], weights: &[Weight]) -> Option<Self> {
        let hidden = bias.len();
        let column = |unit: usize| weights.iter().skip(unit).step_by(hidden).map(|weight| &weight.value);
        let angle = |unit: usize| column(unit).chain([&bias[unit]]).map(|w| w.re.abs()).sum::<f64>();
        let largest_angle = (0..hidden).map(angle).fold(0.0, f64::max);
        if largest_angle > LARGEST_ANGLE {
            return None;
        }
        let units: Vec<Complex> =
            (0..hidden).map(|unit| (2.0 * (column(unit).sum::<Complex>() - bias[unit])).exp()).collect();
        let mut log = bias.iter().sum::<Complex>() - hidden as f64 * LN_2;
        let mut factors = Vec::with_capacity(2 * visible.len() * hidden.div_ceil(LANES));
        let mut prefactors = Vec::new();
        for (a, row) in visible.iter().zip(weights.chunks(hidden)) {
            for spin in 0..2 {
                factors
                    .extend(Lanes::pack(&row.iter().map(|weight| weight.factors[spin]).collect::<Vec<_>>()));
            }
            let g = a + row.iter().map(|weight| weight.value).sum::<Complex>();
            prefactors.extend([-2.0 * g, 2.0 * g].map(|log| (log, ScaledComplex::exp(log))));
            log -= g;
        }
        let all_down = (Lanes::pack(&units).collect(), log);
        Some(Self { arch: Arch::new(), hidden, largest_angle, all_down, factors, prefactors })
    }

    /// The same tables in the form that a GPU takes.
    pub(super) fn terms(&self) -> RbmTerms {
        let hidden = self.hidden;
        let unpack = |row: &[Lanes]| -> Vec<Complex> {
            (0..hidden).map(|unit| row[unit / LANES].get(unit % LANES)).collect()
        };
        let term = RbmTerm {
            units: unpack(&self.all_down.0),
            log: self.all_down.1 + hidden as f64 * LN_2,
            changes: self.prefactors.iter().map(|(log, _)| *log).enumerate().collect(),
            by_spins_up: vec![Complex::ONE; self.prefactors.len() / 2 + 1],
        };
        let factors = self.factors.chunks(hidden.div_ceil(LANES)).flat_map(unpack).collect();
        RbmTerms { hidden, factors, largest_angle: self.largest_angle, terms: vec![term] }
    }
}
