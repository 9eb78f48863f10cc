//! The `[lattice]` and `[space]` sections.

use nqs_core::{Lattice, LatticeKind, SpinSpace};

use crate::run_file::{At, Fault, LatticeName, LatticeSection, OneOrMany, RunFile};

pub(crate) struct System {
    pub(crate) lattice: Lattice,
    pub(crate) space: SpinSpace,
}

impl System {
    pub(super) fn new(file: &mut RunFile) -> Result<Self, Fault> {
        let lattice = lattice(&mut file.lattice)?;
        let space = match file.space.as_ref().and_then(|space| space.total_sz) {
            Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz),
            None => SpinSpace::new(lattice.sites()),
        };
        Ok(Self { lattice, space: space.at("space")? })
    }
}

fn lattice(section: &mut LatticeSection) -> Result<Lattice, Fault> {
    let missing = |key: &str, example: &str| {
        Fault::new("lattice", format!("`{key}` is missing"), format!("add, for example, {key} = {example}"))
    };
    let kind = match section.kind {
        LatticeName::Chain => LatticeKind::Chain,
        LatticeName::Square => LatticeKind::Square,
        LatticeName::Cubic => LatticeKind::Cubic,
        LatticeName::Triangular => LatticeKind::Triangular,
        LatticeName::Honeycomb => LatticeKind::Honeycomb,
        LatticeName::Kagome => LatticeKind::Kagome,
        LatticeName::Graph => {
            Fault::unless_absent(
                "lattice",
                "a graph",
                &[("size", section.size.is_some()), ("periodic", section.periodic.is_some())],
            )?;
            let sites = section.sites.ok_or_else(|| missing("sites", "4"))?;
            let edge = |(index, edge): (usize, &Vec<usize>)| {
                edge[..].try_into().map_err(|_| {
                    Fault::new(
                        format!("lattice.edges.{index}"),
                        "an edge joins two sites",
                        "write it as [0, 1]",
                    )
                })
            };
            let edges = section
                .edges
                .get_or_insert_default()
                .iter()
                .enumerate()
                .map(edge)
                .collect::<Result<Vec<_>, _>>()?;
            return Lattice::graph(sites.0, &edges).at("lattice");
        }
    };
    Fault::unless_absent(
        "lattice",
        "a regular lattice, which has a `size`",
        &[("sites", section.sites.is_some()), ("edges", section.edges.is_some())],
    )?;
    let size: Vec<usize> = section
        .size
        .as_ref()
        .ok_or_else(|| missing("size", "8"))?
        .as_slice()
        .iter()
        .map(|count| count.0)
        .collect();
    Lattice::new(kind, &size, section.periodic.get_or_insert(OneOrMany::One(true)).as_slice()).at("lattice")
}
