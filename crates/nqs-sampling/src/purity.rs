//! The purity of a subsystem, by the swap estimator on pairs of samples.

use nqs_core::internal::Region;
use nqs_core::{Amplitude, Complex, Configurations, Error, Estimate, Result};

use crate::jackknife::Resampled;
use crate::{Ensemble, Evaluator};

/// Each sample is paired with this many others.
const PARTNERS: usize = 4;

impl Ensemble {
    /// The purity tr ρ² of the reduced density matrix of the `sites`. `evaluator` must hold the ensemble's state.
    ///
    /// It is ⟨Ψ|Swap|Ψ⟩ for two copies Ψ = ψ(x)ψ(y). With Ψ′ the amplitude after the swap, each pair gives
    /// 2 Re(Ψ*Ψ′)/(|Ψ|² + |Ψ′|²). This term has the same mean as the usual Ψ′/Ψ, since the swap is its own inverse.
    /// But it lies between −1 and 1, so its error can be trusted near nodes too.
    ///
    /// # Errors
    ///
    /// For a full sum or fewer than four samples, if a site does not exist, or if an amplitude is not finite.
    pub fn purity(&self, sites: &[usize], evaluator: &mut Evaluator) -> Result<Estimate> {
        Ok(self.resampled_purity(sites, evaluator)?.estimate)
    }

    /// [`purity`](Self::purity), with its replicas if both chains of each pair lie in one block.
    #[doc(hidden)]
    pub fn resampled_purity(&self, sites: &[usize], evaluator: &mut Evaluator) -> Result<Resampled> {
        let too_few = || Error::input("the purity needs pairs of samples", "draw four or more samples");
        let sampled = self.sampled.as_ref().filter(|sampled| sampled.draws.len() >= 4).ok_or_else(too_few)?;
        let space = evaluator.state().space();
        if let Some(site) = sites.iter().find(|&&site| site >= space.sites()) {
            let cause = format!("the space of {space} has no site {site}");
            return Err(Error::input(cause, "count the sites from 0"));
        }
        let rows = self.configurations();
        let region = Region::new(space, sites);
        let amplitudes = evaluator.amplitudes(rows)?;
        let weights = self.weights();

        // Each chain in the first half is paired with one chain in the second half, so that the pairs are independent.
        let half = weights.len() / 2;
        let chains = if sampled.chains % 2 == 0 { sampled.chains / 2 } else { 1 };
        let length = half / chains;
        // Samples that are a multiple of `stride` apart in a chain share their partners. That correlates them at a
        // lag which an estimate of the autocorrelation would miss, so each such group counts as one measurement.
        let stride = (length / PARTNERS).max(2).min(length);
        let mut pairs = Vec::new();
        let mut swapped = Configurations::new(space.words());
        let mut totals = vec![0.0; chains * stride];
        for (sample, offset) in (0..half).flat_map(|sample| (0..PARTNERS).map(move |offset| (sample, offset)))
        {
            let (chain, position) = (sample / length, sample % length);
            let first = position % stride;
            let group_size = (length - first).div_ceil(stride);
            let partner = half + chain * length + first + (position / stride + offset) % group_size * stride;
            let group = chain * stride + first;
            let weight = weights[sample] * weights[partner];
            totals[group] += weight;
            let [x, y] = [sample, partner].map(|sample| sampled.draws[sample].row);
            let images = [region.joined(&rows[x], &rows[y]), region.joined(&rows[y], &rows[x])];
            if weight > 0.0 && images.iter().all(|image| space.contains(image)) {
                let sign: f64 =
                    [&rows[x], &rows[y], &images[0], &images[1]].map(|x| region.sign(x)).iter().product();
                pairs.push((group, weight * sign, log_product(amplitudes[x], amplitudes[y])));
                swapped.push(&images[0]);
                swapped.push(&images[1]);
            }
        }
        let mut sums = vec![0.0; totals.len()];
        for ((group, weight, before), after) in
            pairs.into_iter().zip(evaluator.amplitudes(&swapped)?.chunks(2))
        {
            let log_ratio = log_product(after[0], after[1]) - before;
            if log_ratio.is_finite() {
                sums[group] += weight * log_ratio.im.cos() / log_ratio.re.cosh();
            }
        }
        let terms = (0..sums.len()).map(|group| (group / stride * length, sums[group], totals[group]));
        let blocks = self.blocks().filter(|blocks| blocks.joins_halves(weights.len()));
        let replicas = blocks.map(|blocks| blocks.replicas_of_ratio(terms)).unwrap_or_default();
        Ok(Resampled { estimate: Estimate::weighted(&sums, &totals, chains), replicas })
    }
}

fn log_product(first: Amplitude, second: Amplitude) -> Complex {
    first.ln() + second.ln()
}
