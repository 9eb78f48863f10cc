//! The rotations, reflections and glides of a finite lattice, as permutations of its sites.

use std::f64::consts::TAU;

use glam::{DMat3, DVec3};

/// Angles and entries of orthogonal matrices that differ by less than this are equal.
pub(super) const TOLERANCE: f64 = 1e-3;

/// One operation for each symmetry of a lattice, up to its translations.
#[derive(Debug)]
pub(super) struct PointGroup {
    /// The Cartesian position of the point about which the operations are taken.
    pub(super) centre: DVec3,
    pub(super) operations: Vec<Operation>,
}

#[derive(Debug)]
pub(super) struct Operation {
    /// The Cartesian matrix.
    pub(super) matrix: DMat3,
    /// Whether it leaves the centre in place, which a glide does not.
    pub(super) fixes_centre: bool,
    /// Site i moves to the site in entry i.
    pub(super) images: Vec<usize>,
}

/// The angle from the x axis to its image, from 0 up to 2π.
fn angle(matrix: DMat3) -> f64 {
    let angle = matrix.x_axis.y.atan2(matrix.x_axis.x);
    if angle < -TOLERANCE { angle + TAU } else { angle.max(0.0) }
}

/// Whether a Cartesian `matrix` leaves the z axis alone and has a determinant of this `sign`.
fn is_planar(matrix: DMat3, sign: f64) -> bool {
    matrix.z_axis.distance(DVec3::Z) < TOLERANCE && matrix.determinant() * sign > 0.0
}

/// The k of a rotation by 2π/k about the z axis, or 0 for any other `matrix`.
pub(super) fn rotation_order(matrix: DMat3) -> usize {
    let order = TAU / angle(matrix);
    let is_rotation =
        is_planar(matrix, 1.0) && angle(matrix) > TOLERANCE && (order - order.round()).abs() < 0.1;
    if is_rotation { order.round() as usize } else { 0 }
}

impl PointGroup {
    /// The distinct permutations of this many `sites`, starting with the identity.
    pub(super) fn permutations(&self, sites: usize) -> Vec<Vec<usize>> {
        let mut group = vec![(0..sites).collect()];
        for Operation { images, .. } in &self.operations {
            if !group.contains(images) {
                group.push(images.clone());
            }
        }
        group
    }

    /// The smallest anticlockwise rotation about the z axis, and its order.
    pub(super) fn rotation(&self) -> Option<(usize, Vec<usize>)> {
        let about_centre = self.operations.iter().filter(|operation| operation.fixes_centre);
        let smallest = about_centre.max_by_key(|operation| rotation_order(operation.matrix))?;
        Some((rotation_order(smallest.matrix), smallest.images.clone())).filter(|(order, _)| *order > 0)
    }

    /// The mirror through the centre whose line has the smallest angle to the x axis, and that angle. A chain's line is
    /// along y. If no mirror passes through the centre, the same rule chooses among the other mirrors and the glides.
    pub(super) fn reflection(&self) -> Option<(f64, Vec<usize>)> {
        let moves_a_site =
            |operation: &&Operation| !operation.images.iter().copied().eq(0..operation.images.len());
        let mirrors = self.operations.iter().filter(|operation| is_planar(operation.matrix, -1.0));
        let rank =
            |mirror: &&Operation| (!mirror.fixes_centre, (angle(mirror.matrix) / TOLERANCE).round() as i64);
        let mirror = mirrors.filter(moves_a_site).min_by_key(rank)?;
        Some((angle(mirror.matrix) / 2.0, mirror.images.clone()))
    }
}
