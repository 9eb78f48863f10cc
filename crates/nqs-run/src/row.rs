//! What a stage has measured at one step or time.

use std::sync::Arc;

use nqs_dynamics::{Drift, Measurement, Mode};

/// One row of a run's series.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// The stage, from 0.
    pub stage: usize,
    /// The steps that it has taken.
    pub step: usize,
    /// Its time, if it evolves.
    pub time: Option<f64>,
    /// The energy and the observables.
    pub measurement: Measurement,
    /// The name of each of those observables.
    pub observables: Arc<[String]>,
    /// How far an evolution may be from the exact one.
    pub drift: Option<Drift>,
    /// n Var(H) over the square of the energy's scale, unless the stage evolves.
    pub v_score: Option<f64>,
    /// The modes of the geometric tensor, if the stage asks for them.
    pub spectrum: Vec<Mode>,
    /// The values of the stage's own columns, under their names.
    pub diagnostics: Vec<(String, f64)>,
    /// What errors of the energy are measured against, unless the stage evolves.
    pub(crate) energy_scale: Option<f64>,
    /// The samples behind it.
    pub(crate) samples: usize,
}

impl Row {
    /// Its time or its step, in words.
    #[doc(hidden)]
    pub fn place(&self) -> String {
        self.time.map_or_else(|| format!("step {}", self.step), |time| format!("t = {time}"))
    }
}
