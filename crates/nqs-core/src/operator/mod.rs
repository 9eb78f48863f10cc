//! Operators, which are evaluated one sparse matrix row at a time.

mod drive;
mod factors;
mod occupation;
mod one_body;
mod pair_table;
mod particle_operator;
mod pauli;
mod pauli_text;
mod spin_operator;
mod stoquastic;
#[cfg(test)]
mod tests;
mod time_dependent;
mod total_spin;
mod word;

pub use drive::{Drive, Variation};
pub use factors::{on_every_site, times_imaginary_unit};
pub use occupation::{Fit, OccupationOperator, OccupationSum, Words};
pub use one_body::OneBody;
pub use particle_operator::ParticleOperator;
pub use pauli::PauliSum;
pub use spin_operator::SpinOperator;
pub use stoquastic::stoquastic_sites;
pub use time_dependent::{LinearCombination, TimeDependent};
pub use total_spin::TotalSpin;

use crate::device::TermTable;
use crate::{Complex, Configurations, Result, Space};

/// A sparse operator A on a space.
///
/// The off-diagonal part is split into a fixed number of *channels*, such as "flip the spins 3 and 4".
/// Channel k connects x to one other configuration y, with the matrix element ⟨x|A|y⟩. It is *open* at x if
/// that element is not zero, and otherwise *closed*. The channels that are open at x must lead to distinct
/// members of the space.
pub trait Operator: Send + Sync {
    /// The space that the operator acts on.
    fn space(&self) -> &dyn Space;

    /// The diagonal element ⟨x|A|x⟩.
    fn diagonal(&self, x: &[u64]) -> Complex;

    /// The number of channels, whether they are open or closed.
    fn channels(&self) -> usize;

    /// The element ⟨x|A|y⟩, where y is the configuration that `channel` leads to from `x`.
    fn element(&self, x: &[u64], channel: usize) -> Complex;

    /// Replaces `x` by the configuration that `channel` leads to.
    fn follow(&self, x: &mut [u64], channel: usize);

    /// Checks that the operator is a valid Hamiltonian.
    ///
    /// # Errors
    ///
    /// If the operator is not Hermitian, or connects its space to configurations outside it.
    fn check_hamiltonian(&self) -> Result<()>;

    /// The expansion of the operator around a uniform density, if it acts on fermions on a lattice.
    #[doc(hidden)]
    fn one_body(&self) -> Option<OneBody> {
        None
    }

    /// The operator as a table that a GPU can evaluate, if it is a built-in sum of terms on a lattice.
    #[doc(hidden)]
    fn term_table(&self) -> Option<TermTable> {
        None
    }

    /// Overwrites `row` with the configurations connected to `x` and their elements, like NetKet's
    /// `get_conn`.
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

/// One row of an operator A: the diagonal element of a configuration x, and its non-zero elements ⟨x|A|y⟩.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// The diagonal element ⟨x|A|x⟩.
    pub diagonal: Complex,
    /// The configurations y ≠ x that A connects to x.
    pub neighbours: Configurations,
    /// The element ⟨x|A|y⟩ for each neighbour y.
    pub elements: Vec<Complex>,
}

impl Row {
    /// An empty row for configurations of `words` words.
    pub fn new(words: usize) -> Self {
        Self { diagonal: Complex::ZERO, neighbours: Configurations::new(words), elements: Vec::new() }
    }

    /// (Aψ)(x) = Σ_y ⟨x|A|y⟩ ψ(y), where `here` is ψ(x) and `neighbours` gives ψ(y) for each neighbour.
    #[inline]
    pub fn act(&self, here: Complex, neighbours: impl IntoIterator<Item = Complex>) -> Complex {
        self.elements
            .iter()
            .zip(neighbours)
            .fold(self.diagonal * here, |sum, (element, value)| sum + element * value)
    }
}
