//! The ensemble on which a state ψ is fitted to a target φ.
//!
//! The samples of both states are pooled, so the fit sees both where ψ is too large and where it is too small. In
//! place of Hψ the ensemble holds −φ/⟨ψ|φ⟩, which is Hψ for H = −|φ⟩⟨φ|/|⟨φ|ψ⟩|² and a normalised ψ. Stochastic
//! reconfiguration on that ensemble lowers the infidelity.

use nqs_core::{Amplitude, Complex, Error, Operator, Result, Streams};

use super::bennett;
use super::pooled::{Pooled, interleave};
use crate::local::Local;
use crate::{BlurKernel, Ensemble, Evaluator, Samples};

/// An overlap is only rounding error if it is smaller than this, relative to the sum of the moduli of its terms.
const ROUNDING: f64 = 1e-12;

/// The ensemble of a fit, from `samples` of ψ and of φ. The `evaluators` hold the two states.
///
/// # Errors
///
/// If an amplitude is not finite, or the states are orthogonal.
pub fn fit_ensemble(
    samples: [&Samples; 2],
    kernel: &dyn BlurKernel,
    evaluators: &mut [Evaluator; 2],
    hamiltonian: &dyn Operator,
    streams: Streams,
) -> Result<Ensemble> {
    // Only every second sample is used, so that the Jacobian has as many rows as it has for one state.
    let samples = interleave(&samples, 2);
    let count = samples.len();
    let psi = evaluators[0].amplitudes(&samples)?;
    let phi = evaluators[1].amplitudes(&samples)?;
    let log_ratios: Vec<f64> = psi.iter().zip(&phi).map(|(psi, phi)| (phi.ln() - psi.ln()).re).collect();
    let log_norms = [0.0, bennett::log_norm(&log_ratios, 2)];
    let pooled = Pooled::new(samples, kernel, evaluators, hamiltonian, streams)?;
    let locals = pooled.mixture(&log_norms, |states| [states[0], states[1]]);
    divide_target_by_overlap(Ensemble::from_locals(&pooled.distinct, &locals, count, None)?)
}

/// The ensemble of a fit, over the whole space. The evaluators hold ψ and φ.
///
/// # Errors
///
/// If the space is too large, an amplitude is not finite, or the states are orthogonal.
pub fn full_sum_fit_ensemble([psi, phi]: &mut [Evaluator; 2]) -> Result<Ensemble> {
    let members = psi.state().space().members(Ensemble::MAX_FULL_SUM, "a full sum")?;
    let psi = psi.amplitudes(&members)?;
    let phi = phi.amplitudes(&members)?;
    let [unit, target_unit] = [&psi, &phi].map(|amplitudes| Amplitude::common_unit(amplitudes));
    let local = |(psi, phi): (&Amplitude, &Amplitude)| Local {
        unit,
        amplitude: psi.in_units_of(unit),
        action: phi.in_units_of(target_unit),
        densities: std::iter::empty().collect(),
    };
    let locals: Vec<Local> = psi.iter().zip(&phi).map(local).collect();
    divide_target_by_overlap(Ensemble::normalized(members, &locals, vec![unit; locals.len()])?.0)
}

/// Takes an ensemble with φ in place of Hψ, and replaces φ by −φ/⟨ψ|φ⟩.
fn divide_target_by_overlap(mut ensemble: Ensemble) -> Result<Ensemble> {
    let terms = || ensemble.amplitudes().iter().zip(ensemble.actions()).map(|(psi, phi)| psi.conj() * phi);
    let overlap: Complex = terms().sum();
    if overlap.norm() <= ROUNDING * terms().map(Complex::norm).sum::<f64>() {
        return Err(Error::numerical(
            "the state is orthogonal to its target, so the fit has no direction to move in",
            "give the ansatz more `noise`, or use one without a symmetry that the target lacks",
        ));
    }
    ensemble.actions.iter_mut().for_each(|row| *row = -row.fdiv(overlap));
    Ok(ensemble)
}
