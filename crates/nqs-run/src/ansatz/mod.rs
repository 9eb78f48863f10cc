//! The ansätze that a run file can name, and the state that its run starts from.

pub(crate) mod automatic;
mod context;
mod draft;
pub(crate) mod fermions;
mod first_state;
mod for_evolution;
mod growth;
pub(crate) mod mps;
mod named;
pub(crate) mod networks;
pub(crate) mod pair_product;
pub(crate) mod plain;
mod plan;
pub(crate) mod product;
mod projection;
pub(crate) mod rbm;
pub(crate) mod slater;
mod start;

pub use context::Context;
pub(crate) use draft::{Draft, Purpose, Recipe};
pub(crate) use first_state::{checked, first_sign_rule, fresh_state, record_ansatz, solve_from};
pub(crate) use for_evolution::{choose_for_evolution, purpose_of_first_ansatz};
pub(crate) use named::NamedState;
pub(crate) use plan::{AnsatzPlan, Prepared, Stored, check_weight_in_sector};
pub(crate) use start::{ProductStart, read_product, spell_out_twisted_start};
