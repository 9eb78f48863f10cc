//! The time of a correlation function relative to that of the local energies of the same samples, on one thread.

use std::time::Instant;

use nqs::prelude::*;
use nqs::run::{Correlation, LocalOperators, Observable, Spins};
use nqs::sampling::{Blurred, Ensemble, Evaluator};

const SAMPLES: usize = 8192;

/// The shortest of three times of `work`, in seconds.
fn seconds<T>(mut work: impl FnMut() -> nqs::Result<T>) -> nqs::Result<f64> {
    let time = |_| {
        let began = Instant::now();
        work().map(|_| began.elapsed().as_secs_f64())
    };
    Ok((0..3).map(time).collect::<nqs::Result<Vec<f64>>>()?.into_iter().fold(f64::INFINITY, f64::min))
}

/// Prints one row of the table, for the Heisenberg model on a square of this `side` in a random RBM with α = 1.
fn measure(side: usize) -> nqs::Result<()> {
    let lattice = Lattice::new(LatticeKind::Square, &[side, side], &[true, true])?;
    let space = SpinSpace::new(lattice.sites())?;
    let hamiltonian =
        SpinOperator::new(&space, &PauliSum::on("XX + YY + ZZ", lattice.bonds(Bonds::Nearest))?)?;
    let streams = Streams::new(1);
    let rbm = RbmConfig { alpha: 1.0, ..Default::default() }.init(&space, streams, &cpu()?)?;
    let state = Model::new(space.clone(), rbm)?;

    let mut metropolis = Metropolis::new(&space, Moves::flips(&space), SAMPLES);
    let evaluator = &mut Evaluator::new(&state);
    let chains = metropolis.start(evaluator, &hamiltonian, streams.branch("start", 0))?;
    let samples =
        metropolis.sample(&chains, SAMPLES, evaluator, &hamiltonian, streams.branch("chains", 0))?;
    let kernel = HamiltonianKernel::new(0.5)?;
    let blurred = Blurred::draw(&samples, &kernel, &hamiltonian, streams.branch("blur", 0));
    let weigh = || Ensemble::weigh(&blurred, &kernel, &mut Evaluator::new(&state), &hamiltonian);
    let energy = seconds(weigh)?;
    let ensemble = weigh()?;

    let spins = Spins::new(&lattice, &space)?;
    let on_sites = |components: &[&str]| LocalOperators::on_sites(components, &lattice);
    print!("| {side} × {side} | {energy:.2} s |");
    for correlation in [
        Correlation::structure_factor(&spins, &on_sites(&["Z"]), None)?,
        Correlation::by_distance(&spins, &on_sites(&["Z"]))?.connected(),
        Correlation::structure_factor(&spins, &on_sites(&["Sx", "Sy", "Sz"]), None)?,
    ] {
        let time = seconds(|| correlation.estimate(&ensemble, &mut Evaluator::new(&state), 0.0))?;
        print!(" {:.2} |", time / energy);
    }
    println!();
    Ok(())
}

fn main() -> nqs::Result<()> {
    println!(
        "| sites | local energies | S(q) of Z | connected ⟨ZZ⟩ by distance | S(q) of S·S |\n|---|---|---|---|---|"
    );
    nqs::dynamics::on_threads(1, || [10, 20].into_iter().try_for_each(measure))?
}
