//! The part of summary.json that says what the columns of an observable stand for.

use std::path::Path;

use indexmap::IndexMap;
use nqs_core::{Bonds, Lattice};
use serde::{Deserialize, Serialize};

use super::SUMMARY;
use crate::observable::Axis;

/// The Cartesian components of a vector, without those that are zero for the whole lattice.
pub type Vector = Vec<f64>;

/// The momenta of a structure factor, or the distances of a correlation function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Coordinates {
    /// One for each column of a correlation function.
    Distances(Vec<f64>),
    /// One for each column of a structure factor.
    Momenta(Vec<Vector>),
}

/// What a picture needs to know of the lattice.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Geometry {
    /// The reciprocal vectors, if there is a structure factor.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reciprocal_vectors: Vec<Vector>,
    /// For each structure factor at its default momenta, the vectors after which it repeats.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub periods: IndexMap<String, Vec<Vector>>,
    /// For each `each`, the positions of the sites of each column.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub positions: IndexMap<String, Vec<Vec<Vector>>>,
    /// The ends of the nearest-neighbour bonds, if there is an `each` on a lattice that is not a line.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bonds: Vec<Vec<Vector>>,
}

/// The axes of the observables of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Axes {
    /// The momenta or distances under the name of each observable.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub axes: IndexMap<String, Coordinates>,
    /// The lattice, if any observable has an axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub geometry: Option<Geometry>,
}

impl Axes {
    /// Reads the axes from the summary in `folder`. They are empty if the summary cannot be read or has none.
    pub fn read(folder: &Path) -> Self {
        std::fs::read(folder.join(SUMMARY))
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .unwrap_or_default()
    }

    /// The `axes` of the observables with these names on a `lattice`.
    pub(crate) fn new(axes: Vec<(String, Axis)>, lattice: Option<&Lattice>) -> Self {
        let Some(lattice) = lattice.filter(|_| !axes.is_empty()) else { return Self::default() };
        let reciprocal_vectors = lattice.reciprocal_vectors();
        let momenta = axes
            .iter()
            .flat_map(|(_, axis)| if let Axis::Momenta(momenta, _) = axis { &momenta[..] } else { &[] });
        let positions = (0..lattice.sites()).filter_map(|site| lattice.position(site));
        let vectors = positions.chain(reciprocal_vectors.iter().chain(momenta).copied());
        let last_axis =
            vectors.filter_map(|vector| vector.iter().rposition(|&length| length != 0.0)).max().unwrap_or(0);
        let shortened =
            |vectors: &[[f64; 3]]| vectors.iter().map(|vector| vector[..=last_axis].to_vec()).collect();

        let mut result = Self::default();
        let mut geometry = Geometry::default();
        for (name, axis) in axes {
            match axis {
                Axis::Distances(distances) => _ = result.axes.insert(name, Coordinates::Distances(distances)),
                Axis::Momenta(momenta, periods) => {
                    geometry
                        .periods
                        .extend((!periods.is_empty()).then(|| (name.clone(), shortened(&periods))));
                    result.axes.insert(name, Coordinates::Momenta(shortened(&momenta)));
                    geometry.reciprocal_vectors = shortened(&reciprocal_vectors);
                }
                Axis::Clusters(clusters) => {
                    geometry.positions.insert(name, clusters.iter().map(|sites| shortened(sites)).collect());
                }
            }
        }
        if !geometry.positions.is_empty() && last_axis > 0 {
            let ends = |bond: [usize; 2]| shortened(&lattice.cluster(bond.into()).positions);
            geometry.bonds = lattice.bonds(Bonds::Nearest).into_iter().map(ends).collect();
        }
        result.geometry = Some(geometry).filter(|geometry| *geometry != Geometry::default());
        result
    }
}

/// A `momentum` in multiples of π, such as "(π, 2π/3)".
pub fn momentum_in_words(momentum: &[f64]) -> String {
    let component = |&value: &f64| {
        let turns = value / std::f64::consts::PI;
        let is_whole = |&denominator: &i32| (turns * f64::from(denominator) + 1e-9).rem_euclid(1.0) < 2e-9;
        let Some(denominator) = (1..=64).find(is_whole) else { return format!("{turns:.3}π") };
        let numerator = match (turns * f64::from(denominator)).round() as i64 {
            0 => "0".to_owned(),
            1 => "π".to_owned(),
            -1 => "-π".to_owned(),
            multiple => format!("{multiple}π"),
        };
        if denominator == 1 { numerator } else { format!("{numerator}/{denominator}") }
    };
    let components: Vec<String> = momentum.iter().map(component).collect();
    if components.len() == 1 { components.concat() } else { format!("({})", components.join(", ")) }
}
