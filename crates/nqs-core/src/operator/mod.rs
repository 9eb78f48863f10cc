//! Operators, read one sparse row at a time.

mod drive;
mod factors;
mod occupation;
mod particle_operator;
mod pauli;
mod pauli_text;
mod spin_operator;
mod stoquastic;
#[cfg(test)]
mod tests;
mod time_dependent;
mod word;

pub use drive::{Drive, Variation};
pub use factors::on_every_site;
pub use occupation::{OccupationOperator, OccupationSum, OneBody};
pub use particle_operator::ParticleOperator;
pub use pauli::PauliSum;
pub use spin_operator::SpinOperator;
pub use stoquastic::stoquastic_sites;
pub use time_dependent::{LinearCombination, TimeDependent};

use crate::{Complex, Configurations, Result, Space};

/// A sparse operator A on a space.
///
/// Its off-diagonal part is a fixed number of *channels*. Channel k leads from x to one other
/// configuration y, with the element ⟨x|A|y⟩, and is closed at x when that element is zero. The
/// channels that are open at x lead to different members of the space.
pub trait Operator: Send + Sync {
    /// The space that it acts on.
    fn space(&self) -> &dyn Space;

    /// ⟨x|A|x⟩.
    fn diagonal(&self, x: &[u64]) -> Complex;

    /// The number of channels, open or not.
    fn channels(&self) -> usize;

    /// ⟨x|A|y⟩ for the y that `channel` leads to from `x`.
    fn element(&self, x: &[u64], channel: usize) -> Complex;

    /// Replaces `x` by the configuration that `channel` leads to.
    fn follow(&self, x: &mut [u64], channel: usize);

    /// Checks that the operator can generate dynamics.
    ///
    /// # Errors
    ///
    /// If it is not Hermitian, or leads out of its space.
    fn check_hamiltonian(&self) -> Result<()>;

    /// Overwrites `row` with the row of `x`.
    fn write_row(&self, x: &[u64], row: &mut Row) {
        row.diagonal = self.diagonal(x);
        row.neighbours.clear();
        row.elements.clear();
        for channel in 0..self.channels() {
            let element = self.element(x, channel);
            if element != Complex::ZERO {
                self.follow(row.neighbours.push(x), channel);
                row.elements.push(element);
            }
        }
    }
}

/// The elements ⟨x|A|y⟩ of one x that are not zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// ⟨x|A|x⟩.
    pub diagonal: Complex,
    /// The y ≠ x that A connects to x.
    pub neighbours: Configurations,
    /// ⟨x|A|y⟩ for each neighbour.
    pub elements: Vec<Complex>,
}

impl Row {
    /// An empty row for configurations of `words` words.
    pub fn new(words: usize) -> Self {
        Self { diagonal: Complex::ZERO, neighbours: Configurations::new(words), elements: Vec::new() }
    }

    /// (Aψ)(x), from ψ(x) and ψ on the neighbours.
    #[inline]
    pub fn act(&self, here: Complex, neighbours: impl IntoIterator<Item = Complex>) -> Complex {
        self.elements
            .iter()
            .zip(neighbours)
            .fold(self.diagonal * here, |sum, (element, value)| sum + element * value)
    }
}
