//! The ranks that a launcher such as `mpirun` has started.

use nqs_core::Team;

use crate::Failure;
use crate::launcher::Launcher;

/// Where a process stands among the ranks on its machine, which share its cores, memory and GPUs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seat {
    /// Its number among them, from 0.
    pub(crate) rank: usize,
    pub(crate) ranks: usize,
}

impl Seat {
    pub(crate) const ALONE: Self = Self { rank: 0, ranks: 1 };
}

/// Runs `work` with the launcher's team and this process's seat on its machine, or else alone.
#[cfg(feature = "mpi")]
pub(crate) fn with_team<T>(work: impl FnOnce(Team, Seat) -> Result<T, Failure>) -> Result<T, Failure> {
    use mpi::Threading;
    use mpi::traits::Communicator;

    let launcher = Launcher::of_this_process();
    if !launcher.may_have_ranks {
        return work(Team::default(), Seat::ALONE);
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
    if world.size() == 1 {
        launcher.refuse_copies(
            "MPI does not connect them",
            "use the `mpirun` of the MPI that this build links, or `srun` with an `--mpi` that it supports",
        )?;
    }
    let machine = world.split_shared(world.rank());
    let seat = Seat { rank: machine.rank() as usize, ranks: machine.size() as usize };
    let run = std::panic::AssertUnwindSafe(|| work(Team::new(over_mpi::World), seat));
    // The other ranks would wait for ever for one that has panicked.
    std::panic::catch_unwind(run).unwrap_or_else(|_| world.abort(1))
}

/// Runs `work` alone, unless a launcher has started several ranks.
#[cfg(not(feature = "mpi"))]
pub(crate) fn with_team<T>(work: impl FnOnce(Team, Seat) -> Result<T, Failure>) -> Result<T, Failure> {
    Launcher::of_this_process().refuse_copies(
        "this build cannot share a run among MPI ranks",
        "build again with `--features mpi`",
    )?;
    work(Team::default(), Seat::ALONE)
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

        fn broadcast(&self, from: usize, values: &mut [f64]) {
            let world = SimpleCommunicator::world();
            for values in values.chunks_mut(MOST_WORDS) {
                world.process_at_rank(from as i32).broadcast_into(values);
            }
        }
    }
}
