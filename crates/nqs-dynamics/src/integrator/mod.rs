//! Explicit Runge-Kutta steps, fixed or adaptive.

mod method;
mod tableau;
#[cfg(test)]
mod tests;

pub use method::{Adaptive, Integrator};
use nqs_core::{Drive, Error, ErrorKind, Result};
use tableau::Tableau;

/// An adaptive step sees what a cubic can follow of the coefficients, so the rest limits its length.
const ORDER_SEEN: usize = 4;

/// A pulse or a wait between jumps may always be cut into this many steps, whatever `min_dt` is.
const STEPS_IN_A_DETAIL: f64 = 1e3;

/// A resampled step may exceed the tolerance by this share of what the residual adds anyway. That covers the noise
/// of the velocity, which is part of the residual, and adds a fifth of itself to the estimate of the error.
const SHARE_OF_RESIDUAL: f64 = 0.3;

/// That estimate scatters, so only this many times the share rejects a step.
const LENIENCE: f64 = 2.0;

/// The right-hand side of ẏ = f(t, y).
pub(crate) trait Flow {
    /// f(`time`, `y`).
    ///
    /// # Errors
    ///
    /// An adaptive step answers a numerical error past its first stage by trying a shorter step.
    fn velocity(&mut self, time: f64, y: &[f64]) -> Result<Vec<f64>>;

    /// The size of a `change` of y, near where the velocity was last evaluated.
    fn norm(&self, change: &[f64]) -> f64;

    /// Comes between the first stage and each attempt at the others.
    fn begin_attempt(&mut self) {}

    /// The rate at which the flow itself errs, if that may excuse a step.
    fn residual(&self) -> f64 {
        0.0
    }
}

/// The rates at which a step has left the exact evolution, as Fubini-Study distances in a unit of time.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Deviation {
    /// The residual on the samples of the solve itself, which is the fault of the ansatz and the regulariser.
    pub seen: f64,
    /// That on new samples, which adds their noise.
    pub unseen: f64,
    /// That on new samples that are surely blurred, which adds the bias of those that are not.
    pub blurred: f64,
    /// That of the integrator.
    pub truncation: f64,
    /// The random part of the velocity, from the difference between two solves.
    pub noise: f64,
    /// The squared speed that the regulariser takes away, which for a shift λ is λ‖θ̇‖².
    pub lag: f64,
    /// The speed of the exact evolution, which is the spread of the energy.
    pub speed: f64,
}

/// A step that was taken.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimeStep {
    /// The number of steps so far, this one included.
    pub step: usize,
    /// The time reached.
    pub time: f64,
    /// The length of the step.
    pub dt: f64,
    /// The number of longer attempts that were rejected.
    pub rejected: usize,
    /// The estimate of an adaptive step's error, and 0 for a fixed step.
    pub error: f64,
    /// Whether it was short enough for the coefficients of H(t), as far as they are known.
    #[doc(hidden)]
    pub resolves_drive: bool,
    #[doc(hidden)]
    pub deviation: Deviation,
}

/// How far an integrator has come.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    pub time: f64,
    pub steps: usize,
    /// The length that an adaptive step tries next.
    pub next_dt: Option<f64>,
}

/// An integrator on its way from t = 0.
#[derive(Clone)]
pub(crate) struct Stepper {
    integrator: Integrator,
    /// The explicit dependence of the flow on time, if it is known.
    drive: Option<Drive>,
    pub(crate) clock: Clock,
}

impl Stepper {
    pub(crate) fn new(integrator: Integrator) -> Result<Self> {
        integrator.check()?;
        Ok(Self { integrator, drive: None, clock: Clock::default() })
    }

    pub(crate) fn following(self, drive: Option<Drive>) -> Self {
        Self { drive, ..self }
    }

    /// The time at which the next step takes its first values.
    pub(crate) fn leaving(&self) -> f64 {
        let time = self.clock.time;
        // Only a jump is stepped past, since a formula may have no value beyond the stage's end.
        if self.stands_on_jump() { Drive::just_after(time) } else { time }
    }

    /// The time at which a step to `time` takes its last values.
    fn reaching(&self, time: f64) -> f64 {
        if self.drive.is_some() { Drive::just_before(time) } else { time }
    }

    /// The time at which the end of a step to `time` is judged. Its last velocity belongs to H before a jump.
    pub(crate) fn arriving(&self, time: f64) -> f64 {
        if self.drive.as_ref().is_some_and(|drive| drive.jumps_at(time)) { self.reaching(time) } else { time }
    }

    /// The length that an adaptive step tries next, as a share of its longest.
    pub(crate) fn pace(&self) -> Option<f64> {
        Some(self.clock.next_dt? / self.integrator.control()?.max_dt)
    }

    /// Whether the drive jumps at the present time.
    pub(crate) fn stands_on_jump(&self) -> bool {
        self.drive.as_ref().is_some_and(|drive| drive.jumps_at(self.clock.time))
    }

    /// Advances `y` by one step towards `until`. Steps are shortened evenly so that one ends exactly there, and
    /// one on each jump of the drive.
    ///
    /// # Errors
    ///
    /// If `until` is not ahead, the flow fails, or the step cannot shrink enough. `y` is then unchanged.
    pub(crate) fn step(&mut self, flow: &mut dyn Flow, y: &mut Vec<f64>, until: f64) -> Result<TimeStep> {
        Error::unless_positive("time", until - self.clock.time)?;
        let from = self.clock.time;
        let until = self.drive.as_ref().map_or(Ok(until), |drive| drive.next_jump(from, until))?;
        let flow = &mut Between { flow, first: self.leaving(), last: self.reaching(until) };
        let first = flow.velocity(from, y)?;
        let (mut step, slopes) = match self.integrator {
            Integrator::Euler(dt) | Integrator::Heun(dt) | Integrator::Rk4(dt) => {
                let dt = self.fitted(dt, until)?;
                (
                    self.ending(dt, until),
                    slopes(self.integrator.tableau(), flow, self.clock.time, y, dt, first)?,
                )
            }
            Integrator::Rk23(control) | Integrator::Rk45(control) | Integrator::ResampledRk23(control) => {
                self.adapt(control, flow, y, until, &first)?
            }
        };
        let next = combine(y, step.dt, self.integrator.tableau().weights, &slopes);
        if !next.iter().all(|value| value.is_finite()) {
            return Err(Error::numerical(
                format!("the step from t = {} is not finite", self.clock.time),
                "take smaller steps",
            ));
        }
        *y = next;
        (self.clock.time, self.clock.steps) = (step.time, step.step);
        step.resolves_drive =
            self.drive.as_ref().is_none_or(|drive| self.integrator.resolves(drive, from, step.time));
        if self.stands_on_jump() {
            self.clock.next_dt = None;
        }
        Ok(step)
    }

    /// The step of length `dt` from here.
    fn ending(&self, dt: f64, until: f64) -> TimeStep {
        let time = if dt == until - self.clock.time { until } else { self.clock.time + dt };
        TimeStep {
            step: self.clock.steps + 1,
            time,
            dt,
            rejected: 0,
            error: 0.0,
            resolves_drive: true,
            deviation: Deviation::default(),
        }
    }

    /// The longest step up to `dt` that divides the way to `until`.
    fn fitted(&self, dt: f64, until: f64) -> Result<f64> {
        if self.clock.time + dt / 2.0 <= self.clock.time || until + dt <= until {
            return Err(Error::numerical(
                format!("a step of {dt:e} is lost in the rounding of the time"),
                "allow longer steps",
            ));
        }
        let rest = until - self.clock.time;
        Ok(rest / (rest / dt - 1e-9).ceil().max(1.0))
    }

    /// The longest step up to `dt` that ends before the next jump and follows the drive.
    fn within_drive(&self, dt: f64, tolerance: f64) -> Result<f64> {
        let Some(drive) = &self.drive else { return Ok(dt) };
        let from = self.clock.time;
        let jump = drive.next_jump(from, from + dt)?;
        drive.longest_step(from, if jump < from + dt { jump - from } else { dt }, ORDER_SEEN, tolerance)
    }

    /// Shrinks the step until its error is within the tolerance. Returns it and its slopes.
    fn adapt(
        &mut self,
        mut control: Adaptive,
        flow: &mut dyn Flow,
        y: &[f64],
        until: f64,
        first: &[f64],
    ) -> Result<(TimeStep, Vec<Vec<f64>>)> {
        let tableau = self.integrator.tableau();
        let difference: Vec<f64> =
            tableau.weights.iter().zip(tableau.embedded).map(|(high, low)| high - low).collect();
        let horizon = STEPS_IN_A_DETAIL * control.min_dt;
        let detail = self.within_drive(horizon, control.tolerance)?;
        if detail < horizon {
            control.min_dt = detail / STEPS_IN_A_DETAIL;
        }
        let bounded = |dt: f64| dt.max(control.min_dt).min(control.max_dt);
        let mut allowed = bounded(self.clock.next_dt.unwrap_or_else(|| 0.01 / flow.norm(first)));
        let intended = self.fitted(allowed, until)?;
        let followed = self.within_drive(intended, control.tolerance)?;
        if followed < intended {
            allowed = followed;
        }
        let mut rejected = 0;
        loop {
            let dt = self.fitted(allowed, until)?;
            flow.begin_attempt();
            let (factor, reason) = match slopes(tableau, flow, self.clock.time, y, dt, first.to_vec()) {
                Ok(slopes) => {
                    let error = flow.norm(&combine(&vec![0.0; y.len()], dt, &difference, &slopes));
                    let excused = SHARE_OF_RESIDUAL * dt * flow.residual();
                    let factor =
                        0.9 * ((control.tolerance + excused) / error).powf(1.0 / f64::from(tableau.order));
                    if error <= control.tolerance + LENIENCE * excused {
                        self.clock.next_dt =
                            Some(bounded((dt * factor).min(allowed * if rejected == 0 { 2.0 } else { 1.0 })));
                        return Ok((TimeStep { rejected, error, ..self.ending(dt, until) }, slopes));
                    }
                    (factor, format!("its error {error:.1e} is above the tolerance {:e}", control.tolerance))
                }
                Err(error) if error.kind() == ErrorKind::Numerical => (0.0, error.cause().to_owned()),
                Err(error) => return Err(error),
            };
            if dt.min(allowed) <= control.min_dt {
                return Err(Error::numerical(
                    format!(
                        "the step at t = {} cannot shrink below min_dt = {:e}, and {reason}",
                        self.clock.time, control.min_dt
                    ),
                    "blur the samples, draw more of them, regularise more, or raise the tolerance",
                ));
            }
            // `max` passes over a factor that is NaN.
            allowed = bounded(dt * factor.max(0.2));
            rejected += 1;
        }
    }
}

/// A flow that is asked only from `first` to `last`, so that a step sees its own side of a jump on its ends.
struct Between<'a> {
    flow: &'a mut dyn Flow,
    first: f64,
    last: f64,
}

impl Flow for Between<'_> {
    fn velocity(&mut self, time: f64, y: &[f64]) -> Result<Vec<f64>> {
        self.flow.velocity(time.min(self.last).max(self.first), y)
    }

    fn norm(&self, change: &[f64]) -> f64 {
        self.flow.norm(change)
    }

    fn begin_attempt(&mut self) {
        self.flow.begin_attempt();
    }

    fn residual(&self) -> f64 {
        self.flow.residual()
    }
}

/// The velocities at all stages of one step, given the `first`.
fn slopes(
    tableau: &Tableau,
    flow: &mut dyn Flow,
    time: f64,
    y: &[f64],
    dt: f64,
    first: Vec<f64>,
) -> Result<Vec<Vec<f64>>> {
    let mut slopes = vec![first];
    for row in tableau.stages {
        let stage = combine(y, dt, row, &slopes);
        slopes.push(flow.velocity(time + dt * row.iter().sum::<f64>().min(1.0), &stage)?);
    }
    Ok(slopes)
}

/// y + dt Σₖ weightₖ slopeₖ.
fn combine(y: &[f64], dt: f64, weights: &[f64], slopes: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = y.to_vec();
    for (weight, slope) in weights.iter().zip(slopes) {
        sum.iter_mut().zip(slope).for_each(|(sum, slope)| *sum += dt * weight * slope);
    }
    sum
}
