//! Refusing a term of the Hamiltonian of which the constraint of the space leaves nothing.

use nqs_core::{Complex, Row};
use nqs_engine::{Fault, PlacedTerm, System};

use super::placement::place;
use super::term_list::TermList;

/// Refuses the first term of the `list` whose projection is certainly zero on each of its clusters.
pub(crate) fn check_projections(system: &dyn System, list: &TermList) -> Result<(), Fault> {
    let space = system.space();
    let Some(modes) = space.on_lattice().filter(|_| space.has_constraint()) else { return Ok(()) };
    let mut row = Row::new(space.words());
    for (index, term) in list.terms.iter().enumerate() {
        let key = &format!("{}.{index}", list.key);
        let placement = place(term, system, key)?;
        let vanishes = |sites: Vec<usize>| {
            let Some(witnesses) = modes.witnesses(&sites) else { return false };
            let Ok(operator) = system.operator(&[PlacedTerm::new(placement.op.clone(), vec![sites], 1.0)])
            else {
                return false;
            };
            witnesses.iter().all(|x| {
                operator.write_row(x, &mut row);
                row.diagonal == Complex::ZERO && row.elements.is_empty()
            })
        };
        if placement.lists().into_iter().all(vanishes) {
            let cause = format!("the projection of \"{}\" on the space of {space} is zero", term.op);
            return Err(Fault::new(key, cause, "remove the term, or the constraint under [space]"));
        }
    }
    Ok(())
}
