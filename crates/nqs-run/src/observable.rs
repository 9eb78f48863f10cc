//! What a run measures.

use nqs_core::{Estimate, Operator, PauliSum, Result, TimeDependent};
use nqs_exact::StateVector;
use nqs_sampling::{Ensemble, Evaluator};

use crate::fault::Fault;
use crate::system::Terms;

/// From an ensemble to named estimates. Any [`Operator`] is one.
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

    /// What a search measures its trends against. By default that is the size of one sample's value.
    fn size(&self) -> Option<f64> {
        None
    }

    /// Its symbols, if it is a constant operator on spins.
    #[doc(hidden)]
    fn constant_sum(&self) -> Option<PauliSum> {
        None
    }
}

impl<A: Operator> Observable for A {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, _: f64) -> Result<Vec<Estimate>> {
        Ok(vec![ensemble.expectation(&ensemble.apply(self, evaluator)?)])
    }

    fn exact(&self, state: &StateVector, _: f64) -> Result<Vec<f64>> {
        Ok(vec![state.expectation(self)?])
    }
}

/// An observable that a run file gives as a list of terms.
pub(crate) struct SumOfTerms {
    operator: TimeDependent,
    sum_at_start: Option<PauliSum>,
    /// Σ|coefficient| at t = 0.
    size: Option<f64>,
    pub(crate) is_hermitian: bool,
}

impl SumOfTerms {
    /// For a stage of this `duration`.
    pub(crate) fn new(terms: &dyn Terms, duration: f64) -> Result<Self, Fault> {
        let times = terms.probe_times(duration);
        let operator = terms.operator(&times)?;
        let is_hermitian =
            times.iter().filter_map(|&time| terms.pauli_sum(time)).all(|sum| sum.is_hermitian());
        let sum_at_start = terms.pauli_sum(0.0);
        Ok(Self { operator, size: sum_at_start.as_ref().map(PauliSum::strength), sum_at_start, is_hermitian })
    }
}

impl Observable for SumOfTerms {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>> {
        Ok(vec![ensemble.expectation(&ensemble.apply(&*self.operator.at(time)?, evaluator)?)])
    }

    fn exact(&self, state: &StateVector, time: f64) -> Result<Vec<f64>> {
        Ok(vec![state.expectation(&*self.operator.at(time)?)?])
    }

    fn size(&self) -> Option<f64> {
        self.size
    }

    fn constant_sum(&self) -> Option<PauliSum> {
        self.sum_at_start.clone().filter(|_| self.operator.is_constant())
    }
}
