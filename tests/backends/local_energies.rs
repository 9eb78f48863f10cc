//! Local energies and the weights of blurred samples, reduced on the GPU, against those of the host.

use nqs::core::{Configurations, OccupationOperator, OccupationSpace, OccupationSum};
use nqs::prelude::*;
use nqs::sampling::{BlurKernel, Blurred, Ensemble, Evaluator, Samples, TransferKernel};

use crate::states::{odd_sector, on_both, perceptron, rbm, ring, sum_of_symmetric_rbms};

/// Blurs random configurations on the device, and weighs them with each state.
fn assert_same_rows(
    name: &str,
    states: [&dyn WaveFunction; 2],
    hamiltonian: &dyn Operator,
    kernel: &dyn BlurKernel,
) {
    assert!(states[1].device_state().is_some() && hamiltonian.term_table().is_some(), "{name}");
    let space = hamiltonian.space();
    let mut unblurred = Configurations::zeroed(space.words(), 24);
    (0..24)
        .for_each(|index| states[0].start(&mut unblurred[index], &mut Streams::new(1).stream(index as u64)));
    let samples = Samples::new(unblurred, 24).unwrap();
    let blurred =
        Blurred::draw_for(&Evaluator::new(states[1]), &samples, 1, kernel, hamiltonian, Streams::new(2))
            .unwrap();
    let [on_host, on_device] = states.map(|state| {
        let ensemble = Ensemble::weigh(&blurred, kernel, &mut Evaluator::new(state), hamiltonian).unwrap();
        let with_phases = |rows: &[Complex]| -> Vec<Complex> {
            rows.iter().zip(ensemble.units()).map(|(row, unit)| row * Complex::cis(unit.im)).collect()
        };
        [with_phases(ensemble.amplitudes()), with_phases(ensemble.actions())]
    });
    for (expected, actual) in on_host.iter().zip(on_device) {
        let largest = expected.iter().map(|row| row.norm()).fold(0.0, f64::max);
        let error = expected.iter().zip(actual).map(|(a, b)| (a - b).norm()).fold(0.0, f64::max) / largest;
        println!("{name}: {error:.1e}");
        assert!(error < 3e-4, "{name}: {error:e}");
    }
}

#[test]
fn local_energies_of_spins_agree_with_the_host() -> nqs::Result<()> {
    let lattice = ring(70);
    let bonds = || lattice.bonds(Bonds::Nearest);
    let space = SpinSpace::new(70)?;
    let sum = PauliSum::on("XX + YY + ZZ + XY", bonds())?
        + PauliSum::on(
            "PM + MP",
            lattice.bonds(Bonds::Nearest).into_iter().map(|[i, j]| [i, (j + 31) % 70]),
        )? * 0.3
        + PauliSum::on("Y + Z", lattice.each_site())? * 0.7;
    let hamiltonian = SpinOperator::new(&space, &sum)?;
    let kernel = FlipMaskKernel::of_pairs(&space, 0.4, 0.3, HamiltonianKernel::new)?;
    for (name, [on_host, on_device]) in [
        ("rbm", on_both(|device| rbm(&space, 1.0, 0.05, device))),
        ("sum", on_both(|device| sum_of_symmetric_rbms(&space, 0.03, device))),
        ("perceptron", on_both(|device| perceptron(space.clone(), 4, device))),
    ] {
        assert_same_rows(name, [&on_host, &on_device], &hamiltonian, &kernel);
        let [on_host, on_device] =
            [on_host, on_device].map(|state| MarshallSign::new(&lattice).unwrap().times(state.into()));
        assert_same_rows(&format!("signed {name}"), [&on_host, &on_device], &hamiltonian, &kernel);
    }
    Ok(())
}

#[test]
fn a_projected_rbm_under_a_sign_agrees_with_the_host_in_any_units() -> nqs::Result<()> {
    let space = SpinSpace::with_total_sz(10, 0.0)?;
    let sign = MarshallSign::new(&ring(10))?;
    let [on_host, on_device] =
        on_both(|device| rbm(&space, 1.0, 0.2, device)?.projected(&odd_sector(10), Some(sign.clone())));
    assert!(on_device.device_state().unwrap().has_fast_updates());
    // Its terms XX also leave the sector, and those elements must be dropped.
    let sum = PauliSum::on("XX + ZZ", ring(10).bonds(Bonds::Nearest))?;
    for unit in [1e-50, 1.0, 1e50] {
        let hamiltonian = SpinOperator::new(&space, &(sum.clone() * unit))?;
        assert_same_rows("projected", [&on_host, &on_device], &hamiltonian, &HamiltonianKernel::default());
    }
    Ok(())
}

#[test]
fn an_operator_with_more_terms_than_one_launch_can_take_agrees_with_the_host() -> nqs::Result<()> {
    let space = SpinSpace::new(200)?;
    let pairs = || (0..200).flat_map(|i| (0..i).map(move |j| [j, i]));
    let sum = PauliSum::on("ZZ", pairs())? + PauliSum::on("XX + YY", pairs().step_by(4))?;
    let hamiltonian = SpinOperator::new(&space, &sum)?;
    for [on_host, on_device] in [
        on_both(|device| rbm(&space, 0.02, 0.05, device)),
        on_both(|device| perceptron(space.clone(), 2, device)),
    ] {
        assert_same_rows("all pairs", [&on_host, &on_device], &hamiltonian, &HamiltonianKernel::default());
    }
    Ok(())
}

#[test]
fn local_energies_of_fermions_bosons_and_larger_spins_agree_with_the_host() -> nqs::Result<()> {
    for (space, terms) in [
        (OccupationSpace::fermions_with_spin(36, 15, 11)?, "hop + current + n n"),
        (OccupationSpace::bosons(12, Some(15), Some(5))?, "hop + current + n n"),
        (OccupationSpace::spins(20, 1.0, Some(0.0))?, "Sx Sx + Sy Sy + Sz Sz"),
    ] {
        let bonds = ring(space.sites()).bonds(Bonds::Nearest);
        let hamiltonian = OccupationOperator::new(&space, &OccupationSum::on(&space, terms, bonds)?)?;
        let kernel = TransferKernel::new(&space, 0.4, 0.3, HamiltonianKernel::new)?;
        let [on_host, on_device] = on_both(|device| perceptron(space.clone(), 3, device));
        assert_same_rows(&space.to_string(), [&on_host, &on_device], &hamiltonian, &kernel);
    }
    Ok(())
}
