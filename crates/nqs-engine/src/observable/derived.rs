//! An observable that is a function of other columns.

use std::sync::Arc;

use nqs_core::{Error, Estimate, Result};
use nqs_exact::StateVector;
use nqs_sampling::{Ensemble, Evaluator};

use super::{Dependence, Observable};

/// A function of other observables, such as a Binder ratio. Its error allows for their covariance.
#[derive(Clone)]
pub struct Derived(Dependence);

impl Derived {
    /// The `function` gets the value of each of the `inputs`, and the time. An input is `"energy"`, or the name of a
    /// column such as `"m2"` or `"sq.3"`. Where the result is not finite, the cell stays empty.
    pub fn new(inputs: &[&str], function: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Dependence {
            inputs: inputs.iter().map(|&name| name.to_owned()).collect(),
            function: Arc::new(function),
        })
    }
}

impl Observable for Derived {
    fn estimate(&self, _: &Ensemble, _: &mut Evaluator, _: f64) -> Result<Vec<Estimate>> {
        Err(outside_a_run())
    }

    fn exact(&self, _: &StateVector, _: f64) -> Result<Vec<f64>> {
        Err(outside_a_run())
    }

    /// A formula is no more sensitive to a local error of the state than its inputs, so it never tightens a tolerance.
    fn averaged_sites(&self) -> f64 {
        f64::INFINITY
    }

    fn derivation(&self) -> Option<&Dependence> {
        Some(&self.0)
    }
}

fn outside_a_run() -> Error {
    Error::input("a derived observable needs the other columns of a run", "give it to `observe` on its own")
}
