//! Taking a simulation through the stages, with rows, warnings and checkpoints on the way.

use std::time::Instant;

use nqs_core::Configurations;
use nqs_dynamics::Simulation;
use nqs_models::Transfers;

use super::Job;
use super::engine::{Engine, Work};
use super::recorder::Recorder;
use crate::output::{Checkpoint, Folder, Moment, Position, Row, SavedState};
use crate::plan::{Plan, Stage};
use crate::{Failure, Summary};

pub(super) struct Driver<'a> {
    pub(super) job: &'a Job,
    pub(super) plan: &'a Plan,
    pub(super) backend: &'static str,
    /// It is set up for the stage of the first position.
    pub(super) simulation: Simulation,
    pub(super) folder: Folder,
}

impl Driver<'_> {
    /// Runs from `position` to the end.
    pub(super) fn drive(
        mut self,
        mut position: Position,
        mut momentum: Option<Vec<f64>>,
    ) -> Result<Summary, Failure> {
        let (transfers, plan) = (Transfers::so_far(), self.plan);
        if let Some(factor) = position.found_sign.factor() {
            self.simulation.multiply_by(factor);
        }
        let outcome = plan.stages[position.stage..].iter().try_for_each(|stage| {
            if stage.index > position.stage {
                position = Position {
                    stage: stage.index,
                    found_sign: position.found_sign.clone(),
                    ..Default::default()
                };
                self.simulation.set_sampling(stage.sampling.clone());
                self.simulation.set_kernel(stage.kernel.clone());
            }
            let mut engine = Engine::new(stage, &plan.ansatz, position.clone(), momentum.take())?;
            self.stage(stage, &mut engine)?;
            position = engine.position;
            Ok(())
        });
        self.folder.summary.record_work(self.simulation.timings());
        self.folder.summary.record_transfers(transfers);
        Failure::shared(&self.job.team, self.folder.finish(outcome))
    }

    /// However the stage ends, its last good moment is saved.
    fn stage(&mut self, stage: &Stage, engine: &mut Engine) -> Result<(), Failure> {
        let mut recorder = Recorder::new(self.job, stage);
        let (mut now, mut saved_at) = (self.moment(engine), None::<Instant>);
        // A search learns only in its next step whether the state that it has moved to is finite.
        let mut before_search_step = None;
        let outcome = loop {
            let Some(work) = engine.next_work() else { break Ok(()) };
            let is_due =
                saved_at.is_none_or(|time| time.elapsed().as_secs_f64() >= self.plan.checkpoint_seconds);
            let saved = if is_due { self.save(&now, false) } else { Ok(()) };
            saved_at = if is_due { Some(Instant::now()) } else { saved_at };
            if let Err(failure) =
                Failure::shared(&self.job.team, saved).and_then(|()| recorder.reach(engine.fraction()))
            {
                break Err(failure);
            }
            if let Err(failure) = self.perform(work, stage, engine, &recorder) {
                let place = place(&now.position, engine.time().is_some());
                now = before_search_step.unwrap_or(now);
                break Err(failure.during(&place));
            }
            let before = std::mem::replace(&mut now, self.moment(engine));
            before_search_step = (work == Work::Step && engine.time().is_none()).then_some(before);
        };
        let saved = Failure::shared(&self.job.team, self.save(&now, true));
        match (outcome, saved) {
            (Ok(()), Ok(())) => Ok(()),
            (Err(failure), Ok(())) => {
                let place = place(&now.position, engine.time().is_some());
                Err(failure
                    .adding(&format!("the state {place} is saved, and `nqs resume` goes on from there")))
            }
            (Err(failure), Err(_)) if !failure.is_interruption() => Err(failure),
            (_, Err(failure)) => Err(failure.adding("`nqs resume` then goes on from the last checkpoint")),
        }
        .map_err(|failure| failure.during(&stage.title()))
    }

    fn perform(
        &mut self,
        work: Work,
        stage: &Stage,
        engine: &mut Engine,
        recorder: &Recorder,
    ) -> Result<(), Failure> {
        let (step, time) = (engine.position.step, engine.time());
        if stage.search().is_some() && engine.position.is_reported {
            self.folder.summary.withdraw_verdict(stage.index);
        }
        let Some(finding) = engine.perform(work, &mut self.simulation)? else { return Ok(()) };
        let row = Row {
            drift: finding.drift,
            ..recorder.row(step, time, &finding.measurement, finding.evidence.energy_scale)
        };
        recorder.record(&mut self.folder, &row)?;
        let warnings = engine.position.watch.inspect(stage, &row, &finding.evidence);
        if stage.search().is_some() && work == Work::Report {
            self.folder.summary.record_verdict(stage.index, warnings.is_empty());
        }
        if !stage.search().is_some_and(|search| search.is_continued) {
            warnings.iter().for_each(|warning| recorder.warn(&mut self.folder, warning));
        }
        if finding.modes.is_empty() {
            return Ok(());
        }
        Failure::shared(&self.job.team, self.folder.record_spectrum(&row, &finding.modes))
    }

    fn moment(&mut self, engine: &Engine) -> Moment {
        self.folder.summary.record_work(self.simulation.timings());
        Moment {
            position: engine.position.clone(),
            parameters: self.simulation.state().parameters().to_vec(),
            momentum: engine.momentum().map(<[f64]>::to_vec),
            sampler: self.simulation.sampler_state().clone(),
            written: self.folder.written(),
        }
    }

    /// Writes the checkpoint of `moment`, and its state too if the stage `has_ended`.
    fn save(&self, moment: &Moment, has_ended: bool) -> Result<(), Failure> {
        if !self.folder.writes() {
            return Ok(());
        }
        let mut state = self.simulation.state().snapshot();
        if state.parameters() != moment.parameters {
            state.set_parameters(&moment.parameters)?;
        }
        let chains =
            moment.sampler.positions.clone().unwrap_or_else(|| Configurations::new(state.space().words()));
        let checkpoint = Checkpoint {
            run_file: self.plan.text.clone(),
            backend: self.backend.to_owned(),
            state: SavedState {
                tensors: state.tensors(),
                has_marshall_sign: self.plan.ansatz.sign.is_some(),
                found_sign: moment.position.found_sign.clone(),
                chains,
            },
            moment: moment.clone(),
        };
        self.folder.write_checkpoint(&checkpoint, state.precision())?;
        if has_ended { self.folder.write_state(&checkpoint.state) } else { Ok(()) }
    }
}

fn place(position: &Position, is_timed: bool) -> String {
    let time = if is_timed { format!(", t = {}", position.time) } else { String::new() };
    format!("at step {}{time}", position.step)
}
