//! Resuming the run in an output folder.

use std::ops::ControlFlow;
use std::path::Path;

use nqs_engine::internal::{FORMAT, RUN_FILE, stored_as, stored_format};
use nqs_engine::{Checkpoint, Event, Failure, Folder, Outcome, Series};
use nqs_models::Backend;

use super::changes::check_changes;
use super::plan::Plan;
use crate::ansatz::{Stored, checked};
use crate::registry::Registry;

impl Plan {
    /// Resumes from the checkpoint in the `folder` whose run file this is, by default on the run's own `backend`.
    /// Nothing in the folder changes until all checks have passed.
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve), and if the checkpoint is damaged or does not fit the folder.
    pub fn resume(
        &self,
        backend: Option<Backend>,
        folder: &mut Folder,
        mut callback: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure> {
        let ranks = &self.run.resources.ranks;
        let Some(checkpoint) = Failure::shared(ranks, checkpoint(folder.path()))? else {
            return self.solve(backend.unwrap_or_default(), folder, callback);
        };
        let stored_backend = Backend::ALL.into_iter().find(|backend| backend.name() == checkpoint.backend());
        let backend = backend.or(stored_backend).unwrap_or_default();
        let restore = || {
            let refuse = |cause: &str| Checkpoint::refusal(folder.path(), cause);
            for input in &self.inputs {
                input.check_unchanged(checkpoint.inputs()).map_err(|fault| self.source.blame(fault))?;
            }
            // The defaults of both files are filled in by this version, so only what the user changed differs.
            let replan = || {
                let text = checkpoint.run_file();
                let stored =
                    if stored_format(text).is_some() { text.to_owned() } else { stored_as(FORMAT, text) };
                Self::parse(RUN_FILE, stored.as_bytes(), &[], &self.registry)
            };
            let changed = (checkpoint.run_file() != self.text()).then(replan).transpose();
            let changed = changed.map_err(|failure| refuse(&failure.to_string()))?;
            let earlier = changed.as_ref().unwrap_or(self);
            let position = checkpoint.position();
            if position.stage >= earlier.run.stages.len() {
                return Err(refuse("it is damaged: its stage does not exist"));
            }
            if ranks.rank() == 0 {
                folder.tables_at(&checkpoint)?;
            }
            let is_sampled_alike =
                check_changes(earlier, self, position).map_err(|fault| self.source.blame(fault))?;
            let build = || {
                let saved = checkpoint.state();
                self.ansatz.build_as(
                    Stored { blueprint: saved.name.blueprint.as_ref(), tensors: &saved.tensors },
                    &*self.run.system,
                    self.run.seed,
                    backend,
                    saved.sign_rule.clone(),
                )
            };
            let mut state = checked(&self.run, build).map_err(|fault| self.source.blame(fault))?.state;
            self.load_targets(position)?;
            if let Some(successor) = self.run.successor_at(position) {
                state = (successor.build)(backend, &checkpoint.state().sign_rule)
                    .map_err(|fault| self.source.blame(fault))?;
            }
            let mut snapshot = checkpoint.restore(&mut *state).map_err(|error| refuse(error.cause()))?;
            if !is_sampled_alike {
                snapshot.sampler.is_burnt_in = false;
                snapshot.sampler.tuning.clear();
            }
            Ok((state, snapshot))
        };
        let (state, snapshot) = Failure::shared(ranks, restore())?;
        self.run.run_from(backend, state, snapshot, Some(&checkpoint), folder, &mut callback)
    }
}

impl Plan {
    /// Refuses `settings` that the run in `folder` could not be resumed with. It changes nothing.
    pub(crate) fn check_settings_of_resume(
        folder: &Path,
        settings: &[String],
        registry: &Registry,
    ) -> Result<(), Failure> {
        let Ok(Some(checkpoint)) = Checkpoint::read(folder) else { return Ok(()) };
        let [earlier, plan] =
            [&[], settings].map(|settings| Self::read(folder.join(RUN_FILE), settings, registry));
        let Some(earlier) =
            earlier.ok().filter(|earlier| checkpoint.position().stage < earlier.run.stages.len())
        else {
            return Ok(());
        };
        let plan = plan?;
        check_changes(&earlier, &plan, checkpoint.position())
            .map(drop)
            .map_err(|fault| plan.source.blame(fault))
    }
}

/// The checkpoint in `folder`, or `None` if the run was stopped before its first checkpoint and its first row.
fn checkpoint(folder: &Path) -> Result<Option<Checkpoint>, Failure> {
    match Checkpoint::read(folder)? {
        None if Series::read(folder).is_ok_and(|series| !series.stages().is_empty()) => Err(Failure::input(
            format!("{} has rows, but no checkpoint", folder.display()),
            "only `nqs run` writes one; to continue from a saved state, start a new run with `ansatz.load`",
        )),
        checkpoint => Ok(checkpoint),
    }
}
