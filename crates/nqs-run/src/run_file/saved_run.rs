//! The state of another run, built as that run built it.

use std::path::Path;

use nqs_core::{Error, Result};
use nqs_engine::Failure;
use nqs_engine::internal::{RUN_FILE, SavedState, StateSource};
use nqs_models::Backend;

use super::inputs::saved_overlap;
use super::plan::Plan;
use super::source::Source;
use super::transfer::{Origin, first_difference};
use crate::registry::Registry;

impl Plan {
    /// The state at `path`. The run.toml beside it says what its tensors mean.
    pub(super) fn saved_state(path: &Path, registry: &Registry) -> Result<StateSource> {
        let saved = SavedState::read(path)?;
        let plan = Self::beside(path, registry).map_err(|failure| unfit(path, &failure))?;
        plan.rebuilt(&saved, plan.run.stages.len() - 1).map_err(|error| unfit(path, &error.cause()))
    }

    /// The plan of the run that has saved the state at `path`.
    pub(super) fn beside(path: &Path, registry: &Registry) -> Result<Self, Failure> {
        let source = Source::read(&SavedState::file(path).with_file_name(RUN_FILE), &[])?;
        let mut file = source.keys(registry)?;
        // Its overlaps with saved states are dropped, since those states may no longer exist.
        let count = file.observables.len();
        file.observables.retain(|_, section| saved_overlap(section, registry).is_none());
        // A formula may have used one of them.
        if file.observables.len() < count && registry.observables.is_built_in("formula") {
            file.observables.retain(|_, section| !section.has_key("formula"));
        }
        Self::of_file(source, file, registry)
    }

    /// The origin of the state that was `saved` at `path`. A state of format 1 or 2 does not record it, so it is
    /// taken from the run.toml beside that state, if there is one.
    pub(super) fn origin_of(&self, saved: &SavedState, path: &Path) -> Option<Origin> {
        if let Some(system) = &saved.system {
            return Some(Origin { system: system.clone(), projection: saved.name.projection.clone() });
        }
        let plan = Self::beside(path, &self.registry).ok().filter(|plan| plan.source.was_stored(""))?;
        let changes_ansatz = plan.run.successors().next().is_some();
        let projection = plan.ansatz.name.projection.clone().filter(|_| !changes_ansatz);
        Some(Origin { system: plan.run.settings.system, projection })
    }

    /// A state that this run has `saved`, to be sampled as that `stage` does.
    pub(super) fn rebuilt(&self, saved: &SavedState, stage: usize) -> Result<StateSource> {
        let Self { run, ansatz, .. } = self;
        if let Some(difference) = first_difference(saved, &run.settings.system) {
            let cause = format!("{difference} when the state was saved");
            return Err(Error::input(cause, format!("put the run's own {RUN_FILE} back")));
        }
        // The state is that of the latest ansatz whose tensors it has.
        let mut successors: Vec<_> = run.successors().map(|(_, successor)| successor).collect();
        successors.reverse();
        let of_successor = successors.into_iter().find_map(|successor| {
            let mut state = (successor.build)(Backend::Flex, &saved.sign_rule).ok()?;
            state.set_tensors(&saved.tensors).ok().map(|()| state)
        });
        let of_first =
            || ansatz.load(saved, &*run.system, run.seed, Backend::Flex).map(|prepared| prepared.state);
        let unsigned = of_successor.map_or_else(of_first, Ok).map_err(|fault| fault.error().clone())?;
        let state =
            saved.sign_rule.factor().into_iter().fold(unsigned, |state, sign| Box::new(sign.times(state)));
        let chains = saved.chains_in(state.space());
        run.stages[stage].1.source_of(state, chains)
    }
}

fn unfit(path: &Path, cause: &dyn std::fmt::Display) -> Error {
    let cause = format!("cannot build the state in {} from its {RUN_FILE}: {cause}", path.display());
    Error::input(cause, "name a whole output folder of `nqs run`")
}
