//! The warnings of a run whose results cannot be trusted.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::row::Row;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningKind {
    /// The estimate of an evolution's systematic error has passed its `accuracy`.
    Drift,
    /// A constant Hamiltonian's energy is not conserved.
    Energy,
    /// The chains disagree with one another.
    Mixing,
    /// The chains hardly move.
    Acceptance,
    /// The chains miss a part of the state that the Hamiltonian connects them to.
    Support,
    /// A fixed time step is too long for the coefficients of H(t).
    TimeStep,
    /// A search has ended while the energy or an observable was still changing.
    Convergence,
    /// The variance of the energy shows that a search has ended far from any eigenstate.
    Variance,
    /// A search has ended on an excited state or in a local minimum: another state has a lower energy.
    Excited,
    /// A fit has ended far from its target.
    Fit,
    /// A user-defined stage has reported a problem.
    Stage,
    /// A search has ended on a state that breaks the spin-rotation symmetry, and an observable depends on that.
    Symmetry,
}

/// A reason not to trust a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The stage of the first row that shows it.
    pub stage: usize,
    /// The step of that row.
    pub step: usize,
    /// Its time, in an evolve stage.
    pub t: Option<f64>,
    /// What was seen.
    pub cause: String,
    /// What to do about it. [`hint`](Self::hint) gives the same text.
    pub mend: String,
}

impl Warning {
    /// What to do about it.
    pub fn hint(&self) -> &str {
        &self.mend
    }
}

/// A problem that a check has found. It becomes a [`Warning`] once its row is known.
pub(crate) struct Symptom {
    pub(crate) kind: WarningKind,
    pub(crate) cause: String,
    pub(crate) hint: &'static str,
}

impl Symptom {
    pub(crate) fn warning(self, row: &Row) -> Warning {
        Warning {
            kind: self.kind,
            stage: row.stage,
            step: row.step,
            t: row.time,
            cause: format!("at {} of stage {}, {}", row.place(), row.stage, self.cause),
            mend: self.hint.to_owned(),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "warning: {}\n  help: {}", self.cause, self.mend)
    }
}
