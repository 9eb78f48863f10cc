//! The overlap of two states, from samples of both.
//!
//! With the bridge g = ψ*φ/(|ψ|² + |φ|²), two normalised states have ⟨ψ|φ⟩ = ⟨g⟩_ψ + ⟨g⟩_φ. Since |g| ≤ ½, that has an
//! honest error whatever their supports. The ratio of their norms follows from Bennett's condition (J. Comput. Phys. 22, 245):
//! the samples of each state give the other the same share of |ψ|² + |φ|².

use nqs_core::{Complex, Configurations, Estimate, Result};

use crate::{Ensemble, Evaluator};

/// The logarithm of the ratio of the norms is looked for up to this far beyond those of the amplitudes.
const MARGIN: f64 = 40.0;
const BISECTIONS: usize = 60;

/// One state's samples.
struct Side<'a> {
    ensemble: &'a Ensemble,
    /// ln(other/own) on each row, and −∞ where either vanishes.
    log_ratios: Vec<Complex>,
}

impl<'a> Side<'a> {
    fn new(ensemble: &'a Ensemble, own: &mut Evaluator, other: &mut Evaluator) -> Result<Self> {
        let (rows, space) = (ensemble.configurations(), other.state().space());
        let shared = Configurations::collect(rows.words(), rows.iter().filter(|x| space.contains(x)));
        let mut pairs = own.amplitudes(&shared)?.into_iter().zip(other.amplitudes(&shared)?);
        let log_ratio = |x: &[u64]| {
            let ratio =
                space.contains(x).then(|| pairs.next()).flatten().map(|(own, other)| other.ln() - own.ln());
            ratio.filter(|ratio| ratio.is_finite()).unwrap_or(f64::NEG_INFINITY.into())
        };
        Ok(Self { ensemble, log_ratios: rows.iter().map(log_ratio).collect() })
    }

    /// The mean of a `function` of the logarithm of other/own, once that is divided by exp(`scale`).
    fn mean(&self, scale: f64, function: impl Fn(Complex) -> Complex) -> Complex {
        let rows = self.ensemble.amplitudes().iter().zip(&self.log_ratios);
        rows.map(|(u, log_ratio)| u.norm_sqr() * function(log_ratio - scale)).sum()
    }

    /// The variance of the real part of that mean.
    fn variance(&self, scale: f64, function: impl Fn(Complex) -> Complex) -> f64 {
        let rows = self.ensemble.amplitudes().iter().zip(&self.log_ratios);
        let rows: Vec<Complex> = rows.map(|(u, log_ratio)| u * function(log_ratio - scale)).collect();
        self.ensemble.expectation(&rows).error.powi(2)
    }
}

/// |other|²/(|own|² + |other|²).
fn share(log_ratio: Complex) -> Complex {
    (1.0 + (-2.0 * log_ratio.re).exp()).recip().into()
}

/// own* other/(|own|² + |other|²).
fn bridge(log_ratio: Complex) -> Complex {
    Complex::cis(log_ratio.im) / (2.0 * log_ratio.re.cosh())
}

impl Ensemble {
    /// |⟨ψ|φ⟩|² of the normalised states, where this is an ensemble of ψ and `other` an independent one of φ.
    ///
    /// The evaluators hold the two states. Those may lie in different sectors of the same sites.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    #[doc(hidden)]
    pub fn overlap(
        &self,
        evaluator: &mut Evaluator,
        other: &Self,
        of_other: &mut Evaluator,
    ) -> Result<Estimate> {
        let psi = Side::new(self, evaluator, of_other)?;
        let phi = Side::new(other, of_other, evaluator)?;
        let scale = log_ratio_of_norms(&psi, &phi);
        let halves = [psi.mean(scale, bridge), phi.mean(-scale, bridge).conj()];
        let overlap = halves[0] + halves[1];

        // The error of the ratio of the norms moves the overlap too.
        let common_share = psi.mean(scale, share).re;
        let lever =
            if common_share > 0.0 { (halves[0] - halves[1]) / (2.0 * common_share) } else { Complex::ZERO };
        let [along, across] = [Complex::ONE, Complex::I].map(|direction| {
            let turn = direction * Complex::cis(-overlap.arg());
            psi.variance(scale, |ratio| turn * (bridge(ratio) - lever * share(ratio)))
                + phi.variance(-scale, |ratio| turn * (bridge(ratio).conj() + lever * share(ratio)))
        });
        let variance = 4.0 * overlap.norm_sqr() * along + 2.0 * (along.powi(2) + across.powi(2));
        // No sample shows a configuration that is rarer than one in all.
        let unseen = [self, other]
            .iter()
            .filter_map(|side| side.samples())
            .min()
            .map_or(0.0, |count| 1.0 / count as f64);
        let mut estimate = Estimate::exact(overlap.norm_sqr() - along - across);
        estimate.error = variance.sqrt().hypot(unseen);
        Ok(estimate)
    }
}

/// ln(‖φ‖/‖ψ‖), at which both sides give the other the same share.
fn log_ratio_of_norms(psi: &Side, phi: &Side) -> f64 {
    let of_psi = psi.log_ratios.iter().map(|ratio| ratio.re);
    let finite = of_psi.chain(phi.log_ratios.iter().map(|ratio| -ratio.re)).filter(|ratio| ratio.is_finite());
    let [mut low, mut high] =
        finite.fold([0.0_f64; 2], |[low, high], ratio| [low.min(ratio - MARGIN), high.max(ratio + MARGIN)]);
    for _ in 0..BISECTIONS {
        let middle = low.midpoint(high);
        if psi.mean(middle, share).re > phi.mean(-middle, share).re { low = middle } else { high = middle }
    }
    low
}
