//! The values of all observables in one row, including those that are functions of others.

use nqs_core::{Error, Estimate, Result};
use nqs_dynamics::internal::check_observable;
use nqs_exact::StateVector;
use nqs_sampling::{Ensemble, Evaluator};

use super::derivations::missing;
use super::{Observables, Setup};
use crate::observable::Observable;

/// The samples that a row is measured on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowOf {
    /// The samples that a step of a search has already drawn. Costly observables are left out.
    Step,
    /// Samples that were drawn for the row.
    FreshSamples,
}

impl Setup {
    /// Estimates the `observables` at `time`, followed by the operator that the energy scale needs. The mean of a
    /// column that is left out or not defined is NaN.
    pub(crate) fn estimate(
        &self,
        observables: &Observables,
        row: RowOf,
        ensemble: &Ensemble,
        evaluator: &mut Evaluator,
        time: f64,
    ) -> Result<Vec<Estimate>> {
        let mut values = Vec::new();
        for (observable, columns) in observables {
            if observable.derivation().is_some() || row == RowOf::Step && observable.demand().skips_steps {
                values.extend(std::iter::repeat_n(missing(), *columns));
                continue;
            }
            for value in counted(observable.resample(ensemble, evaluator, time)?, *columns)? {
                check_observable(values.len(), value.estimate)?;
                values.push(value);
            }
        }
        if !self.derivations.is_empty() {
            values.push(ensemble.resampled(ensemble.actions()));
            self.derivations.estimate(&mut values, time);
            values.pop();
        }
        let mut estimates: Vec<Estimate> = values.into_iter().map(|value| value.estimate).collect();
        if let Some(operator) = self.operator_of_scale() {
            let estimate = ensemble.expectation(&ensemble.apply(&*operator, evaluator)?);
            check_observable(estimates.len(), estimate)?;
            estimates.push(estimate);
        }
        Ok(estimates)
    }

    /// The same values in an exact `state` with this `energy`.
    pub(crate) fn exact_values(
        &self,
        observables: &Observables,
        state: &StateVector,
        energy: f64,
        time: f64,
    ) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        for (observable, columns) in observables {
            let is_derived = observable.derivation().is_some();
            values.extend(if is_derived {
                vec![f64::NAN]
            } else {
                counted(observable.exact(state, time)?, *columns)?
            });
        }
        values.push(energy);
        self.derivations.evaluate(&mut values, time);
        values.pop();
        values.extend(self.operator_of_scale().map(|operator| state.expectation(&*operator)).transpose()?);
        Ok(values)
    }

    /// For each column, whether a search follows its trend. Derived columns only repeat the trends of others.
    pub(crate) fn followed_columns(&self) -> impl Iterator<Item = bool> {
        let is_followed = |observable: &dyn Observable| {
            observable.derivation().is_none() && !observable.demand().skips_steps
        };
        self.observables
            .iter()
            .flat_map(move |(observable, columns)| std::iter::repeat_n(is_followed(&**observable), *columns))
    }
}

/// The `values` of an observable, after checking that there is one for each of its `columns`.
fn counted<T>(values: Vec<T>, columns: usize) -> Result<Vec<T>> {
    if values.len() == columns {
        return Ok(values);
    }
    let cause = format!("an observable has {columns} column(s), and gives {} value(s)", values.len());
    Err(Error::input(cause, "give one value for each name of `Observable::columns`"))
}
