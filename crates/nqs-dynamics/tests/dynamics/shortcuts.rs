//! The fast paths of a solve, against the plain ones.

use nqs_core::{Lattice, LatticeKind, Result, Streams};
use nqs_dynamics::internal::SolveIn;
use nqs_dynamics::{
    Evolution, EvolutionOptions, Integrator, Regularizer, Sampling, Schmitt, Simulation, Time,
};
use nqs_exact::{Propagator, StateVector};
use nqs_models::{Dtype, GaussianConfig, JastrowConfig, MarshallSign, Model, Start, Variational, cpu};

use crate::systems::{distance, ising, rbm, sampled, space, tangent};

/// The solve in parameter space uses the dense rows of J and the covariance of the force. MinSR uses neither.
fn assert_both_spaces_agree(state: Box<dyn Variational>, regularizer: Regularizer) -> Result<Vec<f64>> {
    let hamiltonian = ising(state.space().coordinates(), 1.0, "X");
    let tangent = tangent(sampled(state, 400, 1), &hamiltonian);
    let [first, second] = [SolveIn::Parameters, SolveIn::Samples]
        .map(|space| tangent.velocity_near(None, Time::Imaginary, &regularizer, space));
    let first = first?;
    assert!(distance(&first, &second?) < 1e-6 * distance(&first, &vec![0.0; first.len()]));
    Ok(first)
}

#[test]
fn a_wide_dense_layer_gives_the_same_noise_of_the_force_as_minsr() -> Result<()> {
    for dtype in [Dtype::Complex, Dtype::Real] {
        let schmitt = |snr| {
            Regularizer::Schmitt(Schmitt { snr, rcond: 1e-9, rcond_smooth: 1e-4, ..Default::default() })
        };
        let [damped, plain] =
            [2.0, 0.0].map(|snr| assert_both_spaces_agree(rbm(14, dtype, 0.1), schmitt(snr)));
        assert!(distance(&damped?, &plain?) > 0.1);
    }
    Ok(())
}

#[test]
fn the_smooth_cutoff_without_eigenvectors_equals_that_with_them() -> Result<()> {
    for (dtype, rcond_smooth) in [(Dtype::Complex, 1e-3), (Dtype::Real, 1e-2), (Dtype::Complex, 1e-7)] {
        // The eigenvectors are computed only if `rcond` is near `rcond_smooth`, and it then removes 10⁻⁸ of a mode.
        let [rational, spectral] = [1e-14, rcond_smooth / 50.0].map(|rcond| {
            let schmitt = Schmitt { rcond, rcond_smooth, ..Default::default() };
            assert_both_spaces_agree(rbm(14, dtype, 0.1), Regularizer::Schmitt(schmitt))
        });
        let spectral = spectral?;
        assert!(distance(&rational?, &spectral) < 1e-6 * distance(&spectral, &vec![0.0; spectral.len()]));
    }
    Ok(())
}

#[test]
fn minsr_for_a_jastrow_factor_agrees_with_the_solve_in_parameter_space() -> Result<()> {
    let ring = Lattice::new(LatticeKind::Chain, &[9], &[true])?;
    for dtype in [Dtype::Complex, Dtype::Real] {
        let jastrow = JastrowConfig { dtype, noise: 0.1, ..Default::default() }.init(
            &ring,
            Streams::new(1),
            &cpu()?,
        )?;
        assert_both_spaces_agree(Box::new(Model::new(space(9), jastrow)?), Regularizer::Shift(1e-3))?;
    }
    Ok(())
}

#[test]
fn the_general_gaussian_follows_a_quench_in_its_chart() -> Result<()> {
    for (sites, start) in [(6, Start::EvenParity), (7, Start::Plus)] {
        let config = GaussianConfig { start, ..Default::default() };
        let state = Model::new(space(sites), config.init(&space(sites), Streams::new(1), &cpu()?)?)?;
        assert!(state.chart().is_some());
        let hamiltonian = ising(sites, 1.0, "X");
        let mut exact = StateVector::of(&state)?;
        let options = EvolutionOptions {
            integrator: Integrator::Rk4(0.02),
            regularizer: Regularizer::Shift(1e-9),
            ..Default::default()
        };
        let mut simulation = Simulation::new(state, Sampling::FullSum, 1);
        Evolution::new(hamiltonian.clone(), options)?.run_until(&mut simulation, 0.6)?;
        Propagator::real_time(hamiltonian).advance(&mut exact, 0.6)?;
        let infidelity = StateVector::of(simulation.state())?.infidelity(&exact);
        assert!(infidelity < 1e-7, "{sites} sites: {infidelity}");
    }
    Ok(())
}

#[test]
fn a_state_with_a_sign_keeps_its_chart() -> Result<()> {
    // Marshall's sign turns X into −X on every other site, so the signed state must follow the transformed quench.
    let ring = Lattice::new(LatticeKind::Chain, &[6], &[true])?;
    let config = GaussianConfig { start: Start::Plus, ..Default::default() };
    let unsigned = Model::new(space(6), config.init(&space(6), Streams::new(1), &cpu()?)?)?;
    let state = MarshallSign::new(&ring)?.times(Box::new(unsigned));
    assert!(state.chart().is_some());
    let hamiltonian = ising(6, 1.0, "X");
    let mut exact = StateVector::of(&state)?;
    let options = EvolutionOptions {
        integrator: Integrator::Rk4(0.02),
        regularizer: Regularizer::Shift(1e-9),
        ..Default::default()
    };
    let mut simulation = Simulation::new(state, Sampling::FullSum, 1);
    Evolution::new(hamiltonian.clone(), options)?.run_until(&mut simulation, 0.4)?;
    Propagator::real_time(hamiltonian).advance(&mut exact, 0.4)?;
    let infidelity = StateVector::of(simulation.state())?.infidelity(&exact);
    assert!(infidelity < 1e-7, "{infidelity}");
    Ok(())
}
