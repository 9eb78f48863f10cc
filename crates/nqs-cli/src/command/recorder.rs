//! What a stage reports to while it runs.

use std::sync::atomic::Ordering;

use nqs_dynamics::Measurement;

use super::Job;
use crate::output::{Folder, Row};
use crate::plan::Stage;
use crate::progress::Progress;
use crate::{Failure, Warning};

pub(super) struct Recorder<'a> {
    job: &'a Job,
    stage: &'a Stage,
    progress: Progress,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(job: &'a Job, stage: &'a Stage) -> Self {
        Self { job, stage, progress: Progress::new(stage.title(), job.is_quiet()) }
    }

    /// A row of this stage, without a drift. With an `energy_scale`, it has a V-score.
    pub(super) fn row<'m>(
        &self,
        step: usize,
        time: Option<f64>,
        measurement: &'m Measurement,
        energy_scale: Option<f64>,
    ) -> Row<'m> {
        let v_score = energy_scale.map(|scale| self.stage.size as f64 * measurement.variance / scale.powi(2));
        Row { stage: self.stage.index, step, time, measurement, drift: None, v_score }
    }

    /// Fails on every rank if the row cannot be written.
    pub(super) fn record(&self, folder: &mut Folder, row: &Row) -> Result<(), Failure> {
        self.progress.say(format!("{}, E = {}", row.place(), row.measurement.energy));
        Failure::shared(&self.job.team, folder.record(row))
    }

    /// Shows the `warning` if it is the first of its kind, also in a quiet run.
    pub(super) fn warn(&self, folder: &mut Folder, warning: &Warning) {
        if folder.summary.record_warning(warning) && folder.writes() {
            self.progress.note(&warning.to_string());
        }
    }

    /// Shows that this `fraction` of the stage is done, and fails if the user has asked any rank to stop.
    pub(super) fn reach(&mut self, fraction: f64) -> Result<(), Failure> {
        self.progress.reach(fraction);
        let is_stopped = self.job.stop.load(Ordering::Relaxed);
        Failure::shared(&self.job.team, if is_stopped { Err(Failure::interrupted()) } else { Ok(()) })
    }
}
