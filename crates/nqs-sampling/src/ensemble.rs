//! Merged and weighted samples, which stand in for the whole space.

use nqs_core::{Amplitude, Complex, Configurations, Distinct, Error, Estimate, Operator, Result};

use crate::cases::{Cases, Local};
use crate::evaluator::Surroundings;
use crate::{BlurKernel, Blurred, Evaluator, Guide, Samples};

/// Distinct configurations, each with a scale that turns sums over them into sums over the space.
///
/// A function f on the space becomes the *row vector* with entries f(x′) · √(Σ 1/r̃(x′)) / √Z. The sum
/// runs over the samples that fell on x′, and Z makes the rows of ψ a unit vector. The inner product of
/// two row vectors estimates ⟨f|g⟩/⟨ψ|ψ⟩. Nothing is divided by ψ, so a sample on a node is harmless.
#[derive(Clone, Debug)]
pub struct Ensemble {
    configurations: Configurations,
    units: Vec<Complex>,
    amplitudes: Vec<Complex>,
    pub(crate) actions: Vec<Complex>,
    /// Absent for a full sum.
    pub(crate) sampled: Option<Sampled>,
}

/// How single samples make up the rows.
#[derive(Clone, Debug)]
pub(crate) struct Sampled {
    /// For each sample its row, and its share of that row's Σ 1/r̃.
    pub(crate) draws: Vec<(usize, f64)>,
    pub(crate) chains: usize,
    pub(crate) acceptance: Option<f64>,
    /// Z = Σ ω.
    pub(crate) total_weight: f64,
}

impl Ensemble {
    /// The most configurations that [`full_sum`](Self::full_sum) takes.
    #[doc(hidden)]
    pub const MAX_FULL_SUM: usize = 1 << 22;

    /// Merges equal samples, and evaluates Hψ and the weights from one set of amplitudes.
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
        let cases = Cases::new(blurred);
        Self::of_cases(&cases, &cases.evaluate(kernel, evaluator, hamiltonian)?)
    }

    /// The ensemble whose rows have these `locals`.
    pub(crate) fn of_cases(cases: &Cases, locals: &[Local]) -> Result<Self> {
        let Cases { blurred, case_of_sample, row_of_case, .. } = cases;
        let mut density_of_case = vec![0.0; row_of_case.len()];
        for (&case, &density) in cases.by_row.iter().zip(locals.iter().flat_map(|local| &local.densities)) {
            density_of_case[case] = density;
        }
        if density_of_case.contains(&0.0) {
            return Err(outside_support());
        }
        let mut masses = vec![0.0; locals.len()];
        for &case in case_of_sample {
            masses[row_of_case[case]] += 1.0 / density_of_case[case];
        }
        let share =
            |&case: &usize| (row_of_case[case], 1.0 / (density_of_case[case] * masses[row_of_case[case]]));
        let draws = case_of_sample.iter().map(share).collect();
        let units = locals.iter().zip(&masses).map(|(local, mass)| local.unit - 0.5 * mass.ln()).collect();
        let (ensemble, total_weight) = Self::normalized(cases.rows.configurations().clone(), locals, units)?;
        let sampled = Sampled { draws, chains: blurred.chains, acceptance: blurred.acceptance, total_weight };
        Ok(Self { sampled: Some(sampled), ..ensemble })
    }

    /// Merges and reweighs samples that were drawn from a `guide`. Its norm is unknown, so the weights are
    /// scaled to average 1, and no estimator is free of a bias of order 1/N.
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
        let local = |index: usize, surroundings: &Surroundings, amplitudes: &[Amplitude]| {
            (
                Local::new(index, surroundings, amplitudes),
                guide.log_density(&rows[index], &surroundings.row, amplitudes),
            )
        };
        let (locals, log_densities): (Vec<Local>, Vec<f64>) =
            evaluator.around(rows, hamiltonian, |_, _, _| {}, local)?.into_iter().unzip();
        if log_densities.contains(&f64::NEG_INFINITY) {
            return Err(outside_support());
        }
        let log_weights = locals
            .iter()
            .zip(&log_densities)
            .map(|(local, density)| 2.0 * local.unit.re + local.amplitude.norm_sqr().ln() - density);
        let largest = log_weights.fold(f64::MIN, f64::max);
        let unit = |row: usize| {
            Complex::new(0.5 * (log_densities[row] + largest - counts[row].ln()), locals[row].unit.im)
        };
        let (ensemble, _) = Self::normalized(rows.clone(), &locals, (0..rows.len()).map(unit).collect())?;
        let draws: Vec<_> = row_of_sample.iter().map(|&row| (row, 1.0 / counts[row])).collect();
        let sampled = Sampled {
            total_weight: draws.len() as f64,
            draws,
            chains: samples.chains(),
            acceptance: samples.acceptance(),
        };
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
        let locals = evaluator.around(&members, hamiltonian, |_, _, _| {}, Local::new)?;
        let amplitudes: Vec<_> =
            locals.iter().map(|local| Amplitude { factor: local.amplitude, log: local.unit }).collect();
        let units = vec![Amplitude::common_unit(&amplitudes); locals.len()];
        Ok(Self::normalized(members, &locals, units)?.0)
    }

    /// The ensemble whose rows are in proportion to those in `units`, and the Z that normalised them.
    pub(crate) fn normalized(
        configurations: Configurations,
        locals: &[Local],
        mut units: Vec<Complex>,
    ) -> Result<(Self, f64)> {
        let rows = |value: fn(&Local) -> Complex| -> Vec<Complex> {
            locals.iter().zip(&units).map(|(local, &unit)| local.rescale(value(local), unit)).collect()
        };
        let (mut amplitudes, mut actions) = (rows(|local| local.amplitude), rows(|local| local.action));
        if !amplitudes.iter().chain(&actions).all(|value| value.is_finite()) {
            return Err(not_finite());
        }
        let total: f64 = amplitudes.iter().map(Complex::norm_sqr).sum();
        if total == 0.0 {
            return Err(Error::numerical(
                "the state vanishes on every sample",
                "draw more samples, or lower q",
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

    /// For each row, the logarithm of the unit in which it counts a function: its entry is f(x′)/exp(unit).
    pub fn units(&self) -> &[Complex] {
        &self.units
    }

    /// The rows u of ψ, with ‖u‖ = 1.
    pub fn amplitudes(&self) -> &[Complex] {
        &self.amplitudes
    }

    /// The rows e of Hψ.
    pub fn actions(&self) -> &[Complex] {
        &self.actions
    }

    /// The rows of Aψ for another operator A.
    ///
    /// # Errors
    ///
    /// If A acts on another space, or an amplitude is not finite.
    pub fn apply(&self, operator: &dyn Operator, evaluator: &mut Evaluator) -> Result<Vec<Complex>> {
        evaluator.state().space().check_same(operator.space(), "an observable")?;
        if operator.channels() == 0 {
            return Ok(self
                .configurations
                .iter()
                .zip(&self.amplitudes)
                .map(|(x, u)| operator.diagonal(x) * u)
                .collect());
        }
        let row = |index: usize, surroundings: &Surroundings, amplitudes: &[Amplitude]| {
            let local = Local::new(index, surroundings, amplitudes);
            local.rescale(local.action, self.units[index])
        };
        let rows = evaluator.around(&self.configurations, operator, |_, _, _| {}, row)?;
        if rows.iter().all(|value| value.is_finite()) { Ok(rows) } else { Err(not_finite()) }
    }

    /// How much the energy changes if each ψ(x) is replaced by `rephase`(x, ψ(x)), which must keep its modulus.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    #[doc(hidden)]
    pub fn energy_change(
        &self,
        hamiltonian: &dyn Operator,
        evaluator: &mut Evaluator,
        rephase: impl Fn(&[u64], Complex) -> Complex + Sync,
    ) -> Result<Estimate> {
        // The row of (UᴴHU − H)ψ, for the phases U that turn ψ into the new state.
        let row = |index: usize, surroundings: &Surroundings, amplitudes: &[Amplitude]| {
            let local = Local::new(index, surroundings, amplitudes);
            let rephased: Vec<Complex> = (surroundings.configurations(&self.configurations[index]))
                .zip(amplitudes)
                .map(|(y, amplitude)| rephase(y, amplitude.in_units_of(local.unit)))
                .collect();
            let back = Complex::cis(local.amplitude.arg() - rephased[0].arg());
            let action = back * surroundings.row.act(rephased[0], rephased[1..].iter().copied());
            local.rescale(action - local.action, self.units[index])
        };
        Ok(self.expectation(&evaluator.around(&self.configurations, hamiltonian, |_, _, _| {}, row)?))
    }
}

fn not_finite() -> Error {
    Error::numerical(
        "a local estimator is not finite",
        "look for a potential that is not a number somewhere; if there is none, take smaller steps or regularise more",
    )
}

fn outside_support() -> Error {
    Error::numerical(
        "a sample lies where the density that it was drawn from vanishes",
        "start the chains inside the state's support, and use moves that can cross it",
    )
}
