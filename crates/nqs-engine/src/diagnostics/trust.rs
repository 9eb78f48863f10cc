//! The systematic error of an evolution's observables, estimated from its residuals.
//!
//! docs/methods/error-estimates.md gives the formulas. The constants were fitted on the `fit` half of
//! benches/trust/cases.txt, and `just bench-trust` checks them. Below, Ω is the energy of one site.

use nqs_dynamics::internal::Deviation;
use serde::{Deserialize, Serialize};

use crate::setup::Setup;

/// The correlation time of the residual's direction, in units of the time in which a site changes.
const MEMORY: f64 = 0.25;

/// At least this fraction of an error remains after a local observable has relaxed.
const LASTING: f64 = 0.2;

/// The number of sites on which the state changes, per Ω² of its energy variance, and at least two. Where standard
/// sampling freezes the state, the error has no time to spread, so `FROZEN_SITES` is smaller.
const ACTIVE_SITES: f64 = 8.0;
const FROZEN_SITES: f64 = 2.5;

/// The fitted factors that turn the measure of each source of error into an error of the observables.
const OF_RESIDUAL: f64 = 1.3;
const OF_DIRECT_RESIDUAL: f64 = 0.22;
const OF_EXCESS: f64 = 2.4;
const OF_BIAS: f64 = 2.4;
const OF_LAG: f64 = 2.1;
const OF_TRUNCATION: f64 = 0.7;
const OF_DISTANCE: f64 = 0.3;

/// The excited states that remain after a search are assumed to lie this many Ω above the ground state.
const EXCITATION: f64 = 4.0;

/// A forecast divides the stage into this many steps.
const FORECAST_STEPS: usize = 64;

/// The accumulated difference between the variational and the exact state, by source. It passes from stage to stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Trust {
    /// The Fubini-Study distance that starts, searches and fits have left.
    distance: f64,
    ansatz: Contribution,
    samples: Contribution,
    blur: Contribution,
    regularizer: Contribution,
    step: Contribution,
    /// The largest sum of these contributions so far.
    peak: f64,
    /// The part of the residual that the finite sample caused, in each of the last two steps.
    excess: Vec<f64>,
}

/// The contribution of one source to the error.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Contribution {
    /// The integral of its residual over the last `MEMORY`.
    recent: f64,
    /// The part of the error that decays as local observables relax.
    fading: f64,
    /// The part of the error that remains.
    lasting: f64,
}

/// The properties of a time step that a [`Contribution`] needs.
#[derive(Clone, Copy)]
struct Interval {
    dt: f64,
    /// The rate at which a site changes.
    rate: f64,
    /// The share of a new error that never fades.
    lasting: f64,
}

impl Contribution {
    fn error(self) -> f64 {
        self.fading + self.lasting
    }

    fn add(&mut self, error: f64, Interval { dt, rate, lasting }: Interval) {
        self.fading = self.fading * (-rate * dt).exp() + (1.0 - lasting) * error;
        self.lasting += lasting * error;
    }

    /// Adds the squared distance that a `residual` covers: (r t)² at first, and after the memory τ, 2 r² τ t.
    fn add_residual(&mut self, residual: f64, weight: f64, interval: Interval) {
        let memories = interval.rate * interval.dt / MEMORY;
        let length = residual * interval.dt;
        let before = self.recent;
        self.recent = before * (-memories).exp() - length * (-memories).exp_m1() / memories;
        self.add(weight * length * (before + self.recent), interval);
    }
}

/// The errors that the ansatz and the samples would cause if they kept the rates of one step.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Forecast {
    pub(crate) ansatz: f64,
    pub(crate) samples: f64,
}

/// The source of error that limits a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Limit {
    FirstState,
    Ansatz,
    Samples,
    Blur,
    Regularizer,
    Step,
}

impl Trust {
    /// The error of a state at this Fubini-Study `distance` from the exact one.
    pub(crate) fn at_distance(distance: f64) -> Self {
        Self { distance, ..Self::default() }
    }

    /// The error of a ground state whose energy has this `variance`.
    pub(crate) fn of_ground_state(setup: &Setup, variance: f64) -> Self {
        let gap = EXCITATION * setup.site_energy;
        Self::at_distance(if gap > 0.0 { variance.sqrt() / gap } else { 0.0 })
    }

    /// Records that a fit has moved the state by this `distance` in an unknown direction.
    pub(crate) fn displace(&mut self, distance: f64) {
        self.distance = self.distance.hypot(distance);
    }

    /// Adds the error of a step of length `dt`, taken with an ansatz of this [`richness`](super::richness()).
    pub(crate) fn step(
        &mut self,
        setup: &Setup,
        dt: f64,
        deviation: Deviation,
        richness: f64,
        is_real: bool,
    ) {
        let Deviation { seen, unseen, blurred, lag, truncation, speed, .. } = deviation;
        // In theory `seen` ≤ `unseen` ≤ `blurred`, but sampling noise can reverse that order.
        let unseen = unseen.min(blurred);
        let seen = seen.min(unseen);
        let [excess, bias] =
            [(unseen, seen), (blurred, unseen)].map(|(all, part)| (all * all - part * part).sqrt());
        // A spike comes from one rare sample and does little harm, so only what lasts three steps counts.
        let steady_excess = self.excess.iter().copied().fold(excess, f64::min);
        self.excess.insert(0, excess);
        self.excess.truncate(2);

        // Without the blur, the samples also miss a part of the state's speed.
        let speed = speed.hypot(bias);
        let rate = setup.site_energy.max(speed / (setup.system.size() as f64).sqrt());
        if rate * dt <= 0.0 {
            return;
        }
        let whole_share = setup.observed_share(f64::INFINITY);
        let [share, frozen_share] = [ACTIVE_SITES, FROZEN_SITES]
            .map(|sites| setup.observed_share((sites * (speed / setup.site_energy).powi(2)).max(2.0)));
        let interval = Interval { dt, rate, lasting: if is_real { LASTING.max(whole_share) } else { 0.0 } };

        self.ansatz.add_residual(seen, OF_RESIDUAL * share, interval);
        // What a poor ansatz misses is simple enough to move an observable in first order.
        let direct = OF_DIRECT_RESIDUAL * share.sqrt() * seen * dt / richness.powi(2);
        self.ansatz.add(direct, Interval { dt: 0.0, ..interval });
        self.samples.add_residual(steady_excess, OF_EXCESS * share, interval);
        // Without the blur a state stands still, so nothing relaxes.
        self.blur.add_residual(
            bias,
            OF_BIAS * frozen_share,
            Interval { lasting: f64::from(u8::from(is_real)), ..interval },
        );
        self.regularizer.add(OF_LAG * share * lag * dt / rate, interval);
        self.step.add(OF_TRUNCATION * whole_share.sqrt() * truncation * dt, interval);
        if !is_real {
            // Imaginary time damps all excited components of the state, and its errors with them.
            self.damp((-rate * dt).exp());
        }
        self.peak = self.peak.max(self.parts().iter().map(|(_, part)| part.error()).sum());
    }

    /// The errors at the end of the stage of this `setup`, if all its steps had this `deviation`.
    pub(crate) fn forecast(setup: &Setup, deviation: Deviation, richness: f64, is_real: bool) -> Forecast {
        let mut trust = Self::default();
        let dt = setup.outline.duration / FORECAST_STEPS as f64;
        (0..FORECAST_STEPS).for_each(|_| trust.step(setup, dt, deviation, richness, is_real));
        Forecast { ansatz: trust.ansatz.error(), samples: trust.samples.error() }
    }

    /// The estimated systematic error, as a fraction of an observable's size.
    pub(crate) fn error(&self, setup: &Setup) -> f64 {
        self.first_error(setup) + self.peak
    }

    /// The largest source of error. A shift that `adapts` follows the sampling noise, so its error is blamed on the
    /// samples.
    pub(super) fn limit(&self, setup: &Setup, adapts: bool) -> Limit {
        let blamed = |limit| if adapts && limit == Limit::Regularizer { Limit::Samples } else { limit };
        let error = |limit: Limit| -> f64 {
            self.parts()
                .iter()
                .filter(|(source, _)| blamed(*source) == limit)
                .map(|(_, part)| part.error())
                .sum()
        };
        let errors = self.parts().map(|(limit, _)| (limit, error(limit)));
        let first = (Limit::FirstState, self.first_error(setup));
        errors.into_iter().fold(first, |largest, next| if next.1 > largest.1 { next } else { largest }).0
    }

    fn first_error(&self, setup: &Setup) -> f64 {
        OF_DISTANCE * self.distance * setup.observed_share(f64::INFINITY).sqrt()
    }

    fn parts(&self) -> [(Limit, Contribution); 5] {
        [
            (Limit::Ansatz, self.ansatz),
            (Limit::Samples, self.samples),
            (Limit::Blur, self.blur),
            (Limit::Regularizer, self.regularizer),
            (Limit::Step, self.step),
        ]
    }

    fn damp(&mut self, factor: f64) {
        self.distance *= factor;
        self.peak *= factor;
        for part in
            [&mut self.ansatz, &mut self.samples, &mut self.blur, &mut self.regularizer, &mut self.step]
        {
            part.lasting *= factor;
        }
    }
}
