//! `nqs exact`.

use nqs_core::Space;
use nqs_dynamics::{Measurement, Time};
use nqs_exact::{Propagator, StateVector, ground_state};
use nqs_models::Start;

use super::Job;
use super::recorder::Recorder;
use crate::plan::{Plan, Stage, Task};
use crate::run_file::{At, Fault};
use crate::{Failure, Summary};

pub(super) fn exact(job: &Job, plan: &Plan) -> Result<Summary, Failure> {
    let mut state = initial_state(plan).map_err(|fault| plan.source.blame(fault))?;
    let mut folder = job.create_folder(plan, "-exact", Summary::new("exact", 0, plan.observable_names()))?;
    let outcome = Recorder::each_stage(job, plan, &mut folder, |stage, recorder| {
        solve_stage(stage, &mut state, recorder)
    });
    folder.finish(outcome)
}

/// The named start without its noise. A loaded or random start is the variational state itself, unless a
/// ground-state stage is about to forget it.
fn initial_state(plan: &Plan) -> Result<StateVector, Fault> {
    let (space, ansatz) = (&plan.system.space, &plan.ansatz);
    (space as &dyn Space).basis_within(StateVector::MAX_DIMENSION, "an exact solution").at("lattice")?;
    if ansatz.load.is_some()
        || ansatz.start == Start::Random && !matches!(plan.stages[0].task, Task::GroundState(_))
    {
        return StateVector::of(&*ansatz.prepare(&plan.system, plan.seed)?.state).at("ansatz");
    }
    let sign = |x: &[u64]| ansatz.sign.as_ref().map_or(1.0, |sign| sign.of(x));
    StateVector::from_fn(space, |x| (sign(x) * ansatz.start.amplitude(space.sites(), x)).into())
        .at("ansatz.init")
}

fn solve_stage(stage: &Stage, state: &mut StateVector, recorder: &mut Recorder) -> Result<(), Failure> {
    match &stage.task {
        Task::Measure => recorder.row(0, None, &measure(stage, state, 0.0)?),
        Task::GroundState(search) => {
            *state = ground_state(&*stage.hamiltonian.at(0.0)?, state)?;
            recorder.row(search.steps, None, &measure(stage, state, 0.0)?)
        }
        Task::Evolve { options, outputs } => {
            let mut propagator = match options.time {
                Time::Real => Propagator::real_time(stage.hamiltonian.clone()),
                Time::Imaginary => Propagator::imaginary_time(stage.hamiltonian.clone()),
            };
            for (step, &time) in outputs.iter().enumerate() {
                propagator.advance(state, time)?;
                recorder.row(step, Some(time), &measure(stage, state, time)?)?;
                recorder.reach(time / outputs[outputs.len() - 1])?;
            }
            Ok(())
        }
    }
}

fn measure(stage: &Stage, state: &StateVector, time: f64) -> nqs_core::Result<Measurement> {
    let (energy, variance) = state.mean_and_variance(&*stage.hamiltonian.at(time)?)?;
    let observables = stage.observables.iter().map(|observable| state.expectation(&*observable.at(time)?));
    Ok(Measurement::exact(energy, variance, observables.collect::<nqs_core::Result<Vec<_>>>()?))
}
