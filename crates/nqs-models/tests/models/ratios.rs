//! Fast updates against the forward pass.

use nqs_core::{
    Amplitude, Configurations, Group, Lattice, LatticeKind, SpinSpace, Streams, Symmetry, Walker,
    WaveFunction, spin,
};
use nqs_models::{Dtype, MarshallSign, Model, Projected, RbmConfig, Start, cpu};
use rand::RngExt;

use crate::{random_members, rbm};

/// Compares a walker at `x` with the forward pass, on `x` itself and after flips of one and of two spins.
pub fn assert_agrees_around(state: &dyn WaveFunction, walker: &mut dyn Walker, x: &[u64], tolerance: f64) {
    let sites = state.space().coordinates();
    let mut nearby = Configurations::collect(x.len(), [x]);
    for site in (0..sites).step_by(sites.div_ceil(16)) {
        spin::flip(nearby.push(x), site);
        let twice = nearby.push(x);
        spin::flip(twice, site);
        spin::flip(twice, (site + 3) % sites);
    }
    let plain = state.amplitudes(&nearby).unwrap();
    let unit = Amplitude::common_unit(&plain);
    let here = plain[0].in_units_of(unit);
    let largest = plain.iter().map(|amplitude| amplitude.in_units_of(unit).norm()).fold(0.0, f64::max);
    for (y, plain) in nearby.iter().zip(&plain) {
        let fast = walker.amplitude(y).in_units_of(unit);
        let plain = plain.in_units_of(unit);
        assert!((fast - plain).norm() <= tolerance * largest, "{fast} for {plain}");
        if here.norm() > 1e-6 * largest {
            assert!((walker.propose(y).sqrt() * here.norm() - plain.norm()).abs() < tolerance * largest);
        }
    }
}

pub fn assert_agrees_everywhere(state: &dyn WaveFunction, tolerance: f64) {
    let mut walker = state.walker().unwrap();
    for x in random_members(state.space(), 6).iter() {
        walker.reset(x);
        assert_agrees_around(state, &mut *walker, x, tolerance);
    }
}

#[test]
fn rbm_ratios_match_the_forward_pass_at_any_width() {
    for (sites, alpha, dtype, noise) in [
        (4, 0.25, Dtype::Complex, 1.0),
        (13, 1.0, Dtype::Real, 0.5),
        (70, 2.0, Dtype::Complex, 0.2),
        (8, 16.0, Dtype::Real, 3.0),
    ] {
        let config = RbmConfig { alpha, dtype, noise: Some(noise), ..Default::default() };
        assert_agrees_everywhere(&rbm(&SpinSpace::new(sites).unwrap(), config), 1e-10);
    }
}

#[test]
fn the_marshall_sign_keeps_the_fast_path() {
    let sign = MarshallSign::new(&Lattice::new(LatticeKind::Chain, &[6], &[true]).unwrap()).unwrap();
    let state = rbm(&SpinSpace::new(6).unwrap(), RbmConfig { noise: Some(0.3), ..Default::default() });
    assert_agrees_everywhere(&sign.times(Box::new(state)), 1e-12);
}

#[test]
fn a_thousand_sites_do_not_overflow() {
    let space = SpinSpace::new(1024).unwrap();
    let state =
        rbm(&space, RbmConfig { alpha: 1.0, dtype: Dtype::Real, noise: Some(0.08), ..Default::default() });
    assert!(state.amplitudes(&random_members(&space, 1)).unwrap()[0].log.re > f64::MAX.ln());
    assert_agrees_everywhere(&state, 1e-9);
}

#[test]
fn a_walker_can_stand_on_a_zero_of_cosh_and_leave_it() {
    let state = rbm(
        &SpinSpace::new(8).unwrap(),
        RbmConfig { start: Start::EvenParity, noise: Some(0.0), ..Default::default() },
    );
    let mut walker = state.walker().unwrap();
    walker.reset(&[0b1]);
    assert_agrees_around(&state, &mut *walker, &[0b1], 1e-13);
    assert!(walker.propose(&[0b11]) > 1e20);
    walker.accept(&[0b11]);
    assert_agrees_around(&state, &mut *walker, &[0b11], 1e-13);
}

#[test]
fn ratios_have_not_drifted_after_a_hundred_thousand_accepted_moves() {
    let space = SpinSpace::new(24).unwrap();
    // With the even-parity start, every second move lands next to a zero of cosh.
    for (start, noise) in [(Start::Random, 0.3), (Start::EvenParity, 1e-9)] {
        let state = rbm(&space, RbmConfig { alpha: 2.0, start, noise: Some(noise), ..Default::default() });
        let mut walker = state.walker().unwrap();
        let mut x = [0];
        let mut stream = Streams::new(3).stream(0);
        walker.reset(&x);
        for _ in 0..100_300 {
            spin::flip(&mut x, stream.random_range(0..24));
            walker.propose(&x);
            walker.accept(&x);
        }
        assert_agrees_around(&state, &mut *walker, &x, 1e-11);
    }
}

#[test]
fn a_projected_rbm_follows_a_long_walk_at_any_size_and_under_any_sign() {
    for (sites, alpha, noise, start) in [
        (6, 1.0, 0.3, Start::Random),
        (8, 16.0, 2.0, Start::Random),
        (8, 8.0, 4.0, Start::Random),
        (70, 1.0, 0.2, Start::Random),
        (8, 1.0, 0.01, Start::EvenParity),
    ] {
        let space = SpinSpace::new(sites).unwrap();
        let ring = Lattice::new(LatticeKind::Chain, &[sites], &[true]).unwrap();
        let config = RbmConfig { alpha, start, noise: Some(noise), ..Default::default() };
        let generators = Symmetry::with_momentum(&ring, &[1])
            .unwrap()
            .into_iter()
            .chain([Symmetry::spin_flip(sites, false)]);
        let projected = Projected::new(
            config.init(&space, Streams::new(1), &cpu().unwrap()).unwrap(),
            Group::generated_by(generators).unwrap(),
        );
        let state =
            Model::new(space, projected.under_sign(MarshallSign::on(sites, [0, 1, sites - 2]))).unwrap();
        let mut walker = state.walker().unwrap();
        let mut x = vec![0; sites.div_ceil(64)];
        let mut stream = Streams::new(3).stream(0);
        walker.reset(&x);
        for step in 1..=700 {
            spin::flip(&mut x, stream.random_range(0..sites));
            walker.propose(&x);
            walker.accept(&x);
            if step % 100 == 0 {
                assert_agrees_around(&state, &mut *walker, &x, 1e-9);
            }
        }
    }
}

#[test]
fn huge_weights_fall_back_on_the_forward_pass() {
    let space = SpinSpace::new(8).unwrap();
    let state = rbm(&space, RbmConfig { noise: Some(100.0), ..Default::default() });
    assert!(state.walker().is_none() && state.amplitudes(&random_members(&space, 4)).is_ok());
}
