//! What a stage reports to while it runs.

use std::sync::atomic::Ordering;

use nqs_dynamics::Measurement;

use super::Job;
use crate::Failure;
use crate::output::{Folder, Row};
use crate::plan::{Plan, Stage};
use crate::progress::Progress;

pub(super) struct Recorder<'a> {
    job: &'a Job,
    pub(super) stage: usize,
    /// The number of sites and the energy at infinite temperature, where the V-score applies.
    v_score_terms: Option<(usize, f64)>,
    progress: Progress,
    folder: &'a mut Folder,
}

impl Recorder<'_> {
    /// Runs `work` on each stage in turn, and names the stage that fails.
    pub(super) fn each_stage(
        job: &Job,
        plan: &Plan,
        folder: &mut Folder,
        mut work: impl FnMut(&Stage, &mut Recorder) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        plan.stages.iter().enumerate().try_for_each(|(index, stage)| {
            let title = format!("stage {index} ({})", stage.name());
            let progress = Progress::new(title.clone(), job.is_quiet());
            let mut recorder =
                Recorder { job, stage: index, v_score_terms: stage.v_score_terms, progress, folder };
            recorder
                .reach(0.0)
                .and_then(|()| work(stage, &mut recorder))
                .map_err(|failure| failure.during(&title))
        })
    }

    pub(super) fn row(
        &mut self,
        step: usize,
        time: Option<f64>,
        measurement: &Measurement,
    ) -> Result<(), Failure> {
        let place = time.map_or_else(|| format!("step {step}"), |time| format!("t = {time}"));
        self.progress.say(format!("{place}, E = {}", measurement.energy));
        let v_score = self.v_score_terms.map(|(sites, hottest)| measurement.v_score(sites, hottest));
        let row = Row { stage: self.stage, step, time, measurement, v_score };
        self.write(|folder| folder.record(&row))
    }

    /// Writes to the folder, and fails on every rank if that fails.
    pub(super) fn write(
        &mut self,
        write: impl FnOnce(&mut Folder) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        Failure::shared(&self.job.team, write(self.folder))
    }

    /// Shows that this `fraction` of the stage is done, and fails if the user has asked any rank to stop.
    pub(super) fn reach(&mut self, fraction: f64) -> Result<(), Failure> {
        self.progress.reach(fraction);
        let is_stopped = self.job.stop.load(Ordering::Relaxed);
        Failure::shared(&self.job.team, if is_stopped { Err(Failure::interrupted()) } else { Ok(()) })
    }
}
