//! Reading a list of terms for any system.

use std::sync::Arc;

use nqs_core::{Drive, Error, TimeDependent};

use super::opaque_terms::OpaqueTerms;
use super::parts::{Part, parts};
use super::terms::{TermList, Terms};
use super::{PlacedTerm, System};
use crate::expression::Enclosure;
use crate::fault::{At, Fault};

pub(crate) fn read_terms(system: &Arc<dyn System>, list: &TermList) -> Result<Box<dyn Terms>, Fault> {
    if list.terms.is_empty() {
        let mend = "add one, such as { op = \"X\", on = \"sites\" }";
        return Err(Fault::new(list.key, "the list of terms is empty", mend));
    }
    if let Some(terms) = system.own_terms(list)? {
        return Ok(terms);
    }
    let no_sites = || Fault::new(list.key, "this system has no lattice", "implement `System::lattice`");
    let parts = parts(list, system.lattice().ok_or_else(no_sites)?)?;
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
        TimeDependent::of_shared(at).with_drive(drive)
    };
    Ok(Box::new(OpaqueTerms::new(operator, &**system, list.key)))
}

/// The terms of a `part` whose formula has this `value`.
fn placed(part: &Part, value: f64) -> Vec<PlacedTerm> {
    let term = |sites, coefficient| PlacedTerm { op: part.op.clone(), sites, coefficient };
    match &part.weights {
        Some(weights) => part
            .lists
            .iter()
            .zip(weights)
            .map(|(sites, weight)| term(vec![sites.clone()], weight * value))
            .collect(),
        None => vec![term(part.lists.clone(), value)],
    }
}
