//! An exact run as one stage sees it.

use nqs_dynamics::Measurement;
use nqs_exact::{Sector, StateVector};

use super::recorder::Recorder;
use crate::failure::Failure;
use crate::setup::{Observables, Setup};

/// What [`Stage::exact`](crate::Stage::exact) works on.
pub struct ExactRun<'a> {
    /// The state.
    pub state: StateVector,
    /// The stage's Hamiltonian and other settings.
    pub setup: &'a Setup,
    pub(crate) finds_sign: bool,
    pub(crate) sector: Option<Sector>,
    /// The observables of the setup, prepared for this stage.
    pub(crate) observables: Observables,
    pub(crate) recorder: Recorder<'a>,
}

#[allow(clippy::missing_errors_doc, reason = "a stage passes each error on")]
impl ExactRun<'_> {
    /// Reports that this `fraction` of the stage is done. It fails if the run has been asked to stop.
    pub fn report_progress(&mut self, fraction: f64) -> Result<(), Failure> {
        self.recorder.report_progress(fraction)
    }

    /// Writes the row of the present state, as that of this `step` and `time`.
    pub fn report(&mut self, step: usize, time: f64) -> Result<(), Failure> {
        let (energy, variance) = self.state.mean_and_variance(&*self.setup.hamiltonian.at(time)?)?;
        let observables = self.setup.exact_values(&self.observables, &self.state, energy, time)?;
        self.recorder.record(&self.setup.row(step, time, Measurement::exact(energy, variance, observables)))
    }
}
