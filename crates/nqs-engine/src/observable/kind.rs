//! The `Observable` trait.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{Estimate, Operator, PauliSum, Result};
use nqs_exact::StateVector;
use nqs_sampling::internal::Resampled;
use nqs_sampling::{Ensemble, Evaluator};

use super::axis::Axis;
use super::beginning::Beginning;

/// The number of sites that a term of an observable is assumed to act on, unless it is known to act on more.
pub(crate) const USUAL_WIDTH: f64 = 2.0;

/// What an observable adds to the memory and the work of a measurement.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    /// The number of configurations that it connects to each sample.
    pub neighbours: usize,
    /// The number of additional amplitudes per sample that it holds at once.
    pub(crate) amplitudes: usize,
    /// Whether it keeps an ensemble of another state throughout a stage.
    pub(crate) keeps_ensemble: bool,
    /// The number of parameters of that other state, or 0 if it is the run's own.
    pub(crate) parameters: usize,
    /// The number of amplitude ratios per sample. They are evaluated in small batches and never all held in memory.
    pub(crate) ratios: usize,
    /// The memory that it takes whatever the number of samples is.
    pub(crate) bytes: f64,
    /// Whether it is too costly for the steps of a search, so that only the last row has it.
    pub(crate) skips_steps: bool,
}

type Function = dyn Fn(&[f64], f64) -> f64 + Send + Sync;

/// A function of the values of some columns, and of the time.
#[derive(Clone)]
pub struct Dependence {
    pub(crate) inputs: Vec<String>,
    pub(crate) function: Arc<Function>,
}

/// A quantity that is measured in each output row, with one or more columns. Every [`Operator`] is an observable.
pub trait Observable: Send + Sync {
    /// One estimate for each column, from an `ensemble` of the state that `evaluator` holds at the stage's `time`.
    ///
    /// # Errors
    ///
    /// If it has no meaning for this state.
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>>;

    /// The same values in an exact `state`.
    ///
    /// # Errors
    ///
    /// As [`estimate`](Self::estimate).
    fn exact(&self, state: &StateVector, time: f64) -> Result<Vec<f64>>;

    /// The names of its columns, if it is called `name`.
    fn columns(&self, name: &str) -> Vec<String> {
        vec![name.to_owned()]
    }

    /// The scale against which a search judges its trends. By default it is the size of one sample's value.
    fn size(&self) -> Option<f64> {
        None
    }

    /// The number of sites or particles that one of its terms acts on. A wider term is more sensitive to errors of the
    /// state.
    fn width(&self) -> f64 {
        USUAL_WIDTH
    }

    /// The number of sites or particles that it averages over. A wider average is less sensitive to a local error.
    fn averaged_sites(&self) -> f64 {
        0.0
    }

    /// The observable that replaces it during a stage with this `beginning`, if it depends on the stage's first state.
    #[doc(hidden)]
    fn begin(&self, _beginning: &Beginning) -> Result<Option<Arc<dyn Observable>>> {
        Ok(None)
    }

    /// The [`estimate`](Self::estimate)s with their jackknife replicas, if it has those.
    #[doc(hidden)]
    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Resampled>> {
        Ok(self.estimate(ensemble, evaluator, time)?.into_iter().map(Resampled::from).collect())
    }

    /// The input columns and the function of an observable that is computed from other columns, and not from samples.
    #[doc(hidden)]
    fn derivation(&self) -> Option<&Dependence> {
        None
    }

    /// Whether it is known to correlate some components of the spins, and not all three. `square` is S².
    #[doc(hidden)]
    fn singles_out_a_spin_direction(&self, _square: &TotalSpin) -> bool {
        false
    }

    /// What its columns stand for.
    #[doc(hidden)]
    fn axis(&self) -> Option<Axis> {
        None
    }

    /// Its part of the estimate of the memory.
    #[doc(hidden)]
    fn demand(&self) -> Demand {
        Demand::default()
    }

    /// Its Pauli strings, if it is a constant operator on spins ½.
    #[doc(hidden)]
    fn constant_sum(&self) -> Option<PauliSum> {
        None
    }
}

impl<A: Operator> Observable for A {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, _: f64) -> Result<Vec<Estimate>> {
        Ok(vec![ensemble.expectation(&ensemble.apply(self, evaluator)?)])
    }

    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, _: f64) -> Result<Vec<Resampled>> {
        Ok(vec![ensemble.resampled(&ensemble.apply(self, evaluator)?)])
    }

    fn exact(&self, state: &StateVector, _: f64) -> Result<Vec<f64>> {
        Ok(vec![state.expectation(self)?])
    }

    fn demand(&self) -> Demand {
        Demand { neighbours: self.channels(), ..Default::default() }
    }
}
