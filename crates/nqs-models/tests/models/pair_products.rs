//! Pair products: their projections, their total spin and their backflow.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{
    Amplitude, Bonds, Complex, Group, Lattice, LatticeKind, OccupationOperator, OccupationSpace,
    OccupationSum, Operator, Result, Row, Space, SpinSpace, Streams, Symmetry, WaveFunction,
};
use nqs_models::{Dtype, Model, Orbitals, PairProductConfig, Variational, cpu};

use crate::{random_members, values};

fn fermi_sea(space: &OccupationSpace, lattice: &Lattice) -> Result<Orbitals> {
    let hopping = OccupationSum::on(space, "hop", lattice.bonds(Bonds::Nearest))? * -1.0;
    Orbitals::mean_field(&OccupationOperator::new(space, &hopping)?, Streams::new(1))
}

/// Takes a walker through random configurations, nodes included, and compares it with the forward pass at each.
fn assert_walker_agrees(state: &Model) -> Result<()> {
    let path = random_members(state.space(), 300);
    let expected = state.amplitudes(&path)?;
    let size = |amplitude: &Amplitude| amplitude.log_probability() / 2.0;
    let unit = expected.iter().map(size).fold(f64::MIN, f64::max).into();
    let mut walker = state.walker().unwrap();
    walker.reset(&path[0]);
    for (x, expected) in path.iter().zip(expected) {
        let difference = walker.amplitude(x).in_units_of(unit) - expected.in_units_of(unit);
        assert!(difference.norm() < 1e-7, "{}: {difference}", state.space());
        walker.follow(x);
    }
    Ok(())
}

#[test]
fn the_joint_updates_of_a_projection_agree_with_the_sum_of_its_terms() -> Result<()> {
    let lattice = Lattice::new(LatticeKind::Square, &[4, 3], &[true, true])?;
    let fermions = OccupationSpace::fermions_with_spin(12, 5, 5)?;
    let device = &cpu()?;
    // Without noise, many pairs vanish, so single terms are on their nodes.
    for (dtype, noise, momentum) in
        [(Dtype::Real, 0.0, [0, 0]), (Dtype::Real, 0.5, [1, 2]), (Dtype::Complex, 0.5, [2, 1])]
    {
        let config = PairProductConfig { is_singlet: false, dtype, noise, ..Default::default() };
        let spins = SpinSpace::with_total_sz(12, 0.0)?;
        let states = [
            Model::new(spins.clone(), config.init(&spins, &lattice, Streams::new(1), device)?)?,
            Model::new(
                fermions.clone(),
                config.init_from(&fermi_sea(&fermions, &lattice)?, &lattice, Streams::new(1), device)?,
            )?,
        ];
        // The projection on a small subgroup never vanishes, even without noise.
        let mut symmetries = Symmetry::with_momentum(&lattice, &momentum)?;
        symmetries.drain(..usize::from(noise == 0.0));
        symmetries.extend((noise > 0.0).then(|| Symmetry::spin_flip(12, false)));
        let sector = Group::generated_by(symmetries)?;
        for state in states {
            let projected = state.projected(&sector, None)?;
            assert_eq!(projected.projection_terms(), sector.elements().len());
            assert_walker_agrees(&projected)?;
        }
    }
    Ok(())
}

#[test]
fn a_singlet_pairing_with_unpaired_particles_is_an_eigenstate_of_the_total_spin() -> Result<()> {
    let ring = Lattice::new(LatticeKind::Chain, &[6], &[true])?;
    let device = &cpu()?;
    let config = |spin| PairProductConfig { total_spin: Some(spin), noise: 0.5, ..Default::default() };
    let mut states: Vec<(Arc<dyn Space>, Model, f64)> = Vec::new();
    for (total_sz, spin) in [(0.0, 0.0), (0.0, 1.0), (0.0, 2.0), (-1.0, 2.0), (1.0, 1.0), (0.0, 3.0)] {
        let space = SpinSpace::with_total_sz(6, total_sz)?;
        let state = Model::new(space.clone(), config(spin).init(&space, &ring, Streams::new(1), device)?)?;
        states.push((Arc::new(space), state, spin));
    }
    for (up, down, spin) in [(2, 2, 0.0), (2, 2, 1.0), (3, 2, 1.5), (2, 2, 2.0)] {
        let space = OccupationSpace::fermions_with_spin(6, up, down)?;
        let ansatz = config(spin).init_from(&fermi_sea(&space, &ring)?, &ring, Streams::new(1), device)?;
        states.push((Arc::new(space.clone()), Model::new(space, ansatz)?, spin));
    }
    for (space, state, spin) in states {
        let members = space.members(1000, "")?;
        let psi = values(&state, &members);
        let largest = psi.iter().map(|value| value.norm()).fold(0.0, f64::max);
        let square = TotalSpin::on(space.clone()).unwrap();
        let mut row = Row::new(1);
        for (x, &here) in members.iter().zip(&psi) {
            square.write_row(x, &mut row);
            let applied: Complex =
                row.act(here, row.neighbours.iter().map(|y| psi[space.basis().unwrap().index_of(y)]));
            assert!((applied - here * spin * (spin + 1.0)).norm() < 1e-9 * largest, "{space}, S = {spin}");
        }
        assert_walker_agrees(&state)?;
    }
    Ok(())
}

#[test]
fn a_local_backflow_starts_as_its_pair_product_and_has_correct_updates_and_derivatives() -> Result<()> {
    let device = &cpu()?;
    for (kind, size, is_periodic, [up, down], is_in_plane, dtype) in [
        (LatticeKind::Square, &[4, 3][..], true, [5, 5], false, Dtype::Real),
        (LatticeKind::Square, &[4, 3], true, [6, 6], true, Dtype::Complex),
        (LatticeKind::Triangular, &[3, 3], false, [2, 5], false, Dtype::Complex),
        (LatticeKind::Chain, &[10], false, [4, 4], true, Dtype::Real),
    ] {
        let lattice = Lattice::new(kind, size, &[is_periodic])?;
        let space = OccupationSpace::fermions_with_spin(lattice.sites(), up, down)?;
        let orbitals = fermi_sea(&space, &lattice)?;
        let config = PairProductConfig { is_singlet: false, dtype, noise: 0.1, ..Default::default() };
        let streams = Streams::new(1);
        let mut state = Model::new(
            space.clone(),
            config.init_with_backflow(&orbitals, is_in_plane, &lattice, streams, device)?,
        )?;
        if !is_in_plane {
            let plain = Model::new(space.clone(), config.init_from(&orbitals, &lattice, streams, device)?)?;
            let members = random_members(&space, 20);
            let mut pairs = values(&state, &members).into_iter().zip(values(&plain, &members));
            assert!(pairs.all(|(a, b)| (a - b).norm() <= 1e-9 * b.norm()));
        }
        (&mut state as &mut dyn Variational).add_noise(0.2, &mut streams.stream(0))?;
        state.check()?;
        assert_walker_agrees(&state)?;
    }
    Ok(())
}
