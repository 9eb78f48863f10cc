//! How often an evaluation waits for the GPU, and how many kernels it launches.

use nqs::dynamics::EnergyFeedbackOptions;
use nqs::models::internal::Transfers;
use nqs::prelude::*;

use crate::states::{perceptron, rbm, ring, sum_of_symmetric_rbms};

/// Too many for a table of all amplitudes, with which the chains would run on the host.
const SITES: usize = 20;

const MAX_DOWNLOADS: f64 = 10.0;
const MAX_LAUNCHES_OF_AN_RBM: f64 = 200.0;

/// The counters are those of the whole process, so the counting runs in a process of its own.
#[test]
fn an_evaluation_keeps_to_its_limits_on_downloads_and_launches() {
    let arguments = ["--exact", "traffic::counted_alone", "--ignored", "--nocapture"];
    let output =
        std::process::Command::new(std::env::current_exe().unwrap()).args(arguments).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    println!("{report}");
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
}

/// The downloads and the launches for each evaluation of the third of three steps.
fn traffic(
    state: &Model,
    [samples, steps_between]: [usize; 2],
    mut step: impl FnMut(&mut Simulation),
) -> [f64; 2] {
    let space = SpinSpace::new(SITES).unwrap();
    let mut chains = Metropolis::new(&space, Moves::flips(&space), samples);
    (chains.chains, chains.burn_in, chains.steps_between) = (samples, 0, steps_between);
    let mut simulation = Simulation::new(state.clone(), Sampling::Metropolis(chains), 1);
    simulation.set_kernel(std::sync::Arc::new(
        FlipMaskKernel::of_pairs(&space, 0.4, 0.1, HamiltonianKernel::new).unwrap(),
    ));
    (0..2).for_each(|_| step(&mut simulation));
    let before = Transfers::so_far();
    let earlier = simulation.timings().evaluations;
    step(&mut simulation);
    let after = Transfers::so_far();
    let evaluations = (simulation.timings().evaluations - earlier) as f64;
    [after.downloads - before.downloads, after.launches - before.launches]
        .map(|count| count as f64 / evaluations)
}

#[test]
#[ignore = "the test above runs it"]
fn counted_alone() -> nqs::Result<()> {
    let device = &Backend::Wgpu.device()?;
    let space = SpinSpace::new(SITES)?;
    let lattice = ring(SITES);
    let sum = PauliSum::on("ZZ", lattice.bonds(Bonds::Nearest))? + PauliSum::on("X", lattice.each_site())?;
    let ising = SpinOperator::new(&space, &sum)?;
    let cnn = CnnConfig { channels: 2, blocks: 1, ..Default::default() };
    let transformer =
        TransformerConfig { channels: 4, heads: 2, blocks: 1, patch: Some(4), ..Default::default() };
    // Euler's method has the fewest evaluations to share the work of the controllers, which are all switched on.
    let evolution = EvolutionOptions {
        integrator: Integrator::Euler(1e-3),
        regularizer: Regularizer::Shift(1e-3),
        adapts_shift: true,
        holds_energy: Some(true),
        energy_feedback: EnergyFeedbackOptions { reference_steps: 1, ..Default::default() },
        ..Default::default()
    };
    let search = SearchOptions {
        momentum: 0.9,
        learning_rate: Schedule::Adaptive(0.01),
        max_step: 0.1,
        ..Default::default()
    };
    for (name, state, sizes) in [
        ("rbm", rbm(&space, 0.5, 0.05, device)?, vec![[32, 2], [32, 200], [400, 20]]),
        ("sum of 3 RBMs", sum_of_symmetric_rbms(&space, 0.05, device)?, vec![[32, 20]]),
        (
            "cnn",
            Model::new(space.clone(), cnn.init(&lattice, Streams::new(1), device)?)?,
            vec![[16, 2], [16, 12]],
        ),
        (
            "transformer",
            Model::new(space.clone(), transformer.init(&lattice, Streams::new(1), device)?)?,
            vec![[16, 2], [16, 12]],
        ),
        ("user's module", perceptron(space.clone(), 3, device)?, vec![[16, 2], [16, 12], [64, 2]]),
    ] {
        for size in sizes {
            let mut search = GroundStateSearch::new(ising.clone(), search)?;
            let mut evolution = Evolution::new(ising.clone(), evolution)?;
            let of_search = traffic(&state, size, |simulation| drop(search.step(simulation, &[]).unwrap()));
            let of_evolution =
                traffic(&state, size, |simulation| _ = evolution.step(simulation, 1.0).unwrap());
            for (method, [downloads, launches]) in [("SR", of_search), ("t-VMC", of_evolution)] {
                println!(
                    "{name}, {method}, [samples, steps_between] = {size:?}: {downloads} downloads, {launches} launches"
                );
                assert!((1.0..=MAX_DOWNLOADS).contains(&downloads));
                assert!(launches > 0.0 && (name != "rbm" || launches <= MAX_LAUNCHES_OF_AN_RBM));
            }
        }
    }
    Ok(())
}
