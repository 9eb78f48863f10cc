//! Finding the point group of a finite lattice, and its centre, among the symmetries of the infinite one.

use glam::{DMat3, DVec3, I64Vec3};

use super::crystal::Crystal;
use super::grid::Grid;
use super::isometries::Isometry;
use super::unit_cell::LatticeKind;

use super::point_group::{Operation, PointGroup, TOLERANCE, rotation_order};

/// A cell that holds many primitive cells has each matrix with many shifts, and only this many of those are kept.
const MAX_SHIFTS: usize = 16;

impl Crystal {
    pub(super) fn point_group(&self) -> &PointGroup {
        self.point_group.get_or_init(|| {
            let mut matrices = self.cell.orthogonal_matrices();
            matrices.retain(|&matrix| self.keeps_periods(matrix));
            let (centre, isometries) = match self.conventional_centre() {
                Some(centre) => {
                    let about_centre = |&matrix: &DMat3| self.cell.isometry(matrix, centre - matrix * centre);
                    (centre, matrices.iter().filter_map(about_centre).collect())
                }
                None => self.space_group(&matrices),
            };
            let operation = |isometry: &Isometry| {
                Some(Operation {
                    matrix: self.cartesian_matrix(isometry),
                    fixes_centre: self.cell.is_zero(isometry.matrix * centre + isometry.shift - centre),
                    images: self.images(isometry)?,
                })
            };
            PointGroup {
                centre: self.cartesian(centre),
                operations: isometries.iter().filter_map(operation).collect(),
            }
        })
    }

    /// For a built-in lattice whose operations share a centre: the middle of an open direction, and a point of highest
    /// symmetry in a periodic one.
    fn conventional_centre(&self) -> Option<DVec3> {
        let periodic = match self.cell.kind? {
            LatticeKind::Pyrochlore => return None,
            LatticeKind::Honeycomb => 2.0 / 3.0,
            LatticeKind::Kagome => 0.5,
            _ => 0.0,
        };
        let far_corner = (0..self.sites()).map(|site| self.coordinates(site)).fold(DVec3::ZERO, DVec3::max);
        Some(DVec3::select(self.grid.periodic.into(), DVec3::splat(periodic), far_corner / 2.0))
    }

    /// A point of highest symmetry, and the symmetries with these `matrices` that move it least.
    fn space_group(&self, matrices: &[DMat3]) -> (DVec3, Vec<Isometry>) {
        let mean = (0..self.sites()).map(|site| self.coordinates(site)).sum::<DVec3>() / self.sites() as f64;
        let miss = |isometry: &Isometry, point: DVec3| isometry.matrix * point + isometry.shift - point;
        let periodic_part = |cells: I64Vec3| I64Vec3::select(self.grid.periodic.into(), cells, I64Vec3::ZERO);
        // Along an open direction, a symmetry must leave the mean of all sites in place.
        let fitted = |isometry: Isometry| {
            let cells = self.cell.nearest_cell(miss(&isometry, mean));
            Some(isometry.translated(periodic_part(cells) - cells))
                .filter(|fitted| self.images(fitted).is_some())
        };
        let of_matrix = |&matrix: &DMat3| self.cell.isometries(matrix).filter_map(fitted).take(MAX_SHIFTS);
        let isometries: Vec<Isometry> = matrices.iter().flat_map(of_matrix).collect();

        // The mean of an orbit is a fixed point, and the order of a crystal's operation divides 12.
        let origin = DVec3::select(self.grid.periodic.into(), DVec3::ZERO, mean);
        let fixed_point = |isometry: &Isometry, cells: I64Vec3| {
            let step = |point: &DVec3| Some(isometry.matrix * *point + isometry.shift + cells.as_dvec3());
            let point = std::iter::successors(Some(origin), step).take(12).sum::<DVec3>() / 12.0;
            point - periodic_part((point + TOLERANCE).floor().as_i64vec3()).as_dvec3()
        };
        let corners =
            Grid::of_box(self.grid.periodic.map(|is_periodic| 1 + usize::from(is_periodic)), [false; 3]);
        let candidates = isometries
            .iter()
            .flat_map(|isometry| corners.cells().map(move |cells| fixed_point(isometry, cells)));
        let nearest_cells =
            |isometry: &Isometry, point| periodic_part(self.cell.nearest_cell(miss(isometry, point)));
        let symmetry = |&point: &DVec3| {
            let fixes = |isometry: &&Isometry| {
                self.cell.is_zero(miss(isometry, point) - nearest_cells(isometry, point).as_dvec3())
            };
            let orders = || {
                isometries
                    .iter()
                    .filter(fixes)
                    .map(|isometry| rotation_order(self.cartesian_matrix(isometry)))
            };
            std::cmp::Reverse((orders().max(), orders().count()))
        };
        let centre = [origin].into_iter().chain(candidates).min_by_key(symmetry).unwrap_or(origin);
        let about_centre =
            |isometry: &Isometry| isometry.clone().translated(-nearest_cells(isometry, centre));
        (centre, isometries.iter().map(about_centre).collect())
    }

    fn keeps_periods(&self, matrix: DMat3) -> bool {
        let image = |axis| (matrix * self.grid.edges.col(axis)).round().as_i64vec3();
        (0..3).all(|axis| !self.grid.periodic[axis] || self.grid.wrapped(image(axis)) == I64Vec3::ZERO)
    }

    fn cartesian_matrix(&self, isometry: &Isometry) -> DMat3 {
        self.cell.frame * isometry.matrix * self.cell.frame.inverse()
    }

    /// The site that each site moves to, unless one of them leaves an open lattice.
    fn images(&self, isometry: &Isometry) -> Option<Vec<usize>> {
        let of_cell = |cell| {
            let origin = isometry.turn(cell);
            isometry.members.iter().map(move |&(member, offset)| self.site(origin + offset, member))
        };
        self.grid.cells().flat_map(of_cell).collect()
    }
}
