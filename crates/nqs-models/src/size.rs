//! What is known of a model before it is built.

/// Lower bounds, from which a run estimates its memory.
#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct ModelSize {
    /// Those that a symmetry shares count each time.
    pub weights: f64,
    pub parameters: f64,
    /// The numbers in a row of the Jacobian, and 0 if that is kept as a product of short factors.
    pub row: f64,
}

impl ModelSize {
    /// A built-in model with more weights is refused.
    pub const MOST_WEIGHTS: f64 = 1e8;

    /// That of so many `copies`.
    #[must_use]
    pub fn times(self, copies: f64) -> Self {
        Self { weights: copies * self.weights, parameters: copies * self.parameters, row: copies * self.row }
    }

    /// An absurd size counts as none, since the model's own refusal names the key.
    pub fn new(weights: f64, are_shared: bool, row: f64) -> Self {
        let size = Self { weights, parameters: if are_shared { 0.0 } else { weights }, row };
        if weights <= Self::MOST_WEIGHTS { size } else { Self::default() }
    }
}
