//! What the columns of an observable stand for.

/// The momentum, the distance or the place of each column of an observable.
#[derive(Clone, Debug, PartialEq)]
pub enum Axis {
    /// Cartesian momenta, and the reciprocal lattice vectors after which the values repeat, if the momenta fill those.
    Momenta(Vec<[f64; 3]>, Vec<[f64; 3]>),
    /// Distances in ascending order.
    Distances(Vec<f64>),
    /// The positions of the sites that each column acts on.
    Clusters(Vec<Vec<[f64; 3]>>),
}
