//! The rivals of the blur in the paper's Table I: chains that sample another density than |ψ|².

use nqs_core::{Amplitude, Complex, Configurations, Error, Operator, ParticleSpace, Result, Row};

use crate::Evaluator;
use crate::evaluator::Surroundings;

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
    /// r = |ψ|^α. At a node the force's tail has the exponent 1 + 1/α, so its variance is finite for α < 1. Exact
    /// zeros stay unseen, and the effective sample size falls exponentially with the size of the system.
    ///
    /// # Errors
    ///
    /// Unless α > 0.
    pub fn power(alpha: f64) -> Result<Self> {
        Error::unless_positive("alpha", alpha)?;
        Ok(Self(Density::Power(alpha)))
    }

    /// Trail's residual sampling: r = |ψ|² + |(H − E)ψ|²/ε², which is |ψ|² (1 + |E_loc − E|²/ε²) off the nodes.
    ///
    /// E should be near the energy, and ε near its standard deviation. Every proposal costs a local energy.
    ///
    /// # Errors
    ///
    /// Unless E is finite and ε > 0.
    pub fn local_energy(energy: f64, epsilon: f64) -> Result<Self> {
        Error::unless_non_negative("energy", energy.abs())?;
        Error::unless_positive("epsilon", epsilon)?;
        Ok(Self(Density::LocalEnergy { energy, epsilon }))
    }

    /// Attaccalite and Sorella's guide: r = |∇ψ|² R_ε², where R = |ψ|/|∇ψ| estimates the distance to the node, and
    /// R_ε is R from ε on and ε (R/ε)^(R/ε) below. Every proposal costs a gradient, which the kinetic energy's steps supply.
    ///
    /// # Errors
    ///
    /// Unless ε > 0.
    pub fn node_distance(_: &ParticleSpace, epsilon: f64) -> Result<Self> {
        Error::unless_positive("epsilon", epsilon)?;
        Ok(Self(Density::NodeDistance(epsilon)))
    }

    /// α, if r is a power of |ψ|.
    pub(crate) fn exponent(self) -> Option<f64> {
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
            return Ok(evaluator
                .amplitudes(configurations)?
                .iter()
                .map(|here| alpha / 2.0 * here.log_probability())
                .collect());
        }
        let density = |index: usize, surroundings: &Surroundings, amplitudes: &[Amplitude]| {
            self.log_density(&configurations[index], &surroundings.row, amplitudes)
        };
        evaluator.around(configurations, hamiltonian, |_, _, _| {}, density)
    }

    /// ln r(`x`), from ψ on x and then on the neighbours in its `row` of the Hamiltonian.
    pub(crate) fn log_density(self, x: &[u64], row: &Row, amplitudes: &[Amplitude]) -> f64 {
        let unit = Amplitude::common_unit(amplitudes);
        let (here, neighbours) = (
            amplitudes[0].in_units_of(unit),
            amplitudes[1..].iter().map(|amplitude| amplitude.in_units_of(unit)),
        );
        let density = match self.0 {
            Density::Power(alpha) => return alpha / 2.0 * amplitudes[0].log_probability(),
            Density::LocalEnergy { energy, epsilon } => {
                here.norm_sqr() + ((row.act(here, neighbours) - energy * here) / epsilon).norm_sqr()
            }
            Density::NodeDistance(epsilon) => {
                let squared_slope = |(y, there): (&[u64], Complex)| {
                    (there - here).norm_sqr()
                        / x.iter()
                            .zip(y)
                            .map(|(&a, &b)| (f64::from_bits(a) - f64::from_bits(b)).powi(2))
                            .sum::<f64>()
                };
                // Each direction comes twice.
                let gradient = row.neighbours.iter().zip(neighbours).map(squared_slope).sum::<f64>() / 2.0;
                let closeness = here.norm() / (epsilon * gradient.sqrt());
                if closeness < 1.0 {
                    gradient * (epsilon * closeness.powf(closeness)).powi(2)
                } else {
                    here.norm_sqr()
                }
            }
        };
        2.0 * unit.re + density.ln()
    }
}
