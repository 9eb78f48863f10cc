//! Runs from objects, with a module, a stage and a sink of the program's own.

use std::ops::ControlFlow::{self, Break, Continue};

use nqs::core::{OccupationOperator, OccupationSpace, OccupationSum, ProductState};
use nqs::models::{Copies, FermionConfig, Orbitals};
use nqs::nn::{Linear, LinearConfig};
use nqs::run::{
    Checkpoint, Event, Evolve, ExactRun, Failure, Fit, Measure, Memory, Occupations, Plan, Row, Run, Sink,
    Spins, Stage, StageRun,
};
use nqs::{burn, prelude::*};

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn go_on(_: Event) -> ControlFlow<()> {
    Continue(())
}

#[derive(Module, Debug)]
struct Field {
    layer: Linear,
}

impl Ansatz for Field {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        Amplitudes::from_log(ComplexTensor::from(self.layer.forward(x)).sum_rows())
    }
}

/// One row, with a column of its own.
struct Marker;

impl Stage for Marker {
    fn run(&self, run: &mut StageRun) -> Result<(), Failure> {
        run.reach(0.0)?;
        let Some(mut row) = run.measure()? else { return Ok(()) };
        row.diagnostics.push(("mark".to_owned(), 7.0));
        run.report(&mut row)
    }

    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure> {
        run.report(0, 0.0)
    }

    fn columns(&self) -> Vec<String> {
        vec!["mark".to_owned()]
    }
}

struct Energies(Vec<f64>);

impl Sink for Energies {
    fn row(&mut self, row: &Row) -> Result<(), Failure> {
        self.0.push(row.measurement.energy.mean);
        Ok(())
    }
}

#[test]
fn a_sum_of_modules_runs_through_a_stage_of_its_own() -> Outcome {
    let (ring, space) = (Lattice::new(LatticeKind::Chain, &[4], &[true])?, SpinSpace::new(4)?);
    let field = SpinOperator::new(&space, &PauliSum::on("X", ring.each_site())?)?;
    let device = cpu()?;
    let copies = Copies::new(
        [(); 2].map(|()| Field { layer: LinearConfig::new(4, 1).init(&device) }).into(),
        Dtype::Real,
        &device,
    )?;
    let state = Model::new(space.clone(), copies)?;
    assert!(state.check()?.has_batched_jacobian);

    let run =
        Run::builder(Spins::new(&ring, &space)?).sampling(Sampling::FullSum).stage(Marker, field).build()?;
    let (mut memory, mut exact) = (Memory::default(), Energies(Vec::new()));
    run.exact(&state, &mut exact, go_on)?;
    run.solve(state, &mut memory, go_on)?;
    assert!((memory.series().curve(0, "energy")[0].y - exact.0[0]).abs() < 1e-10);
    assert_eq!(memory.series().curve(0, "mark")[0].y, 7.0);
    Ok(())
}

#[test]
fn a_stopped_run_goes_on_from_the_bytes_of_its_checkpoint() -> Outcome {
    // Under H = Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
    let (site, space) = (Lattice::new(LatticeKind::Chain, &[1], &[false])?, SpinSpace::new(1)?);
    let operator = |op| SpinOperator::new(&space, &PauliSum::on(op, [[0]])?);
    let run = Run::builder(Spins::new(&site, &space)?)
        .seed(2)
        .samples(1024)
        .observe("z", operator("Z")?)
        .stage(Evolve::until(0.5).every(0.1).accuracy(0.05), operator("Y")?)
        .build()?;
    let plus = DenseConfig { start: Start::Plus, ..Default::default() };
    let state = Model::new(space.clone(), plus.init(&space, Streams::new(1), &cpu()?)?)?;

    let mut memory = Memory::default();
    let stop = |event: Event| {
        if matches!(event, Event::Row(row) if row.time > Some(0.15)) { Break(()) } else { Continue(()) }
    };
    assert!(run.solve(state.clone(), &mut memory, stop).is_err_and(|failure| failure.is_interruption()));
    let checkpoint = Checkpoint::from_bytes(&memory.checkpoint.as_ref().unwrap().to_bytes().unwrap())?;
    let outcome = run.resume(state, &checkpoint, &mut memory, go_on)?;

    let z = memory.series().curve(0, "z")[5];
    assert!((z.y + 1.0_f64.sin()).abs() < 5.0 * z.error && outcome.summary.trusted_until() == [Some(0.5)]);
    Ok(())
}

#[test]
fn the_mean_field_of_free_fermions_is_exact() -> Outcome {
    let (ring, space) = (Lattice::new(LatticeKind::Chain, &[6], &[true])?, OccupationSpace::fermions(6, 3)?);
    let hopping =
        OccupationOperator::new(&space, &-OccupationSum::on(&space, "hop", ring.bonds(Bonds::Nearest))?)?;
    let orbitals = Orbitals::mean_field(&hopping, Streams::new(1))?;
    let config = FermionConfig { noise: 0.0, ..Default::default() };
    let state =
        Model::new(space.clone(), config.slater_jastrow(&orbitals, &ring, Streams::new(1), &cpu()?)?)?;

    let run = Run::builder(Occupations::new(&ring, &space)?)
        .stage(Measure::default().samples(256), hopping)
        .build()?;
    let mut energies = Energies(Vec::new());
    run.solve(state, &mut energies, go_on)?;
    assert!((energies.0[0] + 4.0).abs() < 1e-6);
    Ok(())
}

#[test]
fn a_fit_moves_a_state_to_another_ansatz() -> Outcome {
    let (ring, space) = (Lattice::new(LatticeKind::Chain, &[3], &[true])?, SpinSpace::new(3)?);
    let field = || SpinOperator::new(&space, &PauliSum::on("Z", ring.each_site())?);
    let (streams, device) = (Streams::new(1), cpu()?);
    let dense = || Model::new(space.clone(), DenseConfig::default().init(&space, streams, &device)?);
    let tilted = DenseConfig::default().init_from(
        &ProductState::from_angles([[1.0, 0.0]; 3])?,
        &space,
        streams,
        &device,
    )?;
    let run = Run::builder(Spins::new(&ring, &space)?)
        .sampling(Sampling::FullSum)
        .stage(Fit::to(Model::new(space.clone(), tilted)?).max_steps(50), field()?)
        .stage(Fit::moving_to(dense()?), field()?)
        .build()?;
    let mut energies = Energies(Vec::new());
    run.solve(
        Model::new(space.clone(), RbmConfig::default().init(&space, streams, &device)?)?,
        &mut energies,
        go_on,
    )?;
    assert!(
        energies.0.len() == 2 && energies.0.iter().all(|energy| (energy - 3.0 * 1.0_f64.cos()).abs() < 0.02)
    );
    Ok(())
}

#[test]
fn a_plan_is_solved_into_memory() -> Outcome {
    let text = include_bytes!("run_files/spin_one.toml");
    let plan = Plan::parse("spin_one.toml", text, &["seed=3".to_owned()], &nqs::run::Registry::default())?;
    let mut memory = Memory::default();
    let outcome = plan.solve(Backend::default(), &mut memory, go_on)?;
    assert!(plan.text().contains("seed = 3") && outcome.summary.converged() == [Some(true)]);
    assert!((memory.rows.last().unwrap().measurement.energy.mean + 2.0).abs() < 0.01);
    Ok(())
}
