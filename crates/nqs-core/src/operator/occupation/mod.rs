//! Operators on fermions, bosons and spins S: symbolic sums, and their compiled form.

mod compiled;
mod kinds;
mod local;
mod mean_field;
mod sum;
#[cfg(test)]
mod tests;

pub use compiled::OccupationOperator;
pub use kinds::{Fit, Words};
pub use sum::OccupationSum;
