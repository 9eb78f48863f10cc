//! Operators on fermions, bosons and spins S: as symbols, and compiled to rows.

mod compiled;
mod local;
mod one_body;
mod sum;
#[cfg(test)]
mod tests;

pub use compiled::OccupationOperator;
pub use one_body::OneBody;
pub use sum::OccupationSum;
