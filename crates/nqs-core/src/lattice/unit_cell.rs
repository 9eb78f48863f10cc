//! Unit cells: their primitive vectors, their sites and their named bonds.

use glam::{DMat3, DVec3, I64Vec3};

use crate::{Error, Result};

/// Lengths in a custom cell are equal within this fraction of the shortest one, so that 0.866 can stand for √3/2.
const CUSTOM_TOLERANCE: f64 = 1e-3;

/// Lengths that differ by less than this fraction differ only by rounding.
const ROUNDING: f64 = 1e-7;

/// The regular lattices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LatticeKind {
    /// One dimension.
    Chain,
    /// Two dimensions, four neighbours.
    Square,
    /// Three dimensions, six neighbours.
    Cubic,
    /// Two dimensions, six neighbours. The primitive vectors are 60° apart.
    Triangular,
    /// A triangular lattice with two sites in each cell. Each site has three neighbours.
    Honeycomb,
    /// A triangular lattice with three sites in each cell. Each site has four neighbours.
    Kagome,
    /// A face-centred cubic lattice with a tetrahedron of four sites in each cell. Each site has six neighbours.
    Pyrochlore,
}

impl LatticeKind {
    /// The spatial dimension, which is the number of primitive vectors.
    pub fn dimensions(self) -> usize {
        match self {
            Self::Chain => 1,
            Self::Cubic | Self::Pyrochlore => 3,
            _ => 2,
        }
    }
}

/// A step from site `from` of one unit cell to site `to` of the cell that is `offset` cells away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Hop {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) offset: I64Vec3,
}

impl Hop {
    pub(super) fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, offset: -self.offset }
    }
}

/// The unit cell of a lattice.
///
/// ```
/// use nqs_core::{Lattice, UnitCell};
///
/// let ladder = UnitCell::new(&[[1.0, 0.0, 0.0]], &[[0.0; 3], [0.0, 1.0, 0.0]])?.with_bonds("rung", &[(0, 1, [0; 3])])?;
/// let lattice = Lattice::of_cell(ladder, &[6], &[true])?;
/// assert_eq!(lattice.named_bonds("rung").unwrap().len(), 6);
/// # Ok::<(), nqs_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct UnitCell {
    /// The built-in lattice that it belongs to, if it is not a custom cell.
    pub(super) kind: Option<LatticeKind>,
    /// The number of primitive vectors.
    pub(super) dimensions: usize,
    /// Its columns are the primitive vectors, followed by unit vectors at right angles to them.
    pub(super) frame: DMat3,
    /// The positions of the sites, as coordinates in the `frame`.
    pub(super) basis: Vec<DVec3>,
    pub(super) bonds: Vec<(String, Vec<Hop>)>,
    /// Two lengths are equal if they differ by less than this.
    pub(super) tolerance: f64,
}

impl From<LatticeKind> for UnitCell {
    fn from(kind: LatticeKind) -> Self {
        let oblique = |length: f64| {
            DMat3::from_cols(DVec3::X * length, DVec3::new(0.5, 0.75_f64.sqrt(), 0.0) * length, DVec3::Z)
        };
        let halves = [DVec3::ZERO, DVec3::X / 2.0, DVec3::Y / 2.0, DVec3::Z / 2.0];
        let (frame, basis) = match kind {
            LatticeKind::Chain | LatticeKind::Square | LatticeKind::Cubic => {
                (DMat3::IDENTITY, vec![DVec3::ZERO])
            }
            LatticeKind::Triangular => (oblique(1.0), vec![DVec3::ZERO]),
            LatticeKind::Honeycomb => {
                (oblique(3_f64.sqrt()), vec![DVec3::ZERO, DVec3::new(1.0, 1.0, 0.0) / 3.0])
            }
            LatticeKind::Kagome => (oblique(2.0), halves[..3].to_vec()),
            LatticeKind::Pyrochlore => {
                ((DMat3::from_cols_array(&[1.0; 9]) - DMat3::IDENTITY) * 2_f64.sqrt(), halves.to_vec())
            }
        };
        Self {
            kind: Some(kind),
            dimensions: kind.dimensions(),
            frame,
            basis,
            bonds: Vec::new(),
            tolerance: ROUNDING,
        }
    }
}

impl UnitCell {
    /// The largest number of sites in a cell.
    const MAX_SITES: usize = 1024;

    /// The cell with these primitive `vectors`, whose sites are at the Cartesian positions of the `basis`.
    ///
    /// There may be fewer vectors than the sites have directions, as for a ladder or a bilayer. Sites may share a place,
    /// if the space gives them different kinds.
    ///
    /// # Errors
    ///
    /// If the vectors are not independent, a coordinate is not finite, or there are no sites or more than 1024.
    pub fn new(vectors: &[[f64; 3]], basis: &[[f64; 3]]) -> Result<Self> {
        for (option, points) in [("vectors", vectors), ("basis", basis)] {
            if !points.as_flattened().iter().all(|coordinate| coordinate.abs() < 1e50) {
                return Err(Error::input("a coordinate is not finite", "give numbers").about(option));
            }
        }
        if !(1..=Self::MAX_SITES).contains(&basis.len()) {
            let hint = format!("give from 1 to {}", Self::MAX_SITES);
            return Err(Error::input(format!("there are {} positions", basis.len()), hint).about("basis"));
        }
        let vectors: Vec<DVec3> = vectors.iter().copied().map(DVec3::from).collect();
        let frame = completed_frame(&vectors).ok_or_else(|| {
            let hint = "give up to three vectors, none of which is zero or a combination of the others";
            Error::input("the primitive vectors are not independent", hint).about("vectors")
        })?;
        let inverse = frame.inverse();
        let basis: Vec<DVec3> = basis.iter().map(|&position| inverse * DVec3::from(position)).collect();
        if basis.iter().any(|site| site.to_array()[..vectors.len()].iter().any(|cells| cells.abs() > 8.0)) {
            let cause = "a site lies more than 8 cells from the origin";
            return Err(Error::input(cause, "give the positions of the sites of one cell").about("basis"));
        }
        let mut cell =
            Self { kind: None, dimensions: vectors.len(), frame, basis, bonds: Vec::new(), tolerance: 0.0 };
        cell.tolerance = CUSTOM_TOLERANCE * cell.shortest_length();
        Ok(cell)
    }

    /// The same cell with bonds under this `name`. Each bond goes from a site of the cell to a site of the cell at
    /// an offset, which counts primitive vectors. The lattice's symmetries map the bonds of each name onto themselves.
    ///
    /// # Errors
    ///
    /// If a bond leaves the basis, joins a site to itself, or is listed twice.
    pub fn with_bonds(mut self, name: &str, bonds: &[(usize, usize, [i64; 3])]) -> Result<Self> {
        let mut hops: Vec<Hop> = Vec::new();
        for &(from, to, offset) in bonds {
            self.check_member(from, [0; 3])?;
            self.check_member(to, offset)?;
            let hop = Hop { from, to, offset: offset.into() };
            let written = format!("[{from}, {to}, {:?}]", &offset[..self.dimensions]);
            if hop == hop.reversed() {
                return Err(Error::input(
                    format!("the bond {written} joins a site to itself"),
                    "give it an offset",
                ));
            }
            if hops.contains(&hop) || hops.contains(&hop.reversed()) {
                let hint = "list each bond once, in either direction";
                return Err(Error::input(format!("the bond {written} is listed twice"), hint));
            }
            hops.push(hop);
        }
        self.bonds.push((name.to_owned(), hops));
        Ok(self)
    }

    /// The number of primitive vectors.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// Refuses a `site` that the basis lacks, or an `offset` along a direction that the cell lacks.
    pub(super) fn check_member(&self, site: usize, offset: [i64; 3]) -> Result<()> {
        if site >= self.basis.len() {
            let cause = format!("site {site} is not in the basis of the unit cell");
            return Err(Error::input(cause, format!("its sites count from 0 to {}", self.basis.len() - 1)));
        }
        let limit = |axis: usize| if axis < self.dimensions { 1 << 20 } else { 0 };
        if (0..3).any(|axis| offset[axis].unsigned_abs() > limit(axis)) {
            let hint =
                format!("give a small whole number for each of the {} primitive vectors", self.dimensions);
            return Err(Error::input(format!("the offset {offset:?} leaves the lattice"), hint));
        }
        Ok(())
    }

    /// The displacement of a `hop`, as coordinates in the frame.
    pub(super) fn displacement(&self, hop: &Hop) -> DVec3 {
        hop.offset.as_dvec3() + self.basis[hop.to] - self.basis[hop.from]
    }

    /// The whole number of cells that is nearest to these `coordinates`.
    pub(super) fn nearest_cell(&self, coordinates: DVec3) -> I64Vec3 {
        [0, 1, 2].map(|axis| if axis < self.dimensions { coordinates[axis].round() as i64 } else { 0 }).into()
    }

    /// The offset of the cell in which `site` lies at these `coordinates`, if there is one.
    pub(super) fn offset_to(&self, site: usize, coordinates: DVec3) -> Option<I64Vec3> {
        let offset = self.nearest_cell(coordinates - self.basis[site]);
        self.is_zero(coordinates - self.basis[site] - offset.as_dvec3()).then_some(offset)
    }

    /// Whether the vector with these `coordinates` in the frame has no length.
    pub(super) fn is_zero(&self, coordinates: DVec3) -> bool {
        (self.frame * coordinates).length() <= self.tolerance
    }

    /// The length of the shortest primitive vector, or the distance of two sites if that is less.
    fn shortest_length(&self) -> f64 {
        let distance = |difference: DVec3| {
            (self.frame * (difference - self.nearest_cell(difference).as_dvec3())).length()
        };
        let distances = self.basis.iter().flat_map(|&a| self.basis.iter().map(move |&b| distance(a - b)));
        let lengths = (0..self.dimensions).map(|axis| self.frame.col(axis).length()).chain(distances);
        let longest = lengths.clone().fold(0.0, f64::max);
        lengths.filter(|&length| length > 1e-5 * longest).reduce(f64::min).unwrap_or(1.0)
    }
}

/// The matrix whose columns are the `vectors` and then unit vectors at right angles to them, unless the vectors are not
/// independent.
pub(super) fn completed_frame(vectors: &[DVec3]) -> Option<DMat3> {
    let mut orthonormal: Vec<DVec3> = Vec::new();
    let mut columns = Vec::new();
    for (index, &vector) in vectors.iter().chain(&DVec3::AXES).enumerate() {
        let rest = orthonormal.iter().fold(vector, |rest, &earlier| rest.reject_from_normalized(earlier));
        let is_given = index < vectors.len();
        if rest.length() > if is_given { 1e-4 * vector.length() } else { 0.5 } {
            orthonormal.push(rest.normalize());
            columns.push(if is_given { vector } else { rest.normalize() });
        } else if is_given {
            return None;
        }
    }
    Some(DMat3::from_cols(columns[0], columns[1], columns[2]))
}
