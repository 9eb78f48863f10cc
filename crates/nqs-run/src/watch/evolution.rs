//! Signs that an evolution has left the exact one.

use super::trust::Limit;
use super::warning::{Symptom, WarningKind};
use crate::row::Row;
use crate::setup::Setup;

/// A change of the energy counts beyond this many standard errors, which chance reaches once in 10⁶ rows.
const ENERGY_ERRORS: f64 = 5.0;

/// How far the energy of `row` is from the `first` one, which has this `error`, as a share of the Hamiltonian's size.
pub(super) fn energy_error(setup: &Setup, row: &Row, first: f64, error: f64) -> f64 {
    let now = row.measurement.energy;
    let change = (now.mean - first).abs() - ENERGY_ERRORS * error.hypot(now.error);
    if change > 0.0 && setup.site_energy > 0.0 {
        change / (setup.site_energy * setup.system.size() as f64)
    } else {
        0.0
    }
}

pub(super) fn energy(row: &Row, first: f64, limit: Limit) -> Symptom {
    let now = row.measurement.energy;
    Symptom {
        kind: WarningKind::Energy,
        cause: format!("the energy is not conserved: it has moved by {:.2e}, to {now}", now.mean - first),
        mend: mend(limit),
    }
}

/// For an estimate of the error that has passed the `accuracy`.
pub(super) fn drift(accuracy: f64, limit: Limit) -> Symptom {
    Symptom {
        kind: WarningKind::Drift,
        cause: format!(
            "the estimate of the observables' systematic error has passed the accuracy of {accuracy}"
        ),
        mend: mend(limit),
    }
}

pub(super) fn time_step(time: f64) -> Symptom {
    Symptom {
        kind: WarningKind::TimeStep,
        cause: format!(
            "the fixed step from t = {time} was too long to resolve the coefficients of the Hamiltonian"
        ),
        mend: "remove the `integrator`, whose default adapts to them, or lower `dt`",
    }
}

fn mend(limit: Limit) -> &'static str {
    match limit {
        Limit::FirstState => {
            "the first state limits it: lower the `noise` of the start, or give its search or fit a larger ansatz"
        }
        Limit::Ansatz => {
            "the ansatz limits it: raise `copies` under [ansatz], for lattice fermions try kind = \"backflow\", and remove any `symmetry` that H lacks"
        }
        Limit::Samples => "the samples limit it: raise `samples` under [sampling]",
        Limit::Regularizer => {
            "the regulariser limits it: remove the `regularizer`, whose default sets itself"
        }
        Limit::Blur => {
            "the blur limits it: set q = 0.5 under [blur], since standard sampling misses what happens on nodes"
        }
        Limit::Step => {
            "the step limits it: take smaller steps, or remove the `integrator`, whose default adapts"
        }
    }
}
