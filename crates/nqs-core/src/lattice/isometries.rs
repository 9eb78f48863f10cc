//! The rotations, reflections and glides that map a unit cell's infinite lattice and its named bonds to themselves.

use std::collections::HashSet;

use glam::{DMat3, DVec3, I64Vec3};

use super::grid::Grid;
use super::unit_cell::{Hop, UnitCell, completed_frame};

/// The map r → `matrix` r + `shift` of coordinates in the frame of a cell.
#[derive(Clone)]
pub(super) struct Isometry {
    pub(super) matrix: DMat3,
    pub(super) shift: DVec3,
    /// The image of each site of the cell at the origin, as a site of the cell at an offset.
    pub(super) members: Vec<(usize, I64Vec3)>,
}

impl Isometry {
    /// The image of a vector between `cells`.
    pub(super) fn turn(&self, cells: I64Vec3) -> I64Vec3 {
        (self.matrix * cells.as_dvec3()).round().as_i64vec3()
    }

    /// The same map, followed by a translation by these `cells`.
    pub(super) fn translated(mut self, cells: I64Vec3) -> Self {
        self.shift += cells.as_dvec3();
        self.members.iter_mut().for_each(|(_, offset)| *offset += cells);
        self
    }
}

impl UnitCell {
    /// The orthogonal matrices, in the frame of the cell, that keep the Bravais lattice and the directions across it.
    ///
    /// A matrix is fixed by its images of a few *anchors*: the primitive vectors, and for a ladder or a graph the parts
    /// of its sites' positions that are at right angles to those. An image has the length and the angles of its anchor.
    pub(super) fn orthogonal_matrices(&self) -> Vec<DMat3> {
        let span = Grid::of_box([0, 1, 2].map(|axis| if axis < self.dimensions { 7 } else { 1 }), [false; 3]);
        let middle = self.nearest_cell(DVec3::splat(3.0));
        let translations: Vec<DVec3> =
            span.cells().map(|cell| self.frame * (cell - middle).as_dvec3()).collect();
        let across = self.positions_across();

        let mut anchors: Vec<DVec3> = (0..self.dimensions).map(|axis| self.frame.col(axis)).collect();
        while let Some(next) = self.furthest_from_span(&across, &anchors) {
            anchors.push(next);
        }
        let mut choices: Vec<Vec<DVec3>> = vec![Vec::new()];
        for (index, &anchor) in anchors.iter().enumerate() {
            let pool = if index < self.dimensions { &translations } else { &across };
            let fits = |earlier: &[DVec3], image: DVec3| {
                let keeps_distance = |(a, b): (&DVec3, &DVec3)| {
                    (a.distance(anchor) - b.distance(image)).abs() <= self.tolerance
                };
                anchors.iter().zip(earlier).chain([(&DVec3::ZERO, &DVec3::ZERO)]).all(keeps_distance)
            };
            let extended = |earlier: &Vec<DVec3>| {
                let images = pool.iter().filter(|&&image| fits(earlier, image));
                Vec::from_iter(images.map(|&image| [earlier, &[image][..]].concat()))
            };
            choices = choices.iter().flat_map(extended).collect();
        }

        let source = completed_frame(&anchors).unwrap_or(self.frame);
        let matrix = |images: &Vec<DVec3>| {
            let [x, y, z] = [0, 1, 2].map(|axis| images.get(axis).copied().unwrap_or(source.col(axis)));
            self.frame.inverse() * DMat3::from_cols(x, y, z) * source.inverse() * self.frame
        };
        let mut matrices: Vec<DMat3> = choices.iter().map(matrix).collect();
        // Saved states refer to an operation by its number, so this order must not change.
        matrices.sort_by_key(|matrix| {
            let mut entries = matrix.transpose().to_cols_array().map(|entry| (entry * 1024.0).round() as i64);
            entries.reverse();
            entries
        });
        matrices
    }

    /// The different parts of the sites' positions that are at right angles to the primitive vectors, from their mean.
    fn positions_across(&self) -> Vec<DVec3> {
        let mask = DVec3::from([0, 1, 2].map(|axis| f64::from(u8::from(axis >= self.dimensions))));
        let mean = self.basis.iter().sum::<DVec3>() / self.basis.len() as f64;
        let mut positions: Vec<DVec3> = Vec::new();
        for position in self.basis.iter().map(|site| self.frame * ((site - mean) * mask)) {
            if positions.iter().all(|known| known.distance(position) > self.tolerance) {
                positions.push(position);
            }
        }
        positions
    }

    /// The one of these `points` that is furthest from the span of the `anchors`, unless all lie in it.
    fn furthest_from_span(&self, points: &[DVec3], anchors: &[DVec3]) -> Option<DVec3> {
        let inverse = completed_frame(anchors)?.inverse();
        let distance = |point: &DVec3| {
            (inverse * *point).to_array()[anchors.len()..].iter().map(|part| part * part).sum::<f64>().sqrt()
        };
        let furthest = points.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        (distance(furthest) > self.tolerance.max(1e-3 * furthest.length())).then_some(*furthest)
    }

    /// The map with this `matrix` and `shift`, if it is a symmetry. Sites that share a place keep their order.
    pub(super) fn isometry(&self, matrix: DMat3, shift: DVec3) -> Option<Isometry> {
        let at = |position: DVec3| {
            (0..self.basis.len()).filter_map(move |site| Some((site, self.offset_to(site, position)?)))
        };
        let image = |site: usize| {
            let rank = at(self.basis[site]).position(|(other, _)| other == site)?;
            at(matrix * self.basis[site] + shift).nth(rank)
        };
        let isometry =
            Isometry { matrix, shift, members: (0..self.basis.len()).map(image).collect::<Option<_>>()? };
        let moved = |hop: &Hop| {
            let [(from, start), (to, end)] = [hop.from, hop.to].map(|site| isometry.members[site]);
            Hop { from, to, offset: isometry.turn(hop.offset) + end - start }
        };
        let keeps = |(_, hops): &(String, Vec<Hop>)| {
            let known: HashSet<Hop> = hops.iter().flat_map(|&hop| [hop, hop.reversed()]).collect();
            hops.iter().all(|hop| known.contains(&moved(hop)))
        };
        let is_permutation =
            isometry.members.iter().map(|(site, _)| site).collect::<HashSet<_>>().len() == self.basis.len();
        (is_permutation && self.bonds.iter().all(keeps)).then_some(isometry)
    }

    /// The symmetries with this `matrix`, up to translations by whole cells.
    pub(super) fn isometries(&self, matrix: DMat3) -> impl Iterator<Item = Isometry> {
        let is_first_at_its_place =
            |&site: &usize| (0..site).all(|earlier| self.offset_to(earlier, self.basis[site]).is_none());
        let targets = (0..self.basis.len()).filter(is_first_at_its_place);
        targets.filter_map(move |target| self.isometry(matrix, self.basis[target] - matrix * self.basis[0]))
    }
}
