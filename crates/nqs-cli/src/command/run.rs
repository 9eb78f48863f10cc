//! `nqs run`.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::ControlFlow;
use std::sync::Arc;

use nqs_core::{Configurations, Operator};
use nqs_dynamics::{Evolution, Regularizer, Resources, Simulation};
use nqs_models::{Precision, Transfers, Variational};

use super::Job;
use super::recorder::Recorder;
use crate::output::SavedState;
use crate::plan::{Plan, Prepared, Stage, Task};
use crate::progress::note;
use crate::{Failure, Summary};

pub(super) fn run(job: &Job, plan: &Plan) -> Result<Summary, Failure> {
    let prepared = job
        .backend
        .device_name()
        .map_err(Failure::refusal)
        .and_then(|device| Ok((device, plan.prepare(job.backend)?)));
    let (device, Prepared { state, chains, .. }) = Failure::shared(&job.team, prepared)?;
    check_ranks_agree(job, plan, &*state)?;
    let summary = Summary::new(job.backend.name(), state.parameter_count(), plan.observable_names());
    let mut folder = job.create_folder(plan, "", summary.on(device, state.precision(), job.team.ranks()))?;
    if !job.is_quiet() {
        note(&format!("Running {}.", folder.summary.machine()));
    }
    if state.precision() == Precision::Single {
        let floor = Regularizer::FLOOR_IN_SINGLE_PRECISION;
        job.note(&format!(
            "in f32, `shift` and `rcond_smooth` are at least {floor:e}, and `rcond` a tenth of that"
        ));
    }
    let transfers = Transfers::so_far();
    let mut simulation = Simulation::new(state, plan.stages[0].sampling.clone(), plan.seed);
    simulation.set_resources(Resources { memory: plan.jacobian_memory, team: job.team.clone() });
    if let Some(chains) = chains {
        simulation.start_chains_at(chains);
    }
    let outcome = Recorder::each_stage(job, plan, &mut folder, |stage, recorder| {
        let outcome = run_stage(stage, &mut simulation, recorder);
        outcome.and(recorder.write(|folder| folder.write_state(&saved(&simulation, plan))))
    });
    folder.summary.record_work(simulation.timings());
    folder.summary.record_transfers(transfers);
    Failure::shared(&job.team, folder.finish(outcome))
}

/// Ranks stay in step only if they have the same run and parameters, and their processors round alike.
fn check_ranks_agree(job: &Job, plan: &Plan, state: &dyn Variational) -> Result<(), Failure> {
    let mut hasher = DefaultHasher::new();
    #[cfg(target_arch = "x86_64")]
    (is_x86_feature_detected!("avx512f"), is_x86_feature_detected!("avx2")).hash(&mut hasher);
    (job.backend.name(), toml::to_string(&plan.file).ok()).hash(&mut hasher);
    state.parameters().iter().for_each(|value| value.to_bits().hash(&mut hasher));
    if job.team.join(vec![hasher.finish()]).windows(2).all(|pair| pair[0] == pair[1]) {
        return Ok(());
    }
    Err(Failure::input(
        "the ranks differ in their run file, their starting state or their kind of processor",
        "give every rank the same files and options, on machines of one kind",
    ))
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
        let index = recorder.stage;
        recorder.write(|folder| folder.record_spectrum(index, step, time, &modes))?;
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
