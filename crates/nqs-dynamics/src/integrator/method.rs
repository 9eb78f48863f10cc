//! The Runge-Kutta methods and their settings.

use nqs_core::internal::Drive;
use nqs_core::{Error, Result};

use super::tableau::{self, Tableau};

/// A fixed step does not resolve a drive if its error in the rotation angle of one spin may exceed this.
const UNRESOLVED_ANGLE: f64 = 3e-3;

/// A Runge-Kutta method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Integrator {
    /// Euler's method, of first order, with this fixed step.
    Euler(f64),
    /// Heun's method, of second order, with this fixed step.
    Heun(f64),
    /// The classical method of fourth order, with this fixed step.
    Rk4(f64),
    /// The adaptive Bogacki-Shampine method: third order, with an error estimate of second order.
    Rk23(Adaptive),
    /// The adaptive Dormand-Prince method: fifth order, with an error estimate of fourth order.
    Rk45(Adaptive),
    /// As `Rk23`, but each stage draws new samples, so that their noise averages out. A step may exceed the
    /// tolerance by the [residual allowance](crate::ResidualAllowanceOptions).
    ResampledRk23(Adaptive),
}

impl Default for Integrator {
    fn default() -> Self {
        Self::Rk23(Adaptive::default())
    }
}

/// The settings of an adaptive integrator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Adaptive {
    /// The error allowed in one step, as a Fubini-Study distance.
    pub tolerance: f64,
    /// The evolution fails with an error if a step would have to be shorter than this.
    pub min_dt: f64,
    /// The longest step.
    pub max_dt: f64,
    /// Leaves room for more options. End a literal with `..Default::default()`.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for Adaptive {
    fn default() -> Self {
        Self { tolerance: 1e-4, min_dt: 1e-8, max_dt: 0.05, reserved: () }
    }
}

impl Integrator {
    /// Whether the method has a fixed step and no error control.
    pub fn has_fixed_steps(&self) -> bool {
        self.adaptive().is_none()
    }

    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If a setting is not a finite number above zero, or `min_dt` exceeds `max_dt`.
    pub fn check(&self) -> Result<()> {
        let Some(Adaptive { tolerance, min_dt, max_dt, .. }) = self.adaptive() else {
            return Error::check_positive("dt", self.max_dt());
        };
        Error::check_positive("tolerance", tolerance)?;
        Error::check_positive("min_dt", min_dt)?;
        Error::check_positive("max_dt", max_dt)?;
        if min_dt > max_dt {
            let cause = format!("`min_dt` = {min_dt} is above `max_dt` = {max_dt}");
            return Err(Error::input(cause, "lower `min_dt` or raise `max_dt`").about("min_dt"));
        }
        Ok(())
    }

    /// Whether a step over `from..to` resolves the `drive`. An adaptive step always does, since it shrinks as needed.
    pub(super) fn resolves(&self, drive: &Drive, from: f64, to: f64) -> bool {
        if !self.has_fixed_steps() {
            return true;
        }
        let order = self.tableau().order;
        let angles = drive.variation(from, to).remainders.map(|energy| energy * (to - from));
        // The two levels of a spin gain the relative phase exp(2i · angle). The method drops this term of its series.
        let truncation: f64 = (1..=order + 1).map(|k| 2.0 * angles[0] / f64::from(k)).product();
        truncation.max(angles[order as usize]) <= UNRESOLVED_ANGLE
    }

    /// The settings of the error control, if there is one.
    pub(super) fn adaptive(&self) -> Option<Adaptive> {
        match *self {
            Self::Euler(_) | Self::Heun(_) | Self::Rk4(_) => None,
            Self::Rk23(settings) | Self::Rk45(settings) | Self::ResampledRk23(settings) => Some(settings),
        }
    }

    /// The longest step: `max_dt`, or the fixed step.
    pub fn max_dt(&self) -> f64 {
        match *self {
            Self::Euler(dt) | Self::Heun(dt) | Self::Rk4(dt) => dt,
            Self::Rk23(settings) | Self::Rk45(settings) | Self::ResampledRk23(settings) => settings.max_dt,
        }
    }

    /// The weight of each stage in the result of a step.
    pub(crate) fn weights(&self) -> &'static [f64] {
        self.tableau().weights
    }

    /// The relative error angleᵖ/(p + 1)! of a method of order p, for a velocity that rotates by `angle` in a step.
    pub(crate) fn relative_error(&self, angle: f64) -> f64 {
        (1..=self.tableau().order).map(|k| angle / f64::from(k + 1)).product()
    }

    pub(super) fn tableau(&self) -> &'static Tableau {
        match self {
            Self::Euler(_) => &tableau::EULER,
            Self::Heun(_) => &tableau::HEUN,
            Self::Rk4(_) => &tableau::RK4,
            Self::Rk23(_) | Self::ResampledRk23(_) => &tableau::BOGACKI_SHAMPINE,
            Self::Rk45(_) => &tableau::DORMAND_PRINCE,
        }
    }
}
