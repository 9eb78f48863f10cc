//! What a saved state records of the system that it belongs to.

use std::fmt;

use nqs_core::{Bonds, Group, Lattice, Space};
use serde::{Deserialize, Serialize};

use crate::system::QuantumNumbers;

const GRAPH: &str = "graph";

/// The lattice, space and sector of a saved state. The same parameters mean another state if any of these differs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SystemRecord {
    /// The lattice. Particles in the continuum have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lattice: Option<LatticeRecord>,
    /// The space in words, which name it in full.
    pub space: String,
    /// The quantum numbers of the sector, such as `momentum = [2]` and `spin_flip = 1`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sector: Vec<String>,
}

/// What a saved state records of its lattice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LatticeRecord {
    /// The `kind` of the lattice, as in a run file.
    pub kind: String,
    /// The number of sites.
    pub sites: usize,
    /// The unit cells along each direction. A graph has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub size: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    periodic: Vec<bool>,
    /// The CRC-32 of a graph's sorted edges.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    edges: Option<u32>,
    /// The CRC-32 of a custom unit cell, a tilted supercell and a twist, if the lattice has any of those.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    geometry: Option<u32>,
}

impl SystemRecord {
    /// The record of this `lattice`, `space` and `sector`.
    pub fn new(lattice: Option<&Lattice>, space: &dyn Space, sector: Option<&Group>) -> Self {
        Self {
            lattice: lattice.map(LatticeRecord::new),
            space: space.to_string(),
            sector: sector
                .zip(lattice)
                .map(|(group, lattice)| quantum_numbers(group, lattice))
                .unwrap_or_default(),
        }
    }
}

impl LatticeRecord {
    fn new(lattice: &Lattice) -> Self {
        let sites = lattice.sites();
        if let Some((kind, size, periodic)) = lattice.cells() {
            let kind = kind.map_or("custom".to_owned(), |kind| format!("{kind:?}").to_lowercase());
            let geometry = lattice.details().map(|text| crc32fast::hash(text.as_bytes()));
            return Self {
                kind,
                sites,
                size: size.to_vec(),
                periodic: periodic.to_vec(),
                edges: None,
                geometry,
            };
        }
        let mut edges: Vec<[usize; 2]> =
            lattice.bonds(Bonds::Nearest).into_iter().map(|[i, j]| [i.min(j), i.max(j)]).collect();
        edges.sort_unstable();
        let edges = Some(crc32fast::hash(format!("{edges:?}").as_bytes()));
        Self { kind: GRAPH.to_owned(), sites, size: Vec::new(), periodic: Vec::new(), edges, geometry: None }
    }

    /// Whether the lattice was given by its edges.
    pub fn is_graph(&self) -> bool {
        self.kind == GRAPH
    }
}

impl fmt::Display for LatticeRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(edges) = self.edges {
            return write!(f, "a graph of {} sites (checksum of its edges: {edges:08x})", self.sites);
        }
        let size = self.size.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
        let shape = if self.size.len() == 1 {
            format!("chain of {size}")
        } else {
            format!("{size} {} lattice", self.kind)
        };
        let shape = self
            .geometry
            .into_iter()
            .fold(shape, |shape, sum| format!("{shape} (checksum of its geometry and twist: {sum:08x})"));
        match (self.periodic.contains(&true), self.periodic.contains(&false)) {
            (true, true) => write!(f, "a {shape} with periodic = {:?}", self.periodic),
            (true, false) => write!(f, "a periodic {shape}"),
            _ => write!(f, "an open {shape}"),
        }
    }
}

/// The keys of `[space]` that give this `group`. Any further symmetries, which only a program can add, get a checksum.
fn quantum_numbers(group: &Group, lattice: &Lattice) -> Vec<String> {
    let named = QuantumNumbers::of(group, lattice);
    let mut numbers = named.assignments();
    let explained_order = named.group(lattice).ok().flatten().map_or(1, |group| group.elements().len());
    if explained_order < group.elements().len() {
        // A sum does not depend on the order of the elements.
        let checksum = group.elements().iter().fold(0_u32, |sum, element| {
            let character = element.character() * 1e6;
            let rounded = [character.re, character.im].map(|part| part.round() as i64);
            let text = format!("{:?}", (element.sites(), element.flips_spins(), rounded));
            sum.wrapping_add(crc32fast::hash(text.as_bytes()))
        });
        numbers.push(format!("{} symmetries with the checksum {checksum:08x}", group.elements().len()));
    }
    numbers
}
