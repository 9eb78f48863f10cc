//! Terms on spins: Pauli words on chosen sites.

use std::collections::BTreeSet;
use std::sync::Arc;

use nqs_core::{
    Bonds, Drive, Lattice, LinearCombination, Operator, PauliSum, SpinOperator, SpinSpace, TimeDependent,
};

use super::energy_scale::EnergyScale;
use super::operators::{Terms, check_finite, coefficient};
use super::parameters::Parameters;
use super::system::Spins;
use crate::expression::{Binary, Enclosure, Expression, Number};
use crate::failure::suggest;
use crate::run_file::{At, Count, Fault, Sites, Term};

/// The furthest shell of `bonds:k`, and the largest graph in which any but the first is looked for.
const MOST_FOR_SHELLS: usize = 2048;

#[derive(Clone)]
pub(super) struct PauliTerms {
    key: String,
    terms: Vec<(Expression, PauliSum)>,
    /// For each term, its Σ|coefficient| on one list of sites.
    local_strengths: Vec<f64>,
    parameters: Arc<Parameters>,
    space: SpinSpace,
}

impl PauliTerms {
    pub(super) fn new(
        terms: &[Term],
        spins: &Spins,
        parameters: &Arc<Parameters>,
        key: String,
    ) -> Result<Self, Fault> {
        let read = |(index, term): (usize, &Term)| {
            let key = format!("{key}.{index}");
            let (op, lists) = place(term, &spins.lattice, &key)?;
            let coefficient = coefficient(term, parameters, &key)?;
            let sum = PauliSum::on(&op, &lists).at(&key)?;
            let local_strength = sum.strength() / lists.len() as f64;
            Ok(((coefficient, sum), local_strength))
        };
        let (terms, local_strengths) = terms.iter().enumerate().map(read).collect::<Result<_, _>>()?;
        Ok(Self { key, terms, local_strengths, parameters: parameters.clone(), space: spins.space.clone() })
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
    fn formulas(&self) -> Vec<&Expression> {
        self.terms.iter().map(|(coefficient, _)| coefficient).collect()
    }

    fn is_constant(&self) -> bool {
        !self.formulas().iter().any(|formula| self.parameters.depends_on_time(formula))
    }

    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault> {
        check_finite(&self.formulas(), &self.parameters, times, &self.key)?;
        if self.is_constant() {
            return Ok(TimeDependent::constant(
                SpinOperator::new(&self.space, &self.sum(0.0)).at(&self.key)?,
            ));
        }
        let own = Arc::new(self.clone());
        let (drive, combination) = (own.clone().drive(), own.clone().combination());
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
        let culprit = self.terms.iter().position(|(_, sum)| !is_sound(sum));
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

/// A bound on the letters of a term when it is written out on its sites.
pub(super) fn letters(term: &Term, lattice: &Lattice, key: &str) -> Result<f64, Fault> {
    let (op, lists) = place(term, lattice, key)?;
    PauliSum::letters(&op, &lists).at(key)
}

/// A term's words, and the lists of sites that they act on.
fn place(term: &Term, lattice: &Lattice, key: &str) -> Result<(String, Vec<Vec<usize>>), Fault> {
    let (sites, on) = (lattice.sites(), format!("{key}.on"));
    let missing = || Fault::new(key, "`on` is missing", "say where the term acts, such as on = \"sites\"");
    let lists: Vec<Vec<usize>> = match term.on.as_ref().ok_or_else(missing)? {
        Sites::Lists(lists) => lists.iter().map(|list| Count::each(list)).collect(),
        Sites::Named(name) if name == "sites" => lattice.each_site().into_iter().map(Vec::from).collect(),
        Sites::Named(name) if name == "all" => {
            // Words of one letter are repeated over the sites.
            let is_short = term.op.len() < 64 && PauliSum::on(&term.op, [[0]]).is_ok();
            let repeat = |letter: char| {
                letter.to_string().repeat(if is_short && letter.is_alphabetic() { sites } else { 1 })
            };
            return Ok((term.op.chars().map(repeat).collect(), vec![(0..sites).collect()]));
        }
        Sites::Named(name) => {
            let unknown = || {
                let known = ["sites", "bonds:2", "bonds:x", "bonds:y", "bonds:z", "bonds", "all"];
                Fault::new(&on, format!("\"{name}\" is not a choice of sites"), suggest(name, &known))
            };
            let choice = bonds(name).ok_or_else(unknown)?;
            if let Bonds::Shell(shell @ 2..) = choice {
                Fault::unless_within(&on, shell, MOST_FOR_SHELLS, "shells of neighbours to go through")?;
                let searched = if lattice.is_graph() { sites } else { 0 };
                Fault::unless_within(
                    &on,
                    searched,
                    MOST_FOR_SHELLS,
                    "sites in this graph, too many to find shells in",
                )?;
            }
            lattice.bonds(choice).into_iter().map(Vec::from).collect()
        }
    };
    if lists.is_empty() {
        return Err(Fault::new(
            on,
            "this chooses no sites on this lattice",
            "remove the term, or choose other sites",
        ));
    }
    if let Some((list, site)) = lists
        .iter()
        .enumerate()
        .find_map(|(list, members)| Some((list, members.iter().find(|&&site| site >= sites)?)))
    {
        return Err(Fault::new(
            format!("{on}.{list}"),
            format!("site {site} is out of range"),
            format!("sites count from 0 to {}", sites - 1),
        ));
    }
    Ok((term.op.clone(), lists))
}

fn bonds(name: &str) -> Option<Bonds> {
    match name.strip_prefix("bonds")? {
        "" => Some(Bonds::Nearest),
        ":x" => Some(Bonds::Along(0)),
        ":y" => Some(Bonds::Along(1)),
        ":z" => Some(Bonds::Along(2)),
        shell => shell.strip_prefix(':')?.parse().ok().map(Bonds::Shell),
    }
}
