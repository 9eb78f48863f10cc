//! Lattices: their sites, bonds and symmetries.

mod clusters;
mod construction;
mod crystal;
mod geometry;
mod graph;
mod grid;
mod isometries;
mod momenta;
mod patches;
mod periods;
mod point_group;
mod shells;
mod space_group;
mod stencil;
#[cfg(test)]
mod tests;
mod unit_cell;

pub use clusters::Cluster;
use crystal::Crystal;
use grid::Grid;
pub use patches::Patches;
pub use stencil::Stencil;
pub use unit_cell::{LatticeKind, UnitCell};

use crate::{Error, Result};

/// A selection of pairs of sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bonds {
    /// Nearest neighbours.
    Nearest,
    /// The k-th nearest neighbours, where k = 1 is the nearest. On a graph with edges, the pairs that are k edges apart.
    Shell(usize),
    /// Nearest neighbours along the primitive vector with this index, counted from 0. On the honeycomb
    /// lattice, 0 and 1 are the bonds that leave a cell along those vectors, and 2 is the bond inside a cell.
    Along(usize),
    /// Every pair i < j.
    Pairs,
    /// The pairs of sites that share a place.
    OnSite,
}

/// Sites and the bonds between them.
///
/// Sites are numbered from 0. The position within the unit cell varies fastest, followed by x, y and z.
#[derive(Clone, Debug)]
pub struct Lattice {
    sites: usize,
    shape: Shape,
}

#[derive(Clone, Debug)]
enum Shape {
    Crystal(Crystal),
    /// The edges and the positions of a graph, of which at least one is given.
    Graph(Option<Vec<[usize; 2]>>, Option<Crystal>),
    /// Another lattice, with each site replaced by this many consecutive sites.
    Layered(Box<Lattice>, usize),
}

impl Lattice {
    /// The number of sites.
    pub fn sites(&self) -> usize {
        self.sites
    }

    /// The lists `[0]`, `[1]`, …, on which a sum of one-site terms is placed.
    pub fn each_site(&self) -> Vec<[usize; 1]> {
        (0..self.sites).map(|site| [site]).collect()
    }

    /// The selected pairs of sites, each once. A bond points forwards: on a chain it goes from i to i + 1,
    /// also across the boundary.
    ///
    /// A small periodic lattice may join two sites in several ways. Such a pair is still listed only once, in
    /// the nearest shell that has it.
    pub fn bonds(&self, choice: Bonds) -> Vec<[usize; 2]> {
        let by_geometry = |bonds: &dyn Fn(&Crystal) -> _| self.embedding().map(bonds).unwrap_or_default();
        match (&self.shape, choice) {
            (_, Bonds::Nearest) => self.bonds(Bonds::Shell(1)),
            (_, Bonds::Pairs) => {
                (0..self.sites).flat_map(|i| (i + 1..self.sites).map(move |j| [i, j])).collect()
            }
            (Shape::Graph(Some(edges), _), Bonds::Shell(1)) => edges.clone(),
            (Shape::Graph(Some(edges), _), Bonds::Shell(shell)) => {
                graph::pairs_at_distance(self.sites, edges, shell)
            }
            (Shape::Graph(Some(_), _), Bonds::Along(_)) => Vec::new(),
            (_, Bonds::Shell(shell)) => by_geometry(&|crystal| crystal.shell(shell)),
            (_, Bonds::Along(axis)) => by_geometry(&|crystal| crystal.along(axis)),
            (_, Bonds::OnSite) => by_geometry(&Crystal::coincident_pairs),
        }
    }

    /// The pairs i < j whose [distance](Self::distances) is at most `radius`.
    pub fn pairs_within(&self, radius: f64) -> Vec<[usize; 2]> {
        let radius = radius + self.tolerance();
        let from = |i: usize| {
            let distances = self.distances(i);
            (i + 1..self.sites).filter(move |&j| distances[j] <= radius).map(move |j| [i, j])
        };
        (0..self.sites).flat_map(from).collect()
    }

    /// The Cartesian position of `site`, unless the lattice is a graph without positions. On a built-in lattice, site 0
    /// is at the origin and nearest neighbours are at distance 1.
    pub fn position(&self, site: usize) -> Option<[f64; 3]> {
        self.embedding().map(|crystal| crystal.position(site).into())
    }

    /// The vector from site `from` to the nearest periodic image of site `to`. Of two equally near images,
    /// the one in the forward direction is chosen. A graph without positions gives `None`.
    pub fn separation(&self, from: usize, to: usize) -> Option<[f64; 3]> {
        self.embedding().map(|crystal| crystal.separation(from, to).into())
    }

    /// The distance from `site` to the nearest periodic image of each site. On a graph without positions it is the
    /// number of edges, or infinite if there is no path.
    pub fn distances(&self, site: usize) -> Vec<f64> {
        match (self.embedding(), &self.shape) {
            (Some(crystal), _) => {
                (0..self.sites).map(|other| geometry::length(crystal.separation(site, other))).collect()
            }
            (None, Shape::Graph(Some(edges), _)) => graph::distances(self.sites, edges, site),
            _ => graph::distances(self.sites, &[], site),
        }
    }

    /// For each primitive vector, the number of steps along it that lead back to the start, and the translation by one
    /// cell. The entry of an open direction is `None`.
    pub(crate) fn unit_translations(&self) -> Vec<Option<(usize, Vec<usize>)>> {
        self.crystal().map(Crystal::unit_translations).unwrap_or_default()
    }

    fn crystal(&self) -> Option<&Crystal> {
        if let Shape::Crystal(crystal) = &self.shape { Some(crystal) } else { None }
    }

    /// The crystal that gives the positions, which a graph can have too.
    fn embedding(&self) -> Option<&Crystal> {
        if let Shape::Graph(_, positions) = &self.shape { positions.as_ref() } else { self.crystal() }
    }

    /// The translations along the periodic directions, starting with the identity. Each is a permutation that
    /// moves site i to the site in entry i.
    pub fn translations(&self) -> Vec<Vec<usize>> {
        match &self.shape {
            Shape::Crystal(crystal) => crystal.shifts().map(|shift| crystal.translation(shift)).collect(),
            Shape::Graph(..) => vec![(0..self.sites).collect()],
            Shape::Layered(base, layers) => {
                let spread = |images: Vec<usize>| {
                    images.iter().flat_map(|site| site * layers..(site + 1) * layers).collect()
                };
                base.translations().into_iter().map(spread).collect()
            }
        }
    }

    /// The number of [`translations`](Self::translations), without listing them.
    pub fn translation_count(&self) -> usize {
        match &self.shape {
            Shape::Crystal(crystal) => crystal.shifts().count(),
            Shape::Graph(..) => 1,
            Shape::Layered(base, _) => base.translation_count(),
        }
    }

    /// Whether the lattice was made by [`graph`](Self::graph) or [`with_positions`](Self::with_positions).
    pub fn is_graph(&self) -> bool {
        matches!(self.shape, Shape::Graph(..))
    }

    /// Whether a boundary [has a twist](Self::with_twist).
    pub fn is_twisted(&self) -> bool {
        self.crystal().is_some_and(|crystal| crystal.twist != glam::DVec3::ZERO)
    }

    /// The rotations and reflections about one centre that map the lattice and its named bonds to themselves, starting
    /// with the identity. Each is a permutation that moves site i to the site in entry i. A graph without positions has
    /// only the identity.
    ///
    /// For a custom cell and the pyrochlore lattice, the list also has the operations that must be followed by a part of
    /// a translation, such as glides. It is then a group only together with the translations.
    pub fn point_group(&self) -> Vec<Vec<usize>> {
        match self.embedding() {
            Some(crystal) => crystal.point_group().permutations(self.sites),
            None => vec![(0..self.sites).collect()],
        }
    }

    /// The order k of the smallest rotation about the z axis, which turns by 2π/k. It is 1 if there is no rotation.
    pub fn rotation_order(&self) -> usize {
        self.rotation().map_or(1, |(order, _)| order)
    }

    /// The Cartesian position of the centre of the [`point_group`](Self::point_group), if the sites have positions.
    pub fn centre(&self) -> Option<[f64; 3]> {
        self.embedding().map(|crystal| crystal.point_group().centre.into())
    }

    /// The angle in radians between the x axis and the line of the mirror or glide that
    /// [`Symmetry::reflection`](crate::Symmetry::reflection) uses, if the lattice has one.
    pub fn mirror_angle(&self) -> Option<f64> {
        self.reflection().map(|(angle, _)| angle)
    }

    pub(crate) fn rotation(&self) -> Option<(usize, Vec<usize>)> {
        self.embedding()?.point_group().rotation()
    }

    pub(crate) fn reflection(&self) -> Option<(f64, Vec<usize>)> {
        self.embedding()?.point_group().reflection()
    }

    /// The window of a convolution over the unit cells. It is `width` cells long in each direction, or
    /// shorter if the lattice is.
    ///
    /// # Errors
    ///
    /// If the lattice is a graph, `width` is 0, or the table of neighbours would be too large.
    pub fn stencil(&self, width: usize) -> Result<Stencil> {
        Error::check_positive("width", width as f64)?;
        match &self.shape {
            Shape::Crystal(crystal) => crystal.stencil(width).ok_or_else(|| {
                Error::input("the window is too large for this lattice", "lower `width`").about("width")
            }),
            Shape::Layered(base, _) => base.stencil(width),
            Shape::Graph(..) => {
                Err(Error::input("a graph has no windows for a convolution", "use a regular lattice")
                    .about("kind"))
            }
        }
    }

    /// Divides the lattice into blocks that are `length` cells long in each direction that has more than one
    /// cell.
    ///
    /// # Errors
    ///
    /// If the lattice is a graph, `length` does not divide its size, or there would be more than 2048
    /// patches.
    pub fn patches(&self, length: usize) -> Result<Patches> {
        let base = if let Shape::Layered(base, _) = &self.shape { base } else { self };
        let no_cells = || Error::input("a graph has no patches", "use a regular lattice").about("kind");
        Patches::new(base.crystal().ok_or_else(no_cells)?, self.sites, length)
    }

    /// The sites of the sublattice that does not contain site 0. Every nearest-neighbour bond has exactly one
    /// end on these sites.
    ///
    /// # Errors
    ///
    /// If the lattice is not bipartite.
    pub fn sublattice(&self) -> Result<Vec<usize>> {
        graph::sublattice(self.sites, &self.bonds(Bonds::Nearest))
    }
}

#[doc(hidden)]
impl Lattice {
    /// The lattice in which each site is replaced by `layers` consecutive sites. It has the same
    /// translations, stencils and patches, and no bonds.
    #[must_use]
    pub fn layered(&self, layers: usize) -> Self {
        Self { sites: self.sites * layers, shape: Shape::Layered(Box::new(self.clone()), layers) }
    }

    /// The number of steps along each primitive vector that lead to the unit cell of `site`. A graph is a single cell.
    pub fn cell_of(&self, site: usize) -> [usize; 3] {
        self.crystal().map_or([0; 3], |crystal| {
            let cell = crystal.cell_of(site);
            [0, 1, 2].map(|axis| cell[axis].rem_euclid(crystal.grid.size[axis] as i64) as usize)
        })
    }

    /// The shortest of the vectors that differ from this Cartesian `vector` by a period of the lattice.
    pub fn shortest_image(&self, vector: [f64; 3]) -> [f64; 3] {
        self.embedding().map_or(vector, |crystal| crystal.shortest_image(vector.into()).into())
    }

    /// Two lengths are equal if they differ by less than this.
    pub fn tolerance(&self) -> f64 {
        self.embedding().map_or(0.0, |crystal| crystal.cell.tolerance)
    }

    /// The number of sites in a unit cell. A graph is a single cell.
    pub fn sites_per_cell(&self) -> usize {
        self.crystal().map_or(self.sites, Crystal::sites_per_cell)
    }

    /// The translations that the lattice would have if every direction were periodic.
    pub fn wrapped_translations(&self) -> Vec<Vec<usize>> {
        let Some(crystal) = self.crystal().filter(|crystal| !crystal.grid.is_tilted()) else {
            return self.translations();
        };
        let wrapped = Crystal { grid: Grid::of_box(crystal.grid.size, [true; 3]), ..crystal.clone() };
        wrapped.shifts().map(|shift| wrapped.translation(shift)).collect()
    }

    /// The translations by multiples of `period[a]` cells along each primitive vector a.
    pub fn translations_by(&self, period: &[usize]) -> Vec<Vec<usize>> {
        let Some(crystal) = self.crystal() else { return self.translations() };
        let period = [0, 1, 2].map(|axis| period.get(axis).copied().unwrap_or(1));
        crystal.grid.shifts_by(period).into_iter().map(|shift| crystal.translation(shift)).collect()
    }

    /// How often `site` crosses each boundary under a `translation`, if site 0 crosses none.
    pub fn crossings(&self, translation: &[usize], site: usize) -> [i64; 3] {
        self.crystal().map_or([0; 3], |crystal| {
            crystal.grid.windings(crystal.cell_of(site) + crystal.cell_of(translation[0])).into()
        })
    }

    /// The built-in kind, if it has one, the size in cells and the periodicity of a regular lattice. The size of a tilted
    /// cluster is the number of steps along each primitive vector that lead back to the start.
    pub fn cells(&self) -> Option<(Option<LatticeKind>, &[usize], &[bool])> {
        let Crystal { cell, grid, .. } = self.crystal()?;
        Some((cell.kind, &grid.size[..cell.dimensions], &grid.periodic[..cell.dimensions]))
    }

    /// Whether the edges of its supercell are not along the primitive vectors.
    pub fn is_tilted(&self) -> bool {
        self.crystal().is_some_and(|crystal| crystal.grid.is_tilted())
    }

    /// The lengths of the first `count` shells of bonds, if those go by distance.
    pub fn shell_lengths(&self, count: usize) -> Vec<f64> {
        let by_distance = self.embedding().filter(|_| !matches!(self.shape, Shape::Graph(Some(_), _)));
        by_distance.map(|crystal| crystal.shell_lengths(count)).unwrap_or_default()
    }

    /// The custom unit cell, the tilted supercell and the twist as text, for a checksum. It is `None` if there are none.
    pub fn details(&self) -> Option<String> {
        let Crystal { cell, grid, twist, .. } = self.crystal()?;
        let basis = cell.basis.iter().flat_map(|site| site.to_array());
        let of_cell = cell.frame.to_cols_array().into_iter().chain(basis).filter(|_| cell.kind.is_none());
        let of_grid = grid.edges.to_cols_array().into_iter().filter(|_| grid.is_tilted());
        let of_twist = twist.to_array().into_iter().filter(|_| self.is_twisted());
        let text: String = of_cell
            .chain(of_grid)
            .chain(of_twist)
            .map(|number| format!("{} ", (number * 1e6).round() + 0.0))
            .collect();
        Some(text).filter(|text| !text.is_empty())
    }
}
