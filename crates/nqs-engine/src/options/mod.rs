//! The options of a run as plain data. An option is `None` until its default is filled in.
//!
//! A run file deserialises its tables into these types, and their doc comments become its JSON Schema.

mod count;
mod sampling;
mod scheduled;
mod solver;
mod spelling;

pub use count::Count;
pub use sampling::{
    BlurOptions, GuideName, GuideOptions, KernelName, MoveWeights, SamplingName, SamplingOptions,
};
pub(crate) use scheduled::Scheduled;
pub(crate) use solver::OptimizerName;
pub use solver::{IntegratorName, IntegratorOptions, RegularizerName, RegularizerOptions};
pub use spelling::spelling;
