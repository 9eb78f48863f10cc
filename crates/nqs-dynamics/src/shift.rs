//! The shift that sets itself.
//!
//! A large shift bends the trajectory, and a small one lets the velocity follow the noise of its samples. Both raise
//! the residual on samples that the solve did not see, so after each step the shift moves down the slope of that.
//!
//! A small shift also makes the equation stiff. So while the steps are short, some residual is given up for longer
//! ones. That is not done while there is little noise and little drift: then the stiff modes are weak parameters that
//! must grow.

use nqs_core::Result;

use crate::tangent::{inner, length};
use crate::{Tangent, Time};

/// The shift stays between these.
const SMALLEST: f64 = 1e-6;
const LARGEST: f64 = 1e-2;

/// The change of ln(shift) in a step, for a unit of the slope.
const GAIN: f64 = 10.0;

/// A step multiplies the shift by at least the first factor. The second is the most in the time of a longest step.
const FALL: f64 = 0.25;
const RISE: f64 = 5.0;

/// A residual below this share of the velocity is not worth lowering.
const NEGLIGIBLE: f64 = 1e-3;

/// The slope that is accepted for each factor e by which the steps fall short of this share of the longest, and at most.
const PRICE: f64 = 0.1;
const GOOD_PACE: f64 = 0.8;
const HIGHEST_PRICE: f64 = 0.2;

/// The price begins at the first of these shares of noise in the residual, and is whole at the second.
const NOISY: [f64; 2] = [0.12, 0.22];

/// The same for the drift.
const ADRIFT: [f64; 2] = [0.1, 0.2];

/// How the residual depends on the shift.
#[derive(Clone, Copy)]
pub(crate) struct Slope {
    /// d ln(residual)/d ln(shift).
    value: f64,
    /// From 0 for a negligible residual to 1.
    weight: f64,
}

impl Slope {
    /// A solve on other samples than the `unseen` ones gave the `velocity`, and its `response` ∂θ̇/∂ln(shift).
    pub(crate) fn new(unseen: &Tangent, velocity: &[f64], response: &[f64], time: Time) -> Result<Self> {
        let misses = unseen.misses(velocity, time)?;
        let square = inner(&misses, &misses);
        Ok(Self {
            value: inner(&misses, &unseen.times(response)?) / square,
            weight: square / (square + (NEGLIGIBLE * length(&unseen.e)).powi(2)),
        })
    }
}

/// The shift after this one, which has no `slope` if rounding has swamped it.
///
/// The `pace` is the next step over the longest, if the steps adapt. `noise` is a share of the residual.
pub(crate) fn adapted(shift: f64, slope: Option<Slope>, pace: Option<f64>, noise: f64, drift: f64) -> f64 {
    let highest_factor = RISE.powf(pace.unwrap_or(0.5));
    let Some(Slope { value, weight }) = slope else { return (shift * highest_factor).min(LARGEST) };
    let price = pace.map_or(0.0, |pace| (PRICE * (GOOD_PACE / pace).ln()).min(HIGHEST_PRICE));
    let paid = price.min(price * ramp(noise, NOISY).max(adrift(drift)));
    let change = GAIN * weight * (paid - value);
    if !change.is_finite() {
        return shift;
    }
    (shift * change.exp().clamp(FALL, highest_factor)).clamp(SMALLEST.min(shift), LARGEST.max(shift))
}

/// From 0 for a run whose `drift` is negligible, to 1.
pub(crate) fn adrift(drift: f64) -> f64 {
    ramp(drift, ADRIFT)
}

fn ramp(value: f64, [low, high]: [f64; 2]) -> f64 {
    if value > low { ((value - low) / (high - low)).min(1.0) } else { 0.0 }
}
