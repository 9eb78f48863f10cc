//! Terms on a lattice as fixed operators, each times one function of time.

use std::sync::Arc;

use indexmap::IndexMap;
use nqs_core::internal::times_imaginary_unit;
use nqs_core::{Cluster, Lattice};
use nqs_engine::internal::At;
use nqs_engine::{Fault, System};
use nqs_formula::Expression;

use super::misreadings::Misreading;
use super::parameters::{Parameters, require_real};
use super::placement::{Placement, place};
use super::site_variables::{DISTANCE, missing_direction, site_values};
use super::term_list::TermList;
use crate::description::{Formula, Term};

/// A coefficient that mixes sites and time may be this many functions of time.
const MOST_FUNCTIONS: usize = 4096;

/// The limit on the operations of a coefficient times its number of lists of sites.
const MOST_OPERATIONS: usize = 200_000_000;

/// `formula` times the sum of `op` over the `clusters`, each with its weight.
#[derive(Clone)]
pub(super) struct Part {
    /// The term that it comes from.
    pub(super) term: usize,
    pub(super) op: String,
    pub(super) clusters: Vec<Cluster>,
    /// The weight of each cluster, unless all are 1.
    pub(super) weights: Option<Vec<f64>>,
    pub(super) formula: Expression,
}

/// The parts of a `list` of terms on the `lattice` of a `system`. A complex coefficient gives one for its real part, and
/// one for its imaginary part.
pub(super) fn parts(list: &TermList, system: &dyn System, lattice: &Lattice) -> Result<Vec<Part>, Fault> {
    let mut parts = Vec::new();
    for (index, term) in list.terms.iter().enumerate() {
        let key = format!("{}.{index}", list.key);
        let Placement { op, clusters, .. } = place(term, system, &key)?;
        let key = &format!("{key}.coefficient");
        let formulas = coefficient(term, list.parameters, key)?.real_and_imaginary().at(key)?;
        for (formula, op) in formulas.into_iter().zip([op.clone(), times_imaginary_unit(&op)]) {
            let Some(formula) = formula else { continue };
            let whole = Part { term: index, op, clusters: clusters.clone(), weights: None, formula };
            parts.extend(separated(whole, list.parameters, lattice, key)?);
        }
    }
    Ok(parts)
}

/// Refuses a list in the coefficient of the term at `key` that does not fit its sites.
pub(crate) fn check_lists(
    term: &Term,
    parameters: &Parameters,
    system: &dyn System,
    key: &str,
) -> Result<(), Fault> {
    let formula = coefficient(term, parameters, &format!("{key}.coefficient"))?;
    if parameters.has_lists(&formula) {
        parameters.check_lengths(&formula, &place(term, system, key)?.lists())
    } else {
        Ok(())
    }
}

/// The same for each of the `terms` at `key`.
pub(crate) fn check_lists_in(
    terms: &[Term],
    key: &str,
    parameters: &Parameters,
    system: &dyn System,
) -> Result<(), Fault> {
    if system.lattice().is_none() {
        return Ok(());
    }
    terms
        .iter()
        .enumerate()
        .try_for_each(|(index, term)| check_lists(term, parameters, system, &format!("{key}.{index}")))
}

/// The words of the `term` at `key`, which acts on one cluster, each with its constant coefficient.
pub(crate) fn constant_words(
    term: Term,
    parameters: &Arc<Parameters>,
    system: &dyn System,
    lattice: &Lattice,
    key: &str,
) -> Result<Vec<(String, f64)>, Fault> {
    let list = TermList { terms: &[term], parameters, key, is_hamiltonian: false };
    let of_part = |Part { op, weights, formula, .. }| {
        let value = formula.evaluate(&parameters.values(0.0)) * weights.map_or(1.0, |weights| weights[0]);
        if parameters.depends_on_time(&formula) || !value.is_finite() {
            let cause = "this coefficient depends on the time, or is not finite";
            return Err(Fault::new(
                format!("{key}.coefficient"),
                cause,
                "put a factor that changes into a `formula`",
            ));
        }
        Ok((op, value))
    };
    parts(&list, system, lattice)
        .map_err(|fault| without_index(fault, key))?
        .into_iter()
        .map(of_part)
        .collect()
}

/// The `fault` of a single term at `key`, which has been read as a list of one.
pub(crate) fn without_index(fault: Fault, key: &str) -> Fault {
    let key = fault.key().replacen(&format!("{key}.0"), key, 1);
    fault.with_key(key)
}

/// The value of a `formula` at `key` on each site.
pub(crate) fn on_each_site(
    formula: &Formula,
    parameters: &Parameters,
    lattice: &Lattice,
    key: &str,
) -> Result<Vec<f64>, Fault> {
    let formula = parameters.parse_for_sites(formula, key)?;
    if parameters.depends_on_time(&formula) {
        return Err(Fault::new(
            key,
            "this cannot depend on time",
            "use the site's i, x, y and z, and fixed parameters",
        ));
    }
    let lists: Vec<Vec<usize>> = (0..lattice.sites()).map(|site| vec![site]).collect();
    require_real(&formula, key)?;
    let clusters: Vec<Cluster> = lists.iter().map(|sites| lattice.cluster(sites.clone())).collect();
    let values = values_for(&formula, &clusters, parameters, lattice, key)?;
    parameters.check_lengths(&formula, &lists)?;
    weights(&formula, &clusters, &values, parameters, key)
}

pub(super) fn coefficient(term: &Term, parameters: &Parameters, key: &str) -> Result<Expression, Fault> {
    parameters.parse_for_sites(term.coefficient.as_ref().unwrap_or(&Formula::Number(1.0)), key)
}

/// Splits the `whole` of a term with a real coefficient into parts whose formulas do not depend on the sites.
fn separated(whole: Part, parameters: &Parameters, lattice: &Lattice, key: &str) -> Result<Vec<Part>, Fault> {
    let Part { term, op, clusters, formula, .. } = whole;
    let part = |clusters, weights, formula| Part { term, op: op.clone(), clusters, weights, formula };
    if parameters.site_variables_in(&formula).next().is_none() {
        let formula =
            if parameters.has_lists(&formula) { parameters.on_sites(&formula, &[])? } else { formula };
        return Ok(vec![part(clusters, None, formula)]);
    }
    let values = values_for(&formula, &clusters, parameters, lattice, key)?;
    if let Some(products) = parameters.separated(&formula) {
        let of_product = |[of_sites, of_time]: [Expression; 2]| {
            let weights = weights(&of_sites, &clusters, &values, parameters, key)?;
            Ok(part(clusters.clone(), Some(weights), parameters.on_sites(&of_time, &[])?))
        };
        return products.into_iter().map(of_product).collect();
    }
    let mut alike: IndexMap<[u64; 9], Vec<Cluster>> = IndexMap::new();
    for (cluster, values) in clusters.into_iter().zip(values) {
        alike.entry(values.map(f64::to_bits)).or_default().push(cluster);
    }
    let things =
        "functions of time in this coefficient, which is no sum of products of the sites and the time";
    Fault::unless_within(key, alike.len(), MOST_FUNCTIONS, things)?;
    let of_group = |(values, clusters): ([u64; 9], _)| {
        Ok(part(clusters, None, parameters.on_sites(&formula, &values.map(f64::from_bits))?))
    };
    alike.into_iter().map(of_group).collect()
}

/// The site variables of `formula` on each of the `clusters`.
fn values_for(
    formula: &Expression,
    clusters: &[Cluster],
    parameters: &Parameters,
    lattice: &Lattice,
    key: &str,
) -> Result<Vec<[f64; 9]>, Fault> {
    Fault::unless_within(
        key,
        formula.operation_count() * clusters.len(),
        MOST_OPERATIONS,
        "operations in this formula on all its sites",
    )?;
    let mut used: Vec<usize> = parameters.site_variables_in(formula).collect();
    used.sort_unstable();
    used.dedup();
    parameters.report(missing_direction(lattice, &used).map(|name| Misreading::missing_direction(name, key)));
    site_values(lattice, clusters, &used, key)
}

/// A `formula` of the sites alone, on each of the `clusters`.
fn weights(
    formula: &Expression,
    clusters: &[Cluster],
    values: &[[f64; 9]],
    parameters: &Parameters,
    key: &str,
) -> Result<Vec<f64>, Fault> {
    let weight = |(Cluster { sites, .. }, values): (&Cluster, &[f64; 9])| {
        parameters.on_sites(formula, values)?.as_number().filter(|weight| weight.is_finite()).ok_or_else(
            || {
                let has_distance = parameters.site_variables_in(formula).any(|variable| variable == DISTANCE);
                let (place, hint) = if has_distance && values[DISTANCE] == 0.0 {
                    (", where r = 0", "give two different sites, or do not divide by r")
                } else {
                    ("", "look for a division by zero or an overflow")
                };
                Fault::new(key, format!("the formula is not finite on the sites {sites:?}{place}"), hint)
            },
        )
    };
    clusters.iter().zip(values).map(weight).collect()
}
