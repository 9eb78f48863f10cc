//! Ground states by stochastic reconfiguration.

use std::ops::ControlFlow;

use nqs_core::{Error, Operator, Result};

use crate::{Measurement, Regularizer, Simulation, Time};

/// Stochastic reconfiguration: Euler steps θ ← θ − η S⁻¹F in imaginary time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GroundStateSearch {
    /// The number of steps.
    pub steps: usize,
    /// η, in units of inverse energy. It is stable up to about 2/(the highest excitation that the ansatz can make).
    pub learning_rate: f64,
    /// What stands in for S⁻¹.
    pub regularizer: Regularizer,
}

impl Default for GroundStateSearch {
    fn default() -> Self {
        Self { steps: 300, learning_rate: 0.02, regularizer: Regularizer::FOR_GROUND_STATES }
    }
}

/// The state of a search just before one of its steps.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SearchStep {
    /// The number of steps that came before.
    pub step: usize,
    /// What the step's own samples say.
    pub measurement: Measurement,
}

impl GroundStateSearch {
    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If the learning rate or the regulariser is wrong.
    pub fn check(&self) -> Result<()> {
        Error::unless_positive("learning_rate", self.learning_rate)?;
        self.regularizer.check()
    }

    /// Takes the steps. Before each, `watch` sees the energy and `observables`, and may stop the search.
    ///
    /// # Errors
    ///
    /// As [`check`](Self::check) and [`Simulation::evaluate`]. The state is that after the last whole step.
    pub fn run<B>(
        &self,
        simulation: &mut Simulation,
        hamiltonian: &dyn Operator,
        observables: &[&dyn Operator],
        mut watch: impl FnMut(&SearchStep, &mut Simulation) -> ControlFlow<B>,
    ) -> Result<ControlFlow<B>> {
        self.check()?;
        for step in 0..self.steps {
            let evaluation = simulation.evaluate(hamiltonian, Time::Imaginary, &self.regularizer)?;
            let measurement = simulation.measure_on(&evaluation.ensemble, observables)?;
            if let ControlFlow::Break(reason) = watch(&SearchStep { step, measurement }, simulation) {
                return Ok(ControlFlow::Break(reason));
            }
            let moved = simulation
                .state()
                .parameters()
                .iter()
                .zip(&evaluation.velocity)
                .map(|(theta, velocity)| theta + self.learning_rate * velocity);
            let moved: Vec<f64> = moved.collect();
            simulation.state_mut().set_parameters(&moved)?;
            simulation.advance();
        }
        Ok(ControlFlow::Continue(()))
    }
}
