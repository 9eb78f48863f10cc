//! The samples of several states, taken together as samples of the mixture of their densities.

use nqs_core::{Amplitude, Complex, Configurations, Operator, Result, Streams};

use crate::distinct_samples::{DistinctSamples, outside_support};
use crate::local::Local;
use crate::{BlurKernel, Blurred, Evaluator, Samples};

/// Every `stride`-th sample of each state, with the states taking turns, until one of them has no more.
pub(super) fn interleave(samples: &[&Samples], stride: usize) -> Configurations {
    let count = samples.iter().map(|samples| samples.configurations().len()).min().unwrap_or(0);
    let in_turn = |index: usize| samples.iter().map(move |samples| &samples.configurations()[index]);
    Configurations::collect(samples[0].configurations().words(), (0..count).step_by(stride).flat_map(in_turn))
}

/// Blurred and merged samples, on which several states have been evaluated.
pub(super) struct Pooled {
    pub(super) distinct: DistinctSamples,
    /// Indexed by state and then by row.
    pub(super) locals: Vec<Vec<Local>>,
}

impl Pooled {
    /// Blurs the `samples`, each with its own random stream, and evaluates every state on them.
    pub(super) fn new(
        samples: Configurations,
        kernel: &dyn BlurKernel,
        evaluators: &mut [Evaluator],
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Result<Self> {
        let chains = samples.len();
        let blurred =
            Blurred::draw(&Samples::new(samples, chains)?, kernel, hamiltonian, streams.branch("blur", 0));
        let distinct = DistinctSamples::new(&blurred);
        let locals = evaluators
            .iter_mut()
            .map(|evaluator| distinct.evaluate(kernel, evaluator, hamiltonian))
            .collect::<Result<_>>()?;
        Ok(Self { distinct, locals })
    }

    /// ln r̃ₖ of the first so many `states`, by sample and then by state. The states must have taken turns.
    pub(super) fn log_densities(&self, states: usize) -> Result<Vec<Vec<f64>>> {
        let of_state = |locals: &Vec<Local>| {
            self.distinct.per_sample(locals.iter().flat_map(|local| {
                local.densities.iter().map(move |density| 2.0 * local.unit.re + density.ln())
            }))
        };
        let by_state: Vec<Vec<f64>> = self.locals[..states].iter().map(of_state).collect();
        let on_sample = |sample: usize| {
            let log_densities: Vec<f64> = by_state.iter().map(|values| values[sample]).collect();
            let is_possible = log_densities[sample % states] > f64::NEG_INFINITY;
            if is_possible { Ok(log_densities) } else { Err(outside_support()) }
        };
        (0..by_state[0].len()).map(on_sample).collect()
    }

    /// The density Σₖ r̃ₖ/‖ψₖ‖² on each row, where k runs over the first states, one for each of the `log_norms`.
    ///
    /// The caller fills in the `amplitude` and the `action`, as a function of the amplitudes ψₖ/‖ψₖ‖ on that row.
    pub(super) fn mixture(&self, log_norms: &[f64], fill: impl Fn(&[Complex]) -> [Complex; 2]) -> Vec<Local> {
        let on_row = |row: usize| {
            let states = || self.locals.iter().map(|locals| &locals[row]);
            // A state whose density is zero on this row must not set the unit.
            let size = |(local, log_norm): (&Local, &f64)| Amplitude {
                factor: local.densities.iter().sum::<f64>().into(),
                log: local.unit - log_norm,
            };
            let sizes: Vec<Amplitude> = states().zip(log_norms).map(size).collect();
            let unit = Amplitude::common_unit(&sizes);
            let mut densities = vec![0.0; self.locals[0][row].densities.len()];
            let mut amplitudes = Vec::with_capacity(sizes.len());
            for (local, size) in states().zip(sizes) {
                let factor = if size.is_zero() { Complex::ZERO } else { (size.log - unit).exp() };
                amplitudes.push(local.amplitude * factor);
                for (sum, density) in densities.iter_mut().zip(&*local.densities) {
                    *sum += density * factor.norm_sqr();
                }
            }
            let [amplitude, action] = fill(&amplitudes);
            Local { unit, amplitude, action, densities: densities.into_iter().collect() }
        };
        (0..self.distinct.configurations().len()).map(on_row).collect()
    }
}
