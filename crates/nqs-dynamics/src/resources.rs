//! The memory and the processes that a simulation may use.

use nqs_core::internal::Ranks;
use nqs_sampling::internal::StopFlag;

/// The memory and the processes that a [`Simulation`](crate::Simulation) may use.
#[derive(Clone, Debug)]
pub struct Resources {
    /// The bytes that the Jacobian may take on each rank, 4 GB by default.
    ///
    /// On the default backend a larger Jacobian is recomputed in chunks for each use, which changes the results only
    /// by rounding. With k chunks of half this memory each, a solve computes it about 6 + k times. On the other
    /// backends it must fit.
    pub memory: usize,
    /// The MPI ranks that share the work.
    pub ranks: Ranks,
    /// Setting this flag abandons the sampling that is in progress.
    pub stop: StopFlag,
}

impl Default for Resources {
    fn default() -> Self {
        Self { memory: 4_000_000_000, ranks: Ranks::default(), stop: StopFlag::default() }
    }
}
