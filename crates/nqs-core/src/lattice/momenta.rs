//! The reciprocal lattice, and the momenta that a finite lattice allows.

use std::f64::consts::TAU;

use glam::{DMat3, DVec3};

use super::crystal::Crystal;
use super::grid::Grid;
use super::{Lattice, geometry};

/// A structure factor that does not repeat within this many zones is listed for two of them.
const MOST_ZONES: usize = 4;

impl Lattice {
    /// The Cartesian reciprocal vectors b, one for each primitive vector a, with aᵢ·bⱼ = 2π δᵢⱼ. A graph has none.
    pub fn reciprocal_vectors(&self) -> Vec<[f64; 3]> {
        let Some(crystal) = self.crystal() else { return Vec::new() };
        (0..crystal.cell.dimensions).map(|axis| crystal.momentum(DVec3::AXES[axis])).collect()
    }

    /// The Cartesian momenta whose plane waves fit the periodic boundaries, for operators at these `positions`.
    ///
    /// They start at 0, and the first [reciprocal vector](Self::reciprocal_vectors) varies fastest. If the positions
    /// have a basis, they cover as many zones as a structure factor needs to repeat. The legs of a ladder and the
    /// layers of a bilayer count as one more direction. An open lattice has the momenta of the periodic one, and a
    /// graph has none.
    pub fn momenta(&self, positions: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let Some(crystal) = self.crystal() else { return Vec::new() };
        let cell = &crystal.cell;
        let to_cells = cell.frame.inverse();
        let relative = |&position: &[f64; 3]| to_cells * (DVec3::from(position) - DVec3::from(positions[0]));
        let coordinates: Vec<DVec3> = positions.iter().map(relative).collect();
        let zones = |axis: usize| {
            let is_whole = |turns: f64| (turns - turns.round()).abs() < 5e-3;
            let repeats =
                |&zones: &usize| coordinates.iter().all(|place| is_whole(zones as f64 * place[axis]));
            if axis < cell.dimensions { (1..=MOST_ZONES).find(repeats).unwrap_or(2) as f64 } else { 1.0 }
        };

        // A momentum is allowed if its phase along each edge of the supercell is a whole number of turns.
        let to_turns = crystal.grid.edges.transpose();
        let covered = to_turns * DMat3::from_diagonal([0, 1, 2].map(zones).into());
        let turns = Grid::of_supercell(covered, cell.dimensions);
        let mut fractions: Vec<DVec3> =
            turns.cells().map(|turns| to_turns.inverse() * turns.as_dvec3()).collect();
        fractions.sort_by_key(|f| [f.z, f.y, f.x].map(|fraction| (fraction * 1e9).round() as i64));

        for axis in cell.dimensions..3 {
            let mut layers: Vec<f64> = coordinates.iter().map(|place| place[axis]).collect();
            layers.sort_by(f64::total_cmp);
            layers.dedup_by(|above, below| *above - *below <= cell.tolerance);
            if let [first, .., last] = layers[..] {
                let period = (last - first) * layers.len() as f64 / (layers.len() - 1) as f64;
                let across = (0..layers.len()).map(|turns| DVec3::AXES[axis] * turns as f64 / period);
                fractions =
                    across.flat_map(|across| fractions.iter().map(move |along| along + across)).collect();
            }
        }
        fractions.into_iter().map(|fractions| crystal.momentum(fractions)).collect()
    }
}

impl Crystal {
    /// The Cartesian momentum with these `fractions` of the reciprocal vectors.
    fn momentum(&self, fractions: DVec3) -> [f64; 3] {
        (TAU * (self.cell.frame.inverse().transpose() * fractions).map(geometry::snapped)).into()
    }
}
