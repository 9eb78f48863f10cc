//! `nqs exact`.

use nqs_core::Space;
use nqs_dynamics::{Measurement, Time};
use nqs_exact::{Propagator, StateVector, ground_state};
use nqs_models::{Backend, Start};

use super::Job;
use super::free_fermions::{IsingQuench, SCOPE};
use super::recorder::Recorder;
use crate::plan::{Plan, Spins, Stage, System, Task};
use crate::run_file::{At, Fault};
use crate::{Failure, Summary};

pub(super) fn exact(job: &Job, plan: &Plan) -> Result<Summary, Failure> {
    let create_folder =
        || job.create_folder(plan, "-exact", Summary::new("exact", 0, plan.observable_names()));
    let (mut folder, outcome);
    if let Some(quench) = IsingQuench::recognise(plan) {
        folder = create_folder()?;
        outcome = Recorder::each_stage(job, plan, &mut folder, |_, recorder| {
            rows(&quench.outputs, recorder, |time| Ok(quench.measure(time)))
        });
    } else {
        let mut state = initial_state(plan).map_err(|fault| plan.source.blame(fault))?;
        folder = create_folder()?;
        outcome = Recorder::each_stage(job, plan, &mut folder, |stage, recorder| {
            solve_stage(stage, &mut state, recorder)
        });
    }
    folder.finish(outcome)
}

/// Writes what `measure` finds at each of the `outputs`, in order.
fn rows(
    outputs: &[f64],
    recorder: &mut Recorder,
    mut measure: impl FnMut(f64) -> nqs_core::Result<Measurement>,
) -> Result<(), Failure> {
    outputs.iter().enumerate().try_for_each(|(step, &time)| {
        recorder.row(step, Some(time), &measure(time)?)?;
        recorder.reach(time / outputs[outputs.len() - 1])
    })
}

/// The named start without its noise. A loaded or random start is the variational state itself, unless a
/// ground-state stage is about to forget it.
fn initial_state(plan: &Plan) -> Result<StateVector, Fault> {
    let (System::Spins(Spins { space, .. }), ansatz) = (&plan.system, &plan.ansatz) else {
        return Err(Fault::new(
            "particles",
            "there is no exact solver for particles in the continuum",
            "use `nqs run`",
        ));
    };
    let basis = (space as &dyn Space).basis_within(StateVector::MAX_DIMENSION, "an exact solution");
    basis.map_err(|error| Fault::new("lattice", error.cause(), SCOPE))?;
    if ansatz.load.is_some()
        || ansatz.start == Start::Random && !matches!(plan.stages[0].task, Task::GroundState(_))
    {
        return StateVector::of(&*ansatz.prepare(&plan.system, plan.seed, Backend::Flex)?.state).at("ansatz");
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
            rows(outputs, recorder, |time| {
                propagator.advance(state, time).and_then(|()| measure(stage, state, time))
            })
        }
    }
}

fn measure(stage: &Stage, state: &StateVector, time: f64) -> nqs_core::Result<Measurement> {
    let (energy, variance) = state.mean_and_variance(&*stage.hamiltonian.at(time)?)?;
    let observables = stage.observables.iter().map(|observable| state.expectation(&*observable.at(time)?));
    Ok(Measurement::exact(energy, variance, observables.collect::<nqs_core::Result<Vec<_>>>()?))
}
