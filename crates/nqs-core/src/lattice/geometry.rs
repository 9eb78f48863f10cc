//! Positions and distances on a regular lattice.

use glam::DVec3;

use super::crystal::Crystal;

/// Removes the rounding error from a multiple of 1/16, so that a formula such as (−1)^x gets a whole number.
pub(super) fn snapped(value: f64) -> f64 {
    let rounded = (16.0 * value).round() / 16.0;
    if (value - rounded).abs() < 1e-14 + 1e-13 * value.abs() { rounded + 0.0 } else { value }
}

/// The length of a `vector`, which is exactly 1 or 2 where it should be.
pub(super) fn length(vector: DVec3) -> f64 {
    let square = vector.length_squared();
    if square < 0.01 { square.sqrt() } else { snapped(square).sqrt() }
}

impl Crystal {
    /// The Cartesian form of a vector with these `coordinates` in the frame of the cell.
    pub(super) fn cartesian(&self, coordinates: DVec3) -> DVec3 {
        (self.cell.frame * coordinates).map(snapped)
    }

    /// The position of `site`, as coordinates in the frame of the cell.
    pub(super) fn coordinates(&self, site: usize) -> DVec3 {
        self.cell_of(site).as_dvec3() + self.cell.basis[site % self.sites_per_cell()]
    }

    pub(super) fn position(&self, site: usize) -> DVec3 {
        self.cartesian(self.coordinates(site))
    }

    /// The shortest vector from site `from` to a periodic image of site `to`.
    pub(super) fn separation(&self, from: usize, to: usize) -> DVec3 {
        self.shortest_image(self.cell.frame * (self.coordinates(to) - self.coordinates(from)))
    }

    /// The shortest periodic image of a Cartesian `vector`. Of equally short ones, it is the one that goes furthest along
    /// the last primitive vector, and then along the one before.
    pub(super) fn shortest_image(&self, vector: DVec3) -> DVec3 {
        let images = self.periods.images(vector);
        let shortest = images.clone().map(DVec3::length).fold(f64::INFINITY, f64::min);
        let forwards = |image: &DVec3| {
            let steps = (self.cell.frame.inverse() * *image * 1024.0).round().as_i64vec3();
            [steps.z, steps.y, steps.x]
        };
        let nearest = images.filter(|image| image.length() <= shortest + self.cell.tolerance);
        nearest.max_by_key(forwards).unwrap_or_default().map(snapped)
    }

    /// The wave vector k for which exp(ik·r) gains the twist along each edge of the supercell.
    pub(super) fn twist_wave_vector(&self) -> DVec3 {
        (self.cell.frame * self.grid.edges).inverse().transpose() * self.twist
    }
}
