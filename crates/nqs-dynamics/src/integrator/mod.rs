//! Explicit Runge-Kutta steps, fixed or adaptive.

mod tableau;
#[cfg(test)]
mod tests;

use nqs_core::{Error, ErrorKind, Result};
use tableau::Tableau;

/// The right-hand side of ẏ = f(t, y).
pub trait Flow {
    /// f(`time`, `y`).
    ///
    /// # Errors
    ///
    /// An adaptive step answers a numerical error past its first stage by trying a shorter step.
    fn velocity(&mut self, time: f64, y: &[f64]) -> Result<Vec<f64>>;

    /// The size of a `change` of y, near where the velocity was last evaluated.
    fn norm(&self, change: &[f64]) -> f64;
}

/// A Runge-Kutta method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Integrator {
    /// First order, with this step.
    Euler(f64),
    /// Second order, with this step.
    Heun(f64),
    /// Fourth order, with this step.
    Rk4(f64),
    /// Bogacki and Shampine's third order, checked by a second.
    Rk23(Adaptive),
    /// Dormand and Prince's fifth order, checked by a fourth.
    Rk45(Adaptive),
}

impl Default for Integrator {
    fn default() -> Self {
        Self::Rk23(Adaptive::default())
    }
}

/// The control of an adaptive step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Adaptive {
    /// The error allowed in one step. For a state it is a Fubini-Study distance.
    pub tolerance: f64,
    /// A step that would have to be shorter than this ends the run.
    pub min_dt: f64,
    /// The longest step.
    pub max_dt: f64,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self { tolerance: 1e-4, min_dt: 1e-8, max_dt: 0.05 }
    }
}

impl Integrator {
    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If one is not a finite number above zero, or the shortest step exceeds the longest.
    pub fn check(&self) -> Result<()> {
        match *self {
            Self::Euler(dt) | Self::Heun(dt) | Self::Rk4(dt) => Error::unless_positive("dt", dt),
            Self::Rk23(Adaptive { tolerance, min_dt, max_dt })
            | Self::Rk45(Adaptive { tolerance, min_dt, max_dt }) => {
                Error::unless_positive("tolerance", tolerance)?;
                Error::unless_positive("min_dt", min_dt)?;
                Error::unless_positive("max_dt", max_dt)?;
                if min_dt > max_dt {
                    return Err(Error::input(
                        format!("`min_dt` = {min_dt} is above `max_dt` = {max_dt}"),
                        "lower it",
                    )
                    .about("min_dt"));
                }
                Ok(())
            }
        }
    }

    fn tableau(&self) -> &'static Tableau {
        match self {
            Self::Euler(_) => &tableau::EULER,
            Self::Heun(_) => &tableau::HEUN,
            Self::Rk4(_) => &tableau::RK4,
            Self::Rk23(_) => &tableau::BOGACKI_SHAMPINE,
            Self::Rk45(_) => &tableau::DORMAND_PRINCE,
        }
    }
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
}

/// An integrator on its way from t = 0.
#[derive(Clone, Debug)]
pub struct Stepper {
    integrator: Integrator,
    time: f64,
    steps: usize,
    /// The length that an adaptive step tries next.
    next_dt: Option<f64>,
}

impl Stepper {
    /// Starts at t = 0.
    ///
    /// # Errors
    ///
    /// As [`Integrator::check`].
    pub fn new(integrator: Integrator) -> Result<Self> {
        integrator.check()?;
        Ok(Self { integrator, time: 0.0, steps: 0, next_dt: None })
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Advances `y` by one step towards `until`. Steps are shortened evenly so that one ends exactly there.
    ///
    /// # Errors
    ///
    /// If `until` is not ahead, the flow fails, or the step cannot shrink enough. `y` is then unchanged.
    pub fn step(&mut self, flow: &mut dyn Flow, y: &mut Vec<f64>, until: f64) -> Result<TimeStep> {
        Error::unless_positive("time", until - self.time)?;
        let first = flow.velocity(self.time, y)?;
        let (dt, slopes, rejected) = match self.integrator {
            Integrator::Euler(dt) | Integrator::Heun(dt) | Integrator::Rk4(dt) => {
                let dt = self.fitted(dt, until)?;
                (dt, slopes(self.integrator.tableau(), flow, self.time, y, dt, first)?, 0)
            }
            Integrator::Rk23(control) | Integrator::Rk45(control) => {
                self.adapt(control, flow, y, until, &first)?
            }
        };
        let next = combine(y, dt, self.integrator.tableau().weights, &slopes);
        if !next.iter().all(|value| value.is_finite()) {
            return Err(Error::numerical(
                format!("the step from t = {} is not finite", self.time),
                "take smaller steps",
            ));
        }
        *y = next;
        self.time = if dt == until - self.time { until } else { self.time + dt };
        self.steps += 1;
        Ok(TimeStep { step: self.steps, time: self.time, dt, rejected })
    }

    /// The longest step up to `dt` that divides the way to `until`.
    fn fitted(&self, dt: f64, until: f64) -> Result<f64> {
        if self.time + dt / 2.0 <= self.time || until + dt <= until {
            return Err(Error::numerical(
                format!("a step of {dt:e} is lost in the rounding of the time"),
                "allow longer steps",
            ));
        }
        let rest = until - self.time;
        Ok(rest / (rest / dt - 1e-9).ceil().max(1.0))
    }

    /// Shrinks the step until its error is within the tolerance. Returns it, its slopes and the number of rejections.
    fn adapt(
        &mut self,
        control: Adaptive,
        flow: &mut dyn Flow,
        y: &[f64],
        until: f64,
        first: &[f64],
    ) -> Result<(f64, Vec<Vec<f64>>, usize)> {
        let tableau = self.integrator.tableau();
        let difference: Vec<f64> =
            tableau.weights.iter().zip(tableau.embedded).map(|(high, low)| high - low).collect();
        let bounded = |dt: f64| dt.max(control.min_dt).min(control.max_dt);
        let mut allowed = self.next_dt.unwrap_or_else(|| bounded(0.01 / flow.norm(first)));
        let mut rejected = 0;
        loop {
            let dt = self.fitted(allowed, until)?;
            let (factor, reason) = match slopes(tableau, flow, self.time, y, dt, first.to_vec()) {
                Ok(slopes) => {
                    let error = flow.norm(&combine(&vec![0.0; y.len()], dt, &difference, &slopes));
                    let factor = 0.9 * (control.tolerance / error).powf(1.0 / f64::from(tableau.order));
                    if error <= control.tolerance {
                        self.next_dt =
                            Some(bounded((dt * factor).min(allowed * if rejected == 0 { 2.0 } else { 1.0 })));
                        return Ok((dt, slopes, rejected));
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
                        self.time, control.min_dt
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
