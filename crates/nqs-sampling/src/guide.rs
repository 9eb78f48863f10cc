//! Importance sampling from a density other than |ψ|². The paper's Table I compares these methods with the blur.

use nqs_core::{Amplitude, Complex, Configurations, Error, Operator, ParticleSpace, Result, Row};

use crate::Evaluator;
use crate::evaluator::{Neighbours, no_sources};

/// A density r(x) for the chains to sample in place of |ψ|². Samples are reweighted by |ψ|²/r, and not blurred.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guide(Density);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Density {
    Power(f64),
    LocalEnergy { energy: f64, epsilon: f64 },
    NodeDistance(f64),
}

impl Guide {
    /// r = |ψ|^α.
    ///
    /// Near a node the estimator of the force has a tail with the exponent 1 + 1/α, so its variance is finite for α < 1.
    /// Exact zeros are never sampled, and the effective sample size falls exponentially with the size of the system.
    ///
    /// # Errors
    ///
    /// Unless α > 0.
    pub fn power(alpha: f64) -> Result<Self> {
        Error::check_positive("alpha", alpha)?;
        Ok(Self(Density::Power(alpha)))
    }

    /// Trail's residual sampling: r = |ψ|² + |(H − E)ψ|²/ε², which is |ψ|² (1 + |E_loc − E|²/ε²) away from nodes.
    ///
    /// E should be near the energy, and ε near the standard deviation of the local energy E_loc. Every proposal costs a local energy.
    ///
    /// # Errors
    ///
    /// Unless E is finite and ε > 0.
    pub fn local_energy(energy: f64, epsilon: f64) -> Result<Self> {
        Error::check_non_negative("energy", energy.abs())?;
        Error::check_positive("epsilon", epsilon)?;
        Ok(Self(Density::LocalEnergy { energy, epsilon }))
    }

    /// Attaccalite and Sorella's guide: r = |∇ψ|² R_ε², where R = |ψ|/|∇ψ| estimates the distance to the node, and
    /// R_ε is R for R ≥ ε and ε (R/ε)^(R/ε) otherwise.
    ///
    /// Every proposal costs a gradient, which is taken from the finite differences of the kinetic energy.
    ///
    /// # Errors
    ///
    /// Unless ε > 0.
    pub fn node_distance(_: &ParticleSpace, epsilon: f64) -> Result<Self> {
        Error::check_positive("epsilon", epsilon)?;
        Ok(Self(Density::NodeDistance(epsilon)))
    }

    /// α, if r is a power of |ψ|.
    #[doc(hidden)]
    pub fn exponent(self) -> Option<f64> {
        if let Density::Power(alpha) = self.0 { Some(alpha) } else { None }
    }

    /// ln r on a batch.
    pub(crate) fn log_densities(
        self,
        configurations: &Configurations,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
    ) -> Result<Vec<f64>> {
        if let Some(alpha) = self.exponent() {
            let amplitudes = evaluator.amplitudes(configurations)?;
            return Ok(amplitudes.iter().map(|psi| alpha / 2.0 * psi.log_probability()).collect());
        }
        let density = |index: usize, neighbours: &Neighbours, amplitudes: &[Amplitude]| {
            self.log_density(&configurations[index], &neighbours.row, amplitudes)
        };
        evaluator.map_neighbours(configurations, hamiltonian, no_sources, density)
    }

    /// ln r(`x`). The `amplitudes` are ψ(x), followed by ψ on the neighbours in the Hamiltonian's `row`.
    pub(crate) fn log_density(self, x: &[u64], row: &Row, amplitudes: &[Amplitude]) -> f64 {
        let unit = Amplitude::common_unit(amplitudes);
        let psi_x = amplitudes[0].in_units_of(unit);
        let neighbours = amplitudes[1..].iter().map(|amplitude| amplitude.in_units_of(unit));
        let density = match self.0 {
            Density::Power(alpha) => return alpha / 2.0 * amplitudes[0].log_probability(),
            Density::LocalEnergy { energy, epsilon } => {
                psi_x.norm_sqr() + ((row.act(psi_x, neighbours) - energy * psi_x) / epsilon).norm_sqr()
            }
            Density::NodeDistance(epsilon) => {
                let squared_slope = |(y, psi_y): (&[u64], Complex)| {
                    (psi_y - psi_x).norm_sqr()
                        / x.iter()
                            .zip(y)
                            .map(|(&a, &b)| (f64::from_bits(a) - f64::from_bits(b)).powi(2))
                            .sum::<f64>()
                };
                // The finite differences step both ways along each axis.
                let squared_gradient =
                    row.neighbours.iter().zip(neighbours).map(squared_slope).sum::<f64>() / 2.0;
                let distance = psi_x.norm() / (epsilon * squared_gradient.sqrt());
                if distance < 1.0 {
                    squared_gradient * (epsilon * distance.powf(distance)).powi(2)
                } else {
                    psi_x.norm_sqr()
                }
            }
        };
        2.0 * unit.re + density.ln()
    }
}
