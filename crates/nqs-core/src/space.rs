//! The interface through which samplers, estimators and drivers use a configuration space.

use std::any::Any;
use std::fmt::{Debug, Display};

use crate::{Configurations, Error, LatticeSpace, Result, Stream};

/// A set of configurations, which label the basis states of a Hilbert space. Each configuration is a fixed
/// number of 64-bit words.
///
/// `Display` must describe the space completely, because two spaces count as equal if they print the same
/// text.
pub trait Space: Debug + Display + Send + Sync {
    /// The number of words in a configuration.
    fn words(&self) -> usize;

    /// The number of inputs that a model takes for one configuration.
    fn coordinates(&self) -> usize;

    /// Converts the configuration `x` to the inputs of a model.
    fn write_coordinates(&self, x: &[u64], coordinates: &mut [f64]);

    /// Converts the inputs of a model back to the configuration `x`.
    fn read_coordinates(&self, coordinates: &[f64], x: &mut [u64]);

    /// Whether `x` belongs to the space.
    fn contains(&self, x: &[u64]) -> bool;

    /// Overwrites `x` with a random member.
    fn randomize(&self, x: &mut [u64], stream: &mut Stream);

    /// Whether the usual moves may propose configurations outside the space. The Markov chains then reject such
    /// proposals, which are otherwise an error.
    ///
    /// It holds under a blockade or another constraint, for mixed sites, and for fermions whose numbers of each spin
    /// are not fixed.
    fn has_constraint(&self) -> bool {
        false
    }

    /// Whether the configurations are positions in the continuum.
    fn is_continuous(&self) -> bool {
        false
    }

    /// The numbering of the members, if the space is finite and its dimension fits a `usize`.
    fn basis(&self) -> Option<&dyn Basis> {
        None
    }

    /// The sites, local levels and conserved charges, if the space is on a lattice.
    fn on_lattice(&self) -> Option<&dyn LatticeSpace> {
        None
    }

    /// The space as `Any`, for code that is written for one concrete type of space.
    #[doc(hidden)]
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}

/// The members of a finite space, indexed from 0.
pub trait Basis: Sync {
    /// The number of members.
    fn dimension(&self) -> usize;

    /// The index of the member `x`.
    fn index_of(&self, x: &[u64]) -> usize;

    /// Overwrites `x` with the member that has this `index`.
    fn write_member(&self, index: usize, x: &mut [u64]);
}

impl dyn Space + '_ {
    /// Every member, in the order of the basis. The error message names the `purpose` that needs them.
    ///
    /// # Errors
    ///
    /// If the space has more than `limit` members.
    pub fn members(&self, limit: usize, purpose: &str) -> Result<Configurations> {
        let basis = self.basis_within(limit, purpose)?;
        let mut members = Configurations::zeroed(self.words(), basis.dimension());
        for index in 0..basis.dimension() {
            basis.write_member(index, &mut members[index]);
        }
        Ok(members)
    }
}

#[doc(hidden)]
impl dyn Space + '_ {
    /// The basis, if it has at most `limit` members. The error message names the `purpose` that needs it.
    ///
    /// # Errors
    ///
    /// If the space has more than `limit` members.
    pub fn basis_within(&self, limit: usize, purpose: &str) -> Result<&dyn Basis> {
        self.basis().filter(|basis| basis.dimension() <= limit).ok_or_else(|| {
            Error::input(
                format!("{purpose} takes up to {limit} configurations, and the space of {self} has more"),
                "use a smaller system",
            )
        })
    }

    /// Checks that `other` is the same space. The error message says that `what` acts on `other`.
    ///
    /// # Errors
    ///
    /// If the spaces differ.
    pub fn check_same(&self, other: &dyn Space, what: &str) -> Result<()> {
        if self.to_string() == other.to_string() {
            return Ok(());
        }
        Err(Error::input(
            format!("{what} acts on {other}, but the state is one of {self}"),
            "build both on the same space",
        ))
    }

    /// Overwrites `x` with a random member, and applies `change` unless the result would leave the space. Returns whether
    /// it was applied.
    ///
    /// Under a constraint it tries several members, and last the configuration whose levels are all 0.
    pub fn randomize_and_adjust(
        &self,
        x: &mut [u64],
        stream: &mut Stream,
        change: impl Fn(&mut [u64]),
    ) -> bool {
        const ATTEMPTS: usize = 16;
        (0..=if self.has_constraint() { ATTEMPTS } else { 0 }).any(|attempt| {
            self.randomize(x, stream);
            let mut changed = if attempt < ATTEMPTS { x.to_vec() } else { vec![0; x.len()] };
            change(&mut changed);
            self.contains(&changed).then(|| x.copy_from_slice(&changed)).is_some()
        })
    }

    /// Refuses a start that has no weight under the constraint of the space. `place` moves a configuration into the
    /// support of that start.
    pub(crate) fn check_start(&self, place: impl Fn(&mut [u64])) -> crate::Result<()> {
        let mut x = vec![0; self.words()];
        let stream = &mut crate::Streams::new(0).stream(0);
        if !self.has_constraint() || self.randomize_and_adjust(&mut x, stream, place) {
            return Ok(());
        }
        let cause = format!("this start has no weight in the space of {self}");
        Err(crate::Error::input(cause, "change the keys under [space], or the start").about("init"))
    }

    /// The number of lattice sites. For a space that is not on a lattice, the number of coordinates.
    pub fn sites(&self) -> usize {
        self.on_lattice().map_or_else(|| self.coordinates(), |space| space.sites())
    }

    /// The number of bits that store one mode, or 1 for a space that is not on a lattice.
    pub fn bits_per_mode(&self) -> usize {
        self.on_lattice().map_or(1, |space| space.bits_per_mode())
    }

    /// Whether the space is on a lattice and has fermion signs.
    pub fn has_lattice_fermions(&self) -> bool {
        self.on_lattice().is_some_and(|space| space.has_fermion_signs())
    }
}
