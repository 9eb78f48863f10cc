//! The ansätze that a run file can name, and the state that its run starts from.

mod context;
mod draft;
pub(crate) mod networks;
pub(crate) mod plain;
mod plan;
pub(crate) mod rbm;
pub(crate) mod slater;

pub use context::Context;
pub(crate) use draft::{Draft, Recipe};
pub(crate) use plan::{AnsatzPlan, Prepared};
