//! Ground states by stochastic reconfiguration.

use std::ops::ControlFlow;

use nqs_core::{Error, Operator, Result};

use crate::{Measurement, Regularizer, Schedule, Simulation, Time};

/// Stochastic reconfiguration: Euler steps θ ← θ − η S⁻¹F in imaginary time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GroundStateSearch {
    /// The number of steps.
    pub steps: usize,
    /// η, in units of inverse energy. It is stable up to about 2/(the highest excitation that the ansatz can make).
    pub learning_rate: Schedule,
    /// What stands in for S⁻¹.
    pub regularizer: Regularizer,
    /// A diagonal shift that changes from step to step, in place of the regulariser.
    pub shift: Option<Schedule>,
    /// μ of SPRING (Goldshlager, Abrahamsen and Lin), from 0 up to 1. Each step takes what its own samples leave open
    /// from μ times the step before. Use about 0.9 when there are more parameters than samples.
    pub momentum: f64,
    /// The furthest that one step may move the state, as a Fubini-Study distance. A longer step is shortened.
    pub max_step: f64,
}

impl Default for GroundStateSearch {
    fn default() -> Self {
        Self {
            steps: 300,
            learning_rate: 0.02.into(),
            regularizer: Regularizer::FOR_GROUND_STATES,
            shift: None,
            momentum: 0.0,
            max_step: 0.2,
        }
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
    /// If one is out of its range.
    pub fn check(&self) -> Result<()> {
        self.learning_rate.check("learning_rate")?;
        self.shift.map_or(Ok(()), |shift| shift.check("shift"))?;
        if !(0.0..1.0).contains(&self.momentum) {
            let cause = format!("`momentum` is {}", self.momentum);
            return Err(Error::input(cause, "give 0 ≤ momentum < 1, such as 0.9").about("momentum"));
        }
        Error::unless_positive("max_step", self.max_step.clamp(f64::MIN, f64::MAX))?;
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
        let mut carried: Option<Vec<f64>> = None;
        for step in 0..self.steps {
            let regularizer =
                self.shift.map_or(self.regularizer, |shift| Regularizer::Shift(shift.at(step, self.steps)));
            let evaluation =
                simulation.evaluate_near(carried.as_deref(), hamiltonian, Time::Imaginary, &regularizer)?;
            let measurement = simulation.measure_on(&evaluation.ensemble, observables)?;
            if let ControlFlow::Break(reason) = watch(&SearchStep { step, measurement }, simulation) {
                return Ok(ControlFlow::Break(reason));
            }
            let (rate, mut velocity) = (self.learning_rate.at(step, self.steps), evaluation.velocity);
            let shortening = (self.max_step / (rate * evaluation.tangent.norm(&velocity))).min(1.0);
            velocity.iter_mut().for_each(|entry| *entry *= shortening);
            let parameters = simulation.state().parameters().iter().zip(&velocity);
            let moved: Vec<f64> = parameters.map(|(theta, velocity)| theta + rate * velocity).collect();
            carried =
                (self.momentum > 0.0).then(|| velocity.iter().map(|entry| self.momentum * entry).collect());
            simulation.state_mut().set_parameters(&moved)?;
            simulation.advance();
        }
        Ok(ControlFlow::Continue(()))
    }
}
