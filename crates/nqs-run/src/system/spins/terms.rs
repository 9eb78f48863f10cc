//! Terms on spins: Pauli words on chosen sites.

use std::collections::BTreeSet;
use std::sync::Arc;

use nqs_core::{
    Drive, Lattice, LinearCombination, Operator, PauliSum, SpinOperator, SpinSpace, TimeDependent,
};

use super::Spins;
use crate::description::Term;
use crate::expression::{Binary, Enclosure, Expression, Number};
use crate::fault::{At, Fault};
use crate::system::parts::{Part, parts};
use crate::system::placement::place;
use crate::system::terms::{TermList, Terms, check_finite};
use crate::system::{EnergyScale, Parameters};

#[derive(Clone)]
pub(super) struct PauliTerms {
    key: String,
    terms: Vec<(Expression, PauliSum)>,
    /// For each term, the one of the run file that it is a part of.
    sources: Vec<usize>,
    /// For each term, its Σ|coefficient| on one list of sites.
    local_strengths: Vec<f64>,
    parameters: Arc<Parameters>,
    space: SpinSpace,
}

impl PauliTerms {
    pub(super) fn new(list: &TermList, spins: &Spins) -> Result<Self, Fault> {
        let mut read = Self {
            key: list.key.to_owned(),
            terms: Vec::new(),
            sources: Vec::new(),
            local_strengths: Vec::new(),
            parameters: list.parameters.clone(),
            space: spins.space.clone(),
        };
        for part in parts(list, &spins.lattice)? {
            let (sum, local_strength) = written_out(&part).at(&format!("{}.{}", list.key, part.term))?;
            read.terms.push((part.formula, sum));
            read.sources.push(part.term);
            read.local_strengths.push(local_strength);
        }
        Ok(read)
    }

    fn sum(&self, time: f64) -> PauliSum {
        let values = self.parameters.values(time);
        self.terms.iter().fold(PauliSum::default(), |total, (coefficient, sum)| {
            total + sum.clone() * coefficient.evaluate(&values)
        })
    }

    /// The indices of the terms whose coefficient depends on time.
    fn driven(&self) -> impl Iterator<Item = usize> {
        (0..self.terms.len()).filter(|&index| self.parameters.depends_on_time(&self.terms[index].0))
    }

    fn drive(self: Arc<Self>) -> Drive {
        Drive::new(move |from, to| {
            let values = self.parameters.values(Enclosure::of_time(from, to));
            let energy = |index: usize| {
                self.terms[index]
                    .0
                    .evaluate(&values)
                    .binary(Binary::Multiply, self.local_strengths[index].into())
            };
            self.driven().map(|index| energy(index).variation()).collect()
        })
    }

    /// The sum of the constant terms, and then each driven one.
    fn combination(self: Arc<Self>) -> LinearCombination {
        let own = self.clone();
        let operators = move || {
            let values = own.parameters.values(0.0);
            let constant =
                own.terms.iter().filter(|(coefficient, _)| !own.parameters.depends_on_time(coefficient));
            let constant = constant.fold(PauliSum::default(), |total, (coefficient, sum)| {
                total + sum.clone() * coefficient.evaluate(&values)
            });
            let sums = [&constant].into_iter().chain(own.driven().map(|index| &own.terms[index].1));
            sums.map(|sum| Ok(Box::new(SpinOperator::new(&own.space, sum)?) as Box<dyn Operator>)).collect()
        };
        let coefficients = move |time| {
            let values = self.parameters.values(time);
            [1.0]
                .into_iter()
                .chain(self.driven().map(|index| self.terms[index].0.evaluate(&values)))
                .collect()
        };
        LinearCombination { operators: Arc::new(operators), coefficients: Arc::new(coefficients) }
    }
}

impl Terms for PauliTerms {
    fn is_constant(&self) -> bool {
        self.driven().next().is_none()
    }

    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault> {
        let coefficients: Vec<_> = self
            .sources
            .iter()
            .zip(&self.terms)
            .map(|(&source, (coefficient, _))| (source, coefficient))
            .collect();
        check_finite(&coefficients, &self.parameters, times, &self.key)?;
        if self.is_constant() {
            return Ok(TimeDependent::constant(
                SpinOperator::new(&self.space, &self.sum(0.0)).at(&self.key)?,
            ));
        }
        let own = Arc::new(self.clone());
        let drive = own.clone().drive();
        let combination = own.clone().combination();
        let operator = TimeDependent::new(move |time| SpinOperator::new(&own.space, &own.sum(time)));
        Ok(operator.with_drive(drive).with_combination(combination))
    }

    /// It blames the first term that has the same flaw on its own.
    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault> {
        let total = self.sum(time);
        let Err(error) =
            SpinOperator::new(&self.space, &total).and_then(|operator| operator.check_hamiltonian())
        else {
            return Ok(());
        };
        let is_sound =
            if total.is_hermitian() { PauliSum::conserves_total_sz } else { PauliSum::is_hermitian };
        let culprit = self.terms.iter().position(|(_, sum)| !is_sound(sum)).map(|index| self.sources[index]);
        Err(error).at(&culprit.map_or_else(|| self.key.clone(), |index| format!("{}.{index}", self.key)))
    }

    fn pauli_sum(&self, time: f64) -> Option<PauliSum> {
        Some(self.sum(time))
    }

    fn local_energy_scale(&self, time: f64) -> f64 {
        self.sum(time).strength() / self.space.sites() as f64
    }

    fn energy_scale(&self) -> Result<EnergyScale, Fault> {
        Ok(EnergyScale::DistanceFrom(self.sum(0.0).constant().re))
    }
}

/// The operator of a `part`, and its Σ|coefficient| on one list of sites.
fn written_out(Part { op, lists, weights, .. }: &Part) -> nqs_core::Result<(PauliSum, f64)> {
    let Some(weights) = weights else {
        let sum = PauliSum::on(op, lists)?;
        let local_strength = sum.strength() / lists.len() as f64;
        return Ok((sum, local_strength));
    };
    lists.iter().zip(weights).try_fold(
        (PauliSum::default(), 0.0_f64),
        |(sum, strongest), (sites, &weight)| {
            let term = PauliSum::on(op, [sites])? * weight;
            let strongest = strongest.max(term.strength());
            Ok((sum + term, strongest))
        },
    )
}

/// Each set of sites that a word of the Hamiltonian's `terms` flips, in ascending order.
pub(super) fn flipped_sets(terms: &[Term], lattice: &Lattice) -> Result<Vec<Vec<usize>>, Fault> {
    let mut sets = BTreeSet::new();
    for (index, term) in terms.iter().enumerate() {
        let (op, lists) = place(term, lattice, &format!("hamiltonian.terms.{index}"))?;
        for (word, list) in
            op.split(['+', '-']).flat_map(|word| lists.iter().map(move |list| (word.trim(), list)))
        {
            let flips = |letter: char| "XYPM".contains(letter.to_ascii_uppercase());
            let mut sites: Vec<usize> =
                word.chars().zip(list).filter(|&(letter, _)| flips(letter)).map(|(_, &site)| site).collect();
            sites.sort_unstable();
            let flipped = sites.chunk_by(PartialEq::eq).filter(|equal| equal.len() % 2 == 1);
            sets.insert(flipped.map(|equal| equal[0]).collect::<Vec<_>>());
        }
    }
    Ok(sets.into_iter().filter(|sites| !sites.is_empty()).collect())
}
