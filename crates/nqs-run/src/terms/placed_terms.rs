//! Reading a list of terms for any system.

use std::sync::Arc;

use nqs_core::internal::Drive;
use nqs_core::{Cluster, Error, Lattice, TimeDependent};
use nqs_engine::internal::{At, Coefficients, LatticeSystem, OpaqueTerms, PlacedWords, SystemKind, Terms};
use nqs_engine::{Fault, PlacedTerm, System};
use nqs_formula::{Binary, Enclosure, Expression, Number};

use super::parameters::Parameters;
use super::particle_terms::ParticleTerms;
use super::parts::{Part, parts};
use super::placement::place;
use super::term_list::{TermList, check_finite};
use crate::description::{Sites, Term};

/// The operator that a `list` of terms makes on this `system`.
pub(crate) fn read_terms(system: &Arc<dyn System>, list: &TermList) -> Result<Box<dyn Terms>, Fault> {
    if list.terms.is_empty() {
        let hint = "add one, such as { op = \"X\", on = \"sites\" }";
        return Err(Fault::new(list.key, "the list of terms is empty", hint));
    }
    match system.family() {
        SystemKind::Lattice(LatticeSystem { lattice, space, .. }) => {
            let parts = parts(list, &**system, lattice)?;
            let coefficients = Arc::new(Formulas::of(&parts, list));
            let words = |Part { term, op, clusters, weights, .. }| {
                let angles = lattice
                    .is_twisted()
                    .then(|| clusters.iter().map(|cluster| twist_angles(cluster, lattice)).collect());
                PlacedWords {
                    term,
                    op,
                    lists: clusters.into_iter().map(|cluster| cluster.sites).collect(),
                    weights,
                    angles,
                }
            };
            space.symbolic_terms(&Vec::from_iter(parts.into_iter().map(words)), coefficients, list.key)
        }
        SystemKind::Continuum(particles) => Ok(Box::new(ParticleTerms::new(list, particles)?)),
        SystemKind::Custom => custom_terms(system, list),
    }
}

/// The angle of the twist on each site of a `cluster`, less their mean. Words such as XX and YY, which conserve the total
/// Sz only together, then get the same angles in whichever order their sites are listed.
fn twist_angles(cluster: &Cluster, lattice: &Lattice) -> Vec<f64> {
    let angles = || cluster.positions.iter().map(|&position| lattice.twist_angle(position));
    let mean = angles().sum::<f64>() / cluster.positions.len() as f64;
    angles().map(|angle| angle - mean).collect()
}

/// About how many letters it takes to write out `term` on its sites, as a measure of the work to build it.
pub(crate) fn letters(term: &Term, system: &dyn System) -> Result<f64, Fault> {
    let Some(lattice_system) = system.lattice_system() else {
        return Ok((term.op.len() * system.size()) as f64);
    };
    let placement = place(term, system, "")?;
    // Pairs of spins have a limit of their own, up to which a few such terms should fit.
    let is_on_pairs = system.spin_half().is_some() && term.on == Some(Sites::Named("pairs".to_owned()));
    Ok(if is_on_pairs { 0.25 } else { 1.0 }
        * lattice_system.space.letters(&placement.op, &placement.lists())?)
}

/// The coefficients of the parts of an operator, as formulas of the parameters.
struct Formulas {
    /// Each with the number of its term in the list at `key`.
    formulas: Vec<(usize, Expression)>,
    parameters: Arc<Parameters>,
    key: String,
}

impl Formulas {
    fn of(parts: &[Part], list: &TermList) -> Self {
        let formulas = parts.iter().map(|part| (part.term, part.formula.clone())).collect();
        Self { formulas, parameters: list.parameters.clone(), key: list.key.to_owned() }
    }
}

impl Coefficients for Formulas {
    fn at(&self, time: f64) -> Vec<f64> {
        let values = self.parameters.values(time);
        self.formulas.iter().map(|(_, formula)| formula.evaluate(&values)).collect()
    }

    fn depends_on_time(&self, k: usize) -> bool {
        self.parameters.depends_on_time(&self.formulas[k].1)
    }

    fn drive(self: Arc<Self>, scales: Vec<(usize, f64)>) -> Drive {
        Drive::new(move |from, to| {
            let values = self.parameters.values(Enclosure::of_time(from, to));
            let scaled = |&(k, scale): &(usize, f64)| {
                self.formulas[k].1.evaluate(&values).binary(Binary::Multiply, scale.into())
            };
            scales.iter().map(|pair| scaled(pair).variation()).collect()
        })
    }

    fn check_finite(&self, times: &[f64]) -> Result<(), Fault> {
        let formulas: Vec<_> = self.formulas.iter().map(|(term, formula)| (*term, formula)).collect();
        check_finite(&formulas, &self.parameters, times, &self.key)
    }
}

/// The operator that the user's `system` builds from the `list` at each time.
fn custom_terms(system: &Arc<dyn System>, list: &TermList) -> Result<Box<dyn Terms>, Fault> {
    let no_sites = || Fault::new(list.key, "this system has no lattice", "implement `System::lattice`");
    let lattice = system.lattice().ok_or_else(no_sites)?;
    Fault::unless_absent("lattice", "a system of your own", &[("twist", lattice.is_twisted())])?;
    let parts = parts(list, &**system, lattice)?;
    let formulas: Vec<_> = parts.iter().map(|part| part.formula.clone()).collect();
    let is_constant = !formulas.iter().any(|formula| list.parameters.depends_on_time(formula));

    let parameters = list.parameters.clone();
    let drive = Drive::new(move |from, to| {
        let values = parameters.values(Enclosure::of_time(from, to));
        formulas.iter().map(|formula| formula.evaluate(&values).variation()).collect()
    });
    let builder = system.clone();
    let parameters = list.parameters.clone();
    let at = move |time| {
        let values = parameters.values(time);
        let placed: Vec<PlacedTerm> =
            parts.iter().flat_map(|part| placed(part, part.formula.evaluate(&values))).collect();
        if placed.iter().any(|term| !term.coefficient.is_finite()) {
            let cause = format!("a coefficient is not finite at t = {time}");
            return Err(Error::input(cause, "look for a division by zero or an overflow"));
        }
        builder.operator(&placed)
    };
    let operator = if is_constant {
        TimeDependent::shared(at(0.0).at(list.key)?)
    } else {
        TimeDependent::from_shared_fn(at).with_drive(drive)
    };
    Ok(Box::new(OpaqueTerms::new(operator, &**system, list.key)))
}

/// The terms of a `part` whose formula has this `value`.
fn placed(part: &Part, value: f64) -> Vec<PlacedTerm> {
    let term = |sites, coefficient| PlacedTerm::new(part.op.clone(), sites, coefficient);
    match &part.weights {
        Some(weights) => part
            .clusters
            .iter()
            .zip(weights)
            .map(|(cluster, weight)| term(vec![cluster.sites.clone()], weight * value))
            .collect(),
        None => vec![term(part.clusters.iter().map(|cluster| cluster.sites.clone()).collect(), value)],
    }
}
