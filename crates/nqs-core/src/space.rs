//! What samplers, estimators and drivers may know about a configuration space.

use std::any::Any;
use std::fmt::{Debug, Display};

use crate::{Configurations, Error, Result, Stream};

/// A set of configurations, each a fixed number of 64-bit words.
///
/// `Display` names the space in full: two spaces are the same if they print the same.
pub trait Space: Debug + Display + Send + Sync {
    /// The number of words in a configuration.
    fn words(&self) -> usize;

    /// The number of inputs that a model takes for one configuration.
    fn coordinates(&self) -> usize;

    /// Writes the inputs of a model for `x`.
    fn write_coordinates(&self, x: &[u64], coordinates: &mut [f64]);

    /// The inverse of [`write_coordinates`](Self::write_coordinates).
    fn read_coordinates(&self, coordinates: &[f64], x: &mut [u64]);

    /// Whether `x` belongs to the space.
    fn contains(&self, x: &[u64]) -> bool;

    /// Overwrites `x` with a random member.
    fn randomize(&self, x: &mut [u64], stream: &mut Stream);

    /// Whether its members are real coordinates.
    fn is_continuous(&self) -> bool {
        false
    }

    /// The numbered members, if there are few enough to count in a `usize`.
    fn basis(&self) -> Option<&dyn Basis> {
        None
    }

    /// Itself, if other crates need to know its type.
    #[doc(hidden)]
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}

/// The members of a finite space, numbered from 0.
pub trait Basis: Sync {
    /// The number of members.
    fn dimension(&self) -> usize;

    /// The number of the member `x`.
    fn index_of(&self, x: &[u64]) -> usize;

    /// Overwrites `x` with the member of this number.
    fn write_member(&self, index: usize, x: &mut [u64]);
}

impl dyn Space + '_ {
    /// The basis, for a `purpose` that can deal with up to `limit` members.
    ///
    /// # Errors
    ///
    /// If the space is larger.
    #[doc(hidden)]
    pub fn basis_within(&self, limit: usize, purpose: &str) -> Result<&dyn Basis> {
        self.basis().filter(|basis| basis.dimension() <= limit).ok_or_else(|| {
            Error::input(
                format!("{purpose} takes up to {limit} configurations, and the space of {self} has more"),
                "use a smaller system",
            )
        })
    }

    /// Every member, in the order of the basis.
    ///
    /// # Errors
    ///
    /// If the space is larger than `limit`.
    pub fn members(&self, limit: usize, purpose: &str) -> Result<Configurations> {
        let basis = self.basis_within(limit, purpose)?;
        let mut members = Configurations::zeroed(self.words(), basis.dimension());
        for index in 0..basis.dimension() {
            basis.write_member(index, &mut members[index]);
        }
        Ok(members)
    }

    /// Checks that `what`, which acts on `other`, can be used in this space.
    ///
    /// # Errors
    ///
    /// If the spaces differ.
    #[doc(hidden)]
    pub fn check_same(&self, other: &dyn Space, what: &str) -> Result<()> {
        if self.to_string() == other.to_string() {
            return Ok(());
        }
        Err(Error::input(
            format!("{what} acts on {other}, but the state is one of {self}"),
            "build both on the same space",
        ))
    }
}
