//! Markov chains and the blur on the GPU, against exact enumeration and against the host.

use std::collections::HashMap;

use nqs::core::internal::{ChainResults, ChainRun};
use nqs::core::{Configurations, OccupationOperator, OccupationSpace, OccupationSum};
use nqs::prelude::*;
use nqs::sampling::internal::SetFlip;
use nqs::sampling::{
    BlurKernel, Blurred, DoubleFlip, Evaluator, Exchange, Flip, HamiltonianMove, LevelStep, Samples,
    SiteSwap, SymmetryMove, TermMove, Transfer, TransferKernel,
};

use crate::states::{odd_sector, on_both, perceptron, rbm, ring, sum_of_symmetric_rbms};

const CHAINS: usize = 3000;

/// Runs chains on the device, which a simulation would not do on a space that is small enough to tabulate.
fn run_chains(
    state: &Model,
    (moves, hamiltonian): (&Moves, &dyn Operator),
    chains: std::ops::Range<usize>,
    [length, steps]: [usize; 2],
    exponent: f64,
) -> ChainResults {
    let mut positions = Configurations::zeroed(state.space().words(), chains.len());
    for (index, chain) in chains.clone().enumerate() {
        state.start(&mut positions[index], &mut Streams::new(2).stream(chain as u64));
    }
    let run = ChainRun {
        positions: &positions,
        first_chain: chains.start,
        length,
        steps,
        moves: &moves.tables().unwrap(),
        hamiltonian: &hamiltonian.term_table().unwrap(),
        exponent,
        streams: Streams::new(3),
        is_stopped: &|| false,
    };
    state.device_state().unwrap().run_chains(&run).unwrap()
}

/// Pearson's χ² of the last samples of independent chains against |ψ|^`exponent`, in standard deviations above its mean.
fn excess_chi_squared(
    [on_host, on_device]: &[Model; 2],
    rules: (&Moves, &dyn Operator),
    exponent: f64,
) -> f64 {
    let members = on_host.space().members(1 << 10, "the test").unwrap();
    let weight = |psi: &nqs::core::Amplitude| (exponent / 2.0 * psi.log_probability()).exp();
    let weights: Vec<f64> = on_host.amplitudes(&members).unwrap().iter().map(weight).collect();
    let mut counts = vec![0.0; members.len()];
    for x in run_chains(on_device, rules, 0..CHAINS, [2, 40], exponent).samples.chunks(2) {
        counts[on_host.space().basis().unwrap().index_of(&x[1..])] += 1.0;
    }
    // Rare configurations share one bin.
    let total: f64 = weights.iter().sum();
    let pairs = counts.into_iter().zip(weights.iter().map(|weight| CHAINS as f64 * weight / total));
    let (rare, mut bins): (Vec<_>, Vec<_>) = pairs.partition(|(_, expected)| *expected < 5.0);
    bins.push(rare.iter().fold((1.0, 1.0), |sums, bin| (sums.0 + bin.0, sums.1 + bin.1)));
    let chi_squared: f64 = bins.iter().map(|(count, expected)| (count - expected).powi(2) / expected).sum();
    (chi_squared - bins.len() as f64) / (2.0 * bins.len() as f64).sqrt()
}

fn assert_stationary(name: &str, states: &[Model; 2], rules: (&Moves, &dyn Operator)) {
    let excess = excess_chi_squared(states, rules, 2.0);
    assert!(excess < 4.5, "{name}: χ² is {excess:.1} standard deviations too large");
}

fn heisenberg(space: &SpinSpace) -> SpinOperator {
    SpinOperator::new(
        space,
        &PauliSum::on("XX + YY + ZZ", ring(space.sites()).bonds(Bonds::Nearest)).unwrap(),
    )
    .unwrap()
}

fn hopping(space: &OccupationSpace) -> OccupationOperator {
    let bonds = ring(space.sites()).bonds(Bonds::Nearest);
    OccupationOperator::new(space, &OccupationSum::on(space, "hop", bonds).unwrap()).unwrap()
}

#[test]
fn chains_of_free_spins_have_the_enumerated_distribution() -> nqs::Result<()> {
    let space = SpinSpace::new(6)?;
    let sets = SetFlip::new(&space, [vec![0, 1, 2], vec![3, 4, 5]]).with_extra_sets([vec![1], vec![2, 4]]);
    let moves = Moves::flips(&space).with(1.0, sets)?.with(0.5, SymmetryMove(odd_sector(6)))?;
    let rules = (&moves, &heisenberg(&space) as _);
    let dressed = DressedRbmConfig {
        rbm: RbmConfig { start: Start::EvenParity, noise: Some(0.2), ..Default::default() },
        ..Default::default()
    };
    let fused = [
        ("rbm", on_both(|device| rbm(&space, 4.0, 0.12, device))),
        ("sum", on_both(|device| sum_of_symmetric_rbms(&space, 0.2, device))),
        ("projected", on_both(|device| rbm(&space, 1.0, 0.3, device)?.projected(&odd_sector(6), None))),
        (
            "nodes",
            on_both(|device| {
                Model::new(space.clone(), dressed.init(&space, &ring(6), Streams::new(1), device)?)
            }),
        ),
    ];
    for (name, states) in &fused {
        assert!(states[1].device_state().unwrap().has_fast_updates(), "{name}");
        assert_stationary(name, states, rules);
    }
    let network = on_both(|device| perceptron(space.clone(), 3, device));
    assert_stationary("perceptron", &network, rules);
    assert!(excess_chi_squared(&network, rules, 1.0) < 4.5);

    // The test tells two of these states apart.
    assert!(excess_chi_squared(&[fused[0].1[0].clone(), network[1].clone()], rules, 2.0) > 20.0);
    Ok(())
}

#[test]
fn chains_in_a_sector_have_the_enumerated_distribution_with_each_move() -> nqs::Result<()> {
    let space = SpinSpace::with_total_sz(6, 0.0)?;
    let machines = on_both(|device| rbm(&space, 1.0, 0.25, device));
    let networks = on_both(|device| perceptron(space.clone(), 3, device));
    for (name, moves, states) in [
        ("exchange", Moves::default().with(1.0, Exchange::new(&ring(6)))?, &machines),
        ("double flip", Moves::default().with(1.0, DoubleFlip::new(&space))?, &machines),
        ("hamiltonian", Moves::default().with(1.0, HamiltonianMove)?, &networks),
        ("term", Moves::default().with(1.0, TermMove)?, &networks),
    ] {
        assert_stationary(name, states, (&moves, &heisenberg(&space)));
    }
    Ok(())
}

#[test]
fn chains_of_bosons_and_fermions_have_the_enumerated_distribution() -> nqs::Result<()> {
    for space in [
        OccupationSpace::bosons(3, Some(4), Some(3))?,
        OccupationSpace::bosons(3, None, Some(2))?,
        OccupationSpace::fermions_with_spin(4, 2, 1)?,
    ] {
        let moves = Moves::default()
            .with(2.0, Transfer(space.clone()))?
            .with(1.0, SiteSwap::new(&space, &ring(space.sites())))?
            .with(1.0, HamiltonianMove)?
            .with(if space.totals().is_some() { 0.0 } else { 3.0 }, LevelStep(space.clone()))?;
        let states = on_both(|device| perceptron(space.clone(), 3, device));
        assert_stationary(&space.to_string(), &states, (&moves, &hopping(&space)));
    }
    Ok(())
}

#[test]
fn exchanges_across_the_words_of_a_large_lattice_are_accepted_as_on_the_host() -> nqs::Result<()> {
    let lattice = Lattice::new(LatticeKind::Square, &[10, 7], &[true, true])?;
    let space = SpinSpace::with_total_sz(70, 0.0)?;
    let hamiltonian = SpinOperator::new(&space, &PauliSum::on("ZZ", lattice.bonds(Bonds::Nearest))?)?;
    let [on_host, on_device] = on_both(|device| rbm(&space, 0.5, 0.06, device)).map(|state| {
        let mut chains =
            Metropolis::new(&space, Moves::default().with(1.0, Exchange::new(&lattice)).unwrap(), 256);
        // One burn-in is longer than one launch, and than the interval at which a walker is recomputed.
        (chains.chains, chains.burn_in) = (256, 12);
        let mut simulation = Simulation::new(state, Sampling::Metropolis(chains), 1);
        simulation.measure(&hamiltonian, &[], 1024).unwrap()
    });
    let error = on_host.energy.error.hypot(on_device.energy.error);
    assert!((on_host.energy.mean - on_device.energy.mean).abs() < 4.5 * error);
    assert!((on_host.acceptance.unwrap() - on_device.acceptance.unwrap()).abs() < 0.015);
    Ok(())
}

#[test]
fn a_second_exchange_move_reads_its_bonds_from_a_list() -> nqs::Result<()> {
    // Only the bonds of the first such move are compiled into the kernel. Those of an open chain give it another distribution
    // of proposals.
    let space = SpinSpace::with_total_sz(6, 0.0)?;
    let open = Lattice::new(LatticeKind::Chain, &[6], &[false])?;
    let moves = Moves::default().with(0.1, Exchange::new(&open))?.with(0.9, Exchange::new(&ring(6)))?;
    assert_stationary(
        "listed bonds",
        &on_both(|device| rbm(&space, 1.0, 0.25, device)),
        (&moves, &heisenberg(&space)),
    );
    Ok(())
}

#[test]
fn a_machine_projected_on_all_symmetries_of_a_square_lattice_has_fused_kernels() {
    // The model check compares the kernels with the forward pass, on all 288 images.
    let bench = crate::workbench::Workbench::new(include_str!("../../examples/ground_states/j1j2_6x6.toml"));
    let described = bench.nqs("check in.toml --backend wgpu").stdout;
    assert!(described.contains("with fused RBM kernels: chains, blur, local energies"), "{described}");
}

#[test]
fn a_chain_depends_only_on_the_seed_and_its_number() -> nqs::Result<()> {
    let space = SpinSpace::new(40)?;
    let device = &Backend::Wgpu.device()?;
    let rules = (&Moves::flips(&space), &heisenberg(&space) as _);
    for state in [rbm(&space, 0.5, 0.05, device)?, perceptron(space.clone(), 3, device)?] {
        let [all, some] =
            [0..24, 17..22].map(|chains| run_chains(&state, rules, chains, [3, 5], 2.0).samples);
        assert_eq!(all[3 * 17..3 * 22], some);
        assert!(all.chunks(3).all(|chain| chain[0] != chain[2] || chain[0] != all[0]));
    }
    Ok(())
}

#[test]
fn a_move_that_leaves_the_sector_is_an_error() -> nqs::Result<()> {
    let space = SpinSpace::with_total_sz(24, 0.0)?;
    let mut chains = Metropolis::new(&space, Moves::default().with(1.0, Flip::new(&space))?, 64);
    let state = rbm(&space, 1.0, 0.1, &Backend::Wgpu.device()?)?;
    let error = chains.start(&mut Evaluator::new(&state), &heisenberg(&space), Streams::new(1)).unwrap_err();
    assert!(error.cause().contains("a move leaves the space"), "{error}");
    Ok(())
}

#[test]
fn each_blur_kernel_has_the_same_distribution_as_on_the_host() -> nqs::Result<()> {
    let device = &Backend::Wgpu.device()?;
    let [free, sector] = [SpinSpace::new(5)?, SpinSpace::with_total_sz(6, 0.0)?];
    let bosons = OccupationSpace::bosons(3, Some(4), Some(3))?;
    let base = HamiltonianKernel::new;
    let cases: [(Model, &dyn Operator, &dyn BlurKernel); 5] = [
        (perceptron(free.clone(), 2, device)?, &heisenberg(&free), &base(0.6)?),
        (
            perceptron(free.clone(), 2, device)?,
            &heisenberg(&free),
            &FlipMaskKernel::new(&free, 0.3, 0.5, base)?,
        ),
        (
            perceptron(free.clone(), 2, device)?,
            &heisenberg(&free),
            &FlipMaskKernel::of_pairs(&free, 0.3, 0.5, base)?,
        ),
        (
            perceptron(sector.clone(), 2, device)?,
            &heisenberg(&sector),
            &FlipMaskKernel::of_pairs(&sector, 0.3, 0.5, base)?,
        ),
        (
            perceptron(bosons.clone(), 2, device)?,
            &hopping(&bosons),
            &TransferKernel::new(&bosons, 0.3, 0.5, base)?,
        ),
    ];
    for (index, (state, hamiltonian, kernel)) in cases.into_iter().enumerate() {
        let x = &state.space().members(64, "the test")?[5];
        let samples = Samples::new(Configurations::collect(1, [x; 2000]), 100)?;
        let on_host = Blurred::draw_with_repeats_up_to(&samples, 8, kernel, hamiltonian, Streams::new(1));
        let on_device =
            Blurred::draw_for(&Evaluator::new(&state), &samples, 8, kernel, hamiltonian, Streams::new(1))?;
        let mut counts = HashMap::<u64, [f64; 2]>::new();
        for (side, blurred) in [&on_host, &on_device].into_iter().enumerate() {
            assert_eq!(blurred.configurations().count(), 16_000);
            blurred.configurations().for_each(|x| counts.entry(x[0]).or_default()[side] += 1.0);
        }
        assert!(on_host.configurations().ne(on_device.configurations()));
        assert!(
            counts.values().all(|[a, b]| (a - b).abs() < 4.5 * (a + b).sqrt()),
            "case {index}: {counts:?}"
        );
    }
    Ok(())
}
