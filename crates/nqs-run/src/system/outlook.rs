//! What a run file tells a system on a lattice about its run.

use std::collections::BTreeSet;

use nqs_engine::internal::ansatz_defaults::{AUTO, DRESSED_PRODUCT, MPS};
use nqs_engine::internal::{AnsatzChoice, At, LatticeSystem, Outlook};
use nqs_engine::{Fault, System};
use nqs_models::Start;

use crate::description::{AnsatzSection, Init, RunFile};
use crate::terms::place;

pub(crate) fn read_outlook(
    file: &RunFile,
    (system, on_lattice): (&dyn System, &LatticeSystem),
    begins_with_search: bool,
) -> Result<Outlook, Fault> {
    let mut term_flips = BTreeSet::new();
    for (index, term) in file.hamiltonian.terms.iter().enumerate() {
        let key = &format!("hamiltonian.terms.{index}");
        let placement = place(term, system, key)?;
        term_flips.extend(on_lattice.space.flips_of_words(&placement.op, &placement.lists()).at(key)?);
    }
    let outlook =
        Outlook { term_flips: Vec::from_iter(term_flips), begins_with_search, ..outlook_of(&file.ansatz) };
    Ok(outlook.with_later_stages(file.stage[1..].iter().map(|stage| stage.kind.as_str())))
}

/// The part of the outlook that follows from the `ansatz` alone.
pub(crate) fn outlook_of(ansatz: &AnsatzSection) -> Outlook {
    let start = ansatz.init.as_ref().map_or(Some(Start::Random), Init::start);
    let is_near_product = |start| match ansatz.kind.as_deref() {
        None => start == Start::AllDown,
        Some(DRESSED_PRODUCT) => ansatz.is_built_in,
        Some(MPS) => ansatz.is_built_in && (start == Start::AllDown || ansatz.load.is_some()),
        Some(_) => false,
    };
    Outlook {
        has_product_start: start.is_none_or(is_near_product),
        has_plus_start: start == Some(Start::Plus),
        has_default_ansatz: ansatz.is_default(),
        ansatz_choice: match ansatz.kind.as_deref() {
            Some(AUTO) if ansatz.is_built_in && ansatz.load.is_none() => AnsatzChoice::Automatic,
            Some(AUTO) if ansatz.is_built_in => AnsatzChoice::Continued,
            None if ansatz.is_default() && ansatz.first_common_key().is_none() => AnsatzChoice::Open,
            _ => AnsatzChoice::Given,
        },
        ..Default::default()
    }
}
