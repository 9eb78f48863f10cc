//! How far a run has come, with the state that its present stage has stored.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::diagnostics::Trust;
use crate::fault::Fault;
use crate::sign_rule::SignRule;

/// How far the stages have come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Position {
    /// The stage, from 0.
    pub stage: usize,
    /// The steps that it has taken.
    pub step: usize,
    /// Its time.
    pub time: f64,
    /// The estimate of the state's systematic error, which passes from stage to stage.
    pub(crate) trust: Option<Trust>,
    /// The `accuracy` of the latest search that has ended. It passes from stage to stage.
    pub(crate) search_accuracy: Option<f64>,
    /// The sign that the searches have found. It passes from stage to stage, and is stored with the state.
    #[serde(skip)]
    pub(crate) sign_rule: SignRule,
    /// The Lanczos steps that have been applied to the ansatz. They pass from stage to stage.
    pub(crate) lanczos: Option<LanczosSteps>,
    /// Whether an output row from fresh samples has been written for the present state.
    pub(crate) is_reported: bool,
    /// Whether the stage has run to its end.
    #[serde(default)]
    pub(crate) has_ended: bool,
    /// The number of the stage's latest rows in which the chains hardly moved.
    #[serde(default)]
    pub(crate) stuck_rows: usize,
    /// What the stage has stored for itself. Only the stage knows what it means.
    pub(crate) stage_state: Option<toml::Value>,
}

/// The polynomial Π (H − θₖ) by which a `lanczos` stage has multiplied the state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LanczosSteps {
    /// The number of the stage, whose Hamiltonian is H.
    pub(crate) stage: usize,
    /// The θₖ.
    pub(crate) roots: Vec<f64>,
}

impl Position {
    /// Whether this `stage` has been completed.
    pub fn has_passed(&self, stage: usize) -> bool {
        stage < self.stage || stage == self.stage && self.has_ended
    }

    /// What the present stage last gave to [`StageRun::store_state`](crate::StageRun::store_state), if anything.
    ///
    /// # Errors
    ///
    /// If that is not a `T`, which happens if the stage has changed since the checkpoint was written.
    pub fn stage_state<T: DeserializeOwned>(&self) -> Result<Option<T>, Fault> {
        self.stage_state.clone().map(toml::Value::try_into).transpose().map_err(|error| {
            let cause = format!(
                "the state of stage {} in the checkpoint cannot be read: {}",
                self.stage,
                error.message()
            );
            Fault::new("", cause, "resume with the program that wrote the checkpoint")
        })
    }
}
