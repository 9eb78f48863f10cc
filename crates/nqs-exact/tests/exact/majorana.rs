//! The free-fermion solutions of the Ising ring.

use nqs_core::{PauliSum, SpinOperator, SpinSpace, TimeDependent};
use nqs_exact::{IsingRing, Propagator, StateVector};

use crate::diagonalisation::{even_parity_state, ising, parity};

#[test]
fn parity_and_magnetisation_agree_with_exact_diagonalisation() {
    for sites in 3..=10 {
        let space = SpinSpace::new(sites).unwrap();
        let z = SpinOperator::new(&space, &PauliSum::on("Z", [[1]]).unwrap()).unwrap();
        for (coupling, field) in [(1.0, 1.0), (-0.7, 0.125), (0.4, -1.9), (0.0, 1.0), (1.0, 0.0)] {
            let ring = IsingRing::new(sites, coupling, field).unwrap();
            let evolved = |mut state: StateVector, time| {
                Propagator::real_time(TimeDependent::constant(ising(sites, true, coupling, field)))
                    .advance(&mut state, time)
                    .unwrap();
                state
            };
            // At π/4 and J = 0, a pair of modes is exactly full.
            for time in [0.0, 0.13, std::f64::consts::FRAC_PI_4, 3.7] {
                let mixed = evolved(even_parity_state(sites), time).expectation(&parity(sites)).unwrap();
                let all_down =
                    StateVector::from_fn(&space, |x| f64::from(u8::from(x[0] == 0)).into()).unwrap();
                let relaxed = evolved(all_down, time).expectation(&z).unwrap();
                assert!((ring.parity(time) - mixed).abs() < 1e-10, "parity of {ring:?} at {time}");
                assert!(
                    (ring.magnetisation(time) - relaxed).abs() < 1e-10,
                    "magnetisation of {ring:?} at {time}"
                );
            }
        }
    }
}

// The values are from github.com/therooler/nqs_blurred_sampling, in paper/data.
#[test]
fn large_rings_follow_the_published_curves() {
    let ring = |sites, field| IsingRing::new(sites, 1.0, field).unwrap();
    for (ring, points) in [
        (ring(8, 1.0), [(0.2, -0.913209901099), (1.0, 0.4308593942), (1.9995, 0.602957903532)]),
        (ring(64, 1.0), [(0.0075, 0.573578016212), (0.125, -0.890057168238), (0.5, 1.63677883894e-08)]),
        (ring(64, 0.125), [(0.2, -0.982780675419), (1.0, 0.344354450342), (1.9995, 0.209587042407)]),
    ] {
        assert!(points.iter().all(|&(time, parity)| (ring.parity(time) - parity).abs() < 1e-8), "{ring:?}");
    }
    for (time, magnetisation) in [(0.015, -0.999550168704), (0.25, -0.887095635851), (0.495, -0.66202969922)]
    {
        assert!((ring(32, 1.0).magnetisation(time) - magnetisation).abs() < 1e-8);
    }
}
