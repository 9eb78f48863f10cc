//! Terms on spins ½: Pauli words on chosen sites.

use std::collections::BTreeSet;

use nqs_core::{Lattice, Operator, PauliSum, Result, SpinOperator, SpinSpace};

use crate::description::Term;
use crate::fault::{At, Fault};
use crate::system::placement::place;
use crate::system::symbolic_terms::Algebra;
use crate::system::terms::Shape;

impl Algebra for SpinSpace {
    type Sum = PauliSum;

    fn on(&self, op: &str, lists: &[Vec<usize>]) -> Result<PauliSum> {
        PauliSum::on(op, lists)
    }

    fn operator(&self, sum: &PauliSum) -> Result<Box<dyn Operator>> {
        Ok(Box::new(SpinOperator::new(self, sum)?))
    }

    fn strength(&self, sum: &PauliSum) -> f64 {
        sum.strength()
    }

    fn mean(&self, sum: &PauliSum) -> f64 {
        sum.constant().re
    }

    fn shape(&self, sum: &PauliSum) -> Shape {
        let (width, sites) = (sum.mean_word_length(), sum.touched_sites());
        Shape { size: sum.strength(), width, sites, is_hermitian: sum.is_hermitian(), is_real: false }
    }

    fn pauli_sum(sum: PauliSum) -> Option<PauliSum> {
        Some(sum)
    }
}

/// Each set of sites that a word of the Hamiltonian's `terms` flips, in ascending order.
pub(super) fn flipped_sets(terms: &[Term], lattice: &Lattice) -> Result<Vec<Vec<usize>>, Fault> {
    let mut sets = BTreeSet::new();
    for (index, term) in terms.iter().enumerate() {
        let key = &format!("hamiltonian.terms.{index}");
        let (op, lists) = place(term, lattice, key)?;
        for (word, list) in
            PauliSum::flips(&op).at(key)?.iter().flat_map(|word| lists.iter().map(move |list| (word, list)))
        {
            let mut sites: Vec<usize> =
                word.iter().zip(list).filter(|(flips, _)| **flips).map(|(_, &site)| site).collect();
            sites.sort_unstable();
            let flipped = sites.chunk_by(PartialEq::eq).filter(|equal| equal.len() % 2 == 1);
            sets.insert(flipped.map(|equal| equal[0]).collect::<Vec<_>>());
        }
    }
    Ok(sets.into_iter().filter(|sites| !sites.is_empty()).collect())
}
