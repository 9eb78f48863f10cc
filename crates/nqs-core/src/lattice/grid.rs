//! The unit cells of a finite lattice: a box, or a tilted cluster.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use glam::{DMat3, I64Vec3};

/// The integer coordinates of the unit cells. Directions beyond the lattice's dimension are open and one cell long.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    /// The cells along each primitive vector. In a tilted cluster, it is the number of steps that lead back to the start.
    pub(super) size: [usize; 3],
    pub(super) periodic: [bool; 3],
    /// Its columns are the edges of the supercell, in units of the primitive vectors.
    pub(super) edges: DMat3,
    inverse_edges: DMat3,
    tilt: Option<Arc<Tilt>>,
}

/// The cells inside a tilted supercell.
#[derive(Debug)]
struct Tilt {
    cells: Vec<I64Vec3>,
    indices: HashMap<I64Vec3, usize>,
}

impl Grid {
    pub(super) fn of_box(size: [usize; 3], periodic: [bool; 3]) -> Self {
        let edges = DMat3::from_diagonal(size.map(|cells| cells as f64).into());
        Self { size, periodic, edges, inverse_edges: edges.inverse(), tilt: None }
    }

    /// The periodic cluster with these `edges`, which must be independent. The origin comes first, and the other cells
    /// follow with x varying fastest.
    pub(super) fn of_supercell(edges: DMat3, dimensions: usize) -> Self {
        let size = [0, 1, 2].map(|axis| edges.col(axis)[axis].abs() as usize);
        let upright = Self::of_box(size, [0, 1, 2].map(|axis| axis < dimensions));
        if upright.edges == edges {
            return upright;
        }
        let mut grid = Self { edges, inverse_edges: edges.inverse(), ..upright };
        let order = |step: I64Vec3| {
            (1..).take_while(|&count| grid.wrapped(step * count) != I64Vec3::ZERO).count() + 1
        };
        grid.size = [0, 1, 2].map(|axis| if axis < dimensions { order(I64Vec3::AXES[axis]) } else { 1 });
        let mut cells = grid.shifts_by([1; 3]);
        cells.sort_by_key(|&cell| (cell != I64Vec3::ZERO, cell.z, cell.y, cell.x));
        let indices = cells.iter().copied().zip(0..).collect();
        Self { tilt: Some(Arc::new(Tilt { cells, indices })), ..grid }
    }

    /// The different shifts that are multiples of `period[a]` along each primitive vector a.
    pub(super) fn shifts_by(&self, period: [usize; 3]) -> Vec<I64Vec3> {
        let mut shifts = vec![I64Vec3::ZERO];
        for axis in (0..3).filter(|&axis| self.periodic[axis]) {
            let known: HashSet<I64Vec3> = shifts.iter().copied().collect();
            let steps = (1..).map(|count| self.wrapped(I64Vec3::AXES[axis] * (count * period[axis] as i64)));
            let shifted =
                |step: I64Vec3| Vec::from_iter(shifts.iter().map(|shift| self.wrapped(shift + step)));
            let more: Vec<I64Vec3> =
                steps.take_while(|step| !known.contains(step)).flat_map(shifted).collect();
            shifts.extend(more);
        }
        shifts
    }

    pub(super) fn is_tilted(&self) -> bool {
        self.tilt.is_some()
    }

    pub(super) fn count(&self) -> usize {
        match &self.tilt {
            Some(tilt) => tilt.cells.len(),
            None => self.size.iter().fold(1, |count, &length| count.saturating_mul(length)),
        }
    }

    /// The coordinates of the cell with this `index`.
    pub(super) fn cell(&self, index: usize) -> I64Vec3 {
        let [width, depth, _] = self.size;
        match &self.tilt {
            Some(tilt) => tilt.cells[index],
            None => [index % width, index / width % depth, index / (width * depth)].map(|x| x as i64).into(),
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = I64Vec3> + Clone {
        (0..self.count()).map(|index| self.cell(index))
    }

    /// How often each periodic boundary lies between the supercell and `cell`.
    pub(super) fn windings(&self, cell: I64Vec3) -> I64Vec3 {
        let windings = (self.inverse_edges * cell.as_dvec3() + 1e-6).floor().as_i64vec3();
        I64Vec3::select(self.periodic.into(), windings, I64Vec3::ZERO)
    }

    /// The periodic image of `cell` that is inside the periodic boundaries.
    pub(super) fn wrapped(&self, cell: I64Vec3) -> I64Vec3 {
        cell - (self.edges * self.windings(cell).as_dvec3()).as_i64vec3()
    }

    /// The index of a periodic image of `cell`, or `None` if it is beyond an open boundary.
    pub(super) fn index(&self, cell: I64Vec3) -> Option<usize> {
        let cell = self.wrapped(cell);
        if let Some(tilt) = &self.tilt {
            return tilt.indices.get(&cell).copied();
        }
        (0..3).rev().try_fold(0, |index, axis| {
            let coordinate =
                usize::try_from(cell[axis]).ok().filter(|&coordinate| coordinate < self.size[axis])?;
            Some(index * self.size[axis] + coordinate)
        })
    }
}
