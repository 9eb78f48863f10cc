//! Solving a run exactly.

use nqs_exact::StateVector;

use super::free_fermions::IsingQuench;
use super::pipeline::Pipeline;
use crate::failure::Failure;
use crate::observable::Beginning;
use crate::output::{Sink, Summary};
use crate::stage::{Callback, Event, ExactRun, Recorder};
use crate::system::LatticeSystem;

impl Pipeline {
    /// Takes the exact `state` through the stages.
    pub fn exact_from(
        &self,
        state: StateVector,
        sink: &mut dyn Sink,
        callback: Callback,
    ) -> Result<Summary, Failure> {
        let space = &*self.system.space();
        let setup = &self.stages[0].1;
        let sector = self.system.lattice_system().map_or(Ok(None), LatticeSystem::exact_sector);
        let sector = sector.map_err(Failure::refusal)?;
        let state = match sector.as_ref().map(|sector| sector.project(&state)) {
            // A search may start from a state that has no weight in the sector.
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
            run.report_progress(0.0)
                .and_then(|()| stage.exact(&mut run))
                .map_err(|failure| failure.during(&setup.title()))
        });
        run.recorder.tell(Event::ExactState(&run.state));
        run.recorder.finish(outcome)
    }

    /// Solves a run whose only stage is this `quench`, with free fermions.
    pub fn exact_quench(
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
            recorder.report_progress(time / quench.outputs.end)
        });
        recorder.finish(outcome.map_err(|failure| failure.during(&setup.title())))
    }
}
