//! Coordinates in which the equation of motion is cheaper than in a state's own parameters.

use nqs_core::{Complex, Configurations, Result};

use crate::Jacobian;

/// Complex coordinates z around the present parameters θ, in which ψ is holomorphic.
///
/// Each change of θ is one of z. The reverse holds but for the weights of normalised parts, which real time keeps.
#[doc(hidden)]
pub trait Chart: Send + Sync {
    /// The length of θ.
    fn parameters(&self) -> usize;

    /// The length of z.
    fn columns(&self) -> usize;

    /// ∂ψ/∂z.
    ///
    /// # Errors
    ///
    /// If a derivative is not finite.
    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian>;

    /// The change of z that this `change` of θ makes.
    fn to_coordinates(&self, change: &[f64]) -> Vec<Complex>;

    /// The shortest change of θ that comes closest to this `change` of z.
    fn to_parameters(&self, change: &[Complex]) -> Vec<f64>;
}

impl std::fmt::Debug for dyn Chart {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a chart of {} coordinates", self.columns())
    }
}
