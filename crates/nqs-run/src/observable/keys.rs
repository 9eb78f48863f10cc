//! The built-in observables that a run file gives as tables.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Each, Observable, Overlap, Renyi2, StateSource, SumOfTerms};
use crate::description::{Count, Sites, Term};
use crate::fault::{At, Fault};
use crate::system::{Parameters, Spins, System, TermList, check_lists, place, read_terms};

pub(crate) const MOST_COLUMNS: usize = 10_000;

/// What an observable of one stage is made from.
pub(crate) struct Surroundings<'a> {
    pub(crate) system: &'a Arc<dyn System>,
    pub(crate) parameters: &'a Arc<Parameters>,
    pub(crate) duration: f64,
    /// Builds the state that a run has saved.
    pub(crate) saved_state: &'a dyn Fn(&Path) -> nqs_core::Result<StateSource>,
}

impl Surroundings<'_> {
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
    around: &Surroundings,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let key = &format!("{key}.each");
    let no_sites = || Fault::new(key, "`each` is for the sites of a lattice", "give a list of terms");
    let lattice = around.system.lattice().ok_or_else(no_sites)?;
    let (_, lists) = place(term, lattice, key)?;
    Fault::unless_within(&format!("{key}.on"), lists.len(), MOST_COLUMNS, "columns")?;
    check_lists(term, around.parameters, lattice, key)?;
    let is_single = lists.len() == 1;
    let of_list = |sites: Vec<usize>| {
        let on = Some(Sites::Lists(vec![sites.into_iter().map(Count).collect()]));
        let own = if is_single { term.clone() } else { Term { on, ..term.clone() } };
        around
            .sum(&[own], key)
            .map_err(|fault| Fault { key: fault.key.replacen(&format!("{key}.0"), key, 1), ..fault })
    };
    Ok(Arc::new(Each::new(lists.into_iter().map(of_list).collect::<Result<Vec<_>, _>>()?)))
}

pub(crate) fn renyi2(
    keys: &RenyiKeys,
    around: &Surroundings,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    if !around.system.is_built_in_lattice() {
        return Err(Fault::new(key, "`renyi2` is for spins, fermions or bosons on a lattice", "remove it"));
    }
    Ok(Arc::new(Renyi2::on_shared_space(around.system.space(), Count::each(&keys.renyi2)).at(key)?))
}

pub(crate) fn overlap(
    keys: &OverlapKeys,
    around: &Surroundings,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    if is_start(&keys.overlap) {
        return Ok(Arc::new(Overlap::with_start()));
    }
    let key = &format!("{key}.overlap");
    let source =
        (around.saved_state)(&keys.overlap).map_err(|error| Fault::new(key, error.cause(), error.mend()))?;
    let (space, own) = (around.system.space(), source.state.space());
    // Spins may be in other sectors.
    let has_same_spins = around.system.downcast::<Spins>().is_some()
        && !own.is_continuous()
        && own.occupations().is_none()
        && [own.coordinates(), own.words()] == [space.coordinates(), space.words()];
    if !has_same_spins && own.to_string() != space.to_string() {
        return Err(Fault::new(
            key,
            format!("that state is one of {own}, and this run has {space}"),
            "name a run of this system",
        ));
    }
    Ok(Arc::new(Overlap::with_saved(source)))
}

/// Whether an `overlap` names the stage's first state, and no file.
pub(crate) fn is_start(overlap: &Path) -> bool {
    overlap.as_os_str().eq_ignore_ascii_case("start")
}
