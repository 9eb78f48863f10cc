//! Options of the optimiser, the regulariser and the integrator.

use nqs_dynamics::Optimizer;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::scheduled::Scheduled;

/// The rule for the steps of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum OptimizerName {
    Sr,
    March,
    Adam,
}

impl From<OptimizerName> for Optimizer {
    fn from(name: OptimizerName) -> Self {
        match name {
            OptimizerName::Sr => Self::Sr,
            OptimizerName::March => Self::March,
            OptimizerName::Adam => Self::Adam,
        }
    }
}

/// How the inverse of S is regularised.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"shift\", shift = 1e-4 }")]
pub struct RegularizerOptions {
    /// Default "shift".
    pub kind: Option<RegularizerName>,
    /// Added to the diagonal of S. By default it adapts in an evolution, and is 1e-3 for ground states.
    pub shift: Option<Scheduled>,
    /// Modes whose force has a lower signal-to-noise ratio fade. Default 0.
    pub snr: Option<f64>,
    /// Modes below this share of the largest eigenvalue are dropped. Default 1e-14.
    pub rcond: Option<f64>,
    /// Modes below this share of the largest eigenvalue fade. Default 1e-10.
    pub rcond_smooth: Option<f64>,
}

/// The kind of regulariser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the manual describes each choice")]
pub enum RegularizerName {
    Shift,
    Schmitt,
}

/// How an evolution takes its time steps.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"heun\", dt = 0.001 }")]
pub struct IntegratorOptions {
    /// Default "resampled-rk23".
    pub kind: Option<IntegratorName>,
    /// The step of "euler", "heun" and "rk4". The default follows the scale of the Hamiltonian.
    pub dt: Option<f64>,
    /// The error of an adaptive step, as a Fubini-Study distance. Default 5e-4 for "resampled-rk23", and else 1e-4.
    pub tolerance: Option<f64>,
    /// A run fails if an adaptive step must be shorter. The default follows the scale of the Hamiltonian.
    pub min_dt: Option<f64>,
    /// The longest adaptive step. The default follows the scale of the Hamiltonian.
    pub max_dt: Option<f64>,
}

/// The kind of integrator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the manual describes each choice")]
pub enum IntegratorName {
    Euler,
    Heun,
    Rk4,
    Rk23,
    ResampledRk23,
    Rk45,
}
