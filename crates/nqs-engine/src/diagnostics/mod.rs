//! The checks that turn a stage's rows into warnings.

pub(crate) mod chains;
mod evolution;
mod history;
mod richness;
mod search;
mod trust;
mod warning;

pub(crate) use evolution::{EvolutionMonitor, Sizes};
pub(crate) use richness::richness;
pub(crate) use search::{ConvergenceMonitor, LowerStates, estimated_error};
pub(crate) use trust::{Forecast, Trust};
pub(crate) use warning::Symptom;
pub use warning::{Warning, WarningKind};
