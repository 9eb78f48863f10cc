//! Operators that change with time.

use std::sync::Arc;

use crate::{Drive, Operator, Result};

/// An operator A(t).
///
/// ```
/// use nqs_core::{PauliSum, SpinOperator, SpinSpace, TimeDependent};
///
/// let (space, z, x) = (SpinSpace::new(1)?, PauliSum::on("Z", [[0]])?, PauliSum::on("X", [[0]])?);
/// let rabi = TimeDependent::new(move |t| SpinOperator::new(&space, &(z.clone() + x.clone() * t.cos())));
/// assert_eq!(rabi.at(0.0)?.element(&[0], 0).re, 1.0);
/// # Ok::<(), nqs_core::Error>(())
/// ```
#[derive(Clone)]
pub struct TimeDependent {
    at: Arc<dyn Fn(f64) -> Result<Arc<dyn Operator>> + Send + Sync>,
    is_constant: bool,
    drive: Option<Drive>,
    combination: Option<LinearCombination>,
}

type Operators = Vec<Box<dyn Operator>>;

/// A(t) = Σₖ cₖ(t) Aₖ.
#[derive(Clone)]
#[doc(hidden)]
pub struct LinearCombination {
    /// Builds the Aₖ.
    pub operators: Arc<dyn Fn() -> Result<Operators> + Send + Sync>,
    /// The cₖ at a time.
    pub coefficients: Arc<dyn Fn(f64) -> Vec<f64> + Send + Sync>,
}

impl TimeDependent {
    /// The operator that `at` builds for each time.
    ///
    /// An integrator cannot look into a closure, as it does into the formulas of a run file. So evolve up to each
    /// jump in turn, and keep the steps shorter than any pulse.
    pub fn new<A: Operator + 'static>(at: impl Fn(f64) -> Result<A> + Send + Sync + 'static) -> Self {
        Self::of_shared(move |time| Ok(Arc::new(at(time)?)))
    }

    /// The same operator at all times.
    pub fn constant(operator: impl Operator + 'static) -> Self {
        Self::shared(Arc::new(operator))
    }

    #[doc(hidden)]
    pub fn of_shared(at: impl Fn(f64) -> Result<Arc<dyn Operator>> + Send + Sync + 'static) -> Self {
        Self { at: Arc::new(at), is_constant: false, drive: None, combination: None }
    }

    #[doc(hidden)]
    pub fn shared(operator: Arc<dyn Operator>) -> Self {
        Self { is_constant: true, ..Self::of_shared(move |_| Ok(operator.clone())) }
    }

    /// A(`time`).
    ///
    /// # Errors
    ///
    /// If it cannot be built at that time.
    pub fn at(&self, time: f64) -> Result<Arc<dyn Operator>> {
        (self.at)(time)
    }

    /// Whether it is known to be the same at all times.
    pub fn is_constant(&self) -> bool {
        self.is_constant
    }

    /// The same operator, with bounds on its coefficients, from which integrators choose their steps.
    #[must_use]
    #[doc(hidden)]
    pub fn with_drive(self, drive: Drive) -> Self {
        Self { drive: Some(drive), ..self }
    }

    /// The same operator, which is known to be this `combination`.
    #[must_use]
    #[doc(hidden)]
    pub fn with_combination(self, combination: LinearCombination) -> Self {
        Self { combination: Some(combination), ..self }
    }

    #[doc(hidden)]
    pub fn drive(&self) -> Option<&Drive> {
        self.drive.as_ref()
    }

    #[doc(hidden)]
    pub fn combination(&self) -> Option<&LinearCombination> {
        self.combination.as_ref()
    }
}

impl<A: Operator + 'static> From<A> for TimeDependent {
    fn from(operator: A) -> Self {
        Self::constant(operator)
    }
}
