//! The `Stage` trait and the built-in stages.

mod automatic;
mod convergence;
mod evolve;
mod exact_run;
mod fit;
mod growth;
mod inheritance;
mod isotropy;
mod lanczos;
mod lower_states;
mod measure;
mod outputs;
mod profile;
mod recorder;
mod refinement;
mod search;
mod signs;
mod solver;
mod stage_run;
mod total_spin;

use std::any::Any;

pub use evolve::Evolve;
pub use exact_run::ExactRun;
pub use fit::Fit;
pub use growth::{Enlargement, Growth};
pub use lanczos::Lanczos;
pub(crate) use lower_states::MOST_ELEMENTS as LOWER_STATE_ELEMENTS;
pub use measure::Measure;
use nqs_dynamics::Regularizer;
use nqs_models::Variational;
pub(crate) use outputs::Outputs;
pub use profile::{Deferred, EvolutionProfile, Goal, StageProfile, Successor};
pub(crate) use recorder::Recorder;
pub use recorder::{Callback, Event};
pub use search::Search;
pub use stage_run::{Settings, StageRun};

use crate::failure::Failure;
use crate::fault::Fault;
use crate::output::Position;
use crate::setup::Setup;

/// One part of a run, with a variational and an exact solver. In a run file, its fields are the keys of a `[[stage]]`.
#[allow(clippy::missing_errors_doc, unused_variables, reason = "most defaults do nothing")]
pub trait Stage: Any + Send + Sync {
    /// Runs the stage by variational Monte Carlo. It continues from [`StageRun::position`], where a resumed run
    /// stopped.
    fn run(&self, run: &mut StageRun) -> Result<(), Failure>;

    /// Runs the stage on the exact state vector.
    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure>;

    /// How long it evolves. Its rows have a time unless that is 0.
    fn duration(&self) -> Result<f64, Fault> {
        Ok(0.0)
    }

    /// Whether it is a ground-state search, whose convergence the summary reports.
    fn finds_ground_state(&self) -> bool {
        false
    }

    /// Checks its keys, and fills in the defaults that depend on the `setup`. It is called once, before any run.
    fn prepare(&mut self, setup: &mut Setup) -> Result<(), Fault> {
        Ok(())
    }

    /// The columns that it adds to the series, and fills through [`Row::diagnostics`](crate::Row::diagnostics).
    fn columns(&self) -> Vec<String> {
        Vec::new()
    }

    /// What it does, for `nqs check`.
    fn describe(&self) -> String {
        "a stage of your own".to_owned()
    }

    /// The regulariser of its solves, if it makes any. The estimate of the memory depends on it.
    fn regularizer(&self) -> Option<Regularizer> {
        None
    }

    /// Refuses a `state` that it cannot work on.
    fn check_state(&self, state: &dyn Variational) -> nqs_core::Result<()> {
        Ok(())
    }

    /// Whether a resumed run may extend it after it has ended, for example to a later `time`.
    fn can_be_extended(&self) -> bool {
        false
    }

    /// Checks that it can resume from `position` although these `keys` have changed. By default no key may change.
    fn check_change(&self, keys: &[&str], position: &Position) -> Result<(), Fault> {
        keys.first().map_or(Ok(()), |key| Err(cannot_change(key, position)))
    }

    /// What the defaults and the exact solvers must know of a built-in stage.
    #[doc(hidden)]
    fn profile(&self) -> StageProfile<'_> {
        StageProfile::default()
    }
}

/// Refuses a new value of `key` in a resumed run.
pub fn cannot_change(key: &str, position: &Position) -> Fault {
    let cause = format!("`{key}` cannot change, since the run is in stage {} already", position.stage);
    Fault::new(key, cause, "change the settings of the steps to come, or add a stage")
}

/// Refuses a value of `key` that ends a stage before what it has `reached`.
fn too_short(key: &str, reached: f64) -> Fault {
    Fault::new(key, format!("the stage has already reached {key} = {reached}"), "give that or more")
}
