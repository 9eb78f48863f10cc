//! The keys of `structure_factor` and `correlation`.

use std::sync::Arc;

use nqs_core::Cluster;
use nqs_engine::internal::At;
use nqs_engine::{Correlation, Fault, LocalOperators, Observable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{MOST_COLUMNS, ObservableContext, Part};
use crate::description::{Formula, OneOrMany, Sites, Term};
use crate::terms::{check_lists, constant_words, place};

/// The factors that create or remove a particle.
const LADDER_FACTORS: [&str; 8] = ["c", "cdag", "c_up", "cdag_up", "c_down", "cdag_down", "b", "bdag"];

/// A factor on every site, or a term.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
enum Component {
    Factor(String),
    Term(Term),
}

/// This is written by hand, since the error of an untagged enum would not say what is wrong with the term.
impl<'de> Deserialize<'de> for Component {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::String(factor) => Ok(Self::Factor(factor)),
            term => {
                term.try_into().map(Self::Term).map_err(|error| serde::de::Error::custom(error.message()))
            }
        }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct StructureFactorKeys {
    /// The operator of a structure factor: a factor such as "Z", a term such as { op = "ZZ", on = "bonds:x" }, or a list of those, whose results are added.
    structure_factor: OneOrMany<Component>,
    /// The Cartesian momenta of a structure factor, such as [["pi", 0]]. Default: all that the lattice allows.
    momenta: Option<Vec<OneOrMany<Formula>>>,
    /// Whether the product of the means is subtracted from each pair. Default false.
    connected: Option<bool>,
    /// Which part of a complex value is reported. Default "real".
    part: Option<Part>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct CorrelationKeys {
    /// The operator of a correlation function by distance, written as that of a structure factor.
    correlation: OneOrMany<Component>,
    /// Whether the product of the means is subtracted from each pair. Default false.
    connected: Option<bool>,
    /// Which part of a complex value is reported. Default "real".
    part: Option<Part>,
}

pub(crate) fn structure_factor(
    keys: &StructureFactorKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let operator_key = &format!("{key}.structure_factor");
    let operators = local_operators(&keys.structure_factor, context, operator_key)?;
    let momenta = keys
        .momenta
        .as_ref()
        .map(|momenta| read_momenta(momenta, context, &format!("{key}.momenta")))
        .transpose()?;
    let correlation = Correlation::structure_factor(&**context.system, &operators, momenta.as_deref());
    let is_of_momenta = correlation.as_ref().is_err_and(|error| error.option() == Some("momenta"));
    finish(correlation.at(if is_of_momenta { key } else { operator_key })?, keys.connected, keys.part, key)
}

pub(crate) fn correlation(
    keys: &CorrelationKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let operator_key = &format!("{key}.correlation");
    let operators = local_operators(&keys.correlation, context, operator_key)?;
    finish(
        Correlation::by_distance(&**context.system, &operators).at(operator_key)?,
        keys.connected,
        keys.part,
        key,
    )
}

fn finish(
    correlation: Correlation,
    connected: Option<bool>,
    part: Option<Part>,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let correlation = if connected == Some(true) { correlation.connected() } else { correlation };
    Ok(Arc::new(if part == Some(Part::Imaginary) {
        correlation.imaginary_part().at(key)?
    } else {
        correlation
    }))
}

fn read_momenta(
    momenta: &[OneOrMany<Formula>],
    context: &ObservableContext,
    key: &str,
) -> Result<Vec<[f64; 3]>, Fault> {
    Fault::unless_within(key, momenta.len(), MOST_COLUMNS, "momenta")?;
    let dimensions =
        context.system.lattice().and_then(|lattice| lattice.cells()).map_or(1, |(_, size, _)| size.len());
    let read = |(index, momentum): (usize, &OneOrMany<Formula>)| {
        let key = &format!("{key}.{index}");
        let components = momentum.as_slice();
        if !(dimensions..=3).contains(&components.len()) {
            let cause = format!(
                "this momentum has {} component(s), and the lattice has {dimensions} direction(s)",
                components.len()
            );
            return Err(Fault::new(
                key,
                cause,
                "give a list of momenta, such as [[\"pi\", \"pi\"], [\"pi\", 0]]",
            ));
        }
        let mut vector = [0.0; 3];
        for (value, formula) in vector.iter_mut().zip(components) {
            *value = context.parameters.constant(formula, key)?;
        }
        Ok(vector)
    };
    momenta.iter().enumerate().map(read).collect()
}

/// The operators that the `components` at `key` describe.
fn local_operators(
    components: &OneOrMany<Component>,
    context: &ObservableContext,
    key: &str,
) -> Result<LocalOperators, Fault> {
    let system = &**context.system;
    let no_sites =
        || Fault::new(key, "a correlation function needs the sites of a lattice", "give a list of terms");
    let lattice = system.lattice().ok_or_else(no_sites)?;
    let mut places: Option<Vec<Cluster>> = None;
    let mut words = Vec::new();
    for (index, component) in components.as_slice().iter().enumerate() {
        let key =
            &if let OneOrMany::Many(_) = components { format!("{key}.{index}") } else { key.to_owned() };
        let term = match component {
            Component::Term(term) => term.clone(),
            Component::Factor(op) => {
                Term { op: op.clone(), on: Some(Sites::Named("sites".to_owned())), coefficient: None }
            }
        };
        let placement = place(&term, system, key)?;
        check_lists(&term, context.parameters, system, key)?;
        let repeats = factors_of_a_pair(&term.op);
        let spread = |cluster: Cluster| match cluster.sites[..] {
            [site] => lattice.cluster(vec![site; repeats]),
            _ => cluster,
        };
        let clusters: Vec<Cluster> = placement.clusters.into_iter().map(spread).collect();
        if places.get_or_insert_with(|| clusters.clone()) != &clusters {
            let cause = "the operators of this list do not act on the same sites";
            return Err(Fault::new(
                key,
                cause,
                "make each an observable of its own, and add them in a `formula`",
            ));
        }
        words.resize(clusters.len(), Vec::new());
        for (components, cluster) in words.iter_mut().zip(clusters) {
            let single = Term {
                op: placement.op.clone(),
                on: Some(Sites::Placed(cluster)),
                coefficient: term.coefficient.clone(),
            };
            components.push(constant_words(single, context.parameters, system, lattice, key)?);
        }
    }
    Ok(LocalOperators::of_words(places.unwrap_or_default(), words))
}

/// The length of the first word of `op` if it only creates and removes particles, as "c_up c_down" does, and else 1.
fn factors_of_a_pair(op: &str) -> usize {
    let word = op.split(['+', '-']).find(|word| !word.trim().is_empty()).unwrap_or_default();
    let is_ladder = |factor: &str| LADDER_FACTORS.iter().any(|name| name.eq_ignore_ascii_case(factor));
    if word.split_whitespace().all(is_ladder) { word.split_whitespace().count().max(1) } else { 1 }
}
