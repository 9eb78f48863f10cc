//! Constraints that a program can put on a space of spins, fermions or bosons.

use std::fmt::Display;

use crate::Stream;

/// A condition that the configurations of a space must meet, such as Gauss's law or a limit on neighbouring particles.
///
/// Give it to [`SpinSpace::with_constraint`](crate::SpinSpace::with_constraint) or
/// [`OccupationSpace::with_constraint`](crate::OccupationSpace::with_constraint). Each term of an operator is then
/// projected on the allowed configurations, and the Markov chains reject all others.
///
/// `Display` must describe the constraint completely, because two spaces count as equal if they print the same text.
///
/// ```
/// use nqs_core::{Constraint, Levels, Space, SpinSpace};
///
/// struct AtMostTwoUp;
///
/// impl Constraint for AtMostTwoUp {
///     fn allows(&self, levels: Levels) -> bool {
///         levels.iter().sum::<usize>() <= 2
///     }
/// }
///
/// impl std::fmt::Display for AtMostTwoUp {
///     fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
///         f.write_str("at most two up")
///     }
/// }
///
/// let space = SpinSpace::new(10)?.with_constraint(AtMostTwoUp)?;
/// assert_eq!(space.basis().unwrap().dimension(), 1 + 10 + 45);
/// # Ok::<(), nqs_core::Error>(())
/// ```
pub trait Constraint: Display + Send + Sync + 'static {
    /// Whether the configuration with these `levels` belongs to the space.
    fn allows(&self, levels: Levels) -> bool;

    /// The level of each mode in a random allowed configuration, from which a Markov chain can start.
    ///
    /// Implement this if allowed configurations are rare, or if only the terms of the Hamiltonian lead from one to
    /// another. By default the space searches for one, and changes a few modes at a time from there.
    fn random_levels(&self, _stream: &mut Stream) -> Option<Vec<usize>> {
        None
    }
}

/// The level of each mode in one configuration, as [`LatticeSpace`](crate::LatticeSpace) defines them.
///
/// For spins and bosons, a mode is a site. A spin ½ has the level 1 if it is up.
#[derive(Clone, Copy, Debug)]
pub struct Levels<'a> {
    pub(crate) words: &'a [u64],
    pub(crate) bits: usize,
    pub(crate) modes: usize,
}

impl Levels<'_> {
    /// The level of `mode`.
    #[inline]
    pub fn get(self, mode: usize) -> usize {
        let bit = mode * self.bits;
        (self.words[bit / 64] >> (bit % 64)) as usize & ((1 << self.bits) - 1)
    }

    /// The levels of all modes in order.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..self.modes).map(move |mode| self.get(mode))
    }
}
