//! Ground states by stochastic reconfiguration.

use nqs_core::{Error, Operator, Result, TimeDependent};

use crate::measurement::{Estimator, expectations};
use crate::{Measurement, Regularizer, Schedule, Simulation, Tangent, Time};

/// An adaptive learning rate settles where successive steps make an angle with this cosine. Steps that follow noise
/// alone have −ηΔ/2, for the typical excitation energy Δ.
const TARGET_COSINE: f64 = -0.15;

/// The relative change of the rate in one step, for each unit of the cosine's distance from its target.
const ADAPTATION: f64 = 0.1;

/// Below this cosine, the steps swing: η is past its limit of stability, and is cut by a factor.
const SWINGING_COSINE: f64 = -0.8;
const CUT: f64 = 0.7;

/// The rate stays within these multiples of its first value.
const RANGE_OF_RATE: [f64; 2] = [1e-4, 5.0];

/// The settings of a [`GroundStateSearch`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SearchOptions {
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
    /// It makes a literal end in `..Default::default()`, so that options can be added.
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
            reserved: (),
        }
    }
}

impl SearchOptions {
    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If one is out of its range.
    #[doc(hidden)]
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
}

/// Stochastic reconfiguration: Euler steps θ ← θ − η S⁻¹F in imaginary time.
pub struct GroundStateSearch {
    hamiltonian: TimeDependent,
    options: SearchOptions,
    steps: usize,
    /// The last step's θ̇, times μ if that is not zero.
    carried: Option<Vec<f64>>,
    /// The last step's learning rate.
    rate: Option<f64>,
}

impl GroundStateSearch {
    /// A search for the ground state of an operator, or of a [`TimeDependent`] one at t = 0.
    ///
    /// # Errors
    ///
    /// If an option is out of its range.
    pub fn new(hamiltonian: impl Into<TimeDependent>, options: SearchOptions) -> Result<Self> {
        options.check()?;
        Ok(Self { hamiltonian: hamiltonian.into(), options, steps: 0, carried: None, rate: None })
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Takes one step, and returns what its samples say about the energy and the `observables` before it.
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

    #[doc(hidden)]
    pub fn step_with(&mut self, simulation: &mut Simulation, observables: &Estimator) -> Result<Measurement> {
        let SearchOptions { steps, learning_rate, regularizer, shift, momentum, max_step, .. } = self.options;
        let regularizer = shift.map_or(regularizer, |shift| Regularizer::Shift(shift.at(self.steps, steps)));
        let ensemble = simulation.ensemble(&*self.hamiltonian.at(0.0)?)?;
        let measurement = simulation.measure_on(&ensemble, observables)?;
        let tangent = simulation.tangent(&ensemble)?;
        let guess = self.carried.as_deref().filter(|_| momentum > 0.0);
        let mut velocity = simulation.solve(&tangent, guess, Time::Imaginary, &regularizer)?;

        let rate = match learning_rate {
            Schedule::Adaptive(first) => self.adapted_rate(first, &tangent, &velocity)?,
            fixed => fixed.at(self.steps, steps),
        };
        if max_step.is_finite() {
            let shortening = (max_step / (rate * tangent.norm(&velocity))).min(1.0);
            velocity.iter_mut().for_each(|entry| *entry *= shortening);
        }
        let parameters = simulation.state().parameters().iter().zip(&velocity);
        let moved: Vec<f64> = parameters.map(|(theta, velocity)| theta + rate * velocity).collect();
        simulation.state_mut().set_parameters(&moved)?;
        simulation.advance();
        self.carried = if momentum > 0.0 {
            Some(velocity.iter().map(|entry| momentum * entry).collect())
        } else {
            matches!(learning_rate, Schedule::Adaptive(_)).then_some(velocity)
        };
        self.rate = Some(rate);
        self.steps += 1;
        Ok(measurement)
    }

    /// The last step's rate, raised if `velocity` goes on in that step's direction and lowered if it turns back.
    fn adapted_rate(&self, first: f64, tangent: &Tangent, velocity: &[f64]) -> Result<f64> {
        let (Some(rate), Some(last)) = (self.rate, &self.carried) else { return Ok(first) };
        let cosine = tangent.cosine(velocity, last)?;
        let factor = match cosine {
            _ if cosine.is_nan() => 1.0,
            ..SWINGING_COSINE => CUT,
            _ => (ADAPTATION * (cosine - TARGET_COSINE)).exp(),
        };
        // Momentum makes successive steps agree whatever the rate, so it gives no reason to raise that.
        let most = if self.options.momentum > 0.0 { 1.0 } else { RANGE_OF_RATE[1] };
        Ok((rate * factor).clamp(RANGE_OF_RATE[0] * first, most * first))
    }

    /// Takes the steps that are left.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn run(&mut self, simulation: &mut Simulation) -> Result<()> {
        (self.steps..self.options.steps).try_for_each(|_| self.step(simulation, &[]).map(drop))
    }

    /// What the next step takes from the last.
    #[doc(hidden)]
    pub fn carried(&self) -> Option<&[f64]> {
        self.carried.as_deref()
    }

    /// The last step's learning rate.
    #[doc(hidden)]
    pub fn rate(&self) -> Option<f64> {
        self.rate
    }

    #[doc(hidden)]
    pub fn restore(&mut self, steps: usize, carried: Option<Vec<f64>>, rate: Option<f64>) {
        self.steps = steps;
        self.carried = carried;
        self.rate = rate;
    }
}
