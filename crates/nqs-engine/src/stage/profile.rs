//! What a stage tells the rest of its run about itself.

use std::sync::{Arc, OnceLock};

use nqs_core::{Configurations, WaveFunction};
use nqs_models::{Backend, Variational};

use super::outputs::Outputs;
use crate::fault::Fault;
use crate::output::AnsatzName;
use crate::sign_rule::SignRule;

/// The properties of a stage on which the default ansatz, the estimate of the memory and resuming depend.
#[derive(Clone, Copy, Default)]
pub struct StageProfile<'a> {
    /// Present if the stage is a time evolution.
    pub evolution: Option<EvolutionProfile>,
    /// Whether the stage moves the state to a given target.
    pub has_target: bool,
    /// The number of Lanczos steps that the stage applies to the state.
    pub lanczos_steps: usize,
    /// The ansatz with which the run continues after this stage, if that changes.
    pub successor: Option<&'a Successor>,
}

/// The properties of a time evolution.
#[derive(Clone, Copy)]
pub struct EvolutionProfile {
    /// Whether it runs in real time.
    pub is_real: bool,
    /// Whether its diagonal shift adapts.
    pub adapts_shift: bool,
    /// The systematic error that it accepts.
    pub accuracy: f64,
    /// The fewest and the most samples of a step, if their number can grow.
    pub sample_range: Option<[usize; 2]>,
    pub(crate) outputs: Outputs,
}

/// A value that is supplied after the stages have been prepared, and before the stage that needs it runs.
pub type Deferred<T> = Arc<OnceLock<T>>;

/// The target of a fit.
#[derive(Clone)]
pub struct Goal {
    /// The wave function to fit.
    pub state: Arc<dyn WaveFunction>,
    /// Where its chains may start.
    pub chains: Option<Configurations>,
}

type Build = dyn Fn(Backend, &SignRule) -> Result<Box<dyn Variational>, Fault> + Send + Sync;

/// The ansatz that a stage moves the run to.
#[derive(Clone)]
pub struct Successor {
    /// What a saved state records of the ansatz.
    pub name: AnsatzName,
    /// Builds its first state, which the caller still has to multiply by the given sign.
    pub build: Arc<Build>,
}
