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
        let coordinates = crystal.relative_coordinates(positions);
        let zones = |axis: usize| {
            if axis < cell.dimensions { zones_until_repeated(&coordinates, axis).unwrap_or(2.0) } else { 1.0 }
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

#[doc(hidden)]
impl Lattice {
    /// The multiples of the reciprocal vectors after which a structure factor of these `positions` repeats, if it does.
    pub fn periods_of_momenta(&self, positions: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let Some(crystal) = self.crystal() else { return Vec::new() };
        let coordinates = crystal.relative_coordinates(positions);
        let period = |axis: usize| {
            Some(crystal.momentum(DVec3::AXES[axis] * zones_until_repeated(&coordinates, axis)?))
        };
        (0..crystal.cell.dimensions).filter_map(period).collect()
    }
}

/// The smallest number that makes these `coordinates` along an `axis` whole.
fn zones_until_repeated(coordinates: &[DVec3], axis: usize) -> Option<f64> {
    let is_whole = |turns: f64| (turns - turns.round()).abs() < 5e-3;
    (1..=MOST_ZONES)
        .map(|zones| zones as f64)
        .find(|zones| coordinates.iter().all(|place| is_whole(zones * place[axis])))
}

impl Crystal {
    /// The Cartesian `positions` relative to the first, in the frame of the cell.
    fn relative_coordinates(&self, positions: &[[f64; 3]]) -> Vec<DVec3> {
        let to_cells = self.cell.frame.inverse();
        positions
            .iter()
            .map(|&position| to_cells * (DVec3::from(position) - DVec3::from(positions[0])))
            .collect()
    }
    /// The Cartesian momentum with these `fractions` of the reciprocal vectors.
    fn momentum(&self, fractions: DVec3) -> [f64; 3] {
        (TAU * (self.cell.frame.inverse().transpose() * fractions).map(geometry::snapped)).into()
    }
}
