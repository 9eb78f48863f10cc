//! The state of another run, built as that run built it.

use std::path::Path;

use nqs_core::{Error, Result};
use nqs_models::Backend;

use super::plan::{Plan, saved_overlap};
use super::source::Source;
use crate::observable::StateSource;
use crate::output::{RUN_FILE, SavedState};
use crate::registry::Registry;

impl Plan {
    /// The state at `path`. The run.toml beside it says what its tensors mean.
    pub(super) fn saved_state(path: &Path, registry: &Registry) -> Result<StateSource> {
        let saved = SavedState::read(path)?;
        let run_file = SavedState::file(path).with_file_name(RUN_FILE);
        let unfit = |cause: &dyn std::fmt::Display| {
            let cause = format!("cannot build the state in {} from its {RUN_FILE}: {cause}", path.display());
            Error::input(cause, "name a whole output folder of `nqs run`")
        };
        let read = Source::read(&run_file, &[]).and_then(|source| {
            let mut file = source.keys(registry)?;
            // The states that it compared its own with may be gone.
            file.observables.retain(|_, section| saved_overlap(section, registry).is_none());
            Self::of_file(source, file, registry)
        });
        let Self { run, ansatz, .. } = read.map_err(|failure| unfit(&failure))?;
        // The state is that of the latest ansatz whose tensors it has.
        let mut successors: Vec<_> = run.fits().filter_map(|(_, fit)| fit.successor.as_ref()).collect();
        successors.reverse();
        let of_successor = successors.into_iter().find_map(|successor| {
            let mut state = (successor.build)(Backend::Flex, &saved.found_sign).ok()?;
            state.set_tensors(&saved.tensors).ok().map(|()| state)
        });
        let of_first =
            || ansatz.load(&saved, &*run.system, run.seed, Backend::Flex).map(|prepared| prepared.state);
        let unsigned = of_successor.map_or_else(of_first, Ok).map_err(|fault| unfit(&fault.error.cause()))?;
        let state =
            saved.found_sign.factor().into_iter().fold(unsigned, |state, sign| Box::new(sign.times(state)));
        let chains = saved.chains_in(state.space());
        run.stages[run.stages.len() - 1].1.source_of(state, chains)
    }
}
