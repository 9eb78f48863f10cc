//! The `[hamiltonian]` and `[observables]` sections.

use std::sync::Arc;

use nqs_core::{PauliSum, TimeDependent};
use nqs_models::Cusps;

use super::System;
use super::energy_scale::EnergyScale;
use super::parameters::Parameters;
use super::particle_terms::ParticleTerms;
use super::pauli_terms::PauliTerms;
use super::placement;
use crate::expression::Expression;
use crate::run_file::{Fault, Formula, RunFile, Term};

/// The letters of all terms when they are written out on their sites, with those of the formulas, in all stages.
const MOST_LETTERS: f64 = 2e6;

/// A list of terms whose formulas are functions of one stage's time.
pub(super) trait Terms {
    /// Every formula in them.
    fn formulas(&self) -> Vec<&Expression>;

    fn is_constant(&self) -> bool;

    /// The operator, after checking that it is finite at these `times`.
    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault>;

    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault>;

    /// The operator as symbols, if it acts on spins.
    fn pauli_sum(&self, _time: f64) -> Option<PauliSum> {
        None
    }

    /// As a Hamiltonian at `time`, the energy of one site or particle. Defaults of time follow it.
    fn local_energy_scale(&self, time: f64) -> f64;

    /// As a Hamiltonian at t = 0, what the accuracy of its ground state is measured against.
    fn energy_scale(&self) -> Result<EnergyScale, Fault>;

    /// The median of [`local_energy_scale`](Self::local_energy_scale) up to `duration`, which passes over pulses.
    fn typical_energy_scale(&self, duration: f64) -> f64 {
        let mut scales: Vec<f64> =
            self.probe_times(duration).into_iter().map(|time| self.local_energy_scale(time)).collect();
        scales.sort_by(f64::total_cmp);
        scales[scales.len() / 2]
    }

    /// The cusps that it causes as a Hamiltonian at t = 0.
    fn cusps(&self) -> Cusps {
        Cusps::default()
    }

    /// The times up to `duration` at which to check it: both ends, and points in between that no period fits.
    fn probe_times(&self, duration: f64) -> Vec<f64> {
        let between =
            (1..32).map(|index| duration * (f64::from(index) * std::f64::consts::GOLDEN_RATIO).fract());
        if self.is_constant() || duration == 0.0 {
            vec![0.0]
        } else {
            [0.0, duration].into_iter().chain(between).collect()
        }
    }
}

/// The Hamiltonian, and then the observables.
pub(super) fn operators(
    file: &RunFile,
    system: &System,
    parameters: &Arc<Parameters>,
) -> Result<Vec<Box<dyn Terms>>, Fault> {
    let read = |(index, (key, terms)): (usize, (String, &Vec<Term>))| -> Result<Box<dyn Terms>, Fault> {
        if terms.is_empty() {
            return Err(Fault::new(
                key,
                "the list of terms is empty",
                "add one, such as { op = \"X\", on = \"sites\" }",
            ));
        }
        Ok(match system {
            System::Spins(spins) => Box::new(PauliTerms::new(terms, spins, parameters, key)?),
            System::Particles(particles) => {
                let terms = ParticleTerms::new(terms, particles, parameters, key)?;
                Box::new(if index == 0 { terms.with_nuclei() } else { terms })
            }
        })
    };
    lists(file).enumerate().map(read).collect()
}

/// The terms of the Hamiltonian and of each observable, under their key.
fn lists(file: &RunFile) -> impl Iterator<Item = (String, &Vec<Term>)> {
    let observables = file.observables.iter().map(|(name, terms)| (format!("observables.{name}"), terms));
    [("hamiltonian.terms".to_owned(), &file.hamiltonian.terms)].into_iter().chain(observables)
}

/// Fills in the coefficients that are left out.
pub(super) fn complete(file: &mut RunFile) {
    for term in file.observables.values_mut().chain([&mut file.hamiltonian.terms]).flatten() {
        term.coefficient.get_or_insert(Formula::Number(1.0));
    }
}

/// Refuses operators that would take long to build, without building them.
pub(super) fn check_size(file: &RunFile, system: &System) -> Result<(), Fault> {
    let length = |formula: &Formula| if let Formula::Text(text) = formula { text.len() as f64 } else { 1.0 };
    let (parameters, mut letters): (f64, _) = (file.parameters.values().map(length).sum(), 0.0);
    // A word is stored as masks over all sites.
    let weight = (system.size() as f64 / 4096.0).max(1.0);
    for (key, terms) in lists(file) {
        letters += parameters;
        for (index, term) in terms.iter().enumerate() {
            let key = format!("{key}.{index}");
            letters += term.coefficient.as_ref().map_or(0.0, length);
            letters += match system {
                System::Spins(spins) => placement::letters(term, &spins.lattice, &key)? * weight,
                System::Particles(_) => (term.op.len() * system.size()) as f64,
            };
            if letters * file.stage.len() as f64 > MOST_LETTERS {
                let cause = format!(
                    "written out on their sites for each stage, the terms have more than {MOST_LETTERS:e} letters"
                );
                return Err(Fault::new(
                    key,
                    cause,
                    "use fewer or shorter terms, fewer sites, or fewer stages",
                ));
            }
        }
    }
    Ok(())
}

/// The coefficient of the term at `key`.
pub(super) fn coefficient(term: &Term, parameters: &Parameters, key: &str) -> Result<Expression, Fault> {
    term.coefficient.as_ref().map_or(Ok(Expression::number(1.0)), |formula| {
        parameters.parse(formula, &format!("{key}.coefficient"))
    })
}

/// Refuses the first of the `coefficients` of the terms at `key` that is not finite at one of `times`.
pub(super) fn check_finite(
    coefficients: &[&Expression],
    parameters: &Parameters,
    times: &[f64],
    key: &str,
) -> Result<(), Fault> {
    for &time in times {
        let values = parameters.values(time);
        if let Some(index) =
            coefficients.iter().position(|coefficient| !coefficient.evaluate(&values).is_finite())
        {
            let when = if times.len() > 1 { format!(" at t = {time}") } else { String::new() };
            return Err(Fault::new(
                format!("{key}.{index}.coefficient"),
                format!("the coefficient is not finite{when}"),
                "look for a division by zero or an overflow",
            ));
        }
    }
    Ok(())
}
