//! The operators of a correlation function, and the classes of their pairs.

use std::sync::Arc;

use nqs_core::{Error, Operator, Result, Space};
use rayon::prelude::*;

/// The limit on the number of operators if each pair needs an operator of its own.
const MOST_OFF_DIAGONAL: usize = 1024;

/// The operators Aᵢ and Aᵢ†Aⱼ of a correlation function. Aᵢ may have several components, whose products are added.
pub struct PairOperators {
    space: Arc<dyn Space>,
    /// For each i, its components. One is missing if its mean is always zero, as that of a single fermion is.
    pub(super) singles: Vec<Vec<Option<Arc<dyn Operator>>>>,
    /// The product for each pair, or none at all if every Aᵢ is diagonal and real.
    pub(super) products: Vec<Arc<dyn Operator>>,
    /// The class of each pair.
    pub(super) classes: Vec<u32>,
    /// Whether ⟨Aᵢ†⟩⟨Aⱼ⟩ is subtracted.
    pub is_connected: bool,
}

impl PairOperators {
    /// The pairs i ≤ j of `count` operators, in the order in which their classes are given.
    pub fn pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
        (0..count).flat_map(|j| (0..=j).map(move |i| [i, j]))
    }

    /// The place of the pair `i` ≤ `j` in that order.
    pub fn index(i: usize, j: usize) -> usize {
        j * (j + 1) / 2 + i
    }

    /// Whether these components are all diagonal and real, so that a pair needs no operator of its own.
    fn are_diagonal(singles: &[Vec<Option<Arc<dyn Operator>>>]) -> bool {
        // An operator that leaves the space also has no channel, but is not valid as a Hamiltonian.
        let is_diagonal =
            |operator: &dyn Operator| operator.channels() == 0 && operator.check_hamiltonian().is_ok();
        singles.iter().flatten().all(|single| single.as_deref().is_some_and(is_diagonal))
    }

    /// The operators on this `space`, with one of the `classes` for each of the [`pairs`](Self::pairs).
    ///
    /// # Errors
    ///
    /// If the `product` Aᵢ†Aⱼ of a pair cannot be built.
    pub fn new(
        space: Arc<dyn Space>,
        singles: Vec<Vec<Option<Arc<dyn Operator>>>>,
        classes: Vec<u32>,
        product: impl Fn(usize, usize) -> Result<Arc<dyn Operator>> + Sync,
    ) -> Result<Self> {
        let needed = if Self::are_diagonal(&singles) { 0 } else { singles.len() };
        if needed > MOST_OFF_DIAGONAL {
            let cause = format!(
                "the correlations of an off-diagonal operator are limited to {MOST_OFF_DIAGONAL} places, and this has {needed}"
            );
            return Err(Error::input(cause, "place it on fewer sites with `on`"));
        }
        let pairs: Vec<[usize; 2]> = Self::pairs(needed).collect();
        let products: Vec<_> = pairs.into_par_iter().map(|[i, j]| product(i, j)).collect();
        let products = products.into_iter().collect::<Result<_>>()?;
        Ok(Self { space, singles, products, classes, is_connected: false })
    }

    /// The number of operators Aᵢ.
    pub fn count(&self) -> usize {
        self.singles.len()
    }

    pub(super) fn space(&self) -> &dyn Space {
        &*self.space
    }

    pub(super) fn is_diagonal(&self) -> bool {
        self.products.is_empty()
    }

    /// The channels of all products together.
    pub(super) fn channels(&self) -> usize {
        self.products.iter().map(|product| product.channels()).sum()
    }
}
