//! The ranks that a launcher such as `mpirun` has started.

use nqs_core::Team;

use crate::Failure;

/// Launchers set one of these, to the number of ranks.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_SIZE"];

/// Runs `work` with the launcher's team and the number of its ranks on this machine, or else alone.
#[cfg(feature = "mpi")]
pub(crate) fn with_team<T>(work: impl FnOnce(Team, usize) -> Result<T, Failure>) -> Result<T, Failure> {
    use mpi::Threading;
    use mpi::traits::Communicator;

    if !SIZES.iter().chain(&["PMIX_RANK"]).any(|name| std::env::var_os(name).is_some()) {
        return work(Team::default(), 1);
    }
    // The run's own thread makes all calls, but it is not the one that started MPI.
    let started = mpi::initialize_with_threading(Threading::Serialized);
    let Some((universe, _)) = started.filter(|(_, threading)| *threading >= Threading::Serialized) else {
        return Err(Failure::run(
            "MPI cannot be started for a program with threads",
            "use an MPI that supports them",
        ));
    };
    let world = universe.world();
    let neighbours = world.split_shared(world.rank()).size() as usize;
    let run = std::panic::AssertUnwindSafe(|| work(Team::new(over_mpi::World), neighbours));
    // The other ranks would wait for ever for one that has panicked.
    std::panic::catch_unwind(run).unwrap_or_else(|_| world.abort(1))
}

/// Runs `work` alone. Several copies of it would write over one another, so a launcher is refused.
#[cfg(not(feature = "mpi"))]
pub(crate) fn with_team<T>(work: impl FnOnce(Team, usize) -> Result<T, Failure>) -> Result<T, Failure> {
    if SIZES.iter().any(|name| std::env::var(name).is_ok_and(|size| size != "1")) {
        return Err(Failure::input(
            "this build cannot share a run among MPI ranks",
            "build again with `--features mpi`",
        ));
    }
    work(Team::default(), 1)
}

#[cfg(feature = "mpi")]
mod over_mpi {
    use mpi::collective::SystemOperation;
    use mpi::datatype::PartitionMut;
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::{Communicator, CommunicatorCollectives, Root};

    /// MPI counts in 32 bits, so a longer message goes in rounds.
    const MOST_WORDS: usize = 1 << 30;

    pub(super) struct World;

    impl nqs_core::Communicator for World {
        fn rank(&self) -> usize {
            SimpleCommunicator::world().rank() as usize
        }

        fn ranks(&self) -> usize {
            SimpleCommunicator::world().size() as usize
        }

        fn gather(&self, own: &[u64]) -> Vec<Vec<u64>> {
            let (world, most) = (SimpleCommunicator::world(), MOST_WORDS / self.ranks());
            let (mut lengths, mut all) = (vec![0_usize; self.ranks()], vec![Vec::new(); self.ranks()]);
            world.all_gather_into(&own.len(), &mut lengths[..]);
            for done in (0..lengths.iter().copied().max().unwrap_or(0)).step_by(most) {
                let counts: Vec<i32> =
                    lengths.iter().map(|length| length.saturating_sub(done).min(most) as i32).collect();
                let starts: Vec<i32> =
                    counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
                let mut received = vec![0_u64; counts.iter().sum::<i32>() as usize];
                let sent = &own[done.min(own.len())..][..counts[self.rank()] as usize];
                world.all_gather_varcount_into(
                    sent,
                    &mut PartitionMut::new(&mut received[..], &counts[..], &starts[..]),
                );
                for (words, (&start, &count)) in all.iter_mut().zip(starts.iter().zip(&counts)) {
                    words.extend_from_slice(&received[start as usize..][..count as usize]);
                }
            }
            all
        }

        /// An all-reduce does not promise each rank the same bits.
        fn sum(&self, values: &mut [f64]) {
            let world = SimpleCommunicator::world();
            let root = world.process_at_rank(0);
            for values in values.chunks_mut(MOST_WORDS) {
                let own = values.to_vec();
                if self.rank() == 0 {
                    root.reduce_into_root(&own[..], values, SystemOperation::sum());
                } else {
                    root.reduce_into(&own[..], SystemOperation::sum());
                }
                root.broadcast_into(values);
            }
        }
    }
}
