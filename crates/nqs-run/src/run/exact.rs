//! Solving a run exactly.

use std::ops::ControlFlow;

use nqs_core::WaveFunction;
use nqs_exact::{Sector, StateVector};

use super::Run;
use super::free_fermions::IsingQuench;
use crate::failure::Failure;
use crate::observable::Beginning;
use crate::output::{Sink, Summary};
use crate::stage::{Callback, Event, ExactRun, Recorder};

impl Run {
    /// As [`solve`](Self::solve), with the vector of all amplitudes of `state`. It gives the same columns.
    ///
    /// # Errors
    ///
    /// Also if the space is too large.
    pub fn exact(
        &self,
        state: &dyn WaveFunction,
        sink: &mut dyn Sink,
        mut callback: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Summary, Failure> {
        state.space().check_same(&*self.system.space(), "the run").map_err(Failure::refusal)?;
        self.system
            .space()
            .basis_within(StateVector::MAX_DIMENSION, "an exact solution")
            .map_err(Failure::refusal)?;
        self.check_exact_memory()?;
        self.exact_from(StateVector::of(state).map_err(Failure::refusal)?, sink, &mut callback)
    }

    pub(crate) fn exact_from(
        &self,
        state: StateVector,
        sink: &mut dyn Sink,
        callback: Callback,
    ) -> Result<Summary, Failure> {
        let (space, setup) = (&*self.system.space(), &self.stages[0].1);
        let sector = self
            .system
            .sector()
            .map(|group| Sector::new(space, group))
            .transpose()
            .map_err(Failure::refusal)?;
        let state = match sector.as_ref().map(|sector| sector.project(&state)) {
            // A search needs no weight in the sector.
            Some(projected) if projected.is_ok() || !setup.outline.is_search => {
                projected.map_err(Failure::refusal)?
            }
            _ => state,
        };
        let recorder =
            Recorder::begin(sink, callback, &Default::default(), self.header(&self.summary(), None))?;
        let mut run = ExactRun {
            state,
            setup,
            finds_sign: self.settings.finds_sign,
            sector,
            observables: Vec::new(),
            recorder,
        };
        let outcome = self.stages.iter().try_for_each(|(stage, setup)| {
            run.setup = setup;
            run.recorder.tell(Event::Stage(setup));
            run.observables = setup
                .begin(&Beginning::Exact(&run.state, space))?
                .unwrap_or_else(|| setup.observables.clone());
            run.reach(0.0)
                .and_then(|()| stage.exact(&mut run))
                .map_err(|failure| failure.during(&setup.title()))
        });
        run.recorder.tell(Event::ExactState(&run.state));
        run.recorder.finish(outcome)
    }

    /// For a run whose one stage is this `quench`.
    pub(crate) fn exact_quench(
        &self,
        quench: &IsingQuench,
        sink: &mut dyn Sink,
        callback: Callback,
    ) -> Result<Summary, Failure> {
        let mut recorder =
            Recorder::begin(sink, callback, &Default::default(), self.header(&self.summary(), None))?;
        let setup = &self.stages[0].1;
        recorder.tell(Event::Stage(setup));
        let outcome = quench.outputs.times().enumerate().try_for_each(|(step, time)| {
            recorder.record(&setup.row(step, time, quench.measure(time)))?;
            recorder.reach(time / quench.outputs.end)
        });
        recorder.finish(outcome.map_err(|failure| failure.during(&setup.title())))
    }
}
