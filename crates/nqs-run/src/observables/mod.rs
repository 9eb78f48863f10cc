//! The built-in observables that a run file gives as tables.

mod correlations;
mod formula;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use nqs_engine::internal::{At, Count, StateSource, SumOfTerms, Terms};
use nqs_engine::{Each, Fault, Observable, Overlap, Renyi2, System};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::correlations::{correlation, structure_factor};
pub(crate) use self::formula::formula;
use crate::description::{OneOrMany, Sites, Term};
use crate::terms::{Parameters, TermList, check_lists, check_lists_in, place, read_terms, without_index};

pub(crate) const MOST_COLUMNS: usize = 10_000;

/// What an observable of one stage is made from.
pub(crate) struct ObservableContext<'a> {
    pub(crate) system: &'a Arc<dyn System>,
    pub(crate) parameters: &'a Arc<Parameters>,
    pub(crate) duration: f64,
    /// The names of all observables.
    pub(crate) names: &'a [String],
    /// Builds the state that a run has saved.
    pub(crate) saved_state: &'a dyn Fn(&Path) -> nqs_core::Result<StateSource>,
}

impl ObservableContext<'_> {
    /// The sum of the `terms` at `key`.
    pub(crate) fn sum(&self, terms: &[Term], key: &str) -> Result<SumOfTerms, Fault> {
        SumOfTerms::new(&*self.read(terms, key)?, self.duration)
    }

    fn read(&self, terms: &[Term], key: &str) -> Result<Box<dyn Terms>, Fault> {
        read_terms(self.system, &TermList { terms, parameters: self.parameters, key, is_hamiltonian: false })
    }

    /// Refuses a list in a coefficient of the `terms` at `key` that does not fit its sites.
    pub(crate) fn check_lists(&self, terms: &[Term], key: &str) -> Result<(), Fault> {
        check_lists_in(terms, key, self.parameters, &**self.system)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Part {
    Real,
    Imaginary,
}

fn part_of(sum: SumOfTerms, part: Option<Part>) -> SumOfTerms {
    if part == Some(Part::Imaginary) { sum.imaginary_part() } else { sum }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct TermsKeys {
    /// The terms of an observable that also has a `part`.
    terms: OneOrMany<Term>,
    /// Which part of a complex value is reported. Default "real".
    part: Option<Part>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct MomentKeys {
    /// The order k of a moment ⟨Aᵏ⟩, from 1 to 16.
    moment: Count,
    /// The terms of the operator A of a moment.
    of: OneOrMany<Term>,
    /// Which part of a complex value is reported. Default "real".
    part: Option<Part>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct EachKeys {
    /// A term, which gets a column for each of its lists of sites.
    each: Term,
    /// Which part of a complex value is reported. Default "real".
    part: Option<Part>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct RenyiKeys {
    /// The sites whose second Rényi entropy is measured.
    renyi2: Vec<Count>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct OverlapKeys {
    /// "start" for the stage's first state, or the output folder of a run.
    overlap: PathBuf,
}

pub(crate) fn terms(
    keys: &TermsKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let key = &format!("{key}.terms");
    context.check_lists(keys.terms.as_slice(), key)?;
    Ok(Arc::new(part_of(context.sum(keys.terms.as_slice(), key)?, keys.part)))
}

pub(crate) fn moment(
    keys: &MomentKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let terms_key = &format!("{key}.of");
    context.check_lists(keys.of.as_slice(), terms_key)?;
    let terms = context.read(keys.of.as_slice(), terms_key)?;
    let power =
        SumOfTerms::new(&*terms, context.duration)?.to_power(keys.moment.0, &*terms, context.duration);
    Ok(Arc::new(part_of(power.at(key)?, keys.part)))
}

pub(crate) fn each(
    EachKeys { each: term, part }: &EachKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let key = &format!("{key}.each");
    let no_sites = || Fault::new(key, "`each` is for the sites of a lattice", "give a list of terms");
    context.system.lattice().ok_or_else(no_sites)?;
    let clusters = place(term, &**context.system, key)?.clusters;
    Fault::unless_within(&format!("{key}.on"), clusters.len(), MOST_COLUMNS, "columns")?;
    check_lists(term, context.parameters, &**context.system, key)?;
    let positions = clusters.iter().map(|cluster| cluster.positions.clone()).collect();
    let is_single = clusters.len() == 1;
    let of_cluster = |cluster| {
        let on = Some(Sites::Placed(cluster));
        let single = if is_single { term.clone() } else { Term { on, ..term.clone() } };
        context.sum(&[single], key).map(|sum| part_of(sum, *part)).map_err(|fault| without_index(fault, key))
    };
    Ok(Arc::new(
        Each::new(clusters.into_iter().map(of_cluster).collect::<Result<Vec<_>, _>>()?).at(positions),
    ))
}

pub(crate) fn renyi2(
    keys: &RenyiKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    if context.system.lattice_system().is_none() {
        return Err(Fault::new(key, "`renyi2` is for spins, fermions or bosons on a lattice", "remove it"));
    }
    Ok(Arc::new(Renyi2::on_shared_space(context.system.space(), Count::each(&keys.renyi2)).at(key)?))
}

pub(crate) fn overlap(
    keys: &OverlapKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    if is_start(&keys.overlap) {
        return Ok(Arc::new(Overlap::with_start()));
    }
    let key = &format!("{key}.overlap");
    let source =
        (context.saved_state)(&keys.overlap).map_err(|error| Fault::new(key, error.cause(), error.hint()))?;
    let space = context.system.space();
    let other = source.state.space();
    // A state of the same spins is accepted even if it has another total Sz.
    let has_same_spins = context.system.spin_half().is_some()
        && !other.is_continuous()
        && !other.has_constraint()
        && !space.has_constraint()
        && other.occupations().is_none()
        && [other.coordinates(), other.words()] == [space.coordinates(), space.words()];
    if !has_same_spins && other.to_string() != space.to_string() {
        return Err(Fault::new(
            key,
            format!("that state is one of {other}, and this run has {space}"),
            "name a run of this system",
        ));
    }
    Ok(Arc::new(Overlap::with_saved(source)))
}

/// Whether an `overlap` names the stage's first state, and no file.
pub(crate) fn is_start(overlap: &Path) -> bool {
    overlap.as_os_str().eq_ignore_ascii_case("start")
}
