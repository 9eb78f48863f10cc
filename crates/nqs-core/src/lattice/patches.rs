//! Dividing a lattice into equal blocks of unit cells, as a vision transformer needs.

use std::sync::Arc;

use glam::{DMat3, DVec3, I64Vec3};

use super::crystal::Crystal;
use super::grid::Grid;
use crate::{Error, Result};

/// The number of patches is limited because a table has an entry for each pair of them.
const MAX_PATCHES: usize = 1 << 11;

/// Equal blocks of unit cells that cover a lattice. [`Lattice::patches`](crate::Lattice::patches) makes them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Patches {
    sites: Arc<[usize]>,
    separations: Arc<[usize]>,
    count: usize,
    separation_count: usize,
}

impl Patches {
    /// Patches that are `length` cells long. For a layered lattice, `sites` is a multiple of the crystal's
    /// sites.
    pub(super) fn new(crystal: &Crystal, sites: usize, length: usize) -> Result<Self> {
        Error::check_positive("patch", length as f64)?;
        let grid = &crystal.grid;
        let patch = Grid::of_box(grid.size.map(|cells| if cells == 1 { 1 } else { length }), [false; 3]);
        let lengths = DVec3::from(patch.size.map(|cells| cells as f64));
        let [x, y, z] = [0, 1, 2].map(|axis| grid.edges.col(axis) / lengths);
        if let Some(axis) = [x, y, z].iter().position(|edge| edge.fract() != DVec3::ZERO) {
            let (cause, hint) = match grid.is_tilted() {
                true => ("this tilted cluster".to_owned(), "each entry of the supercell"),
                false => (format!("a lattice that is {} long", grid.size[axis]), "each size"),
            };
            let cause = format!("patches of {length} cells do not fill {cause}");
            return Err(Error::input(cause, format!("give a `patch` that divides {hint}")).about("patch"));
        }
        let (corners, spans) = if grid.is_tilted() {
            let corners = Grid::of_supercell(DMat3::from_cols(x, y, z), crystal.cell.dimensions);
            (corners.clone(), corners)
        } else {
            let size = [0, 1, 2].map(|axis| grid.size[axis] / patch.size[axis]);
            let spans =
                [0, 1, 2].map(|axis| if grid.periodic[axis] { size[axis] } else { 2 * size[axis] - 1 });
            (Grid::of_box(size, grid.periodic), Grid::of_box(spans, [true; 3]))
        };
        if corners.count() > MAX_PATCHES {
            let cause = format!("there would be more than {MAX_PATCHES} patches");
            return Err(Error::input(cause, "give a larger `patch`").about("patch"));
        }
        let sites_per_cell = sites / grid.count();
        let of_patch = |corner: I64Vec3| {
            patch.cells().filter_map(move |cell| grid.index(corner * lengths.as_i64vec3() + cell))
        };
        let from_patch =
            |from: I64Vec3| Vec::from_iter(corners.cells().filter_map(|to| spans.index(to - from)));
        let cells = corners.cells().flat_map(of_patch);
        Ok(Self {
            sites: cells.flat_map(|cell| cell * sites_per_cell..(cell + 1) * sites_per_cell).collect(),
            separations: corners.cells().flat_map(from_patch).collect(),
            count: corners.count(),
            separation_count: spans.count(),
        })
    }

    /// The number of patches.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of sites in each patch.
    pub fn size(&self) -> usize {
        self.sites.len() / self.count
    }

    /// The sites, patch by patch.
    pub fn sites(&self) -> &[usize] {
        &self.sites
    }

    /// A square table, stored by rows, with an index for the displacement from each patch to each other.
    /// Pairs with the same displacement, modulo the periodic boundaries, have the same index.
    pub fn separations(&self) -> &[usize] {
        &self.separations
    }

    /// The number of different displacements between patches.
    pub fn separation_count(&self) -> usize {
        self.separation_count
    }
}
