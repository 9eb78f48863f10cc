//! Time-dependent variational Monte Carlo.

use nqs_core::{Error, Operator, Result, TimeDependent};

use crate::integrator::{Flow, Stepper};
use crate::{Clock, Integrator, Regularizer, Simulation, Tangent, Time, TimeStep};

/// Where the residual needs samples of its own, it gets this share of those that a time step draws.
const PROBE_SHARE: f64 = 0.04;

/// The settings of an [`Evolution`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EvolutionOptions {
    /// Real or imaginary time.
    pub time: Time,
    /// The Runge-Kutta method.
    pub integrator: Integrator,
    /// What stands in for S⁻¹.
    pub regularizer: Regularizer,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for EvolutionOptions {
    fn default() -> Self {
        Self {
            time: Time::Real,
            integrator: Integrator::default(),
            regularizer: Regularizer::FOR_DYNAMICS,
            reserved: (),
        }
    }
}

/// How far an evolution is from solving the Schrödinger equation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The present [`Tangent::residual`], on blurred samples that the solve did not see.
    pub residual: f64,
    /// Its integral over time, plus the error that an adaptive integrator estimates for each step.
    ///
    /// In real time it bounds the Fubini-Study distance from the exact evolution of the first state.
    pub distance: f64,
}

/// Integrates S θ̇ = −ξF from t = 0 on. An adaptive step measures its error in the norm of S.
pub struct Evolution {
    hamiltonian: TimeDependent,
    options: EvolutionOptions,
    stepper: Stepper,
    drift: Option<Drift>,
    ahead: Option<Ahead>,
}

/// What has been computed of the next step's first evaluation.
struct Ahead {
    /// That of the simulation, for as long as this holds.
    revision: u64,
    tangent: Tangent,
    velocity: Option<Vec<f64>>,
}

impl Evolution {
    /// An evolution that stands at t = 0, under an operator or a [`TimeDependent`] one.
    ///
    /// # Errors
    ///
    /// If the integrator's or the regulariser's settings are wrong.
    pub fn new(hamiltonian: impl Into<TimeDependent>, options: EvolutionOptions) -> Result<Self> {
        options.regularizer.check()?;
        let hamiltonian: TimeDependent = hamiltonian.into();
        let stepper = Stepper::new(options.integrator)?.following(hamiltonian.drive().cloned());
        Ok(Self { hamiltonian, options, stepper, drift: None, ahead: None })
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.stepper.clock.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.stepper.clock.steps
    }

    /// The drift so far. Before the first step, it makes that step's first evaluation to find the residual.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn drift(&mut self, simulation: &mut Simulation) -> Result<Drift> {
        if let Some(drift) = self.drift {
            return Ok(drift);
        }
        let hamiltonian = self.hamiltonian.at(self.stepper.leaving())?;
        let tangent = tangent(simulation, &*hamiltonian)?;
        let velocity = simulation.solve(&tangent, None, self.options.time, &self.options.regularizer)?;
        let residual = self.residual(
            simulation,
            &*hamiltonian,
            Some(&tangent).filter(|_| simulation.sampler().is_full_sum()),
            &velocity,
        )?;
        self.ahead = Some(Ahead { revision: simulation.revision(), tangent, velocity: Some(velocity) });
        Ok(*self.drift.insert(Drift { residual, distance: 0.0 }))
    }

    /// Takes one step, which ends at `until` at the latest.
    ///
    /// # Errors
    ///
    /// If `until` is not ahead, a value is not finite before or after the step, or the step cannot shrink enough.
    /// Everything is then as it was before the step.
    pub fn step(&mut self, simulation: &mut Simulation, until: f64) -> Result<TimeStep> {
        let (drift, clock) = (self.drift(simulation)?, self.stepper.clock);
        let (parameters, sampler) =
            (simulation.state().parameters().to_vec(), simulation.sampler_state().clone());
        let step = self.attempt(simulation, parameters.clone(), drift, until);
        if step.is_err() {
            self.stepper.clock = clock;
            simulation.restore_sampler(sampler);
            simulation.state_mut().set_parameters(&parameters)?;
        }
        step
    }

    /// Steps until the time is exactly `until`.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn run_until(&mut self, simulation: &mut Simulation, until: f64) -> Result<()> {
        while self.time() != until {
            self.step(simulation, until)?;
        }
        Ok(())
    }

    /// All that the next step depends on besides the simulation.
    #[doc(hidden)]
    pub fn saved(&self) -> (Clock, Option<[f64; 2]>) {
        (self.stepper.clock, self.drift.map(|drift| [drift.residual, drift.distance]))
    }

    #[doc(hidden)]
    pub fn restore(&mut self, clock: Clock, drift: Option<[f64; 2]>) {
        (self.stepper.clock, self.ahead) = (clock, None);
        self.drift = drift.map(|[residual, distance]| Drift { residual, distance });
    }

    fn attempt(
        &mut self,
        simulation: &mut Simulation,
        mut parameters: Vec<f64>,
        before: Drift,
        until: f64,
    ) -> Result<TimeStep> {
        let began_on_jump = self.stepper.stands_on_jump();
        let ahead = self.ahead.take().filter(|ahead| ahead.revision == simulation.revision());
        let mut flow = EquationOfMotion {
            simulation,
            hamiltonian: &self.hamiltonian,
            options: &self.options,
            ahead,
            latest: None,
        };
        let step = self.stepper.step(&mut flow, &mut parameters, until)?;
        let last_velocity = flow.latest.map(|(_, velocity)| velocity).unwrap_or_default();
        simulation.state_mut().set_parameters(&parameters)?;
        simulation.advance();

        // The last velocity belongs to H before a jump, and the next step to H after it.
        let stands_on_jump = self.stepper.stands_on_jump();
        let time = if stands_on_jump { self.stepper.reaching(self.time()) } else { self.time() };
        let hamiltonian = self.hamiltonian.at(time)?;
        // The next step's samples are new to the last solve, so if they are blurred they give its residual for free.
        let tangent = simulation
            .sampler()
            .reaches_far_enough()
            .then(|| tangent(simulation, &*hamiltonian))
            .transpose()?;
        let residual = self.residual(simulation, &*hamiltonian, tangent.as_ref(), &last_velocity)?;
        self.ahead = tangent.filter(|_| !stands_on_jump).map(|tangent| Ahead {
            revision: simulation.revision(),
            tangent,
            velocity: None,
        });
        // The larger end of the step keeps the sum above the integral, as a bound should be. Across a jump the
        // earlier residual is that of another Hamiltonian.
        let rate = if began_on_jump { residual } else { residual.max(before.residual) };
        let distance = before.distance + step.dt * rate + step.error;
        self.drift = Some(Drift { residual, distance });
        Ok(step)
    }

    fn residual(
        &self,
        simulation: &mut Simulation,
        hamiltonian: &dyn Operator,
        unseen: Option<&Tangent>,
        velocity: &[f64],
    ) -> Result<f64> {
        let share = PROBE_SHARE * self.options.integrator.stages() as f64;
        let residual = simulation.residual(unseen, (hamiltonian, share), velocity, self.options.time)?;
        if residual.is_finite() {
            return Ok(residual);
        }
        Err(Error::numerical("the residual is not finite", "take smaller steps, or regularise more"))
    }
}

/// The tangent space on the present step's ensemble.
fn tangent(simulation: &mut Simulation, hamiltonian: &dyn Operator) -> Result<Tangent> {
    let ensemble = simulation.ensemble(hamiltonian)?;
    simulation.tangent(&ensemble)
}

struct EquationOfMotion<'a> {
    simulation: &'a mut Simulation,
    hamiltonian: &'a TimeDependent,
    options: &'a EvolutionOptions,
    /// It serves the first evaluation.
    ahead: Option<Ahead>,
    /// The tangent space and θ̇ of the latest evaluation.
    latest: Option<(Tangent, Vec<f64>)>,
}

impl Flow for EquationOfMotion<'_> {
    fn velocity(&mut self, time: f64, parameters: &[f64]) -> Result<Vec<f64>> {
        self.latest = None;
        let (tangent, velocity) = match self.ahead.take() {
            Some(ahead) => (ahead.tangent, ahead.velocity),
            None => {
                self.simulation.state_mut().set_parameters(parameters)?;
                (tangent(self.simulation, &*self.hamiltonian.at(time)?)?, None)
            }
        };
        let solve = || self.simulation.solve(&tangent, None, self.options.time, &self.options.regularizer);
        let velocity = velocity.map_or_else(solve, Ok)?;
        self.latest = Some((tangent, velocity.clone()));
        Ok(velocity)
    }

    fn norm(&self, change: &[f64]) -> f64 {
        self.latest.as_ref().map_or(f64::NAN, |(tangent, _)| tangent.norm(change))
    }
}
