//! The wall-clock time that a simulation spends in each phase.

use std::time::{Duration, Instant};

/// The wall-clock time that a simulation has spent so far, by phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timings {
    /// The number of evaluations of the velocity.
    pub evaluations: usize,
    /// Running the Markov chains and blurring their samples.
    pub sampling: Duration,
    /// Computing the local energies and the weights.
    pub local_energy: Duration,
    /// Computing the log-derivatives.
    pub jacobian: Duration,
    /// Building the quantum geometric tensor and the force, and solving for the velocity.
    pub solve: Duration,
    /// Estimating the residual of an evolution, including any extra samples for it.
    pub residual: Duration,
    /// Measuring observables, including their sampling.
    pub measurement: Duration,
    /// Exchanging messages with other MPI ranks and waiting for them. The other phases include this time.
    pub messages: Duration,
}

/// Runs `work`, and adds the time that it took to `total`.
pub(crate) fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *total += start.elapsed();
    result
}
