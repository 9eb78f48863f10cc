//! The lattice symmetries that a Hamiltonian has, in a form that a saved state can record.

use std::sync::Arc;

use nqs_core::{Error, Group, Lattice, Operator, Result, Symmetry};
use serde::{Deserialize, Serialize};

use crate::system::quantum_number;

/// One generator of the symmetry group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Operation {
    /// The translation by one cell along the periodic direction with this number.
    Translation(usize),
    /// The element with this number of the lattice's point group.
    Point(usize),
    SpinFlip,
}

/// An operation of order k, and the m in its character exp(2πi m/k).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Eigenvalue {
    pub(crate) operation: Operation,
    pub(crate) m: i64,
}

impl Operation {
    /// The operation on this `lattice`, with the character 1.
    pub(crate) fn on(self, lattice: &Lattice) -> Result<Symmetry> {
        let symmetry = match self {
            Self::Translation(axis) => {
                Symmetry::with_momentum(lattice, &[0]).unwrap_or_default().into_iter().nth(axis)
            }
            Self::Point(index) => Symmetry::point_group(lattice).into_iter().nth(index),
            Self::SpinFlip => Some(Symmetry::spin_flip(lattice.sites(), true)),
        };
        symmetry.ok_or_else(|| {
            Error::input(
                "the state has a symmetry that this lattice lacks",
                "use the lattice that it was found on",
            )
        })
    }

    pub(crate) fn is_translation(self) -> bool {
        matches!(self, Self::Translation(_))
    }
}

/// The operations that commute with `hamiltonian`: all translations or none, then the point group with the smallest
/// rotation and the mirror first, and then the spin flip.
pub(crate) fn symmetries_of(hamiltonian: &dyn Operator, lattice: &Lattice) -> Vec<Operation> {
    let translations = Symmetry::with_momentum(lattice, &[0]).unwrap_or_default();
    let is_invariant = lattice.translation_count() > 1
        && translations.iter().all(|translation| translation.commutes_with(hamiltonian));
    let mut operations: Vec<Operation> =
        (0..translations.len()).filter(|_| is_invariant).map(Operation::Translation).collect();

    let named = [Symmetry::rotation(lattice, 0).ok(), Symmetry::reflection(lattice, true).ok()];
    let mut points: Vec<(usize, Symmetry)> =
        Symmetry::point_group(lattice).into_iter().enumerate().skip(1).collect();
    points.retain(|(_, element)| element.commutes_with(hamiltonian));
    points.sort_by_key(|(_, element)| {
        named.iter().position(|named| named.as_ref() == Some(element)).unwrap_or(named.len())
    });
    operations.extend(points.into_iter().map(|(index, _)| Operation::Point(index)));

    let can_flip = hamiltonian.space().on_lattice().is_some_and(|space| space.has_spin_flip());
    let has_flip = can_flip && Symmetry::spin_flip(lattice.sites(), true).commutes_with(hamiltonian);
    operations.extend(has_flip.then_some(Operation::SpinFlip));
    operations
}

/// The symmetries of the `lattice` that commute with all `operators`, or `None` if there are none.
///
/// # Errors
///
/// If their group is too large to list.
pub fn common_symmetries(operators: &[Arc<dyn Operator>], lattice: &Lattice) -> Result<Option<Group>> {
    let mut lists = operators.iter().map(|operator| symmetries_of(&**operator, lattice));
    let mut common = lists.next().unwrap_or_default();
    lists.for_each(|list| common.retain(|operation| list.contains(operation)));
    group_of(&common, lattice)
}

/// The group of these `operations` with every character 1, or `None` if there are none.
pub(crate) fn group_of(operations: &[Operation], lattice: &Lattice) -> Result<Option<Group>> {
    sector_of(
        &operations.iter().map(|&operation| Eigenvalue { operation, m: 0 }).collect::<Vec<_>>(),
        lattice,
    )
}

/// The eigenvalues of these `operations` that a `sector` fixes, unless it has further symmetries.
pub(crate) fn eigenvalues_in(
    sector: &Group,
    operations: &[Operation],
    lattice: &Lattice,
) -> Option<Vec<Eigenvalue>> {
    let eigenvalue = |&operation: &Operation| {
        Some(Eigenvalue { operation, m: quantum_number(sector, &operation.on(lattice).ok()?)? })
    };
    let eigenvalues: Vec<Eigenvalue> = operations.iter().filter_map(eigenvalue).collect();
    let order = sector_of(&eigenvalues, lattice).ok()??.elements().len();
    (order == sector.elements().len()).then_some(eigenvalues)
}

/// The group of the sector with these `eigenvalues`, or `None` if there are none.
pub(crate) fn sector_of(eigenvalues: &[Eigenvalue], lattice: &Lattice) -> Result<Option<Group>> {
    let generator = |eigenvalue: &Eigenvalue| {
        let symmetry = eigenvalue.operation.on(lattice)?;
        Ok(symmetry.with_character(Symmetry::root_of_unity(eigenvalue.m, symmetry.order())))
    };
    let generators = eigenvalues.iter().map(generator).collect::<Result<Vec<_>>>()?;
    (!generators.is_empty()).then(|| Group::generated_by(generators)).transpose()
}
