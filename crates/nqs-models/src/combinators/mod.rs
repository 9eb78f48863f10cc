//! Ansätze made of other ansätze. Each keeps the batched Jacobian and the incremental ratios of its parts.

mod copies;
mod encoded;
mod encoding;
mod pair;
mod projected;
mod superposition;

pub use copies::Copies;
pub use encoded::Encoded;
pub(crate) use encoded::configurations_of;
pub use encoding::Encoding;
pub use pair::{Product, Sum};
pub use projected::Projected;

/// What the model check takes for this part of a combination.
fn or_stand_in<A: crate::Ansatz>(part: &A) -> A {
    part.stand_in().unwrap_or_else(|| part.clone())
}
