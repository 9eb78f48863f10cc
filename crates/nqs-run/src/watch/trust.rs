//! The systematic error of an evolution's observables, estimated from its residuals.
//!
//! docs/dynamics.md explains the estimate. Its constants were fixed on the `fit` half of benches/trust/cases.txt.

use nqs_dynamics::Deviation;
use serde::{Deserialize, Serialize};

use crate::setup::Setup;

/// The systematic error that a user accepts by default, as a share of an observable's size.
pub(crate) const ACCURACY: f64 = 0.02;

/// A residual keeps its direction for this time, in units of the time in which a site changes.
const MEMORY: f64 = 0.25;

/// At least this share of an error stays when a local observable relaxes.
const LASTING: f64 = 0.2;

/// A state moves on so many sites for each Ω² in the variance of its energy, and on two at least. Where standard
/// sampling holds it still, the error has no time to spread, so they are fewer.
const ACTIVE_SITES: f64 = 8.0;
const FROZEN_SITES: f64 = 2.5;

/// What turns each cause's measure into an error of the observables.
const OF_RESIDUAL: f64 = 1.3;
const OF_DIRECT_RESIDUAL: f64 = 0.22;
const OF_EXCESS: f64 = 2.4;
const OF_BIAS: f64 = 2.4;
const OF_LAG: f64 = 2.1;
const OF_TRUNCATION: f64 = 0.7;
const OF_DISTANCE: f64 = 0.3;

/// A search is taken to leave out states that lie this many Ω above the ground state.
const EXCITATION: f64 = 4.0;

/// How a state has come to differ from the exact one. It passes from stage to stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Trust {
    /// The Fubini-Study distance that starts, searches and fits have left.
    distance: f64,
    ansatz: Part,
    samples: Part,
    blur: Part,
    regularizer: Part,
    step: Part,
    /// The largest that the sum of these parts has been.
    peak: f64,
    /// What the samples added to the residual in the last two steps.
    excess: Vec<f64>,
}

/// The error that has one cause.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Part {
    /// The integral of its residual over the last `MEMORY`.
    recent: f64,
    fading: f64,
    lasting: f64,
}

/// A time step, as a [`Part`] sees it.
#[derive(Clone, Copy)]
struct Interval {
    dt: f64,
    /// The rate at which a site changes.
    rate: f64,
    /// The share of a new error that never fades.
    lasting: f64,
}

impl Part {
    fn error(self) -> f64 {
        self.fading + self.lasting
    }

    fn add(&mut self, error: f64, Interval { dt, rate, lasting }: Interval) {
        self.fading = self.fading * (-rate * dt).exp() + (1.0 - lasting) * error;
        self.lasting += lasting * error;
    }

    /// Adds the squared distance that a `residual` covers: (r t)² at first, and after the memory τ, 2 r² τ t.
    fn scatter(&mut self, residual: f64, weight: f64, interval: Interval) {
        let memories = interval.rate * interval.dt / MEMORY;
        let (length, before) = (residual * interval.dt, self.recent);
        self.recent = before * (-memories).exp() - length * (-memories).exp_m1() / memories;
        self.add(weight * length * (before + self.recent), interval);
    }
}

/// What limits a run.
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
    /// That of a state at this Fubini-Study `distance` from the exact one.
    pub(crate) fn at_distance(distance: f64) -> Self {
        Self { distance, ..Self::default() }
    }

    /// That of a ground state whose energy has this `variance`.
    pub(crate) fn of_ground_state(setup: &Setup, variance: f64) -> Self {
        let gap = EXCITATION * setup.site_energy;
        Self::at_distance(if gap > 0.0 { variance.sqrt() / gap } else { 0.0 })
    }

    /// The state has been moved by this `distance`.
    pub(crate) fn displace(&mut self, distance: f64) {
        self.distance = self.distance.hypot(distance);
    }

    /// Takes in a step of length `dt` by an ansatz of this [`richness`](super::richness()).
    pub(crate) fn step(
        &mut self,
        setup: &Setup,
        dt: f64,
        deviation: Deviation,
        richness: f64,
        is_real: bool,
    ) {
        let Deviation { seen, unseen, blurred, lag, truncation, speed, .. } = deviation;
        // Each residual includes the one before it.
        let unseen = unseen.min(blurred);
        let seen = seen.min(unseen);
        let [excess, bias] =
            [(unseen, seen), (blurred, unseen)].map(|(all, part)| (all * all - part * part).sqrt());
        // A spike comes from one rare sample and does little harm, so only what lasts three steps counts.
        let steady_excess = self.excess.iter().copied().fold(excess, f64::min);
        self.excess.insert(0, excess);
        self.excess.truncate(2);

        // Standard samples miss that part of the speed too.
        let speed = speed.hypot(bias);
        let rate = setup.site_energy.max(speed / (setup.system.size() as f64).sqrt());
        if rate * dt <= 0.0 {
            return;
        }
        let whole_share = setup.observed_share(f64::INFINITY);
        let [share, frozen_share] = [ACTIVE_SITES, FROZEN_SITES]
            .map(|sites| setup.observed_share((sites * (speed / setup.site_energy).powi(2)).max(2.0)));
        let interval = Interval { dt, rate, lasting: if is_real { LASTING.max(whole_share) } else { 0.0 } };

        self.ansatz.scatter(seen, OF_RESIDUAL * share, interval);
        // What a poor ansatz misses is simple enough to move an observable in first order.
        let direct = OF_DIRECT_RESIDUAL * whole_share.sqrt() * seen * dt / richness.max(1.0).powi(2);
        self.ansatz.add(direct, Interval { dt: 0.0, ..interval });
        self.samples.scatter(steady_excess, OF_EXCESS * share, interval);
        // Without the blur a state stands still, so nothing relaxes.
        self.blur.scatter(
            bias,
            OF_BIAS * frozen_share,
            Interval { lasting: f64::from(u8::from(is_real)), ..interval },
        );
        self.regularizer.add(OF_LAG * share * lag * dt / rate, interval);
        self.step.add(OF_TRUNCATION * whole_share.sqrt() * truncation * dt, interval);
        if !is_real {
            // Imaginary time damps what a state has of excited ones, its errors too.
            self.damp((-rate * dt).exp());
        }
        self.peak = self.peak.max(self.parts().iter().map(|(_, part)| part.error()).sum());
    }

    /// The estimate, as a share of an observable's size.
    pub(crate) fn error(&self, setup: &Setup) -> f64 {
        self.first_error(setup) + self.peak
    }

    /// The largest cause. A shift that `adapts` is as large as the samples need it to be.
    pub(super) fn limit(&self, setup: &Setup, adapts: bool) -> Limit {
        let blamed = |limit| if adapts && limit == Limit::Regularizer { Limit::Samples } else { limit };
        let error = |limit: Limit| -> f64 {
            self.parts().iter().filter(|(own, _)| blamed(*own) == limit).map(|(_, part)| part.error()).sum()
        };
        let errors = self.parts().map(|(limit, _)| (limit, error(limit)));
        let first = (Limit::FirstState, self.first_error(setup));
        errors.into_iter().fold(first, |largest, next| if next.1 > largest.1 { next } else { largest }).0
    }

    fn first_error(&self, setup: &Setup) -> f64 {
        OF_DISTANCE * self.distance * setup.observed_share(f64::INFINITY).sqrt()
    }

    fn parts(&self) -> [(Limit, Part); 5] {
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
