//! Building a lattice from a unit cell or from a graph, and checking its description.

use glam::{DMat3, DVec3};

use super::crystal::Crystal;
use super::grid::Grid;
use super::{Lattice, LatticeKind, Shape, UnitCell, graph};
use crate::{Error, Result};

const MAX_SITES: usize = 1 << 14;

impl Lattice {
    /// A regular lattice with `size` unit cells along each primitive vector.
    ///
    /// If `size` or `periodic` has a single entry, it applies to every direction.
    ///
    /// # Errors
    ///
    /// If a list has the wrong length, or the lattice has no sites or more than 16384.
    pub fn new(kind: LatticeKind, size: &[usize], periodic: &[bool]) -> Result<Self> {
        Self::of_cell(kind.into(), size, periodic)
    }

    /// As [`new`](Self::new), with any unit `cell`.
    ///
    /// # Errors
    ///
    /// In the same cases.
    pub fn of_cell(cell: UnitCell, size: &[usize], periodic: &[bool]) -> Result<Self> {
        let size = per_direction(cell.dimensions, "size", size, 1)?;
        let periodic = per_direction(cell.dimensions, "periodic", periodic, false)?;
        let sites = size.iter().fold(cell.basis.len(), |sites, &length| sites.saturating_mul(length));
        check_sites(sites, "size")?;
        Ok(Self { sites, shape: Shape::Crystal(Crystal::new(cell, Grid::of_box(size, periodic))) })
    }

    /// A periodic cluster whose edges are the rows of `supercell`, in units of the primitive vectors of the `cell`.
    ///
    /// The first cell is at the origin. The other cells inside the supercell follow, with x varying fastest.
    ///
    /// ```
    /// use nqs_core::{Lattice, LatticeKind};
    ///
    /// let tilted = Lattice::tilted(LatticeKind::Square.into(), &[[5, 5], [-5, 5]])?;
    /// assert_eq!((tilted.sites(), tilted.point_group().len()), (50, 8));
    /// # Ok::<(), nqs_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the supercell has the wrong shape, is singular, or holds more than 16384 sites.
    pub fn tilted<Row: AsRef<[i64]>>(cell: UnitCell, supercell: &[Row]) -> Result<Self> {
        let refusal = |cause: &str, hint: &str| Err(Error::input(cause, hint).about("supercell"));
        let dimensions = cell.dimensions;
        if supercell.len() != dimensions || supercell.iter().any(|row| row.as_ref().len() != dimensions) {
            let hint = format!("give {dimensions} row(s) of {dimensions} whole number(s)");
            return refusal("the supercell does not fit the dimension of the lattice", &hint);
        }
        let mut edges = DMat3::IDENTITY;
        for (index, row) in supercell.iter().enumerate() {
            (0..dimensions).for_each(|axis| edges.col_mut(index)[axis] = row.as_ref()[axis] as f64);
        }
        if edges.to_cols_array().iter().any(|entry| entry.abs() > MAX_SITES as f64) {
            return refusal("an edge of the supercell is too long", "use a smaller lattice");
        }
        if edges.determinant() == 0.0 {
            return refusal(
                "the supercell is singular, so it holds no cell",
                "give rows that are independent",
            );
        }
        let sites = (edges.determinant().abs() as usize).saturating_mul(cell.basis.len());
        check_sites(sites, "supercell")?;
        Ok(Self { sites, shape: Shape::Crystal(Crystal::new(cell, Grid::of_supercell(edges, dimensions))) })
    }

    /// An arbitrary graph. Its nearest-neighbour bonds are the `edges`, in the given order and direction.
    ///
    /// # Errors
    ///
    /// If an edge has a site out of range, joins a site to itself, or is listed twice.
    pub fn graph(sites: usize, edges: &[[usize; 2]]) -> Result<Self> {
        check_sites(sites, "sites")?;
        graph::check_edges(sites, edges).map_err(|error| error.about("edges"))?;
        Ok(Self { sites, shape: Shape::Graph(Some(edges.to_vec()), None) })
    }

    /// A graph whose sites are at these `positions`. Without `edges`, its bonds go by distance.
    ///
    /// # Errors
    ///
    /// As [`graph`](Self::graph), and if a position is not finite or there are more than 1024.
    pub fn with_positions(positions: &[[f64; 3]], edges: Option<&[[usize; 2]]>) -> Result<Self> {
        let sites = positions.len();
        let mut cell = UnitCell::new(&[], positions).map_err(|error| error.about("positions"))?;
        if let Some(edges) = edges {
            graph::check_edges(sites, edges).map_err(|error| error.about("edges"))?;
            cell = cell.with_bonds("", &Vec::from_iter(edges.iter().map(|&[i, j]| (i, j, [0; 3]))))?;
        }
        let embedding = Crystal::new(cell, Grid::of_box([1; 3], [false; 3]));
        Ok(Self { sites, shape: Shape::Graph(edges.map(<[_]>::to_vec), Some(embedding)) })
    }

    /// The same lattice, on which a particle gains one of these `angles` when it crosses each boundary forwards.
    ///
    /// A run spreads the phase evenly over the lattice, as [`twist_angle`](Self::twist_angle) says, so that the
    /// translations stay plain permutations.
    ///
    /// # Errors
    ///
    /// If the list has the wrong length, an angle is not finite, or an open direction has a twist.
    pub fn with_twist(mut self, angles: &[f64]) -> Result<Self> {
        let refusal = |cause: &str, hint: &str| Err(Error::input(cause, hint).about("twist"));
        let Shape::Crystal(crystal) = &mut self.shape else {
            return refusal("a graph has no boundaries to twist", "give its terms complex coefficients");
        };
        crystal.twist = DVec3::from(per_direction(crystal.cell.dimensions, "twist", angles, 0.0)?);
        if !crystal.twist.is_finite() {
            return refusal("a twist is not finite", "look for a division by zero");
        }
        if (0..3).any(|axis| crystal.twist[axis] != 0.0 && !crystal.grid.periodic[axis]) {
            return refusal(
                "an open direction has no twist",
                "give an angle for each direction, with 0 for the open ones",
            );
        }
        Ok(self)
    }
}

fn check_sites(sites: usize, option: &'static str) -> Result<()> {
    let error = match sites {
        0 => Error::input("the lattice has no sites", "give a size of 1 or more"),
        1..=MAX_SITES => return Ok(()),
        _ => Error::input(format!("the lattice has more than {MAX_SITES} sites"), "use a smaller lattice"),
    };
    Err(error.about(option))
}

/// Expands the `values` of an option to three directions. Those beyond the lattice's `dimensions` get `padding`.
fn per_direction<T: Copy>(
    dimensions: usize,
    option: &'static str,
    values: &[T],
    padding: T,
) -> Result<[T; 3]> {
    if values.len() != 1 && values.len() != dimensions {
        let cause =
            format!("`{option}` has {} entries, but the lattice has {dimensions} direction(s)", values.len());
        return Err(Error::input(cause, "give one value, or one for each direction").about(option));
    }
    Ok(std::array::from_fn(|axis| if axis < dimensions { values[axis % values.len()] } else { padding }))
}
