//! The values of all observables in one row, including those that are functions of others.

use std::collections::HashMap;

use nqs_core::{Error, Estimate, Result};
use nqs_dynamics::internal::check_observable;
use nqs_exact::StateVector;
use nqs_sampling::internal::Resampled;
use nqs_sampling::{Ensemble, Evaluator};

use super::{Observables, Setup};
use crate::fault::Fault;
use crate::observable::{Derived, Observable};

/// The samples that a row is measured on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowOf {
    /// Those of a step of a search. Costly observables are left out.
    Step,
    /// Samples that were drawn for the row.
    FreshSamples,
}

/// A derived observable with its column. The index after the last column stands for the energy.
struct Derivation {
    column: usize,
    inputs: Vec<usize>,
    observable: Derived,
}

/// The derived observables of a stage, each after those that it uses.
#[derive(Default)]
pub(super) struct Derivations(Vec<Derivation>);

impl Derivations {
    /// Finds the inputs of the derived ones among the `observables`, which have these `columns`.
    pub(super) fn new(observables: &Observables, columns: &[String]) -> Result<Self, Fault> {
        let indices: HashMap<&str, usize> =
            columns.iter().map(String::as_str).chain(["energy"]).zip(0..).collect();
        let fault = |column: usize, cause: String, hint| {
            Fault::new(format!("observables.{}", columns[column]), cause, hint)
        };
        let mut waiting = Vec::new();
        let mut column = 0;
        for (observable, count) in observables {
            if let Some(derived) = observable.derivation() {
                let index = |name: &String| {
                    let unknown = || {
                        fault(
                            column,
                            format!("there is no column `{name}`"),
                            "name an observable, or `energy`",
                        )
                    };
                    indices.get(name.as_str()).copied().ok_or_else(unknown)
                };
                let inputs = derived.inputs.iter().map(index).collect::<Result<_, _>>()?;
                waiting.push(Derivation { column, inputs, observable: derived.clone() });
            }
            column += count;
        }
        let mut is_waiting = vec![false; columns.len() + 1];
        waiting.iter().for_each(|derivation| is_waiting[derivation.column] = true);
        let mut ordered = Vec::new();
        while let Some(&Derivation { column, .. }) = waiting.first() {
            let is_ready =
                |derivation: &Derivation| derivation.inputs.iter().all(|&input| !is_waiting[input]);
            let next = waiting.iter().position(is_ready).ok_or_else(|| {
                let cause =
                    format!("`{}` depends on a formula that is defined in terms of itself", columns[column]);
                fault(column, cause, "write it in terms of measured observables")
            })?;
            is_waiting[waiting[next].column] = false;
            ordered.push(waiting.remove(next));
        }
        Ok(Self(ordered))
    }

    /// Fills the derived columns into the `values` of all columns and of the energy.
    fn evaluate(&self, values: &mut [f64], time: f64) {
        for Derivation { column, inputs, observable } in &self.0 {
            let inputs: Vec<f64> = inputs.iter().map(|&input| values[input]).collect();
            let is_measured = inputs.iter().all(|value| !value.is_nan());
            let value = is_measured.then(|| (observable.function)(&inputs, time));
            values[*column] = value.filter(|value| value.is_finite()).unwrap_or(f64::NAN);
        }
    }

    /// Fills the derived columns into the `estimates` of all columns and of the energy.
    ///
    /// The functions are evaluated on each jackknife replica. An input without replicas counts as independent of all
    /// others, and is moved by its standard error.
    fn estimate(&self, estimates: &mut [Resampled], time: f64) {
        let mut means: Vec<f64> = estimates.iter().map(|value| value.estimate.mean).collect();
        self.evaluate(&mut means, time);
        let derived_from = |changes: &mut dyn Iterator<Item = (usize, f64)>| -> Vec<f64> {
            let mut values = means.clone();
            changes.for_each(|(column, value)| values[column] = value);
            self.evaluate(&mut values, time);
            self.0.iter().map(|derivation| values[derivation.column]).collect()
        };
        let mut inputs: Vec<usize> = self.0.iter().flat_map(|derivation| derivation.inputs.clone()).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let blocks = inputs.iter().map(|&input| estimates[input].replicas.len()).max().unwrap_or(0);
        let replica = |block: usize| {
            derived_from(
                &mut inputs.iter().filter_map(|&input| Some((input, *estimates[input].replicas.get(block)?))),
            )
        };
        let replicas: Vec<Vec<f64>> = (0..blocks).map(replica).collect();
        let moved = |&input: &usize| {
            let Resampled { estimate, replicas } = &estimates[input];
            let at = |sign: f64| {
                derived_from(&mut std::iter::once((input, estimate.mean + sign * estimate.error)))
            };
            (replicas.is_empty() && estimate.error > 0.0).then(|| [at(1.0), at(-1.0)])
        };
        let independent: Vec<[Vec<f64>; 2]> = inputs.iter().filter_map(moved).collect();
        for (index, &Derivation { column, .. }) in self.0.iter().enumerate() {
            let mut value = Resampled::new(
                means[column],
                replicas.iter().map(|values| values[index]).collect(),
                means[column],
            );
            for [above, below] in &independent {
                value.estimate.error = value.estimate.error.hypot((above[index] - below[index]) / 2.0);
            }
            estimates[column] = if value.estimate.error.is_finite() { value } else { missing() };
        }
    }
}

/// The value of a cell that stays empty.
fn missing() -> Resampled {
    Estimate::exact(f64::NAN).into()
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
        if !self.derivations.0.is_empty() {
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
        self.derive(&mut values, energy, time);
        values.extend(self.operator_of_scale().map(|operator| state.expectation(&*operator)).transpose()?);
        Ok(values)
    }

    /// Fills the derived columns into exact `values`.
    pub(crate) fn derive(&self, values: &mut Vec<f64>, energy: f64, time: f64) {
        values.push(energy);
        self.derivations.evaluate(values, time);
        values.pop();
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
