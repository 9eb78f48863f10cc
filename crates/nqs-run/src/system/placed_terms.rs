//! Reading a list of terms for any system.

use std::sync::Arc;

use nqs_core::{Drive, Error, TimeDependent};

use super::opaque_terms::OpaqueTerms;
use super::placement::place;
use super::terms::{TermList, Terms, coefficient};
use super::{PlacedTerm, System};
use crate::expression::{Enclosure, Expression};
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
    let mut terms = Vec::new();
    for (index, term) in list.terms.iter().enumerate() {
        let key = format!("{}.{index}", list.key);
        let (op, sites) = place(term, system.lattice().ok_or_else(no_sites)?, &key)?;
        terms.push((op, sites, coefficient(term, list.parameters, &key)?));
    }
    let formulas: Vec<_> = terms.iter().map(|(.., formula)| formula.clone()).collect();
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
        let at_time = |(op, sites, formula): (String, _, Expression)| PlacedTerm {
            op,
            sites,
            coefficient: formula.evaluate(&values),
        };
        let placed: Vec<PlacedTerm> = terms.iter().cloned().map(at_time).collect();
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
