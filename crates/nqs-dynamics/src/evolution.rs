//! Time-dependent variational Monte Carlo.

use std::ops::ControlFlow;

use nqs_core::{Result, TimeDependent};

use crate::{Flow, Integrator, Regularizer, Simulation, Stepper, Tangent, Time, TimeStep};

/// The settings of an [`Evolution`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EvolutionOptions {
    /// Real or imaginary time.
    pub time: Time,
    /// The Runge-Kutta method.
    pub integrator: Integrator,
    /// What stands in for S⁻¹.
    pub regularizer: Regularizer,
}

impl Default for EvolutionOptions {
    fn default() -> Self {
        Self { time: Time::Real, integrator: Integrator::default(), regularizer: Regularizer::FOR_DYNAMICS }
    }
}

/// Integrates S θ̇ = −ξF from t = 0 on. An adaptive step measures its error in the norm of S.
pub struct Evolution {
    hamiltonian: TimeDependent,
    options: EvolutionOptions,
    stepper: Stepper,
}

impl Evolution {
    /// An evolution that stands at t = 0.
    ///
    /// # Errors
    ///
    /// If the integrator's or the regulariser's settings are wrong.
    pub fn new(hamiltonian: TimeDependent, options: EvolutionOptions) -> Result<Self> {
        options.regularizer.check()?;
        Ok(Self { hamiltonian, options, stepper: Stepper::new(options.integrator)? })
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.stepper.time()
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.stepper.steps()
    }

    /// Takes one step, which ends at `until` at the latest.
    ///
    /// # Errors
    ///
    /// As [`Stepper::step`] and [`Simulation::evaluate`]. The state is then that before the step.
    pub fn step(&mut self, simulation: &mut Simulation, until: f64) -> Result<TimeStep> {
        let mut parameters = simulation.state().parameters().to_vec();
        let mut flow = EquationOfMotion {
            simulation,
            hamiltonian: &self.hamiltonian,
            options: &self.options,
            tangent: None,
        };
        let step = self.stepper.step(&mut flow, &mut parameters, until);
        simulation.state_mut().set_parameters(&parameters)?;
        step.inspect(|_| simulation.advance())
    }

    /// Steps until the time is exactly `until`. After each step, `watch` may measure, or stop the evolution.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn run_until<B>(
        &mut self,
        simulation: &mut Simulation,
        until: f64,
        mut watch: impl FnMut(&TimeStep, &mut Simulation) -> ControlFlow<B>,
    ) -> Result<ControlFlow<B>> {
        while self.time() != until {
            let step = self.step(simulation, until)?;
            if let ControlFlow::Break(reason) = watch(&step, simulation) {
                return Ok(ControlFlow::Break(reason));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

struct EquationOfMotion<'a> {
    simulation: &'a mut Simulation,
    hamiltonian: &'a TimeDependent,
    options: &'a EvolutionOptions,
    /// That of the latest evaluation.
    tangent: Option<Tangent>,
}

impl Flow for EquationOfMotion<'_> {
    fn velocity(&mut self, time: f64, parameters: &[f64]) -> Result<Vec<f64>> {
        self.tangent = None;
        self.simulation.state_mut().set_parameters(parameters)?;
        let evaluation = self.simulation.evaluate(
            &*self.hamiltonian.at(time)?,
            self.options.time,
            &self.options.regularizer,
        )?;
        self.tangent = Some(evaluation.tangent);
        Ok(evaluation.velocity)
    }

    fn norm(&self, change: &[f64]) -> f64 {
        self.tangent.as_ref().map_or(f64::NAN, |tangent| tangent.norm(change))
    }
}
