//! Merged and weighted samples of one state, which stand in for the whole space.

use nqs_core::internal::Distinct;
use nqs_core::{Amplitude, Complex, Configurations, Error, Operator, Result};

use crate::distinct_samples::{DistinctSamples, Draw, outside_support};
use crate::evaluator::{Neighbours, no_sources};
use crate::local::{Local, not_finite};
use crate::{BlurKernel, Blurred, Evaluator, Guide, Samples};

/// Distinct configurations, each with a weight that turns a sum over them into an estimate of a sum over the space.
///
/// Each distinct configuration x′ is a *row*. A function f on the space is represented by *its rows*, the vector
/// with the entries f(x′) · √(Σ 1/r̃(x′)) / √Z. Here r̃ is the density that the samples were drawn from, the sum
/// runs over the samples that fell on x′, and Z makes the rows of ψ a unit vector. The inner product of the rows
/// of f and g estimates ⟨f|g⟩/⟨ψ|ψ⟩. Nothing is divided by ψ, so a sample on a node is harmless.
#[derive(Clone, Debug)]
pub struct Ensemble {
    configurations: Configurations,
    /// For each row, the logarithm of the number by which a function's value is divided to give its entry.
    units: Vec<Complex>,
    /// The rows of ψ.
    amplitudes: Vec<Complex>,
    /// The rows of Hψ.
    pub(crate) actions: Vec<Complex>,
    /// `None` for a full sum.
    pub(crate) sampled: Option<Sampled>,
}

/// The samples before merging, which error estimates need.
#[derive(Clone, Debug)]
pub(crate) struct Sampled {
    /// One for each sample, chain by chain.
    pub(crate) draws: Vec<Draw>,
    pub(crate) chains: usize,
    pub(crate) acceptance: Option<f64>,
    /// Z, the sum of the weights ω of all samples.
    pub(crate) total_weight: f64,
}

impl Sampled {
    /// For a density whose norm relative to ψ is unknown. The weights are scaled to average 1.
    pub(crate) fn self_normalized(draws: Vec<Draw>, chains: usize, acceptance: Option<f64>) -> Self {
        Self { total_weight: draws.len() as f64, draws, chains, acceptance }
    }
}

impl Ensemble {
    /// The largest space that [`full_sum`](Self::full_sum) accepts.
    pub const MAX_FULL_SUM: usize = 1 << 22;

    /// Merges equal samples, and evaluates ψ, Hψ and the weights on them.
    ///
    /// `kernel` and `hamiltonian` must be those that blurred the samples.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite, or the samples cannot have come from this state.
    pub fn weigh(
        blurred: &Blurred,
        kernel: &dyn BlurKernel,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
    ) -> Result<Self> {
        let distinct = DistinctSamples::new(blurred);
        let locals = distinct.evaluate(kernel, evaluator, hamiltonian)?;
        Self::from_locals(&distinct, &locals, blurred.chains, blurred.acceptance)
    }

    /// The ensemble of samples that are already merged and evaluated.
    pub(crate) fn from_locals(
        distinct: &DistinctSamples,
        locals: &[Local],
        chains: usize,
        acceptance: Option<f64>,
    ) -> Result<Self> {
        let (units, draws) = distinct.weigh(locals)?;
        let (ensemble, total_weight) = Self::normalized(distinct.configurations().clone(), locals, units)?;
        Ok(Self { sampled: Some(Sampled { draws, chains, acceptance, total_weight }), ..ensemble })
    }

    /// Merges and reweights samples that were drawn from a `guide`.
    ///
    /// The norm of the guide is unknown, so the weights are scaled to average 1. Every estimator then has a
    /// bias of order 1/N for N samples.
    ///
    /// # Errors
    ///
    /// As [`weigh`](Self::weigh).
    pub fn reweigh(
        samples: &Samples,
        guide: Guide,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
    ) -> Result<Self> {
        evaluator.state().space().check_same(hamiltonian.space(), "the Hamiltonian")?;
        let mut rows = Distinct::new(samples.configurations().words());
        let row_of_sample: Vec<usize> = samples.configurations().iter().map(|x| rows.insert(x)).collect();
        let rows = rows.configurations();
        let mut counts = vec![0.0_f64; rows.len()];
        row_of_sample.iter().for_each(|&row| counts[row] += 1.0);
        let evaluate = |index: usize, neighbours: &Neighbours, amplitudes: &[Amplitude]| {
            (Local::new(neighbours, amplitudes), guide.log_density(&rows[index], &neighbours.row, amplitudes))
        };
        let (locals, log_densities): (Vec<Local>, Vec<f64>) =
            evaluator.map_neighbours(rows, hamiltonian, no_sources, evaluate)?.into_iter().unzip();
        if log_densities.contains(&f64::NEG_INFINITY) {
            return Err(outside_support());
        }
        // Dividing by the largest weight keeps the rows from overflowing.
        let log_weights = locals
            .iter()
            .zip(&log_densities)
            .map(|(local, density)| 2.0 * local.unit.re + local.amplitude.norm_sqr().ln() - density);
        let largest = log_weights.fold(f64::MIN, f64::max);
        let unit = |row: usize| {
            Complex::new(0.5 * (log_densities[row] + largest - counts[row].ln()), locals[row].unit.im)
        };
        let (ensemble, _) = Self::normalized(rows.clone(), &locals, (0..rows.len()).map(unit).collect())?;
        let draws = row_of_sample.iter().map(|&row| Draw { row, share: 1.0 / counts[row] }).collect();
        let sampled = Sampled::self_normalized(draws, samples.chains(), samples.acceptance());
        Ok(Self { sampled: Some(sampled), ..ensemble })
    }

    /// Takes every configuration once, nodes included, so that every estimate is exact.
    ///
    /// # Errors
    ///
    /// If the space is too large, an amplitude is not finite, or all are zero.
    pub fn full_sum(evaluator: &mut Evaluator, hamiltonian: &dyn Operator) -> Result<Self> {
        let space = evaluator.state().space();
        space.check_same(hamiltonian.space(), "the Hamiltonian")?;
        let members = space.members(Self::MAX_FULL_SUM, "a full sum")?;
        let locals = Local::evaluate(&members, evaluator, hamiltonian)?;
        let amplitudes: Vec<_> =
            locals.iter().map(|local| Amplitude { factor: local.amplitude, log: local.unit }).collect();
        let units = vec![Amplitude::common_unit(&amplitudes); locals.len()];
        Ok(Self::normalized(members, &locals, units)?.0)
    }

    /// Divides each row by exp(unit), and all rows by the √Z that makes ψ a unit vector. Also returns Z.
    pub(crate) fn normalized(
        configurations: Configurations,
        locals: &[Local],
        mut units: Vec<Complex>,
    ) -> Result<(Self, f64)> {
        let rows = |value: fn(&Local) -> Complex| -> Vec<Complex> {
            locals.iter().zip(&units).map(|(local, &unit)| local.rescale(value(local), unit)).collect()
        };
        let mut amplitudes = rows(|local| local.amplitude);
        let mut actions = rows(|local| local.action);
        if !amplitudes.iter().chain(&actions).all(|value| value.is_finite()) {
            return Err(not_finite());
        }
        let total: f64 = amplitudes.iter().map(Complex::norm_sqr).sum();
        if total == 0.0 {
            return Err(Error::numerical(
                "the state is zero on every sample",
                "draw more samples, or lower the blur strength q",
            ));
        }
        amplitudes.iter_mut().chain(&mut actions).for_each(|value| *value /= total.sqrt());
        units.iter_mut().for_each(|unit| *unit += 0.5 * total.ln());
        Ok((Self { configurations, units, amplitudes, actions, sampled: None }, total))
    }

    /// The configuration of each row.
    pub fn configurations(&self) -> &Configurations {
        &self.configurations
    }

    /// The logarithm of the scale of each row: a function f has the entry f(x′)/exp(unit).
    pub fn units(&self) -> &[Complex] {
        &self.units
    }

    /// The rows u of ψ, with ‖u‖ = 1.
    pub fn amplitudes(&self) -> &[Complex] {
        &self.amplitudes
    }

    /// The rows e of Hψ. Away from nodes, e/u is the local energy.
    pub fn actions(&self) -> &[Complex] {
        &self.actions
    }

    /// The rows of Aψ for another operator A. `evaluator` must hold ψ.
    ///
    /// # Errors
    ///
    /// If A acts on another space, or an amplitude is not finite.
    pub fn apply(&self, operator: &dyn Operator, evaluator: &mut Evaluator) -> Result<Vec<Complex>> {
        evaluator.state().space().check_same(operator.space(), "an observable")?;
        if operator.channels() == 0 {
            let rows = self.configurations.iter().zip(&self.amplitudes);
            return Ok(rows.map(|(x, u)| operator.diagonal(x) * u).collect());
        }
        let locals = Local::evaluate(&self.configurations, evaluator, operator)?;
        let rows: Vec<Complex> =
            locals.iter().zip(&self.units).map(|(local, &unit)| local.rescale(local.action, unit)).collect();
        if rows.iter().all(|value| value.is_finite()) { Ok(rows) } else { Err(not_finite()) }
    }
}
