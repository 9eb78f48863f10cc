//! A lattice cut into equal blocks of unit cells.

use std::sync::Arc;

use super::crystal::Crystal;
use crate::{Error, Result};

/// Each pair of patches has an entry in a table.
const MOST_PATCHES: usize = 1 << 11;

/// Equal blocks of unit cells that cover a lattice. [`Lattice::patches`](crate::Lattice::patches) makes them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Patches {
    sites: Arc<[usize]>,
    separations: Arc<[usize]>,
    count: usize,
    separation_count: usize,
}

/// The points of a box, with x counting fastest.
fn points(size: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    (0..size.iter().product())
        .map(move |at: usize| [at % size[0], at / size[0] % size[1], at / (size[0] * size[1])])
}

fn number(point: [usize; 3], size: [usize; 3]) -> usize {
    point[0] + size[0] * (point[1] + size[1] * point[2])
}

impl Patches {
    /// For a `crystal` that has so many `sites`, which may be several layers of its own.
    pub(super) fn new(crystal: &Crystal, sites: usize, length: usize) -> Result<Self> {
        Error::unless_positive("patch", length as f64)?;
        let patch = crystal.size.map(|cells| if cells == 1 { 1 } else { length });
        if let Some(axis) = (0..3).find(|&axis| !crystal.size[axis].is_multiple_of(patch[axis])) {
            let cause = format!(
                "patches of {length} cells do not fill a lattice that is {} long",
                crystal.size[axis]
            );
            return Err(Error::input(cause, "give a `patch` that divides each size").about("patch"));
        }
        let grid = [0, 1, 2].map(|axis| crystal.size[axis] / patch[axis]);
        let (count, in_a_cell) = (points(grid).count(), sites / points(crystal.size).count());
        if count > MOST_PATCHES {
            let cause = format!("there would be more than {MOST_PATCHES} patches");
            return Err(Error::input(cause, "give a larger `patch`").about("patch"));
        }
        let cells = points(grid).flat_map(|corner| {
            points(patch).map(move |cell| {
                number([0, 1, 2].map(|axis| corner[axis] * patch[axis] + cell[axis]), crystal.size)
            })
        });
        let spans =
            [0, 1, 2].map(|axis| if crystal.periodic[axis] { grid[axis] } else { 2 * grid[axis] - 1 });
        let separations = points(grid).flat_map(|from| {
            points(grid).map(move |to| {
                number([0, 1, 2].map(|axis| (to[axis] + spans[axis] - from[axis]) % spans[axis]), spans)
            })
        });
        Ok(Self {
            sites: cells.flat_map(|cell| cell * in_a_cell..(cell + 1) * in_a_cell).collect(),
            separations: separations.collect(),
            count,
            separation_count: spans.iter().product(),
        })
    }

    /// The number of patches.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of sites in each.
    pub fn size(&self) -> usize {
        self.sites.len() / self.count
    }

    /// The sites, patch by patch.
    pub fn sites(&self) -> &[usize] {
        &self.sites
    }

    /// For each pair of patches, row by row, the number of the step between them. Periodic directions wrap.
    pub fn separations(&self) -> &[usize] {
        &self.separations
    }

    /// The number of different steps.
    pub fn separation_count(&self) -> usize {
        self.separation_count
    }
}
