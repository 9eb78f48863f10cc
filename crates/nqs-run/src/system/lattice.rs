//! The `[lattice]` section.

use nqs_core::{Lattice, LatticeKind, UnitCell};
use nqs_engine::Fault;
use nqs_engine::internal::{At, Count};

use crate::description::{CellBond, Formula, LatticeName, LatticeSection, OneOrMany, offset};

/// Evaluates a formula at a key, for a lattice of some number of sites.
pub(crate) type Evaluate<'a> = &'a dyn Fn(&Formula, usize, &str) -> Result<f64, Fault>;

pub(crate) fn read_lattice(section: &mut LatticeSection, evaluate: Evaluate) -> Result<Lattice, Fault> {
    let lattice = match section.kind {
        LatticeName::Graph => graph(section, evaluate)?,
        _ => regular(section, evaluate)?,
    };
    let Some(twist) = &section.twist else { return Ok(lattice) };
    let angles = twist.as_slice().iter().map(|angle| evaluate(angle, lattice.sites(), "lattice.twist"));
    let angles = angles.collect::<Result<Vec<_>, _>>()?;
    lattice.with_twist(&angles).at("lattice")
}

fn missing(key: &str, example: &str) -> Fault {
    Fault::new("lattice", format!("`{key}` is missing"), format!("add, for example, {key} = {example}"))
}

/// The Cartesian points under the key `name`. Coordinates that are left out at the end are 0.
fn points(rows: &[Vec<Formula>], name: &str, evaluate: Evaluate) -> Result<Vec<[f64; 3]>, Fault> {
    let point = |(index, row): (usize, &Vec<Formula>)| {
        let key = &format!("lattice.{name}.{index}");
        if !(1..=3).contains(&row.len()) || row.len() != rows[0].len() {
            let cause = format!("this entry of `{name}` has {} coordinates", row.len());
            return Err(Fault::new(key, cause, "give each entry equally many, from one to three"));
        }
        let mut point = [0.0; 3];
        for (coordinate, formula) in point.iter_mut().zip(row) {
            *coordinate = evaluate(formula, 0, key)?;
        }
        Ok(point)
    };
    rows.iter().enumerate().map(point).collect()
}

fn graph(section: &mut LatticeSection, evaluate: Evaluate) -> Result<Lattice, Fault> {
    let of_regular_lattices = [
        ("size", section.size.is_some()),
        ("periodic", section.periodic.is_some()),
        ("supercell", section.supercell.is_some()),
        ("vectors", section.vectors.is_some()),
        ("basis", section.basis.is_some()),
        ("bonds", section.bonds.is_some()),
    ];
    Fault::unless_absent("lattice", "a graph", &of_regular_lattices)?;
    let edge = |(index, edge): (usize, &Vec<Count>)| {
        let not_a_pair =
            |_| Fault::new(format!("lattice.edges.{index}"), "an edge joins two sites", "write it as [0, 1]");
        Count::each(edge).try_into().map_err(not_a_pair)
    };
    let edges: Vec<[usize; 2]> =
        section.edges.iter().flatten().enumerate().map(edge).collect::<Result<_, _>>()?;
    let Some(positions) = &section.positions else {
        section.edges.get_or_insert_default();
        return Lattice::graph(section.sites.ok_or_else(|| missing("sites", "4"))?.0, &edges).at("lattice");
    };
    if let Some(Count(sites)) = section.sites.filter(|sites| sites.0 != positions.len()) {
        let cause = format!("there are {} positions for {sites} sites", positions.len());
        return Err(Fault::new("lattice.positions", cause, "give one for each site, or remove `sites`"));
    }
    let edges = section.edges.is_some().then_some(&edges[..]);
    Lattice::with_positions(&points(positions, "positions", evaluate)?, edges).at("lattice")
}

fn regular(section: &mut LatticeSection, evaluate: Evaluate) -> Result<Lattice, Fault> {
    let of_graphs = [
        ("sites", section.sites.is_some()),
        ("edges", section.edges.is_some()),
        ("positions", section.positions.is_some()),
    ];
    Fault::unless_absent("lattice", "a regular lattice, which has a `size`", &of_graphs)?;
    let mut cell = unit_cell(section, evaluate)?;
    for (name, bonds) in section.bonds.iter().flatten() {
        let key = &format!("lattice.bonds.{name}");
        if name.is_empty() || name.parse::<usize>().is_ok() {
            let cause =
                format!("\"{name}\" cannot name bonds, since \"bonds:2\" and the like go by distance");
            return Err(Fault::new(key, cause, "use a word").on_key());
        }
        let bond = |(index, CellBond(from, to, cells)): (usize, &CellBond)| {
            Ok((from.0, to.0, offset(cells, cell.dimensions(), &format!("{key}.{index}"))?))
        };
        let bonds = bonds.iter().enumerate().map(bond).collect::<Result<Vec<_>, Fault>>()?;
        cell = cell.with_bonds(name, &bonds).at(key)?;
    }
    let periodic = section.periodic.get_or_insert(OneOrMany::One(true)).as_slice();
    let Some(supercell) = &section.supercell else {
        let size = Count::each(section.size.as_ref().ok_or_else(|| missing("size", "8"))?.as_slice());
        return Lattice::of_cell(cell, &size, periodic).at("lattice");
    };
    let conflicts = [("size", section.size.is_some()), ("periodic", periodic.contains(&false))];
    Fault::unless_absent("lattice", "a periodic cluster with a `supercell`", &conflicts)?;
    Lattice::tilted(cell, supercell).at("lattice")
}

fn unit_cell(section: &LatticeSection, evaluate: Evaluate) -> Result<UnitCell, Fault> {
    let kind = match section.kind {
        LatticeName::Chain => LatticeKind::Chain,
        LatticeName::Square => LatticeKind::Square,
        LatticeName::Cubic => LatticeKind::Cubic,
        LatticeName::Triangular => LatticeKind::Triangular,
        LatticeName::Honeycomb => LatticeKind::Honeycomb,
        LatticeName::Kagome => LatticeKind::Kagome,
        LatticeName::Pyrochlore => LatticeKind::Pyrochlore,
        LatticeName::Custom | LatticeName::Graph => {
            let vectors = section.vectors.as_ref().filter(|vectors| !vectors.is_empty());
            let vectors =
                points(vectors.ok_or_else(|| missing("vectors", "[[1, 0], [0, 1]]"))?, "vectors", evaluate)?;
            let basis = section
                .basis
                .as_ref()
                .map_or(Ok(vec![[0.0; 3]]), |basis| points(basis, "basis", evaluate))?;
            return UnitCell::new(&vectors, &basis).at("lattice");
        }
    };
    let of_custom_cells = [("vectors", section.vectors.is_some()), ("basis", section.basis.is_some())];
    Fault::unless_absent("lattice", "a built-in lattice", &of_custom_cells).map(|()| kind.into())
}
