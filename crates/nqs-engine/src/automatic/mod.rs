//! The ansatz `"auto"`, which a ground-state search chooses and enlarges by itself.
//!
//! This module decides what is worth trying. `stage/automatic` runs the trials.

mod blueprint;
mod cost;
mod growth;
mod problem;
mod sectors;
mod symmetries;

pub use blueprint::Blueprint;
pub(crate) use blueprint::Family;
pub(crate) use problem::Problem;
pub(crate) use sectors::candidate_sectors;
pub use symmetries::common_symmetries;
