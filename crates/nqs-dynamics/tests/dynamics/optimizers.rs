//! MARCH and Adam, against their definitions.

use faer::Mat;
use faer::linalg::solvers::Solve;
use nqs_core::{Complex, Result};
use nqs_dynamics::{
    GroundStateSearch, Optimizer, Regularizer, Sampling, Schedule, SearchOptions, Simulation,
};
use nqs_exact::StateVector;
use nqs_models::Dtype;

use crate::systems::{distance, ising, rbm, sampled};

const RATE: f64 = 0.01;
const MOMENTUM: f64 = 0.8;
const SHIFT: f64 = 0.05;

fn search(optimizer: Optimizer, sites: usize) -> Result<GroundStateSearch> {
    let options = SearchOptions {
        optimizer,
        learning_rate: Schedule::Constant(RATE),
        momentum: MOMENTUM,
        regularizer: Regularizer::Shift(SHIFT),
        max_step: f64::INFINITY,
        ..Default::default()
    };
    GroundStateSearch::new(ising(sites, 1.0, "X"), options)
}

/// Takes a step, and returns the change of the parameters divided by the learning rate.
fn direction(search: &mut GroundStateSearch, simulation: &mut Simulation) -> Result<Vec<f64>> {
    let before = simulation.state().parameters().to_vec();
    search.step(simulation, &[])?;
    Ok(simulation.state().parameters().iter().zip(before).map(|(new, old)| (new - old) / RATE).collect())
}

#[test]
fn adam_follows_the_running_means_of_the_gradient_of_the_exact_energy() -> Result<()> {
    for dtype in [Dtype::Real, Dtype::Complex] {
        let mut simulation = Simulation::new(rbm(4, dtype, 0.3), Sampling::FullSum, 1);
        let mut probe = rbm(4, dtype, 0.3);
        let mut search = search(Optimizer::Adam, 4)?;
        let mut moments = vec![[0.0; 2]; probe.parameters().len()];
        for step in 1..=4 {
            let mut expected = Vec::new();
            for (index, [first, second]) in moments.iter_mut().enumerate() {
                let mut energy = |change: f64| -> Result<f64> {
                    let mut parameters = simulation.state().parameters().to_vec();
                    parameters[index] += change;
                    probe.set_parameters(&parameters)?;
                    StateVector::of(&*probe)?.expectation(&ising(4, 1.0, "X"))
                };
                let gradient = (energy(1e-5)? - energy(-1e-5)?) / 2e-5;
                *first = MOMENTUM * *first + (1.0 - MOMENTUM) * gradient;
                *second = 0.999 * *second + 0.001 * gradient.powi(2);
                let size = (*second / (1.0 - 0.999_f64.powi(step))).sqrt();
                expected.push(-*first / (1.0 - MOMENTUM.powi(step)) / size);
            }
            assert!(distance(&direction(&mut search, &mut simulation)?, &expected) < 1e-3);
        }
    }
    Ok(())
}

#[test]
fn march_gives_each_parameter_a_shift_that_follows_the_fluctuations_of_its_steps() -> Result<()> {
    // The samples outnumber the parameters in the first case, and the solve is MinSR in the others.
    for (sites, samples, dtype) in [(5, 512, Dtype::Real), (9, 32, Dtype::Real), (9, 32, Dtype::Complex)] {
        let [mut simulation, mut twin] = [(); 2].map(|()| sampled(rbm(sites, dtype, 0.2), samples, 1));
        let mut search = search(Optimizer::March, sites)?;
        let count = simulation.state().parameter_count();
        let mut last = vec![Complex::ZERO; count];
        let mut sums = vec![1.0_f64; count];
        for step in 0..5 {
            // The twin has the same parameters and random streams, so it draws the samples of the next step.
            twin.state_mut().set_parameters(simulation.state().parameters())?;
            let ensemble = twin.ensemble(&ising(sites, 1.0, "X"))?;
            let tangent = twin.tangent(&ensemble)?;
            twin.advance();
            let (tensor, force) = (tangent.geometric_tensor(), tangent.force());
            let mean = sums.iter().map(|sum| sum.sqrt()).sum::<f64>() / count as f64;
            let shift = |k: usize| SHIFT * sums[k].sqrt() / mean;
            let matrix =
                Mat::from_fn(count, count, |i, j| tensor[i][j] + if i == j { shift(i) } else { 0.0 });
            let right_side = Mat::from_fn(count, 1, |k, _| shift(k) * MOMENTUM * last[k] - force[k]);
            let expected = matrix.partial_piv_lu().solve(right_side).col_as_slice(0).to_vec();

            let reals = direction(&mut search, &mut simulation)?;
            let found =
                reals.chunks(reals.len() / count).map(|z| Complex::new(z[0], *z.get(1).unwrap_or(&0.0)));
            assert!(
                found.zip(&expected).all(|(a, b)| (a - b).norm() < 1e-8),
                "{sites} {dtype:?}, step {step}"
            );
            let changes: Vec<f64> = expected.iter().zip(&last).map(|(a, b)| (a - b).norm_sqr()).collect();
            if step == 0 {
                sums.fill(changes.iter().sum::<f64>() / count as f64);
            }
            sums.iter_mut().zip(changes).for_each(|(sum, change)| *sum = 0.995 * *sum + change);
            last = expected;
        }
    }
    Ok(())
}
