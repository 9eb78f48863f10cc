//! `nqs resume`.

use std::path::Path;

use nqs_models::Backend;

use super::Job;
use super::amendment::check_amendment;
use super::run::{driver, run};
use crate::output::{Checkpoint, Folder, Lock, Moment, RUN_FILE};
use crate::plan::Plan;
use crate::run_file::Source;
use crate::{Failure, Series, Summary};

/// Every rank reads the folder. Nothing in it changes until all has been found in order.
pub(super) fn resume(job: &Job) -> Result<Summary, Failure> {
    let path = &job.path;
    let lock = Failure::shared(&job.team, lock(job))?;
    let plan = &job.plan(&path.join(RUN_FILE))?;
    let Some(checkpoint) = Failure::shared(&job.team, checkpoint(path))? else {
        return run(job, plan, |summary| Folder::open(path, lock, plan, summary, Default::default()));
    };
    let backend =
        job.backend.or(Backend::ALL.into_iter().find(|backend| backend.name() == checkpoint.backend));
    let backend = backend.unwrap_or_default();
    let restore = || {
        let refuse = |cause: &str| Checkpoint::refusal(path, cause);
        // The defaults of both files are filled in by this version, so only what the user changed differs.
        let replan =
            || Plan::new(Source::parse("its run file", checkpoint.run_file.as_bytes(), &[])?, &job.registry);
        let changed = (checkpoint.run_file != plan.text)
            .then(replan)
            .transpose()
            .map_err(|failure| refuse(&failure.to_string()))?;
        let earlier = changed.as_ref().unwrap_or(plan);
        let position = &checkpoint.moment.position;
        if position.stage >= earlier.stages.len() {
            return Err(refuse("it is damaged: its stage does not exist"));
        }
        if lock.is_some() {
            checkpoint.moment.written.check(path)?;
        }
        let is_sampled_alike =
            check_amendment(earlier, plan, position).map_err(|fault| plan.source.blame(fault))?;
        let mut state = plan.prepare_without_loading(backend)?.state;
        let mut moment = checkpoint.restore(&mut *state).map_err(|error| refuse(error.cause()))?;
        if !is_sampled_alike {
            (moment.sampler.is_burnt_in, moment.sampler.tuning) = (false, Vec::new());
        }
        Ok((state, moment))
    };
    let (state, Moment { position, momentum, sampler, written, .. }) = Failure::shared(&job.team, restore())?;
    let open = |summary| Folder::open(path, lock, plan, summary, written);
    let mut driver = driver(job, plan, (backend, state), position.stage, open)?;
    driver.simulation.restore_sampler(sampler);
    driver.drive(position, momentum)
}

fn lock(job: &Job) -> Result<Option<Lock>, Failure> {
    if !job.path.join(RUN_FILE).is_file() {
        let cause = format!("{} is not the folder of a run: it has no {RUN_FILE}", job.path.display());
        return Err(Failure::input(cause, "name an output folder of `nqs run`"));
    }
    (job.team.rank() == 0).then(|| Lock::take(&job.path)).transpose()
}

/// None for a run that was stopped before its first checkpoint, and so before its first row.
fn checkpoint(folder: &Path) -> Result<Option<Checkpoint>, Failure> {
    match Checkpoint::read(folder)? {
        None if Series::read(folder).is_ok_and(|series| !series.stages().is_empty()) => Err(Failure::input(
            format!("{} has rows, but no checkpoint", folder.display()),
            "only `nqs run` writes one; to go on from a saved state, start a new run with `ansatz.load`",
        )),
        found => Ok(found),
    }
}
