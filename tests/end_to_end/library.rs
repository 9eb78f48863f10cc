//! Runs that are made from objects.

use std::ops::ControlFlow;

use nqs::prelude::*;
use nqs::run::{Checkpoint, Event, Evolve, Folder, Measure, Memory, Particles, Run, Search, Series, Spins};

use crate::workbench::{SMALL, Workbench, example};

fn go_on(_: Event) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn ring(sites: usize) -> (Lattice, SpinSpace) {
    (Lattice::new(LatticeKind::Chain, &[sites], &[true]).unwrap(), SpinSpace::new(sites).unwrap())
}

/// Σ ZZ + `field` Σ X.
fn ising(sites: usize, field: f64) -> SpinOperator {
    let (ring, space) = ring(sites);
    let coupling = PauliSum::on("ZZ", ring.bonds(Bonds::Nearest)).unwrap();
    SpinOperator::new(&space, &(coupling + PauliSum::on("X", ring.each_site()).unwrap() * field)).unwrap()
}

fn mean_x(sites: usize) -> SpinOperator {
    let (ring, space) = ring(sites);
    SpinOperator::new(&space, &(PauliSum::on("X", ring.each_site()).unwrap() * (1.0 / sites as f64))).unwrap()
}

fn spins(sites: usize) -> Spins {
    let (ring, space) = ring(sites);
    Spins::new(&ring, &space).unwrap()
}

fn machine(sites: usize) -> Model {
    let space = ring(sites).1;
    let config = RbmConfig { alpha: 2.0, ..Default::default() };
    Model::new(space.clone(), config.init(&space, Streams::new(1), &cpu().unwrap()).unwrap()).unwrap()
}

fn search_and_quench() -> Run {
    let builder = Run::builder(spins(4)).samples(512).observe("mx", mean_x(4));
    let builder = builder.stage(Search::default().steps(30), ising(4, 2.0));
    builder.stage(Evolve::until(0.2).every(0.05), ising(4, 1.0)).build().unwrap()
}

#[test]
fn the_example_follows_the_exact_quench_and_writes_nothing() {
    assert!(example("run_from_objects.rs").lines().count() <= 40);
    let bench = Workbench::new(SMALL).with_example("run_from_objects");
    let outcome = bench.nqs("");
    assert!(outcome.stderr.contains('%') && outcome.stdout.ends_with("Warnings: []\n"), "{}", outcome.stdout);
    assert_eq!(std::fs::read_dir(bench.path("")).unwrap().count(), 1);

    // The example's Hamiltonian is this one, up to a rotation that turns the sign of X.
    let builder = Run::builder(spins(8)).observe("mx", mean_x(8)).stage(Search::default(), ising(8, 2.0));
    let run = builder.stage(Evolve::until(0.5).every(0.1), ising(8, 1.5)).build().unwrap();
    let mut exact = Memory::default();
    run.exact(&machine(8), &mut exact, go_on).unwrap();
    let printed: Vec<f64> =
        outcome.stdout.lines().filter_map(|line| line.split(": ").nth(1)?.parse().ok()).collect();
    assert_eq!(printed.len(), 6);
    for (value, point) in printed.iter().zip(exact.series().curve(1, "mx")) {
        assert!((value + point.y).abs() < 0.01, "{value} for {point:?}");
    }
}

#[test]
fn a_search_finds_its_sign_and_the_energy_of_free_fermions() {
    let run = Run::builder(spins(6)).samples(1024).stage(Search::default(), ising(6, 1.0)).build().unwrap();
    let mut memory = Memory::default();
    let summary = run.solve(machine(6), &mut memory, go_on).unwrap().summary;
    let energy = memory.rows.last().unwrap().measurement.energy.mean;
    assert!((energy + 2.0 / (std::f64::consts::PI / 12.0).sin()).abs() < 0.005, "{energy}");
    assert_eq!((summary.converged(), summary.warnings().len()), (&[Some(true)][..], 0));
}

#[test]
fn a_search_that_is_cut_short_warns_the_callback_and_the_summary() {
    let run = Run::builder(spins(6)).stage(Search::default().steps(3), ising(6, 1.0)).build().unwrap();
    let mut heard = Vec::new();
    let outcome = run.solve(machine(6), &mut Memory::default(), |event| {
        if let Event::Warning(warning) = event {
            heard.push(warning.kind);
        }
        go_on(event)
    });
    let summary = outcome.unwrap().summary;
    assert!(!heard.is_empty() && summary.warnings().iter().map(|warning| warning.kind).eq(heard));
    assert_eq!(summary.converged(), [Some(false)]);
}

#[test]
fn a_stopped_run_resumes_to_the_same_rows_in_memory_and_in_a_folder() {
    let run = search_and_quench();
    let mut whole = Memory::default();
    run.solve(machine(4), &mut whole, go_on).unwrap();
    for rows in [7, 31, 33] {
        let stop = || {
            let mut count = 0;
            move |event: Event| {
                count += usize::from(matches!(event, Event::Row(_)));
                if count < rows { go_on(event) } else { ControlFlow::Break(()) }
            }
        };
        let mut memory = Memory::default();
        assert!(run.solve(machine(4), &mut memory, stop()).is_err() && memory.rows.len() == rows);
        let stored = memory.checkpoint.as_ref().unwrap().to_bytes().unwrap();
        run.resume(machine(4), &Checkpoint::from_bytes(&stored).unwrap(), &mut memory, go_on).unwrap();
        assert_eq!(memory.series(), whole.series());

        let path = tempfile::tempdir().unwrap();
        assert!(run.solve(machine(4), &mut Folder::new(path.path()), stop()).is_err());
        let checkpoint = Checkpoint::read(path.path()).unwrap().unwrap();
        run.resume(machine(4), &checkpoint, &mut Folder::new(path.path()), go_on).unwrap();
        assert_eq!(Series::read(path.path()).unwrap(), whole.series());
    }
}

#[test]
fn two_trapped_fermions_have_the_energy_of_the_two_lowest_levels() {
    let space = ParticleSpace::open(1, 2, 0).unwrap();
    let trap = ParticleOperator::new(&space).kinetic(1.0).potential(|x| 2.0 * (x[0] * x[0] + x[1] * x[1]));
    let run =
        Run::builder(Particles::new(&space)).samples(512).stage(Search::default(), trap).build().unwrap();
    let config = SlaterJastrowConfig { extra_shells: 6, ..Default::default() };
    let state = Model::new(space.clone(), config.init(&space, Streams::new(1), &cpu().unwrap()).unwrap());
    let mut memory = Memory::default();
    run.solve(state.unwrap(), &mut memory, go_on).unwrap();
    let energy = memory.rows.last().unwrap().measurement.energy.mean;
    assert!((energy - 4.0).abs() < 0.01, "{energy}");
}

#[test]
fn parts_that_do_not_fit_are_refused() {
    let refusal = |built: Result<Run, nqs::run::Failure>| built.err().unwrap().to_string();
    assert!(refusal(Run::builder(spins(4)).build()).contains("no stage"));
    let misfit = Run::builder(spins(4)).stage(Measure::default(), ising(6, 1.0));
    assert!(refusal(misfit.build()).contains("acts on"));
    let backwards = Run::builder(spins(4)).stage(Evolve::until(-1.0), ising(4, 1.0));
    assert!(refusal(backwards.build()).contains("time"));
    let twice = Run::builder(spins(4)).observe("energy", mean_x(4)).stage(Measure::default(), ising(4, 1.0));
    assert!(refusal(twice.build()).contains("columns of its own"));
    let failure = search_and_quench().solve(machine(6), &mut Memory::default(), go_on).err().unwrap();
    assert!(failure.to_string().contains("acts on"));
}

#[test]
fn an_exact_evolution_can_be_stopped_between_two_rows() {
    for field in ["100", "100 + t"] {
        let text = format!(
            "lattice = {{ kind = 'chain', size = 8, periodic = false }}
            hamiltonian.terms = [{{ op = 'ZZ', on = 'bonds', coefficient = 90 }}, {{ op = 'X', on = 'sites', coefficient = '{field}' }}]
            ansatz.init = 'all-up'
            stage = [{{ kind = 'evolve', time = 1, every = 1 }}]"
        );
        let plan = nqs::run::Plan::parse("in.toml", text.as_bytes(), &[], &Default::default()).unwrap();
        let mut memory = Memory::default();
        let outcome = plan.exact(&mut memory, |event| match event {
            Event::Progress(done) if done > 0.1 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        assert!(outcome.is_err_and(|failure| failure.is_interruption()) && memory.rows.len() == 1, "{field}");
    }
}
