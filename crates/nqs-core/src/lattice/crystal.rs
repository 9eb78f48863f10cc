//! A unit cell that is repeated on a grid: its sites, translations and windows.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use glam::{DVec3, I64Vec3};

use super::Stencil;
use super::grid::Grid;
use super::periods::Periods;
use super::point_group::PointGroup;
use super::unit_cell::UnitCell;

/// A regular lattice. The positions of a graph are a crystal with one cell and no primitive vectors.
#[derive(Clone, Debug)]
pub(super) struct Crystal {
    pub(super) cell: Arc<UnitCell>,
    pub(super) grid: Grid,
    pub(super) periods: Periods,
    /// The phase that a particle gains at each boundary.
    pub(super) twist: DVec3,
    pub(super) point_group: Arc<OnceLock<PointGroup>>,
}

impl Crystal {
    pub(super) fn new(cell: UnitCell, grid: Grid) -> Self {
        let periods = Periods::new(&cell, &grid);
        Self { cell: Arc::new(cell), grid, periods, twist: DVec3::ZERO, point_group: Arc::default() }
    }

    pub(super) fn sites_per_cell(&self) -> usize {
        self.cell.basis.len()
    }

    pub(super) fn sites(&self) -> usize {
        self.grid.count().saturating_mul(self.sites_per_cell())
    }

    /// The index of site `member` of this `cell`, or `None` if the cell is beyond an open boundary.
    pub(super) fn site(&self, cell: I64Vec3, member: usize) -> Option<usize> {
        Some(self.grid.index(cell)? * self.sites_per_cell() + member)
    }

    pub(super) fn cell_of(&self, site: usize) -> I64Vec3 {
        self.grid.cell(site / self.sites_per_cell())
    }

    /// The shifts of all translations.
    pub(super) fn shifts(&self) -> impl Iterator<Item = I64Vec3> {
        self.grid.cells().filter(|shift| (0..3).all(|axis| self.grid.periodic[axis] || shift[axis] == 0))
    }

    pub(super) fn unit_translations(&self) -> Vec<Option<(usize, Vec<usize>)>> {
        let along = |axis: usize| (self.grid.size[axis], self.translation(I64Vec3::AXES[axis]));
        (0..self.cell.dimensions).map(|axis| self.grid.periodic[axis].then(|| along(axis))).collect()
    }

    pub(super) fn translation(&self, shift: I64Vec3) -> Vec<usize> {
        let firsts = self.grid.cells().filter_map(|cell| self.site(cell + shift, 0));
        firsts.flat_map(|first| first..first + self.sites_per_cell()).collect()
    }

    pub(super) fn stencil(&self, width: usize) -> Option<Stencil> {
        const MAX_ENTRIES: usize = 1 << 24;
        let Grid { size, periodic, .. } = self.grid;
        let lengths =
            [0, 1, 2].map(|axis| width.min(if periodic[axis] { size[axis] } else { 2 * size[axis] - 1 }));
        let window = Grid::of_box(lengths, [false; 3]);
        if window.count().saturating_mul(self.sites()) > MAX_ENTRIES {
            return None;
        }
        let middle = I64Vec3::from(lengths.map(|length| (length as i64 - 1) / 2));
        // A small tilted cluster has several shifts of the window that lead to the same cell.
        let mut seen = HashSet::new();
        let shifts: Vec<I64Vec3> = window
            .cells()
            .map(|cell| cell - middle)
            .filter(|&shift| seen.insert(self.grid.wrapped(shift)))
            .collect();
        let neighbours =
            self.grid.cells().flat_map(|cell| shifts.iter().map(move |shift| self.grid.index(cell + shift)));
        Some(Stencil::new(shifts.len(), neighbours.collect()))
    }
}
