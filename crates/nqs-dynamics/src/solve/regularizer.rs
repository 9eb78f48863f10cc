//! Ways to invert a quantum geometric tensor that is singular and noisy.

use nqs_core::{Error, Result};
use nqs_models::Precision;

/// A cut-off of the signal-to-noise ratio below this value counts as 0.
const NEGLIGIBLE_SNR: f64 = 1e-3;

/// A regularised inverse of the quantum geometric tensor S.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Regularizer {
    /// (S + λ)⁻¹ with this diagonal shift λ, which NetKet calls `diag_shift`. It needs no eigenvalues, so for a
    /// large S it is two to five times as fast as `Schmitt`.
    Shift(f64),
    /// A pseudo-inverse that smoothly suppresses the eigenmodes with a small eigenvalue or a noisy force.
    Schmitt(Schmitt),
}

impl Regularizer {
    /// The default for time evolution: a shift that is too small to bias the trajectory.
    pub const FOR_DYNAMICS: Self = Self::Shift(1e-6);

    /// The default for ground states, where only the end point matters.
    pub const FOR_GROUND_STATES: Self = Self::Shift(1e-3);

    /// In single precision, a smaller shift or `rcond_smooth` is raised to this value, and `rcond` to a tenth of it.
    /// Smaller eigenvalues of S are lost in the rounding error.
    pub const FLOOR_IN_SINGLE_PRECISION: f64 = 1e-5;

    /// The regulariser that a solve in this `precision` really uses.
    #[must_use]
    pub(crate) fn with_floor(self, precision: Precision) -> Self {
        let floor = if precision == Precision::Single { Self::FLOOR_IN_SINGLE_PRECISION } else { 0.0 };
        match self {
            Self::Shift(shift) => Self::Shift(shift.max(floor)),
            Self::Schmitt(Schmitt { snr, rcond, rcond_smooth, .. }) => Self::Schmitt(Schmitt {
                snr,
                rcond: rcond.max(floor / 10.0),
                rcond_smooth: rcond_smooth.max(floor),
                ..Default::default()
            }),
        }
    }

    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If a setting is negative or not finite, the shift is zero, or a cut-off would remove every mode.
    pub fn check(&self) -> Result<()> {
        match *self {
            Self::Shift(shift) => Error::check_positive("shift", shift),
            Self::Schmitt(Schmitt { snr, rcond, rcond_smooth, .. }) => {
                Error::check_non_negative("snr", snr)?;
                for (option, value) in [("rcond", rcond), ("rcond_smooth", rcond_smooth)] {
                    if !(0.0..1.0).contains(&value) {
                        return Err(Error::input(
                            format!("`{option}` is {value}"),
                            "give a small fraction, such as 1e-10",
                        )
                        .about(option));
                    }
                }
                Ok(())
            }
        }
    }
}

/// The regulariser of Schmitt and Heyl (Physical Review Letters 125, 100503).
///
/// For each eigenmode of S, with the eigenvalue λ and the signal-to-noise ratio SNR of its force, it replaces 1/λ by
///
/// 1/λ · 1/(1 + (`rcond_smooth` · λ_max/λ)⁶) · 1/(1 + (`snr`/SNR)⁶).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Schmitt {
    /// Modes whose force has a signal-to-noise ratio below this are suppressed. 0 switches that off.
    ///
    /// The ratio is |ρ|/σ(ρ), for the force ρ on the mode and its standard error σ. NetKet's ratio is larger by the
    /// number of samples, so NetKet's usual cut-off of 2 corresponds to about 0 here. A cut-off below 10⁻³ counts as 0,
    /// since the forces that it would remove are a thousand times smaller than their own errors.
    pub snr: f64,
    /// Modes below this fraction of the largest eigenvalue are dropped.
    pub rcond: f64,
    /// Modes below this fraction of the largest eigenvalue are suppressed smoothly.
    pub rcond_smooth: f64,
    /// Leaves room for more options. End a literal with `..Default::default()`.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for Schmitt {
    fn default() -> Self {
        Self { snr: 0.0, rcond: 1e-14, rcond_smooth: 1e-10, reserved: () }
    }
}

impl Schmitt {
    /// The cut-off of the signal-to-noise ratio that is applied.
    pub(super) fn effective_snr(&self) -> f64 {
        if self.snr < NEGLIGIBLE_SNR { 0.0 } else { self.snr }
    }

    /// Whether the smooth cut-off of the eigenvalues acts alone. It has then suppressed the modes below `rcond` by 10⁻¹².
    pub(super) fn is_rational(&self) -> bool {
        self.effective_snr() == 0.0 && self.rcond_smooth >= 100.0 * self.rcond.max(f64::EPSILON)
    }

    /// The regularised 1/λ of one mode.
    pub(super) fn reciprocal(&self, eigenvalue: f64, largest: f64, signal_to_noise: f64) -> f64 {
        if eigenvalue <= self.rcond * largest.max(0.0) {
            return 0.0;
        }
        let fade = |cutoff: f64, value: f64| 1.0 / (1.0 + (cutoff / value).powi(6));
        fade(self.rcond_smooth * largest, eigenvalue) * fade(self.effective_snr(), signal_to_noise)
            / eigenvalue
    }
}
