//! Ansätze made of other ansätze. Each keeps the batched Jacobian and the incremental ratios of its parts.

mod pair;
mod projected;
mod superposition;

pub use pair::{Product, Sum};
pub use projected::Projected;
