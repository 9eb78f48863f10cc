//! The built-in observables that a run file gives as tables.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use nqs_engine::internal::{At, Count, StateSource, SumOfTerms};
use nqs_engine::{Each, Fault, Observable, Overlap, Renyi2, System};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::description::{Sites, Term};
use crate::terms::{Parameters, TermList, check_lists, place, read_terms};

pub(crate) const MOST_COLUMNS: usize = 10_000;

/// What an observable of one stage is made from.
pub(crate) struct ObservableContext<'a> {
    pub(crate) system: &'a Arc<dyn System>,
    pub(crate) parameters: &'a Arc<Parameters>,
    pub(crate) duration: f64,
    /// Builds the state that a run has saved.
    pub(crate) saved_state: &'a dyn Fn(&Path) -> nqs_core::Result<StateSource>,
}

impl ObservableContext<'_> {
    /// The sum of the `terms` at `key`.
    pub(crate) fn sum(&self, terms: &[Term], key: &str) -> Result<SumOfTerms, Fault> {
        let list = TermList { terms, parameters: self.parameters, key, is_hamiltonian: false };
        SumOfTerms::new(&*read_terms(self.system, &list)?, self.duration)
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct EachKeys {
    /// A term, which gets a column for each of its lists of sites.
    each: Term,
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

pub(crate) fn each(
    EachKeys { each: term }: &EachKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let key = &format!("{key}.each");
    let no_sites = || Fault::new(key, "`each` is for the sites of a lattice", "give a list of terms");
    context.system.lattice().ok_or_else(no_sites)?;
    let clusters = place(term, &**context.system, key)?.clusters;
    Fault::unless_within(&format!("{key}.on"), clusters.len(), MOST_COLUMNS, "columns")?;
    check_lists(term, context.parameters, &**context.system, key)?;
    let is_single = clusters.len() == 1;
    let of_cluster = |cluster| {
        let on = Some(Sites::Placed(cluster));
        let single = if is_single { term.clone() } else { Term { on, ..term.clone() } };
        context.sum(&[single], key).map_err(|fault| {
            let without_index = fault.key().replacen(&format!("{key}.0"), key, 1);
            fault.with_key(without_index)
        })
    };
    Ok(Arc::new(Each::new(clusters.into_iter().map(of_cluster).collect::<Result<Vec<_>, _>>()?)))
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
