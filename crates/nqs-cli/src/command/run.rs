//! `nqs run`.

use std::ops::ControlFlow;
use std::sync::Arc;

use nqs_core::{Configurations, Operator};
use nqs_dynamics::{Evolution, Simulation};

use super::recorder::Recorder;
use super::{BACKEND, Job};
use crate::output::SavedState;
use crate::plan::{Plan, Prepared, Stage, Task};
use crate::{Failure, Summary};

pub(super) fn run(job: &Job, plan: &Plan) -> Result<Summary, Failure> {
    let Prepared { state, chains, .. } = plan.prepare()?;
    let mut folder =
        job.create_folder(plan, "", Summary::new(BACKEND, state.parameter_count(), plan.observable_names()))?;
    let mut simulation = Simulation::new(state, plan.stages[0].sampling.clone(), plan.seed);
    simulation.set_jacobian_memory(plan.jacobian_memory);
    if let Some(chains) = chains {
        simulation.start_chains_at(chains);
    }
    let outcome = Recorder::each_stage(job, plan, &mut folder, |stage, recorder| {
        let outcome = run_stage(stage, &mut simulation, recorder);
        outcome.and(recorder.folder.write_state(&saved(&simulation, plan)))
    });
    folder.summary.record_work(simulation.timings());
    folder.finish(outcome)
}

fn run_stage(stage: &Stage, simulation: &mut Simulation, recorder: &mut Recorder) -> Result<(), Failure> {
    simulation.set_sampling(stage.sampling.clone());
    simulation.set_kernel(stage.kernel.clone());
    match &stage.task {
        Task::Measure => report(stage, simulation, recorder, 0, None),
        Task::GroundState(search) => {
            let observables = observables_at(stage, 0.0)?;
            let ending = search.run(
                simulation,
                &*stage.hamiltonian.at(0.0)?,
                &borrowed(&observables),
                |step, _| {
                    let recorded = recorder
                        .row(step.step, None, &step.measurement)
                        .and(recorder.reach(step.step as f64 / search.steps as f64));
                    recorded.map_or_else(ControlFlow::Break, ControlFlow::Continue)
                },
            )?;
            match ending {
                ControlFlow::Break(failure) => Err(failure),
                ControlFlow::Continue(()) => report(stage, simulation, recorder, search.steps, None),
            }
        }
        Task::Evolve { options, outputs } => {
            let mut evolution = Evolution::new(stage.hamiltonian.clone(), *options)?;
            for &time in outputs {
                while evolution.time() < time {
                    let step = evolution.step(simulation, time)?;
                    recorder.reach(step.time / outputs[outputs.len() - 1])?;
                }
                report(stage, simulation, recorder, evolution.steps(), Some(time))?;
            }
            Ok(())
        }
    }
}

/// Measures afresh and writes a row, and the spectrum if the stage asks for it.
fn report(
    stage: &Stage,
    simulation: &mut Simulation,
    recorder: &mut Recorder,
    step: usize,
    time: Option<f64>,
) -> Result<(), Failure> {
    let (hamiltonian, observables) =
        (stage.hamiltonian.at(time.unwrap_or(0.0))?, observables_at(stage, time.unwrap_or(0.0))?);
    recorder.row(
        step,
        time,
        &simulation.measure(&*hamiltonian, &borrowed(&observables), stage.measure_samples)?,
    )?;
    if stage.writes_spectrum {
        let ensemble = simulation.ensemble(&*hamiltonian)?;
        let modes = simulation.tangent(&ensemble)?.spectrum()?;
        recorder.folder.record_spectrum(recorder.stage, step, time, &modes)?;
    }
    Ok(())
}

fn observables_at(stage: &Stage, time: f64) -> nqs_core::Result<Vec<Arc<dyn Operator>>> {
    stage.observables.iter().map(|observable| observable.at(time)).collect()
}

fn borrowed(operators: &[Arc<dyn Operator>]) -> Vec<&dyn Operator> {
    operators.iter().map(|operator| &**operator).collect()
}

fn saved(simulation: &Simulation, plan: &Plan) -> SavedState {
    let chains = simulation
        .chain_positions()
        .cloned()
        .unwrap_or_else(|| Configurations::new(simulation.state().space().words()));
    SavedState {
        tensors: simulation.state().tensors(),
        has_marshall_sign: plan.ansatz.sign.is_some(),
        chains,
    }
}
