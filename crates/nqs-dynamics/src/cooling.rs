//! What keeps the energy of a sampled evolution.
//!
//! The equation of motion conserves it on the samples of each solve, but their noise heats the state, and every local
//! observable follows. So once a run has drifted, a little imaginary time, of either sign, leads the energy back.

use crate::shift::adrift;

/// The energy to keep is the mean over so many first steps, whose own noise averages out.
const FIRST_STEPS: f64 = 32.0;

/// The share of the excess energy that goes in the time of a longest step.
const SHARE: f64 = 0.1;

/// The most imaginary time for a unit of real time. A run that heats faster still shows that in its energy.
const MOST: f64 = 0.02;

/// How an evolution leads its energy back.
#[derive(Clone, Copy)]
pub(crate) struct Cooling {
    longest_step: f64,
    /// The sum of the energies at the ends of the first steps, and their number.
    sum: f64,
    count: f64,
    /// The drift where the last step began.
    drift: f64,
}

impl Cooling {
    pub(crate) fn new(longest_step: f64) -> Self {
        Self { longest_step, sum: 0.0, count: 0.0, drift: 0.0 }
    }

    pub(crate) fn saved(self) -> [f64; 3] {
        [self.sum, self.count, self.drift]
    }

    pub(crate) fn restored(self, [sum, count, drift]: [f64; 3]) -> Self {
        Self { sum, count, drift, ..self }
    }

    /// After a step that began with this `drift` and ended with this `energy`.
    pub(crate) fn after(self, drift: f64, energy: f64) -> Self {
        if self.count < FIRST_STEPS {
            return Self { sum: self.sum + energy, count: self.count + 1.0, drift, ..self };
        }
        Self { drift, ..self }
    }

    /// κ in ξ = i + κ, which changes this `energy` at the rate −2κ `variance`.
    pub(crate) fn imaginary_time(self, energy: f64, variance: f64) -> f64 {
        if self.count < FIRST_STEPS || variance <= 0.0 {
            return 0.0;
        }
        let rate = SHARE * (energy - self.sum / self.count) / self.longest_step;
        adrift(self.drift) * (rate / (2.0 * variance)).clamp(-MOST, MOST)
    }
}
