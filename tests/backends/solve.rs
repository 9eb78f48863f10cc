//! The solve on the GPU against that of the host, on the same samples.

use nqs::dynamics::internal::SolveIn;
use nqs::dynamics::{Schmitt, Tangent};
use nqs::prelude::*;
use nqs::sampling::Ensemble;

use crate::states::{on_both, perceptron, rbm, ring};

/// An ensemble of the state on the host under the Ising model, and the tangent spaces of both states on it.
fn tangents(states: &[Model; 2], samples: usize, memory: usize) -> (Ensemble, [Tangent; 2]) {
    let space = SpinSpace::new(states[0].space().coordinates()).unwrap();
    let lattice = ring(space.sites());
    let sum = PauliSum::on("ZZ", lattice.bonds(Bonds::Nearest)).unwrap()
        + PauliSum::on("X", lattice.each_site()).unwrap();
    let mut chains = Metropolis::new(&space, Moves::flips(&space), samples);
    (chains.chains, chains.burn_in, chains.steps_between) = (samples, 0, 4);
    let mut simulations =
        states.clone().map(|state| Simulation::new(state, Sampling::Metropolis(chains.clone()), 1));
    simulations[1].set_jacobian_memory(memory);
    let ensemble = simulations[0].ensemble(&SpinOperator::new(&space, &sum).unwrap()).unwrap();
    let tangents = simulations.map(|mut simulation| simulation.tangent(&ensemble).unwrap());
    (ensemble, tangents)
}

/// The relative difference of the two velocities.
fn difference(tangents: &[Tangent; 2], time: Time, regularizer: Regularizer, space: SolveIn) -> f64 {
    let [expected, actual] =
        tangents.each_ref().map(|tangent| tangent.velocity_near(None, time, &regularizer, space).unwrap());
    let squared_error: f64 = expected.iter().zip(actual).map(|(a, b)| (a - b).powi(2)).sum();
    let error = (squared_error / expected.iter().map(|entry| entry * entry).sum::<f64>()).sqrt();
    println!("{regularizer:?} in {space:?}: {error:.1e}");
    error
}

#[test]
fn a_matrix_of_several_strips_gives_the_velocity_of_the_host() -> nqs::Result<()> {
    // 1155 complex parameters, and more than 1024 distinct samples.
    let space = SpinSpace::new(33)?;
    let (ensemble, both) = tangents(&on_both(|device| rbm(&space, 1.0, 0.05, device)), 1100, usize::MAX);
    assert!(ensemble.configurations().len() > 1024);
    assert!(difference(&both, Time::Real, Regularizer::Shift(1e-4), SolveIn::Samples) < 1e-3);
    assert!(difference(&both, Time::Real, Regularizer::Shift(1e-4), SolveIn::Parameters) < 1e-3);
    Ok(())
}

#[test]
fn a_shift_below_the_rounding_of_single_precision_is_kept() -> nqs::Result<()> {
    let space = SpinSpace::new(10)?;
    let (_, both) = tangents(&on_both(|device| rbm(&space, 1.0, 0.02, device)), 400, usize::MAX);
    if !Backend::Wgpu.has_double_precision() {
        return Ok(());
    }
    for space in [SolveIn::Parameters, SolveIn::Samples] {
        assert!(difference(&both, Time::Real, Regularizer::Shift(1e-7), space) < 3e-3);
    }
    // The floor of a device without f64 would give another velocity.
    let [on_host, on_device] = both;
    let both = [on_host, on_device.as_without_double_precision()];
    assert!(difference(&both, Time::Real, Regularizer::Shift(1e-7), SolveIn::Parameters) > 0.1);
    Ok(())
}

#[test]
fn without_double_precision_the_refined_solve_is_right_at_the_smallest_shift() -> nqs::Result<()> {
    let space = SpinSpace::new(10)?;
    for states in [
        on_both(|device| rbm(&space, 1.0, 0.1, device)),
        on_both(|device| perceptron(space.clone(), 8, device)),
    ] {
        let (_, [on_host, on_device]) = tangents(&states, 400, usize::MAX);
        let both = [on_host, on_device.as_without_double_precision()];
        let smallest = Regularizer::Shift(Regularizer::FLOOR_IN_SINGLE_PRECISION);
        for space in [SolveIn::Parameters, SolveIn::Samples] {
            assert!(difference(&both, Time::Real, smallest, space) < 1e-3);
        }
    }
    Ok(())
}

#[test]
fn a_large_matrix_is_solved_in_single_precision_only_where_refinement_gives_the_same_velocity()
-> nqs::Result<()> {
    let space = SpinSpace::new(10)?;
    let ill_conditioned = |device: &_| {
        // Small inputs of a large last layer give an S whose rounding in f32 exceeds a shift of 10⁻⁵.
        let mut state = perceptron(space.clone(), 8, device)?;
        let of_first_layer = (space.sites() + 1) * 8;
        let scale = |index: usize| if index < of_first_layer { 0.01 } else { 30.0 };
        let scaled: Vec<f64> =
            state.parameters().iter().enumerate().map(|(index, value)| scale(index) * value).collect();
        state.set_parameters(&scaled)?;
        Ok(state)
    };
    let mut outcomes = Vec::new();
    for states in [on_both(|device| rbm(&space, 1.0, 0.1, device)), on_both(ill_conditioned)] {
        let [(_, [_, small]), (_, [_, large])] = [(); 2].map(|()| tangents(&states, 400, usize::MAX));
        let both = [small, large.as_large()];
        for shift in [1e-2, 1e-5, 1e-7] {
            for space in [SolveIn::Parameters, SolveIn::Samples] {
                outcomes.push(difference(&both, Time::Real, Regularizer::Shift(shift), space));
            }
        }
    }
    assert!(outcomes.iter().all(|&error| error < 1e-4), "{outcomes:?}");
    if Backend::Wgpu.has_double_precision() {
        // A solve that has gone back to f64 gives the same bits.
        assert!(outcomes[..2].iter().all(|&error| error > 0.0) && outcomes[8..] == [0.0; 4], "{outcomes:?}");
    }
    Ok(())
}

#[test]
fn a_jacobian_beyond_its_memory_is_computed_again_in_chunks() -> nqs::Result<()> {
    let space = SpinSpace::new(12)?;
    let real = RbmConfig { dtype: Dtype::Real, noise: Some(0.2), ..Default::default() };
    let noisy_modes = Regularizer::Schmitt(Schmitt { snr: 2.0, rcond_smooth: 1e-4, ..Default::default() });
    for (states, time) in [
        (on_both(|device| rbm(&space, 1.0, 0.2, device)), Time::Real),
        (on_both(|device| perceptron(space.clone(), 5, device)), Time::Real),
        (
            on_both(|device| Model::new(space.clone(), real.init(&space, Streams::new(1), device)?)),
            Time::Imaginary,
        ),
    ] {
        // Of five chunks, the memory holds one beside the two that are being computed.
        let (ensemble, both) = tangents(&states, 150, 100 * states[1].jacobian_row_bytes());
        assert!(ensemble.configurations().len() > 128);
        for space in [SolveIn::Parameters, SolveIn::Samples] {
            assert!(difference(&both, time, Regularizer::Shift(1e-3), space) < 3e-4);
        }
        assert!(difference(&both, time, noisy_modes, SolveIn::Parameters) < 3e-3);
    }
    Ok(())
}
