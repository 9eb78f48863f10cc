//! The processes that share the work of one run.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind, Result};

/// The means by which [`Ranks`] reach one another, such as MPI. Every rank makes the same calls in the same order.
pub trait Communicator: Send + Sync {
    /// The number of this rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn ranks(&self) -> usize;

    /// The `bytes` that each rank has given, in the order of the ranks.
    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>>;

    /// Replaces each value by its sum over the ranks, with the same bits on each rank.
    fn sum(&self, values: &mut [f64]);

    /// Replaces the values by those of the rank `from`.
    fn broadcast(&self, from: usize, values: &mut [f64]);
}

/// The ranks of a run. The default is a single rank.
///
/// Each step of the work is cut into shares, and ends with every rank holding all results or the same error. So the
/// ranks stay in step, and the results depend on their number only through rounding.
#[derive(Clone, Default)]
pub struct Ranks(Option<Arc<Timed>>);

/// A communicator with the time that its calls have taken.
struct Timed {
    communicator: Box<dyn Communicator>,
    nanoseconds: AtomicU64,
}

impl Timed {
    fn call<T>(&self, call: impl FnOnce(&dyn Communicator) -> T) -> T {
        let start = Instant::now();
        let result = call(&*self.communicator);
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }
}

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.count())
    }
}

impl Ranks {
    /// The ranks of `communicator`.
    pub fn new(communicator: impl Communicator + 'static) -> Self {
        let timed = Timed { communicator: Box::new(communicator), nanoseconds: AtomicU64::new(0) };
        Self((timed.communicator.ranks() > 1).then(|| Arc::new(timed)))
    }

    /// The time that this rank has spent on messages, which includes waiting for other ranks.
    pub fn time_in_messages(&self) -> Duration {
        Duration::from_nanos(self.0.as_ref().map_or(0, |timed| timed.nanoseconds.load(Ordering::Relaxed)))
    }

    /// The number of this rank, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |timed| timed.communicator.rank())
    }

    /// The number of ranks.
    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |timed| timed.communicator.ranks())
    }

    /// This rank's share of a number of `items`. Shares differ by at most one, and rank 0 has one of the largest.
    pub fn share(&self, items: usize) -> Range<usize> {
        let start = |rank: usize| (rank * items).div_ceil(self.count());
        start(self.rank())..start(self.rank() + 1)
    }

    /// The rank whose [`share`](Self::share) of a number of `items` contains this `item`.
    pub fn owner(&self, item: usize, items: usize) -> usize {
        item * self.count() / items
    }

    /// The `local` items of all ranks, in the order of the ranks.
    ///
    /// # Errors
    ///
    /// The error of the first rank that has one.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, local: Result<Vec<T>>) -> Result<Vec<T>> {
        let Some(timed) = &self.0 else { return local };
        let message =
            local.as_ref().map_err(|error| (error.kind() == ErrorKind::Input, error.cause(), error.hint()));
        // A rank that cannot encode its message sends an empty one, which every rank then fails to decode.
        let bytes = postcard::to_allocvec(&message).unwrap_or_default();
        let mut all = Vec::new();
        for bytes in timed.call(|communicator| communicator.gather(&bytes)) {
            match postcard::from_bytes::<Result<Vec<T>, (bool, &str, &str)>>(&bytes) {
                Ok(Ok(items)) => all.extend(items),
                Ok(Err((true, cause, hint))) => return Err(Error::input(cause, hint)),
                Ok(Err((false, cause, hint))) => return Err(Error::numerical(cause, hint)),
                Err(error) => {
                    let cause = format!("a message between the ranks cannot be read: {error}");
                    return Err(Error::input(cause, "run the same build of the program on every rank"));
                }
            }
        }
        Ok(all)
    }

    /// As [`gather`](Self::gather), for work that cannot fail.
    pub fn join<T: Serialize + DeserializeOwned>(&self, local: Vec<T>) -> Vec<T> {
        self.gather(Ok(local)).unwrap_or_default()
    }

    /// As [`join`](Self::join) for the words of configurations, which are sent without being encoded.
    pub fn join_words(&self, local: Vec<u64>) -> Vec<u64> {
        let Some(timed) = &self.0 else { return local };
        let parts = timed.call(|communicator| communicator.gather(bytemuck::cast_slice(&local)));
        bytemuck::pod_collect_to_vec(&parts.concat())
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        self.0.iter().for_each(|timed| timed.call(|communicator| communicator.sum(values)));
    }

    /// Replaces the values by those of the rank `from`.
    pub fn broadcast(&self, from: usize, values: &mut [f64]) {
        self.0.iter().for_each(|timed| timed.call(|communicator| communicator.broadcast(from, values)));
    }
}
