//! The periodic images of a vector.

use glam::{DMat3, DVec3};

use super::grid::Grid;
use super::unit_cell::{UnitCell, completed_frame};

/// The Cartesian periods of a lattice, in a basis of short vectors. In that basis the nearest image of a site is at most
/// one period from the one that rounding gives.
#[derive(Clone, Debug)]
pub(super) struct Periods {
    count: usize,
    frame: DMat3,
    inverse: DMat3,
}

impl Periods {
    /// Shortens each period by multiples of the others for as long as that helps, which is Lagrange's reduction.
    pub(super) fn new(cell: &UnitCell, grid: &Grid) -> Self {
        let edges = cell.frame * grid.edges;
        let mut periods: Vec<DVec3> =
            (0..3).filter(|&axis| grid.periodic[axis]).map(|axis| edges.col(axis)).collect();
        let count = periods.len();
        let pairs = (0..count).flat_map(|a| (0..count).map(move |b| (a, b))).filter(|(a, b)| a != b);
        let multiple =
            |periods: &[DVec3], a: usize, b: usize| periods[a].dot(periods[b]) / periods[b].length_squared();
        while let Some((a, b)) = pairs.clone().find(|&(a, b)| multiple(&periods, a, b).abs() > 0.5 + 1e-9) {
            periods[a] = periods[a] - periods[b] * multiple(&periods, a, b).round();
        }
        let frame = completed_frame(&periods).unwrap_or(edges);
        Self { count, frame, inverse: frame.inverse() }
    }

    /// The images of `vector` among which the shortest one is.
    pub(super) fn images(&self, vector: DVec3) -> impl Iterator<Item = DVec3> + Clone {
        let nearest = (self.inverse * vector).round();
        (0..3_usize.pow(self.count as u32)).map(move |code| {
            let periods = |axis: usize| nearest[axis] + (code / 3_usize.pow(axis as u32) % 3) as f64 - 1.0;
            (0..self.count).fold(vector, |image, axis| image - self.frame.col(axis) * periods(axis))
        })
    }
}
