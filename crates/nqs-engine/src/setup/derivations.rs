//! The observables that are functions of others, and their errors.

use std::collections::HashMap;
use std::sync::Arc;

use nqs_core::Estimate;
use nqs_sampling::internal::Resampled;

use crate::fault::Fault;
use crate::observable::{Dependence, Observable};

/// A derived observable with its column. The index after the last column stands for the energy.
struct Derivation {
    column: usize,
    inputs: Vec<usize>,
    dependence: Dependence,
}

/// The derived observables of a stage, each after those that it uses.
pub(super) struct Derivations(Vec<Derivation>);

impl Derivations {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Finds the inputs of the derived ones among the `observables`, which have these `columns`.
    pub(super) fn new(
        observables: &[(Arc<dyn Observable>, usize)],
        columns: &[String],
    ) -> Result<Self, Fault> {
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
                waiting.push(Derivation { column, inputs, dependence: derived.clone() });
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
    pub(super) fn evaluate(&self, values: &mut [f64], time: f64) {
        for Derivation { column, inputs, dependence } in &self.0 {
            let inputs: Vec<f64> = inputs.iter().map(|&input| values[input]).collect();
            let is_measured = inputs.iter().all(|value| !value.is_nan());
            let value = is_measured.then(|| (dependence.function)(&inputs, time));
            values[*column] = value.filter(|value| value.is_finite()).unwrap_or(f64::NAN);
        }
    }

    /// Fills the derived columns into the `estimates` of all columns and of the energy.
    ///
    /// The functions are evaluated on each jackknife replica. An input without replicas counts as independent of all
    /// others, and is moved by its standard error.
    pub(super) fn estimate(&self, estimates: &mut [Resampled], time: f64) {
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
pub(super) fn missing() -> Resampled {
    Estimate::exact(f64::NAN).into()
}
