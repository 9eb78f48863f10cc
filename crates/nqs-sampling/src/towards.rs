//! The ensemble on which a state ψ is fitted to a target φ.
//!
//! Its samples come from both states, and are weighed by the sum of both blurred densities. So it sees where ψ has
//! too much weight and where it has too little, whatever their supports. Its rows of Hψ are those of
//! H = −|φ⟩⟨φ|/|⟨φ|ψ⟩|², which makes stochastic reconfiguration lower the infidelity.

use nqs_core::{Amplitude, Complex, Configurations, Error, Operator, Result, Streams};

use crate::cases::{Cases, Local};
use crate::{BlurKernel, Blurred, Ensemble, Evaluator, Samples};

const BISECTIONS: usize = 60;

/// A smaller overlap is lost in the rounding of its terms.
const ROUNDING: f64 = 1e-12;

impl Ensemble {
    /// From `samples` of ψ and of φ, which the `evaluators` hold. The `kernel` blurs them along the `hamiltonian`.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite, or the states are orthogonal.
    #[doc(hidden)]
    pub fn towards(
        samples: [&Samples; 2],
        kernel: &dyn BlurKernel,
        evaluators: &mut [Evaluator; 2],
        hamiltonian: &dyn Operator,
        streams: Streams,
    ) -> Result<Self> {
        // Each state gives every other sample, so that both together cost what one would.
        let [own, of_target] = samples.map(|samples| samples.configurations().iter().step_by(2));
        let words = samples[0].configurations().words();
        let pooled = Configurations::collect(words, own.zip(of_target).flat_map(<[_; 2]>::from));
        let [psi, phi] = evaluators;
        let scale = log_ratio_of_norms(&psi.amplitudes(&pooled)?, &phi.amplitudes(&pooled)?);
        let count = pooled.len();
        let blurred =
            Blurred::draw(&Samples::new(pooled, count)?, kernel, hamiltonian, streams.branch("blur", 0));
        let cases = Cases::new(&blurred);
        let [psi, phi] = [psi, phi].map(|evaluator| cases.evaluate(kernel, evaluator, hamiltonian));
        let locals: Vec<Local> = psi?.iter().zip(&phi?).map(|(psi, phi)| joined(psi, phi, scale)).collect();
        Self::of_cases(&cases, &locals)?.aimed()
    }

    /// The same over the whole space.
    ///
    /// # Errors
    ///
    /// Also if the space is too large.
    #[doc(hidden)]
    pub fn full_sum_towards([psi, phi]: &mut [Evaluator; 2]) -> Result<Self> {
        let members = psi.state().space().members(Self::MAX_FULL_SUM, "a full sum")?;
        let [psi, phi] = [psi.amplitudes(&members)?, phi.amplitudes(&members)?];
        let [unit, of_target] = [&psi, &phi].map(|amplitudes| Amplitude::common_unit(amplitudes));
        let local = |(psi, phi): (&Amplitude, &Amplitude)| Local {
            unit,
            amplitude: psi.in_units_of(unit),
            action: phi.in_units_of(of_target),
            densities: Vec::new(),
        };
        let locals: Vec<Local> = psi.iter().zip(&phi).map(local).collect();
        Self::normalized(members, &locals, vec![unit; locals.len()])?.0.aimed()
    }

    /// 1 − |⟨ψ|φ⟩|² of the normalised states, for an ensemble of a fit. Its variance is the square of tan(distance).
    #[doc(hidden)]
    pub fn infidelity(&self) -> f64 {
        (1.0 + self.energy_variance().recip()).recip()
    }

    /// Turns rows of φ into those of −φ/⟨ψ|φ⟩.
    fn aimed(mut self) -> Result<Self> {
        let terms = || self.amplitudes().iter().zip(&self.actions).map(|(psi, phi)| psi.conj() * phi);
        let overlap: Complex = terms().sum();
        if overlap.norm() <= ROUNDING * terms().map(Complex::norm).sum::<f64>() {
            return Err(Error::numerical(
                "the state is orthogonal to its target, so no step leads there",
                "give the ansatz more `noise`, or use one without a symmetry that the target lacks",
            ));
        }
        self.actions.iter_mut().for_each(|row| *row = -row.fdiv(overlap));
        Ok(self)
    }
}

/// ψ, and φ/exp(`scale`) in the place of Hψ, with the sum of their densities.
fn joined(psi: &Local, phi: &Local, scale: f64) -> Local {
    let size =
        |local: &Local, unit| Amplitude { factor: local.densities.iter().sum::<f64>().into(), log: unit };
    let sizes = [size(psi, psi.unit), size(phi, phi.unit - scale)];
    let unit = Amplitude::common_unit(&sizes);
    let [of_psi, of_phi] =
        sizes.map(|size| if size.is_zero() { Complex::ZERO } else { (size.log - unit).exp() });
    let density = |(psi, phi): (&f64, &f64)| psi * of_psi.norm_sqr() + phi * of_phi.norm_sqr();
    Local {
        unit,
        amplitude: psi.amplitude * of_psi,
        action: phi.amplitude * of_phi,
        densities: psi.densities.iter().zip(&phi.densities).map(density).collect(),
    }
}

/// ln(‖φ‖/‖ψ‖), at which each has half of |ψ|² + |φ|² on equally many samples of both (Bennett's condition).
fn log_ratio_of_norms(psi: &[Amplitude], phi: &[Amplitude]) -> f64 {
    let ratios: Vec<f64> = psi.iter().zip(phi).map(|(psi, phi)| (phi.ln() - psi.ln()).re).collect();
    let finite = || ratios.iter().copied().filter(|ratio| ratio.is_finite());
    // Where the samples do not meet, the overlap comes out as less than one of them would show.
    let margin = (ratios.len() as f64).ln();
    let mut low = finite().reduce(f64::min).unwrap_or(0.0) - margin;
    let mut high = finite().reduce(f64::max).unwrap_or(0.0) + margin;
    for _ in 0..BISECTIONS {
        let middle = low.midpoint(high);
        let lead_of_target: f64 = ratios.iter().map(|ratio| (ratio - middle).tanh()).sum();
        if lead_of_target > 0.0 { low = middle } else { high = middle }
    }
    low
}
