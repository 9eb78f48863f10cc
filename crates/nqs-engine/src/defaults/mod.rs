//! The default ansatz, sampler and solver of a problem. Run files, Rust programs and Python all get theirs here.
//!
//! A default has no unit: it is a pure number, or follows a scale of the Hamiltonian. A stored run records each
//! default in its run.toml, so a change here does not alter how that run resumes or repeats.

pub mod ansatz;
mod outlook;
pub(crate) mod sampling;
pub(crate) mod solver;

pub use outlook::{AnsatzChoice, Outlook, only_measures};
