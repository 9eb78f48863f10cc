//! Ground-state optimisation by stochastic reconfiguration (SR).

use nqs_core::{Error, Operator, Result, TimeDependent};

use crate::learning_rate::adapt_learning_rate;
use crate::measurement::{Estimator, expectations};
use crate::optimizer::Moments;
use crate::{Measurement, Optimizer, Regularizer, Schedule, Simulation, Tangent, Time};

/// The settings of a [`GroundStateSearch`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SearchOptions {
    /// The number of steps.
    pub steps: usize,
    /// η, in units of inverse energy. It is stable up to about 2/Δ, where Δ is the highest excitation energy that the
    /// ansatz can reach.
    pub learning_rate: Schedule,
    /// How the quantum geometric tensor S is inverted.
    pub regularizer: Regularizer,
    /// A diagonal shift that changes from step to step. If it is given, it replaces `regularizer`.
    pub shift: Option<Schedule>,
    /// The momentum μ of SPRING (Goldshlager, Abrahamsen and Lin), with 0 ≤ μ < 1. In the directions that its samples
    /// do not determine, a step repeats μ times the previous one. Use about 0.9 with more parameters than samples.
    pub momentum: f64,
    /// The largest Fubini-Study distance by which one step may move the state. A longer step is shortened.
    pub max_step: f64,
    /// The rule for the steps. The other options are described for SR, and [`Optimizer`] says where they differ.
    pub optimizer: Optimizer,
    /// Leaves room for more options. End a literal with `..Default::default()`.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for SearchOptions {
    fn default() -> Self {
        Self {
            steps: 300,
            learning_rate: 0.02.into(),
            regularizer: Regularizer::FOR_GROUND_STATES,
            shift: None,
            momentum: 0.0,
            max_step: 0.2,
            optimizer: Optimizer::Sr,
            reserved: (),
        }
    }
}

impl SearchOptions {
    /// Checks the settings, as [`GroundStateSearch::new`] does.
    ///
    /// # Errors
    ///
    /// If a setting is out of its range.
    pub fn check(&self) -> Result<()> {
        self.learning_rate.check("learning_rate")?;
        self.shift.map_or(Ok(()), |shift| shift.check("shift"))?;
        if !(0.0..1.0).contains(&self.momentum) {
            let cause = format!("`momentum` is {}", self.momentum);
            return Err(Error::input(cause, "give 0 ≤ momentum < 1, such as 0.9").about("momentum"));
        }
        if self.optimizer == Optimizer::Adam && matches!(self.learning_rate, Schedule::Adaptive(_)) {
            let cause = "the learning rate of Adam cannot be adaptive";
            return Err(Error::input(cause, "give a number or a schedule").about("learning_rate"));
        }
        // An infinite `max_step` is valid, and means no limit.
        Error::check_positive("max_step", self.max_step.clamp(f64::MIN, f64::MAX))?;
        self.regularizer.check()
    }
}

/// Stochastic reconfiguration: Euler steps θ ← θ − η S⁻¹F in imaginary time.
///
/// With fewer distinct samples than parameters, the solve is MinSR. With a `momentum` it is SPRING.
pub struct GroundStateSearch {
    hamiltonian: TimeDependent,
    options: SearchOptions,
    steps: usize,
    moments: Moments,
    last_rate: Option<f64>,
}

impl GroundStateSearch {
    /// A search for the ground state of an operator, or of a [`TimeDependent`] one at t = 0.
    ///
    /// # Errors
    ///
    /// If an option is out of its range.
    pub fn new(hamiltonian: impl Into<TimeDependent>, options: SearchOptions) -> Result<Self> {
        options.check()?;
        Ok(Self {
            hamiltonian: hamiltonian.into(),
            options,
            steps: 0,
            moments: Moments::default(),
            last_rate: None,
        })
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Takes one step. Returns the energy and the `observables` of the state before the step, from the step's samples.
    ///
    /// # Errors
    ///
    /// If a value is not finite, or an operator acts on another space. The state is then unchanged.
    pub fn step(
        &mut self,
        simulation: &mut Simulation,
        observables: &[&dyn Operator],
    ) -> Result<Measurement> {
        self.step_with(simulation, &expectations(observables))
    }

    /// Takes the remaining steps.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn run(&mut self, simulation: &mut Simulation) -> Result<()> {
        (self.steps..self.options.steps).try_for_each(|_| self.step(simulation, &[]).map(drop))
    }

    /// The learning rate for a step in the direction of `velocity`.
    fn learning_rate(&self, tangent: &Tangent, velocity: &[f64]) -> Result<f64> {
        let SearchOptions { steps, learning_rate, momentum, .. } = self.options;
        Ok(match (learning_rate, self.last_rate, &self.moments.first[..]) {
            (Schedule::Adaptive(initial), Some(rate), last_velocity @ [_, ..]) => {
                adapt_learning_rate(rate, initial, tangent.cosine(velocity, last_velocity)?, momentum > 0.0)
            }
            _ => learning_rate.at(self.steps, steps),
        })
    }
}

/// Methods for the other crates of `nqs`. They may change in any release.
#[doc(hidden)]
impl GroundStateSearch {
    /// [`step`](Self::step) for observables that need not be operators.
    pub fn step_with(&mut self, simulation: &mut Simulation, observables: &Estimator) -> Result<Measurement> {
        let SearchOptions { steps, learning_rate, regularizer, shift, momentum, max_step, optimizer, .. } =
            self.options;
        let regularizer = shift.map_or(regularizer, |shift| Regularizer::Shift(shift.at(self.steps, steps)));
        let ensemble = simulation.ensemble(&*self.hamiltonian.at(0.0)?)?;
        let measurement = simulation.measure_on(&ensemble, observables)?;
        let scales = (optimizer == Optimizer::March).then(|| self.moments.march_scales()).flatten();
        let tangent = simulation.scaled_tangent(&ensemble, scales)?;
        let reals_per_column = tangent.nature.reals_per_column();
        // A step that fails must leave the search as it was.
        let mut moments = self.moments.clone();
        let mut velocity = if optimizer == Optimizer::Adam {
            simulation.count_evaluation();
            let force = simulation.timed_solve(|| tangent.force());
            tangent.jacobian.check_device()?;
            moments.adam(&force, reals_per_column, momentum, self.steps)
        } else {
            let spring_guess = Some(&moments.first[..]).filter(|last| momentum > 0.0 && !last.is_empty());
            simulation.solve(&tangent, spring_guess, Time::Imaginary, &regularizer)?
        };

        let rate = self.learning_rate(&tangent, &velocity)?;
        if max_step.is_finite() {
            let shortening = (max_step / (rate * tangent.norm(&velocity))).min(1.0);
            velocity.iter_mut().for_each(|entry| *entry *= shortening);
        }
        let parameters = simulation.state().parameters().iter().zip(&velocity);
        let updated: Vec<f64> = parameters.map(|(theta, velocity)| theta + rate * velocity).collect();
        simulation.state_mut().set_parameters(&updated)?;
        simulation.advance();
        if optimizer == Optimizer::March {
            moments.update_march(&velocity, momentum, reals_per_column);
        }
        match optimizer {
            Optimizer::Adam => {}
            _ if momentum > 0.0 => moments.first = velocity.iter().map(|entry| momentum * entry).collect(),
            Optimizer::Sr if !matches!(learning_rate, Schedule::Adaptive(_)) => moments.first.clear(),
            _ => moments.first = velocity,
        }
        self.moments = moments;
        self.last_rate = Some(rate);
        self.steps += 1;
        Ok(measurement)
    }

    /// What the next step needs of the last ones.
    pub fn moments(&self) -> &Moments {
        &self.moments
    }

    /// The learning rate of the last step.
    pub fn rate(&self) -> Option<f64> {
        self.last_rate
    }

    /// Continues a search from its saved number of steps, moments and last learning rate.
    pub fn restore(&mut self, steps: usize, moments: Moments, last_rate: Option<f64>) {
        self.steps = steps;
        self.moments = moments;
        self.last_rate = last_rate;
    }
}
