//! The sparse matrices η of a configuration, and the matrix of its determinant. `pairing` defines M.

use std::sync::Arc;

use nqs_core::spin;

use super::pairing::Pairing;
use super::windows::{Link, Windows};
use crate::scalar::{Scalar, add_row, transposed};

/// Some rows of η. A row lists its non-zero entries, each with its column.
#[derive(Clone, Default)]
pub(super) struct Mixing<T> {
    entries: Vec<(usize, T)>,
    ends: Vec<usize>,
    /// For each row, the row or the column of M that its particle would have without a backflow.
    pub(super) sites: Vec<usize>,
}

impl<T: Scalar> Mixing<T> {
    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.ends.clear();
        self.sites.clear();
    }

    /// Appends the row of the particle of this `species` on this `site` of `x`.
    #[inline(always)]
    pub(super) fn push(&mut self, x: &[u64], species: usize, site: usize, state: &HostState<T>) {
        let [_, first] = state.pairing.place_of(species);
        let add = |link: Link| self.entries.push((first + link.site, link.coefficient(&state.parameters)));
        state.windows.for_each_link(x, species, site, add);
        self.end_row(first + site);
    }

    #[inline(always)]
    fn end_row(&mut self, site: usize) {
        self.ends.push(self.entries.len());
        self.sites.push(site);
    }

    /// The entries of all rows.
    #[inline(always)]
    pub(super) fn entries(&self) -> &[(usize, T)] {
        &self.entries
    }

    #[inline(always)]
    pub(super) fn rows(&self) -> impl Iterator<Item = &[(usize, T)]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.entries[std::mem::replace(start, end)..end]))
    }

    /// η M, for a row-major `matrix` M of this `width`.
    #[inline(always)]
    pub(super) fn times(&self, matrix: &[T], width: usize) -> Vec<T> {
        let mut product = vec![T::default(); self.sites.len() * width];
        for (sum, row) in product.chunks_exact_mut(width).zip(self.rows()) {
            row.iter().for_each(|&(site, eta)| add_row(sum, eta, &matrix[site * width..][..width]));
        }
        product
    }

    /// ηᵀ M with this many `rows`, for a row-major `matrix` M of this `width`.
    #[inline(always)]
    pub(super) fn transpose_times(&self, matrix: &[T], width: usize, rows: usize) -> Vec<T> {
        let mut product = vec![T::default(); rows * width];
        for (source, row) in matrix.chunks_exact(width).zip(self.rows()) {
            row.iter().for_each(|&(site, eta)| add_row(&mut product[site * width..][..width], eta, source));
        }
        product
    }
}

/// The matrices of one configuration, all row-major.
pub(super) struct Matrices<T> {
    /// η₀ and η₁, which act on the rows and on the columns of M.
    pub(super) mixings: [Mixing<T>; 2],
    /// M η₁ᵀ, and its counterpart Mᵀ η₀ᵀ. The rows of A and of Aᵀ are combinations of their rows.
    pub(super) orbitals: [Vec<T>; 2],
    /// A = η₀ M η₁ᵀ.
    pub(super) matrix: Vec<T>,
}

/// A state with its parameters on the host.
pub(super) struct HostState<T> {
    pub(super) pairing: Pairing<T>,
    pub(super) windows: Arc<Windows>,
    /// M and its transpose.
    pub(super) unmixed: [Vec<T>; 2],
    /// The parameters of η.
    pub(super) parameters: Vec<T>,
}

impl<T: Scalar> HostState<T> {
    #[inline(always)]
    pub(super) fn matrices(&self, x: &[u64]) -> Matrices<T> {
        let sites = self.pairing.pattern().sites;
        let mut mixings: [Mixing<T>; 2] = Default::default();
        spin::for_each_up(x, |mode| {
            mixings[self.pairing.place_of(mode / sites)[0]].push(x, mode / sites, mode % sites, self)
        });
        for (side, mixing) in mixings.iter_mut().enumerate() {
            for index in self.pairing.fixed(side) {
                mixing.entries.push((index, 1.0.into()));
                mixing.end_row(index);
            }
        }
        let [rows, columns] = self.pairing.shape();
        let orbitals = match self.pairing.is_in_plane() {
            true => [self.unmixed[0].clone(), Vec::new()],
            false => [
                transposed(&mixings[1].times(&self.unmixed[1], rows), rows),
                transposed(&mixings[0].times(&self.unmixed[0], columns), columns),
            ],
        };
        Matrices { matrix: mixings[0].times(&orbitals[0], self.pairing.size()), mixings, orbitals }
    }
}
