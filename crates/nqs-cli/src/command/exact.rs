//! `nqs exact`.

use nqs_core::Space;
use nqs_dynamics::{Measurement, Time};
use nqs_exact::{Propagator, StateVector, ground_state};
use nqs_models::{Backend, Start};

use super::Job;
use super::free_fermions::{IsingQuench, SCOPE};
use super::recorder::Recorder;
use crate::found_sign::FoundSign;
use crate::output::Folder;
use crate::plan::{Outputs, Plan, Prepared, Spins, Stage, System, Task};
use crate::run_file::{At, Fault};
use crate::{Failure, Summary};

enum Solver {
    FreeFermions(IsingQuench),
    Vector(StateVector),
}

pub(super) fn exact(job: &Job, plan: &Plan) -> Result<Summary, Failure> {
    let mut solver = match IsingQuench::recognise(plan) {
        Some(quench) => Solver::FreeFermions(quench),
        None => Solver::Vector(initial_state(plan).map_err(|fault| plan.source.blame(fault))?),
    };
    let mut folder = job.create_folder(plan, "-exact", Summary::exact(plan.observable_names()))?;
    let outcome = plan.stages.iter().try_for_each(|stage| {
        let mut writer = Writer { stage, recorder: Recorder::new(job, stage), folder: &mut folder };
        let solved = writer.recorder.reach(0.0).and_then(|()| match &mut solver {
            Solver::FreeFermions(quench) => writer.rows(quench.outputs, |time| Ok(quench.measure(time))),
            Solver::Vector(state) => solve_stage(stage, plan.ansatz.finds_sign, state, &mut writer),
        });
        solved.map_err(|failure| failure.during(&stage.title()))
    });
    folder.finish(outcome)
}

struct Writer<'a> {
    stage: &'a Stage,
    recorder: Recorder<'a>,
    folder: &'a mut Folder,
}

impl Writer<'_> {
    fn row(&mut self, step: usize, time: Option<f64>, mut measurement: Measurement) -> Result<(), Failure> {
        let energy_scale = self.stage.take_energy_scale(&mut measurement);
        self.recorder.record(self.folder, &self.recorder.row(step, time, &measurement, energy_scale))
    }

    /// Writes what `measure` finds at each of the `outputs`, in order.
    fn rows(
        &mut self,
        outputs: Outputs,
        mut measure: impl FnMut(f64) -> nqs_core::Result<Measurement>,
    ) -> Result<(), Failure> {
        outputs.times().enumerate().try_for_each(|(step, time)| {
            self.row(step, Some(time), measure(time)?)?;
            self.recorder.reach(time / outputs.end)
        })
    }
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
    plan.check_exact_memory()?;
    if ansatz.load.is_some()
        || ansatz.start == Start::Random && !matches!(plan.stages[0].task, Task::GroundState(_))
    {
        let Prepared { state, found_sign, .. } = plan.starting_state(Backend::Flex)?;
        return StateVector::of(&*state).and_then(|state| signed(&state, &found_sign, space)).at("ansatz");
    }
    let sign = |x: &[u64]| ansatz.sign.as_ref().map_or(1.0, |sign| sign.of(x));
    StateVector::from_fn(space, |x| (sign(x) * ansatz.start.amplitude(space.sites(), x)).into())
        .at("ansatz.init")
}

/// `state`, which lies in `space`, times `sign`.
fn signed(state: &StateVector, sign: &FoundSign, space: &dyn Space) -> nqs_core::Result<StateVector> {
    let Some(factor) = sign.factor() else { return Ok(state.clone()) };
    let mut values = state.values().iter();
    StateVector::from_fn(space, |x| factor.of(x) * values.next().copied().unwrap_or_default())
}

fn solve_stage(
    stage: &Stage,
    finds_sign: bool,
    state: &mut StateVector,
    writer: &mut Writer,
) -> Result<(), Failure> {
    match &stage.task {
        Task::Measure => writer.row(0, None, measure(stage, state, 0.0)?),
        Task::GroundState(search) => {
            let hamiltonian = &*stage.hamiltonian.at(0.0)?;
            // The start chooses among degenerate ground states, so it takes the sign that a run would give it.
            if finds_sign {
                let suited = signed(state, &FoundSign::suiting(hamiltonian), hamiltonian.space())?;
                if suited.expectation(hamiltonian)? <= state.expectation(hamiltonian)? {
                    *state = suited;
                }
            }
            *state = ground_state(hamiltonian, state)?;
            writer.folder.summary.record_verdict(stage.index, true);
            writer.row(search.fewest_steps, None, measure(stage, state, 0.0)?)
        }
        Task::Evolve { options, outputs } => {
            let mut propagator = match options.time {
                Time::Real => Propagator::real_time(stage.hamiltonian.clone()),
                Time::Imaginary => Propagator::imaginary_time(stage.hamiltonian.clone()),
            };
            writer.rows(*outputs, |time| {
                propagator.advance(state, time).and_then(|()| measure(stage, state, time))
            })
        }
    }
}

fn measure(stage: &Stage, state: &StateVector, time: f64) -> nqs_core::Result<Measurement> {
    let (energy, variance) = state.mean_and_variance(&*stage.hamiltonian.at(time)?)?;
    let observables = stage.measured_at(time)?.into_iter().map(|observable| state.expectation(&*observable));
    Ok(Measurement::exact(energy, variance, observables.collect::<nqs_core::Result<Vec<_>>>()?))
}
