//! A test of detailed balance, which detects chains whose moves do not reach all of the state.
//!
//! Let x be a sample of p = |ψ|², x → y a symmetric proposal, and a = p(y)/(p(x) + p(y)). By detailed balance, the mean
//! of a·f is zero for every f(x, y) that changes sign when x and y are swapped. If the chains miss a part of the state,
//! that mean shows a net flow into the missing part.

use nqs_core::{Configurations, Estimate, Result, Streams, spin};

use crate::moves::SetFlip;
use crate::{Evaluator, Samples};

/// A flow is not estimated from fewer proposals than this.
const MIN_PROPOSALS: usize = 50;

/// This many standard errors are subtracted from a flow, so that noise is not reported.
const SIGNIFICANCE: f64 = 6.0;

impl Samples {
    /// The largest significant net flow of probability along the `flips`, per sample.
    ///
    /// The functions f that it tests are the spin of each flipped site, and (p(y) − p(x))/(p(y) + p(x)).
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    #[doc(hidden)]
    pub fn imbalance(&self, flips: &SetFlip, evaluator: &mut Evaluator, streams: Streams) -> Result<f64> {
        let samples = self.configurations();
        let mut stream = streams.stream(0);
        let mut targets = Configurations::new(samples.words());
        let propose = |x: &[u64]| {
            let y = targets.push(x);
            let set = flips.flip(y, &mut stream).filter(|_| evaluator.state().space().contains(y));
            if set.is_none() {
                y.copy_from_slice(x);
            }
            set
        };
        let sets: Vec<_> = samples.iter().map(propose).collect();
        let psi_x = evaluator.amplitudes(samples)?;
        let psi_y = evaluator.amplitudes(&targets)?;

        // For each f, the samples that it applies to and their a·f: first the spins, and last the probabilities.
        let sites = evaluator.state().space().coordinates();
        let mut flows = vec![Vec::new(); sites + 1];
        for (sample, set) in sets.iter().enumerate().filter_map(|(sample, set)| Some((sample, (*set)?))) {
            let ratio = (psi_x[sample].log_probability() - psi_y[sample].log_probability()).exp();
            let a = if ratio.is_nan() { 0.0 } else { 1.0 / (1.0 + ratio) };
            for &site in set {
                flows[site].push((sample, if spin::is_up(&samples[sample], site) { a } else { -a }));
            }
            flows[sites].push((sample, a * (2.0 * a - 1.0)));
        }
        let significant_part = |flow: &Vec<(usize, f64)>| {
            let mut values = vec![0.0; samples.len()];
            let mut weights = values.clone();
            for &(sample, value) in flow {
                values[sample] = value;
                weights[sample] = 1.0;
            }
            let estimate = Estimate::weighted(&values, &weights, self.chains());
            estimate.mean.abs() - SIGNIFICANCE * estimate.error
        };
        Ok(flows.iter().filter(|flow| flow.len() >= MIN_PROPOSALS).map(significant_part).fold(0.0, f64::max))
    }
}
