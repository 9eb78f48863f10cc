//! Processes that share the work of one run.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::{Complex, Error, ErrorKind, Result};

/// How the *ranks* of a [`Team`] reach one another, such as MPI. Every rank makes the same calls in the same order.
#[doc(hidden)]
pub trait Communicator: Send + Sync {
    /// The number of this rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn ranks(&self) -> usize;

    /// What each rank gave, by rank.
    fn gather(&self, own: &[u64]) -> Vec<Vec<u64>>;

    /// Replaces each value by its sum over the ranks, with the same bits on each.
    fn sum(&self, values: &mut [f64]);

    /// Replaces the values by those of the rank `from`.
    fn broadcast(&self, from: usize, values: &mut [f64]);
}

/// The ranks of a run. The default is one rank alone.
///
/// Each step of the work is cut into shares, and ends with every rank holding all of its results or the same error.
/// So the ranks stay in step, and the results do not depend on their number beyond rounding.
#[derive(Clone, Default)]
#[doc(hidden)]
#[doc(alias("communicator", "MPI"))]
pub struct Team(Option<Arc<dyn Communicator>>);

impl fmt::Debug for Team {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.ranks())
    }
}

impl Team {
    /// The ranks of `communicator`.
    pub fn new(communicator: impl Communicator + 'static) -> Self {
        Self((communicator.ranks() > 1).then(|| Arc::new(communicator) as _))
    }

    /// The number of this rank, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |communicator| communicator.rank())
    }

    /// The number of ranks.
    pub fn ranks(&self) -> usize {
        self.0.as_ref().map_or(1, |communicator| communicator.ranks())
    }

    /// This rank's share of `count` items. Shares differ by at most one, and rank 0 has one of the largest.
    pub fn share(&self, count: usize) -> Range<usize> {
        let start = |rank: usize| (rank * count).div_ceil(self.ranks());
        start(self.rank())..start(self.rank() + 1)
    }

    /// The rank in whose [`share`](Self::share) of `count` items this `item` is.
    pub fn owner(&self, item: usize, count: usize) -> usize {
        item * self.ranks() / count
    }

    /// The items of all ranks, in the order of the ranks.
    ///
    /// # Errors
    ///
    /// That of the first rank that has one.
    pub fn gather<T: Wire>(&self, own: Result<Vec<T>>) -> Result<Vec<T>> {
        let Some(communicator) = &self.0 else { return own };
        let mut words = Vec::new();
        match &own {
            Ok(items) => {
                words.push(0);
                items.write(&mut words);
            }
            Err(error) => {
                words.push(if error.kind() == ErrorKind::Input { 1 } else { 2 });
                (error.cause().to_owned(), error.mend().to_owned()).write(&mut words);
            }
        }
        let mut all = Vec::new();
        for words in communicator.gather(&words) {
            let mut words = words.into_iter();
            match u64::read(&mut words) {
                0 => all.extend(Vec::<T>::read(&mut words)),
                kind => {
                    let (cause, mend): (String, String) = Wire::read(&mut words);
                    return Err(if kind == 1 {
                        Error::input(cause, mend)
                    } else {
                        Error::numerical(cause, mend)
                    });
                }
            }
        }
        Ok(all)
    }

    /// As [`gather`](Self::gather), for work that cannot fail.
    pub fn join<T: Wire>(&self, own: Vec<T>) -> Vec<T> {
        self.gather(Ok(own)).unwrap_or_default()
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        self.0.iter().for_each(|communicator| communicator.sum(values));
    }

    /// Replaces the values by those of the rank `from`.
    pub fn broadcast(&self, from: usize, values: &mut [f64]) {
        self.0.iter().for_each(|communicator| communicator.broadcast(from, values));
    }
}

/// A value that ranks can send one another, as 64-bit words.
#[doc(hidden)]
#[doc(alias = "serialize")]
pub trait Wire: Sized {
    /// Appends it to `words`.
    fn write(&self, words: &mut Vec<u64>);

    /// Takes from `words` what [`write`](Self::write) put there.
    fn read(words: &mut impl Iterator<Item = u64>) -> Self;
}

impl Wire for u64 {
    fn write(&self, words: &mut Vec<u64>) {
        words.push(*self);
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        words.next().unwrap_or_default()
    }
}

impl Wire for f64 {
    fn write(&self, words: &mut Vec<u64>) {
        words.push(self.to_bits());
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        Self::from_bits(u64::read(words))
    }
}

impl Wire for Complex {
    fn write(&self, words: &mut Vec<u64>) {
        (self.re, self.im).write(words);
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        Self::new(f64::read(words), f64::read(words))
    }
}

impl Wire for String {
    fn write(&self, words: &mut Vec<u64>) {
        self.chars().map(u64::from).collect::<Vec<_>>().write(words);
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        Vec::<u64>::read(words).into_iter().filter_map(|code| char::from_u32(code as u32)).collect()
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn write(&self, words: &mut Vec<u64>) {
        self.0.write(words);
        self.1.write(words);
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        (A::read(words), B::read(words))
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn write(&self, words: &mut Vec<u64>) {
        words.push(self.len() as u64);
        self.iter().for_each(|item| item.write(words));
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        (0..u64::read(words)).map(|_| T::read(words)).collect()
    }
}
