//! One stage as a sequence of pieces of work, between any two of which a run can stop and go on.

use std::sync::Arc;

use nqs_core::{Operator, Result};
use nqs_dynamics::{Clock, Drift, Evolution, GroundStateSearch, Measurement, Mode, Simulation};
use nqs_models::Start;

use super::{lower_states, signs};
use crate::output::Position;
use crate::plan::{AnsatzPlan, Stage, Task};
use crate::watch::Evidence;

/// What comes next in a stage.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Work {
    Step,
    /// A row from fresh samples.
    Report,
}

/// What a piece of work has measured.
pub(super) struct Finding {
    pub(super) measurement: Measurement,
    pub(super) drift: Option<Drift>,
    pub(super) modes: Vec<Mode>,
    pub(super) evidence: Evidence,
}

enum Method {
    Search(Box<GroundStateSearch>),
    Evolve(Box<Evolution>),
    Measure,
}

pub(super) struct Engine<'a> {
    stage: &'a Stage,
    ansatz: &'a AnsatzPlan,
    method: Method,
    pub(super) position: Position,
}

impl<'a> Engine<'a> {
    pub(super) fn new(
        stage: &'a Stage,
        ansatz: &'a AnsatzPlan,
        position: Position,
        momentum: Option<Vec<f64>>,
    ) -> Result<Self> {
        let method = match &stage.task {
            Task::GroundState(planned) => {
                let mut search = GroundStateSearch::new(stage.hamiltonian.clone(), planned.options)?;
                search.restore(position.step, momentum, position.rate);
                Method::Search(Box::new(search))
            }
            Task::Evolve { options, .. } => {
                let mut evolution = Evolution::new(stage.hamiltonian.clone(), *options)?;
                evolution.restore(
                    Clock { time: position.time, steps: position.step, next_dt: position.next_dt },
                    position.drift,
                );
                Method::Evolve(Box::new(evolution))
            }
            Task::Measure => Method::Measure,
        };
        Ok(Self { stage, ansatz, method, position })
    }

    pub(super) fn momentum(&self) -> Option<&[f64]> {
        if let Method::Search(search) = &self.method { search.carried() } else { None }
    }

    /// The time, if the stage has one.
    pub(super) fn time(&self) -> Option<f64> {
        matches!(self.method, Method::Evolve(_)).then_some(self.position.time)
    }

    /// The share of the stage that is done.
    pub(super) fn fraction(&self) -> f64 {
        match &self.stage.task {
            Task::GroundState(search) => self.position.step as f64 / search.most_steps.max(1) as f64,
            Task::Evolve { outputs, .. } => self.position.time / outputs.end,
            Task::Measure => 0.0,
        }
    }

    /// Nothing, once the stage is done.
    pub(super) fn next_work(&self) -> Option<Work> {
        let Position { step, time, is_reported, .. } = self.position;
        let (has_row, goes_on) = match &self.stage.task {
            Task::GroundState(search) => {
                let has_converged = self.position.watch.has_settled && step >= search.fewest_steps;
                let has_ended = has_converged || step >= search.most_steps;
                (has_ended, !has_ended)
            }
            Task::Evolve { outputs, .. } => (outputs.contains(time), time < outputs.end),
            Task::Measure => (true, false),
        };
        if has_row && !is_reported { Some(Work::Report) } else { goes_on.then_some(Work::Step) }
    }

    /// Returns the row of the position before the work, if it makes one.
    pub(super) fn perform(&mut self, work: Work, simulation: &mut Simulation) -> Result<Option<Finding>> {
        let finding = match work {
            Work::Step => self.step(simulation)?,
            Work::Report => Some(self.report(simulation)?),
        };
        let position = &mut self.position;
        match &self.method {
            Method::Search(search) => {
                position.step = search.steps();
                position.rate = search.rate();
            }
            Method::Evolve(evolution) => {
                let clock;
                (clock, position.drift) = evolution.saved();
                (position.step, position.time, position.next_dt) = (clock.steps, clock.time, clock.next_dt);
            }
            Method::Measure => {}
        }
        // A search that is extended has the row of its former end already.
        let was_reported = std::mem::replace(&mut position.is_reported, work == Work::Report);
        Ok(finding.filter(|_| !was_reported))
    }

    fn step(&mut self, simulation: &mut Simulation) -> Result<Option<Finding>> {
        match (&mut self.method, &self.stage.task) {
            (Method::Search(search), _) => {
                let observables = self.stage.measured_at(0.0)?;
                let observables = borrowed(&observables);
                let mut unsigned = None;
                if self.ansatz.finds_sign && search.steps() == 0 {
                    let hamiltonian = self.stage.hamiltonian.at(0.0)?;
                    unsigned =
                        signs::adopt(&mut self.position.found_sign, simulation, &*hamiltonian, &observables)?;
                }
                let signed = search.step(simulation, &observables)?;
                // The first row shows the state that the stage was given, unless that means nothing.
                let is_random =
                    self.stage.index == 0 && self.ansatz.start == Start::Random && self.ansatz.load.is_none();
                let mut measurement = unsigned.filter(|_| !is_random).unwrap_or(signed);
                let evidence = Evidence {
                    energy_scale: self.stage.take_energy_scale(&mut measurement),
                    rate: search.rate().unwrap_or(0.0),
                    ..Default::default()
                };
                Ok(Some(Finding { measurement, drift: None, modes: Vec::new(), evidence }))
            }
            (Method::Evolve(evolution), Task::Evolve { outputs, .. }) => {
                if !evolution.step(simulation, outputs.after(self.position.time))?.resolves_drive {
                    self.position.watch.unresolved_time.get_or_insert(self.position.time);
                }
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    fn report(&mut self, simulation: &mut Simulation) -> Result<Finding> {
        let (stage, time) = (self.stage, self.position.time);
        let hamiltonian = stage.hamiltonian.at(time)?;
        let mut measurement =
            simulation.measure(&*hamiltonian, &borrowed(&stage.measured_at(time)?), stage.measure_samples)?;
        // If the first solve breaks down, the row of the start is still good, and the first step gives the error.
        let drift = if let Method::Evolve(evolution) = &mut self.method {
            evolution.drift(simulation).ok()
        } else {
            None
        };
        let mut modes = Vec::new();
        if stage.writes_spectrum {
            let ensemble = simulation.ensemble(&*hamiltonian)?;
            modes = simulation.tangent(&ensemble)?.spectrum()?;
        }
        let ends_search_of_spins = stage.search().is_some() && !hamiltonian.space().is_continuous();
        let evidence = Evidence {
            is_fresh: true,
            energy_scale: stage.take_energy_scale(&mut measurement),
            imbalance: stage
                .uncrossed
                .as_ref()
                .map_or(Ok(0.0), |flips| simulation.imbalance(&*hamiltonian, flips))?,
            lower_states: ends_search_of_spins
                .then(|| lower_states::look_for(simulation, &*hamiltonian, &measurement))
                .transpose()?,
            ..Default::default()
        };
        Ok(Finding { measurement, drift, modes, evidence })
    }
}

fn borrowed(operators: &[Arc<dyn Operator>]) -> Vec<&dyn Operator> {
    operators.iter().map(|operator| &**operator).collect()
}
