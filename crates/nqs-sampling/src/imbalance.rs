//! A test that chains are in equilibrium across connections which their own moves cannot follow.
//!
//! Samples of |ψ|² stay so after one step x → y that is accepted with the probability a = p(y)/(p(x) + p(y)). So
//! the mean of a·f is zero for each f that changes sign when x and y are swapped. Chains that miss a part of the state
//! show a net flow towards it.

use nqs_core::{Configurations, Estimate, Result, Streams, spin};

use crate::{Evaluator, Samples, SetFlip};

/// A flow is not estimated from fewer steps than this.
const FEWEST_STEPS: usize = 50;

/// Its size counts only beyond this many standard errors.
const ERRORS: f64 = 6.0;

impl Samples {
    /// The largest net flow of probability along the `flips`, as a share of the samples, less what chance explains.
    ///
    /// Its f are the spin of each flipped site, and (p(y) − p(x))/(p(y) + p(x)).
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    #[doc(hidden)]
    pub fn imbalance(&self, flips: &SetFlip, evaluator: &mut Evaluator, streams: Streams) -> Result<f64> {
        let samples = self.configurations();
        let mut stream = streams.stream(0);
        let mut targets = Configurations::new(samples.words());
        let step = |x: &[u64]| {
            let y = targets.push(x);
            let set = flips.flip(y, &mut stream).filter(|_| flips.is_in_sector(y));
            if set.is_none() {
                y.copy_from_slice(x);
            }
            set
        };
        let sets: Vec<_> = samples.iter().map(step).collect();
        let (here, there) = (evaluator.amplitudes(samples)?, evaluator.amplitudes(&targets)?);

        // For each f, the samples that it applies to and their a·f. The last is that of the probabilities.
        let mut flows = vec![Vec::new(); evaluator.state().space().coordinates() + 1];
        for (sample, set) in sets.iter().enumerate().filter_map(|(sample, set)| Some((sample, (*set)?))) {
            let ratio = (here[sample].log_probability() - there[sample].log_probability()).exp();
            let accepted = if ratio.is_nan() { 0.0 } else { 1.0 / (1.0 + ratio) };
            for &site in set {
                flows[site]
                    .push((sample, if spin::is_up(&samples[sample], site) { accepted } else { -accepted }));
            }
            flows
                .last_mut()
                .into_iter()
                .for_each(|flow| flow.push((sample, accepted * (2.0 * accepted - 1.0))));
        }
        let beyond_chance = |flow: &Vec<(usize, f64)>| {
            let mut values = vec![0.0; samples.len()];
            let mut weights = values.clone();
            for &(sample, value) in flow {
                values[sample] = value;
                weights[sample] = 1.0;
            }
            let estimate = Estimate::weighted(&values, &weights, self.chains());
            estimate.mean.abs() - ERRORS * estimate.error
        };
        Ok(flows.iter().filter(|flow| flow.len() >= FEWEST_STEPS).map(beyond_chance).fold(0.0, f64::max))
    }
}
