//! What a run is doing, for a progress bar or a log.

use std::time::Instant;

use crate::setup::Pace;
use crate::stage::Event;

/// The remaining time is estimated only after this many seconds and steps, and this fraction of the stage.
const LEAST_SECONDS: f64 = 1.0;
const FEWEST_STEPS: usize = 8;
const LEAST_SHARE: f64 = 0.02;

/// The pace is steady if its two halves differ by less than this factor.
const STEADY: f64 = 1.2;

/// A stage ends with a measurement that costs several steps, so no estimate is shown for the last steps or seconds.
const FEWEST_STEPS_LEFT: f64 = 16.0;
const LEAST_SECONDS_LEFT: f64 = 4.0;

/// The state of a run, as its events show it.
#[derive(Clone, Debug, Default)]
pub struct Status {
    title: String,
    pace: Pace,
    began: Option<Instant>,
    /// The seconds and the share at the end of each step. The first steps burn in, and are left out.
    history: Vec<[f64; 2]>,
    share: Option<f64>,
    latest_row: String,
}

impl Status {
    /// The status before the first stage, while this `activity` goes on.
    pub fn new(activity: &str) -> Self {
        Self { title: activity.to_owned(), ..Default::default() }
    }

    /// The status of a scan of which this `share` has ended, with a `text` on what it is doing.
    pub fn of_scan(share: f64, text: &str) -> Self {
        Self { share: Some(share), latest_row: text.to_owned(), ..Self::new("scan") }
    }

    /// Updates the status with an `event` of the run.
    pub fn observe(&mut self, event: Event) {
        match event {
            Event::Stage(setup) => *self = Self { pace: setup.pace, ..Self::new(&setup.title()) },
            Event::Progress(share) => {
                let seconds = self.began.get_or_insert_with(Instant::now).elapsed().as_secs_f64();
                self.record_progress(seconds, share);
            }
            Event::Row(row) => self.latest_row = format!("{}, E = {}", row.place(), row.measurement.energy),
            _ => {}
        }
    }

    fn record_progress(&mut self, seconds: f64, share: f64) {
        if self.share.replace(share).is_some_and(|before| share > before) && self.pace == Pace::Even {
            self.history.push([seconds, share]);
        }
    }

    /// The stage, or what is done before the first.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The share of the stage that is done, if its end is known.
    pub fn share(&self) -> Option<f64> {
        self.share.filter(|_| self.pace != Pace::Open)
    }

    /// The share, the time that is left and the latest row, as far as each is known.
    pub fn details(&self) -> String {
        let share = self.share().map(|share| format!("{:.0}%", 100.0 * share));
        let left = self.seconds_left().map(|seconds| match seconds {
            ..120.0 => format!("{seconds:.0} s left"),
            ..7200.0 => format!("{:.0} min left", seconds / 60.0),
            _ => format!("{:.1} h left", seconds / 3600.0),
        });
        let row = (!self.latest_row.is_empty()).then(|| self.latest_row.clone());
        [share, left, row].into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    /// An estimate for the present stage, if its steps are of equal length and have kept their cost.
    fn seconds_left(&self) -> Option<f64> {
        let steps = self.history.len().checked_sub(1).filter(|&steps| steps >= FEWEST_STEPS)?;
        let [first, middle, last] = [0, steps / 2, steps].map(|step| self.history[step]);
        let slowness = |from: [f64; 2], to: [f64; 2]| (to[0] - from[0]) / (to[1] - from[1]);
        let change = slowness(middle, last) / slowness(first, middle);
        let gained = last[1] - first[1];
        let seconds_left = (1.0 - last[1]) * slowness(middle, last);
        let steps_left = (1.0 - last[1]) / gained * steps as f64;
        let is_known =
            last[0] - first[0] >= LEAST_SECONDS && gained >= LEAST_SHARE && change.max(1.0 / change) < STEADY;
        (is_known && steps_left >= FEWEST_STEPS_LEFT && seconds_left >= LEAST_SECONDS_LEFT)
            .then_some(seconds_left)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each estimate that is shown, divided by the time that was really left, for steps with this `cost` in seconds.
    fn ratios(pace: Pace, cost: impl Fn(f64) -> f64) -> Vec<f64> {
        let costs: Vec<f64> = (0..500).map(|step| cost(f64::from(step))).collect();
        let mut status = Status { pace, ..Default::default() };
        let estimate = |step: usize| {
            status.record_progress(costs[..step].iter().sum(), step as f64 / costs.len() as f64);
            Some(status.seconds_left()? / costs[step..].iter().sum::<f64>())
        };
        (0..costs.len()).filter_map(estimate).collect()
    }

    #[test]
    fn the_time_left_is_within_a_factor_of_two_or_is_not_shown() {
        let burning_in = ratios(Pace::Even, |step| if step == 0.0 { 30.0 } else { 0.2 + 0.05 * step.sin() });
        assert!(burning_in.len() > 400 && burning_in.iter().all(|ratio| (0.8..1.25).contains(ratio)));
        let growing = ratios(Pace::Even, |step| 0.1 + 0.01 * step);
        let shrinking = ratios(Pace::Even, |step| 0.05 + 10.0 / (1.0 + step));
        assert!(growing.iter().chain(&shrinking).all(|ratio| (0.5..2.0).contains(ratio)));
        assert!(ratios(Pace::Open, |_| 1.0).is_empty() && ratios(Pace::Uneven, |_| 1.0).is_empty());
    }
}
