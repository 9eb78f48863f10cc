//! Terms on spins: Pauli words on chosen sites.

use nqs_core::{Bonds, Lattice, Operator, PauliSum, SpinOperator, SpinSpace, TimeDependent};

use super::operators::{Terms, check_finite, coefficient};
use super::parameters::Parameters;
use super::system::Spins;
use crate::expression::Expression;
use crate::failure::suggest;
use crate::run_file::{At, Fault, Sites, Term};

#[derive(Clone)]
pub(super) struct PauliTerms {
    key: String,
    terms: Vec<(Expression, PauliSum)>,
    parameters: Parameters,
    space: SpinSpace,
}

impl PauliTerms {
    pub(super) fn new(
        terms: &[Term],
        spins: &Spins,
        parameters: &Parameters,
        key: String,
    ) -> Result<Self, Fault> {
        let read = |(index, term): (usize, &Term)| {
            let key = format!("{key}.{index}");
            Ok((coefficient(term, parameters, &key)?, place(term, &spins.lattice, &key)?))
        };
        let terms = terms.iter().enumerate().map(read).collect::<Result<_, _>>()?;
        Ok(Self { key, terms, parameters: parameters.clone(), space: spins.space.clone() })
    }

    fn sum(&self, time: f64) -> PauliSum {
        let values = self.parameters.values(time);
        self.terms.iter().fold(PauliSum::default(), |total, (coefficient, sum)| {
            total + sum.clone() * coefficient.evaluate(&values)
        })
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
        let own = self.clone();
        Ok(TimeDependent::new(move |time| SpinOperator::new(&own.space, &own.sum(time))))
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
}

/// A term on its sites, without its coefficient.
fn place(term: &Term, lattice: &Lattice, key: &str) -> Result<PauliSum, Fault> {
    let (sites, on) = (lattice.sites(), format!("{key}.on"));
    let missing = || Fault::new(key, "`on` is missing", "say where the term acts, such as on = \"sites\"");
    let lists = match term.on.as_ref().ok_or_else(missing)? {
        Sites::Lists(lists) => lists.clone(),
        Sites::Named(name) if name == "sites" => lattice.each_site().into_iter().map(Vec::from).collect(),
        Sites::Named(name) if name == "all" => {
            let everywhere = [(0..sites).collect::<Vec<_>>()];
            if PauliSum::on(&term.op, [[0]]).is_err() {
                return PauliSum::on(&term.op, everywhere).at(key);
            }
            let repeat =
                |letter: char| letter.to_string().repeat(if letter.is_alphabetic() { sites } else { 1 });
            return PauliSum::on(&term.op.chars().map(repeat).collect::<String>(), everywhere).at(key);
        }
        Sites::Named(name) => {
            let unknown = || {
                let known = ["sites", "bonds:2", "bonds:x", "bonds:y", "bonds:z", "bonds", "all"];
                Fault::new(&on, format!("\"{name}\" is not a choice of sites"), suggest(name, &known))
            };
            lattice.bonds(bonds(name).ok_or_else(unknown)?).into_iter().map(Vec::from).collect()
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
    PauliSum::on(&term.op, lists).at(key)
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
