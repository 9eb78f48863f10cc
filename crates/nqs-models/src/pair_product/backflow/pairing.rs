//! The matrix M that the backflow acts on, as a function of the independent entries of F.
//!
//! Usually M is F, with a row for each site of an up particle and a column for each site of a down particle.
//!
//! F describes magnetic order along z, where a Jastrow factor cannot add the spin waves. So a state may be turned *into
//! the plane*. Its orbitals are then Φ↑ = F R↓ and Φ↓ = Fᵀ R↑, with fixed matrices R, and all particles are rows of
//!
//! ```text
//! M = [ Φ↑   Φ↓ ]
//!     [ Φ↑  −Φ↓ ]
//! ```

use std::sync::Arc;

use crate::pair_product::pattern::{Layout, Pattern};
use crate::scalar::{Scalar, add_matrix_product, transposed};

pub(super) struct Pairing<T> {
    layout: Arc<Layout>,
    /// R↓ and R↑, one after the other, each with a row for each site. It is empty unless the state is in the plane.
    references: Vec<T>,
}

impl<T: Scalar> Pairing<T> {
    pub(super) fn new(layout: Arc<Layout>, references: Vec<T>) -> Self {
        Self { layout, references }
    }

    pub(super) fn pattern(&self) -> &Pattern {
        &self.layout.pattern
    }

    pub(super) fn is_in_plane(&self) -> bool {
        !self.references.is_empty()
    }

    /// The size of the determinant.
    pub(super) fn size(&self) -> usize {
        self.pattern().size() * if self.is_in_plane() { 2 } else { 1 }
    }

    /// The numbers of rows and of columns of M.
    pub(super) fn shape(&self) -> [usize; 2] {
        if self.is_in_plane() { [2 * self.pattern().sites, self.size()] } else { self.pattern().shape() }
    }

    /// Whether the particles of this `species` are rows (0) or columns (1) of M, and the index of the first of those.
    #[inline(always)]
    pub(super) fn place_of(&self, species: usize) -> [usize; 2] {
        if self.is_in_plane() { [0, species * self.pattern().sites] } else { [species, 0] }
    }

    /// The rows (0) or the columns (1) of M that belong to no site, and are always occupied.
    pub(super) fn fixed(&self, side: usize) -> std::ops::Range<usize> {
        let first =
            if self.is_in_plane() { [2 * self.pattern().sites, 0][side] } else { self.pattern().sites };
        first..self.shape()[side]
    }

    /// M and its transpose, both row-major.
    pub(super) fn matrices(&self, pairs: &[T]) -> [Vec<T>; 2] {
        let Pattern { sites, entries, .. } = self.pattern();
        let mut matrix: Vec<T> =
            entries.iter().map(|&(index, sign)| pairs[index as usize] * f64::from(sign)).collect();
        if self.is_in_plane() {
            let count = self.pattern().size();
            let [up, down] = [0, 1].map(|species| {
                let factor = if species == 0 { &matrix } else { &transposed(&matrix, *sites) };
                let mut orbitals = vec![T::default(); sites * count];
                add_matrix_product(&mut orbitals, 1.0, [factor, self.reference(species)], *sites);
                orbitals
            });
            matrix.clear();
            for sign in [1.0, -1.0] {
                for (up, down) in up.chunks_exact(count).zip(down.chunks_exact(count)) {
                    matrix.extend_from_slice(up);
                    matrix.extend(down.iter().map(|&entry| entry * sign));
                }
            }
        }
        let transpose = transposed(&matrix, self.shape()[1]);
        [matrix, transpose]
    }

    /// The matrix R in the orbitals of this `species`.
    fn reference(&self, species: usize) -> &[T] {
        let length = self.references.len() / 2;
        &self.references[species * length..][..length]
    }

    /// Converts the derivatives `by_matrix` to those `by_pairs`.
    pub(super) fn pull_back(&self, mut by_matrix: Vec<T>, by_pairs: &mut [T]) {
        let Pattern { sites, entries, .. } = self.pattern();
        if self.is_in_plane() {
            let count = self.pattern().size();
            let (upper, lower) = by_matrix.split_at(sites * 2 * count);
            let [up, down] = [(0, 1.0), (1, -1.0)].map(|(species, sign)| {
                let halves =
                    upper.chunks_exact(count).zip(lower.chunks_exact(count)).skip(species).step_by(2);
                halves
                    .flat_map(|(upper, lower)| upper.iter().zip(lower).map(|(a, b)| *a + *b * sign))
                    .collect::<Vec<T>>()
            });
            by_matrix = vec![T::default(); sites * sites];
            add_matrix_product(&mut by_matrix, 1.0, [&up, &transposed(self.reference(0), count)], count);
            add_matrix_product(&mut by_matrix, 1.0, [self.reference(1), &transposed(&down, count)], count);
        }
        for (&(index, sign), derivative) in entries.iter().zip(by_matrix) {
            by_pairs[index as usize] += derivative * f64::from(sign);
        }
    }
}
