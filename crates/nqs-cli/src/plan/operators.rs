//! The `[hamiltonian]` and `[observables]` sections.

use nqs_core::{Bonds, Lattice, Operator, PauliSum, SpinOperator, SpinSpace, TimeDependent};

use super::System;
use super::parameters::Parameters;
use crate::expression::Expression;
use crate::failure::suggest;
use crate::output;
use crate::run_file::{At, Fault, Formula, RunFile, Sites, Term};

/// The operators as written, before a stage gives values to their coefficients.
pub(super) struct Operators {
    pub(super) hamiltonian: Terms,
    pub(super) observables: Vec<Terms>,
}

impl Operators {
    pub(super) fn new(file: &mut RunFile, system: &System) -> Result<Self, Fault> {
        let names: Vec<String> = file.observables.keys().cloned().collect();
        let columns = output::columns(&names);
        for name in &names {
            let is_taken = |column: &str| columns.iter().filter(|other| *other == column).count() > 1;
            if name.trim().is_empty()
                || name.contains(char::is_control)
                || is_taken(name)
                || is_taken(&format!("{name}_err"))
            {
                let cause =
                    format!("an observable named {name:?} would not have columns of its own in series.csv");
                return Err(Fault::new(format!("observables.{name}"), cause, "rename it"));
            }
        }
        let observables = file
            .observables
            .iter_mut()
            .map(|(name, terms)| Terms::new(terms, system, format!("observables.{name}")));
        Ok(Self {
            hamiltonian: Terms::new(&mut file.hamiltonian.terms, system, "hamiltonian.terms".to_owned())?,
            observables: observables.collect::<Result<_, _>>()?,
        })
    }
}

/// The list of terms at `key`.
pub(super) struct Terms {
    pub(super) key: String,
    terms: Vec<(Formula, PauliSum)>,
}

impl Terms {
    fn new(terms: &mut [Term], system: &System, key: String) -> Result<Self, Fault> {
        if terms.is_empty() {
            return Err(Fault::new(
                key,
                "the list of terms is empty",
                "add one, such as { op = \"X\", on = \"sites\" }",
            ));
        }
        let read = |(index, term): (usize, &mut Term)| {
            let key = format!("{key}.{index}");
            let sum = place(term, &system.lattice, &key)?;
            Ok((term.coefficient.get_or_insert(Formula::Number(1.0)).clone(), sum))
        };
        Ok(Self { terms: terms.iter_mut().enumerate().map(read).collect::<Result<_, _>>()?, key })
    }

    pub(super) fn bind(&self, parameters: &Parameters, space: &SpinSpace) -> Result<Bound, Fault> {
        let bind = |(index, (formula, sum)): (usize, &(Formula, PauliSum))| {
            Ok((parameters.parse(formula, &format!("{}.{index}.coefficient", self.key))?, sum.clone()))
        };
        let terms = self.terms.iter().enumerate().map(bind).collect::<Result<_, _>>()?;
        Ok(Bound { key: self.key.clone(), terms, parameters: parameters.clone(), space: space.clone() })
    }
}

/// A term on its sites, without its coefficient.
fn place(term: &Term, lattice: &Lattice, key: &str) -> Result<PauliSum, Fault> {
    let (sites, on) = (lattice.sites(), format!("{key}.on"));
    let lists = match &term.on {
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

/// An operator whose coefficients are functions of one stage's time.
#[derive(Clone)]
pub(super) struct Bound {
    key: String,
    terms: Vec<(Expression, PauliSum)>,
    parameters: Parameters,
    space: SpinSpace,
}

impl Bound {
    pub(super) fn coefficients(&self) -> impl Iterator<Item = &Expression> {
        self.terms.iter().map(|(coefficient, _)| coefficient)
    }

    pub(super) fn is_constant(&self) -> bool {
        !self.coefficients().any(|coefficient| self.parameters.depends_on_time(coefficient))
    }

    pub(super) fn sum(&self, time: f64) -> PauliSum {
        let values = self.parameters.values(time);
        self.terms.iter().fold(PauliSum::default(), |total, (coefficient, sum)| {
            total + sum.clone() * coefficient.evaluate(&values)
        })
    }

    /// The times up to `duration` at which it is checked: both ends, and points in between that no period fits.
    pub(super) fn probe_times(&self, duration: f64) -> Vec<f64> {
        let between =
            (1..32).map(|index| duration * (f64::from(index) * std::f64::consts::GOLDEN_RATIO).fract());
        if self.is_constant() || duration == 0.0 {
            vec![0.0]
        } else {
            [0.0, duration].into_iter().chain(between).collect()
        }
    }

    /// The operator for a stage of this `duration`.
    pub(super) fn operator(&self, duration: f64) -> Result<TimeDependent, Fault> {
        for time in self.probe_times(duration) {
            let values = self.parameters.values(time);
            if let Some(index) =
                self.coefficients().position(|coefficient| !coefficient.evaluate(&values).is_finite())
            {
                let when = if self.is_constant() { String::new() } else { format!(" at t = {time}") };
                let key = format!("{}.{index}.coefficient", self.key);
                return Err(Fault::new(
                    key,
                    format!("the coefficient is not finite{when}"),
                    "look for a division by zero or an overflow",
                ));
            }
        }
        if self.is_constant() {
            return Ok(TimeDependent::constant(
                SpinOperator::new(&self.space, &self.sum(0.0)).at(&self.key)?,
            ));
        }
        let bound = self.clone();
        Ok(TimeDependent::new(move |time| SpinOperator::new(&bound.space, &bound.sum(time))))
    }

    /// Checks that it is a Hamiltonian, and if not blames the first term that has the same flaw on its own.
    pub(super) fn check_hamiltonian(&self, duration: f64) -> Result<(), Fault> {
        for time in self.probe_times(duration) {
            let total = self.sum(time);
            if let Err(error) =
                SpinOperator::new(&self.space, &total).and_then(|operator| operator.check_hamiltonian())
            {
                let is_sound =
                    if total.is_hermitian() { PauliSum::conserves_total_sz } else { PauliSum::is_hermitian };
                let culprit = self.terms.iter().position(|(_, sum)| !is_sound(sum));
                return Err(error)
                    .at(&culprit.map_or_else(|| self.key.clone(), |index| format!("{}.{index}", self.key)));
            }
        }
        Ok(())
    }
}
