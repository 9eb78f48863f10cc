//! Time-dependent variational Monte Carlo.

use nqs_core::{Result, TimeDependent};

use crate::cooling::Cooling;
use crate::integrator::Stepper;
use crate::motion::{Arrival, Before, Equation, Evaluation, Motion};
use crate::{Clock, Deviation, Integrator, Regularizer, Simulation, Time, TimeStep};

/// An adaptive step errs by about this share of its estimate, which is that of a lower order and includes noise.
const SHARE_OF_AN_ESTIMATE: f64 = 0.2;

/// The settings of an [`Evolution`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EvolutionOptions {
    /// Real or imaginary time.
    pub time: Time,
    /// The Runge-Kutta method.
    pub integrator: Integrator,
    /// What stands in for S⁻¹.
    pub regularizer: Regularizer,
    /// Whether a [`Regularizer::Shift`] is only the first one. After each step it then moves towards the shift that
    /// gives the smallest residual on samples which the solve did not see. With adaptive steps, an energy that noise
    /// has moved is then also led back.
    pub adapts_shift: bool,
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
            adapts_shift: false,
            reserved: (),
        }
    }
}

/// How far an evolution is from solving the Schrödinger equation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The present [`Tangent::residual`](crate::Tangent::residual), on blurred samples that the solve did not see.
    pub residual: f64,
    /// Its integral over time, plus the error that an adaptive integrator estimates for each step.
    ///
    /// In real time it bounds the Fubini-Study distance from the exact evolution of the first state.
    pub distance: f64,
}

/// An [`Evolution`] between two steps.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct SavedEvolution {
    pub clock: Clock,
    /// The residual, and its integral.
    pub drift: Option<[f64; 2]>,
    pub shift: Option<f64>,
    pub noise: f64,
    pub cooling: Option<[f64; 3]>,
}

/// Integrates S θ̇ = −ξF from t = 0 on. An adaptive step measures its error in the norm of S.
pub struct Evolution {
    equation: Equation,
    stepper: Stepper,
    drift: Option<Drift>,
    /// That of the velocity at the end of the last step.
    noise: f64,
    /// The next step's first evaluation, which holds while the simulation has this revision.
    ahead: Option<(u64, Evaluation)>,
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
        let EvolutionOptions { time, integrator, regularizer, adapts_shift, .. } = options;
        let keeps_energy = adapts_shift && time == Time::Real && hamiltonian.is_constant();
        let cooling =
            integrator.control().filter(|_| keeps_energy).map(|control| Cooling::new(control.max_dt));
        let equation = Equation { hamiltonian, time, integrator, regularizer, adapts_shift, cooling };
        Ok(Self { equation, stepper, drift: None, noise: 0.0, ahead: None })
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.stepper.clock.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.stepper.clock.steps
    }

    /// The shift of the next step, if that adapts.
    pub fn shift(&self) -> Option<f64> {
        let Regularizer::Shift(shift) = self.equation.regularizer else { return None };
        self.equation.adapts_shift.then_some(shift)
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
        let hamiltonian = &*self.equation.hamiltonian.at(self.stepper.leaving())?;
        let first = self.equation.evaluate(simulation, hamiltonian)?;
        let unseen = Some(&first.tangent).filter(|_| simulation.sampler().is_full_sum());
        let residual = self.equation.residual(simulation, hamiltonian, unseen, &first.velocity)?;
        self.ahead = Some((simulation.revision(), first));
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
    pub fn saved(&self) -> SavedEvolution {
        let drift = self.drift.map(|drift| [drift.residual, drift.distance]);
        let cooling = self.equation.cooling.map(Cooling::saved);
        SavedEvolution { clock: self.stepper.clock, drift, shift: self.shift(), noise: self.noise, cooling }
    }

    #[doc(hidden)]
    pub fn restore(&mut self, SavedEvolution { clock, drift, shift, noise, cooling }: SavedEvolution) {
        // A run that began without it has lost its first energy.
        let own = self.equation.cooling.filter(|_| cooling.is_some() || clock.steps == 0);
        self.equation.cooling = own.map(|own| own.restored(cooling.unwrap_or_default()));
        self.stepper.clock = clock;
        self.drift = drift.map(|[residual, distance]| Drift { residual, distance });
        self.noise = noise;
        self.ahead = None;
        if let Some(shift) = self.shift().and(shift) {
            self.equation.regularizer = Regularizer::Shift(shift);
        }
    }

    fn attempt(
        &mut self,
        simulation: &mut Simulation,
        mut parameters: Vec<f64>,
        before: Drift,
        until: f64,
    ) -> Result<TimeStep> {
        // Across a jump the earlier residual and noise are those of another Hamiltonian.
        let at_start = Some(Before { residual: before.residual, noise: self.noise, drift: before.distance });
        let at_start = at_start.filter(|_| !self.stepper.stands_on_jump()).unwrap_or_default();
        let ahead = self.ahead.take().filter(|(revision, _)| *revision == simulation.revision());
        let mut motion = Motion::new(simulation, &self.equation, ahead.map(|(_, first)| first), at_start);
        let step = self.stepper.step(&mut motion, &mut parameters, until)?;
        let Arrival { next, regularizer, cooling, deviation } =
            motion.end(self.stepper.arriving(step.time), &parameters, self.stepper.pace())?;
        (self.equation.regularizer, self.equation.cooling) = (regularizer, cooling);
        self.noise = deviation.noise;
        self.ahead =
            next.filter(|_| !self.stepper.stands_on_jump()).map(|next| (simulation.revision(), next));
        // The larger end of the step keeps the sum above the integral, as a bound should be.
        let rate = deviation.blurred.max(at_start.residual);
        let distance = before.distance + step.dt * rate + step.error;
        self.drift = Some(Drift { residual: deviation.blurred, distance });
        // A stiff mode turns the velocity fast and does little harm, which an adaptive step knows better.
        let truncation = if step.error > 0.0 {
            SHARE_OF_AN_ESTIMATE * deviation.truncation.min(step.error / step.dt)
        } else {
            deviation.truncation
        };
        Ok(TimeStep { deviation: Deviation { truncation, ..deviation }, ..step })
    }
}
