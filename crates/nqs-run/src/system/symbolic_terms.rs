//! Terms that are known as symbols: words on chosen sites, each times a function of time.

use std::ops::{Add, Mul};
use std::sync::Arc;

use nqs_core::{Drive, Lattice, LinearCombination, OneBody, Operator, PauliSum, Result, TimeDependent};

use super::parts::{Part, parts};
use super::terms::{Shape, TermList, Terms, check_finite};
use super::{EnergyScale, Parameters};
use crate::expression::{Binary, Enclosure, Expression, Number};
use crate::fault::{At, Fault};

/// A space whose operators are sums of words.
pub(super) trait Algebra: Clone + Send + Sync + 'static {
    type Sum: Clone + Default + Add<Output = Self::Sum> + Mul<f64, Output = Self::Sum> + Send + Sync;

    /// The sum of `op` over these `lists` of sites.
    fn on(&self, op: &str, lists: &[Vec<usize>]) -> Result<Self::Sum>;

    fn operator(&self, sum: &Self::Sum) -> Result<Box<dyn Operator>>;

    /// The sum of the sizes of its terms, the identity's aside.
    fn strength(&self, sum: &Self::Sum) -> f64;

    /// Its mean at infinite temperature.
    fn mean(&self, sum: &Self::Sum) -> f64;

    fn shape(&self, sum: &Self::Sum) -> Shape;

    fn pauli_sum(_sum: Self::Sum) -> Option<PauliSum> {
        None
    }

    fn one_body(&self, _sum: &Self::Sum) -> Option<OneBody> {
        None
    }
}

#[derive(Clone)]
pub(super) struct SymbolicTerms<A: Algebra> {
    key: String,
    terms: Vec<(Expression, A::Sum)>,
    /// For each term, the one of the run file that it is a part of.
    sources: Vec<usize>,
    /// For each term, its strength on one list of sites.
    local_strengths: Vec<f64>,
    parameters: Arc<Parameters>,
    space: A,
    sites: usize,
}

impl<A: Algebra> SymbolicTerms<A> {
    pub(super) fn new(list: &TermList, space: &A, lattice: &Lattice) -> Result<Self, Fault> {
        let mut read = Self {
            key: list.key.to_owned(),
            terms: Vec::new(),
            sources: Vec::new(),
            local_strengths: Vec::new(),
            parameters: list.parameters.clone(),
            space: space.clone(),
            sites: lattice.sites(),
        };
        for part in parts(list, lattice)? {
            let (sum, local_strength) =
                written_out(space, &part).at(&format!("{}.{}", list.key, part.term))?;
            read.terms.push((part.formula, sum));
            read.sources.push(part.term);
            read.local_strengths.push(local_strength);
        }
        Ok(read)
    }

    fn sum(&self, time: f64) -> A::Sum {
        let values = self.parameters.values(time);
        self.terms.iter().fold(A::Sum::default(), |total, (coefficient, sum)| {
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
            let constant = constant.fold(A::Sum::default(), |total, (coefficient, sum)| {
                total + sum.clone() * coefficient.evaluate(&values)
            });
            let sums = [&constant].into_iter().chain(own.driven().map(|index| &own.terms[index].1));
            sums.map(|sum| own.space.operator(sum)).collect()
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

impl<A: Algebra> Terms for SymbolicTerms<A> {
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
            return Ok(TimeDependent::shared(self.space.operator(&self.sum(0.0)).at(&self.key)?.into()));
        }
        let own = Arc::new(self.clone());
        let drive = own.clone().drive();
        let combination = own.clone().combination();
        let operator = TimeDependent::of_shared(move |time| Ok(own.space.operator(&own.sum(time))?.into()));
        Ok(operator.with_drive(drive).with_combination(combination))
    }

    /// It blames the first term that has the same flaw on its own.
    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault> {
        let check = |sum: &A::Sum| self.space.operator(sum)?.check_hamiltonian();
        let total = self.sum(time);
        let Err(error) = check(&total) else { return Ok(()) };
        let is_hermitian = |sum: &A::Sum| self.space.shape(sum).is_hermitian;
        let has_flaw =
            |sum: &A::Sum| if is_hermitian(&total) { check(sum).is_err() } else { !is_hermitian(sum) };
        let culprit = self.terms.iter().position(|(_, sum)| has_flaw(sum)).map(|index| self.sources[index]);
        Err(error).at(&culprit.map_or_else(|| self.key.clone(), |index| format!("{}.{index}", self.key)))
    }

    fn pauli_sum(&self, time: f64) -> Option<PauliSum> {
        A::pauli_sum(self.sum(time))
    }

    fn shape(&self, time: f64) -> Option<Shape> {
        Some(self.space.shape(&self.sum(time)))
    }

    fn one_body(&self) -> Option<OneBody> {
        self.space.one_body(&self.sum(0.0))
    }

    fn local_energy_scale(&self, time: f64) -> f64 {
        self.space.strength(&self.sum(time)) / self.sites as f64
    }

    fn energy_scale(&self) -> Result<EnergyScale, Fault> {
        let sum = self.sum(0.0);
        Ok(EnergyScale::on_lattice(self.space.operator(&sum).at(&self.key)?.into(), self.space.mean(&sum)))
    }
}

/// The operator of a `part`, and its strength on one list of sites.
fn written_out<A: Algebra>(space: &A, Part { op, lists, weights, .. }: &Part) -> Result<(A::Sum, f64)> {
    let Some(weights) = weights else {
        let sum = space.on(op, lists)?;
        let local_strength = space.strength(&sum) / lists.len() as f64;
        return Ok((sum, local_strength));
    };
    lists.chunks(1).zip(weights).try_fold(
        (A::Sum::default(), 0.0_f64),
        |(sum, strongest), (sites, &weight)| {
            let term = space.on(op, sites)? * weight;
            let strongest = strongest.max(space.strength(&term));
            Ok((sum + term, strongest))
        },
    )
}
