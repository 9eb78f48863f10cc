//! Building the first state of a run, and solving the run from it.

use std::sync::Arc;

use nqs_core::WaveFunction;
use nqs_engine::internal::{At, Callback, Pipeline, SignRule, StartInfo};
use nqs_engine::{Event, Failure, Fault, Outcome, Sink};
use nqs_models::{Backend, Start};

use super::growth::BondGrowth;
use super::plan::{AnsatzPlan, Prepared};

/// Copies the size, the name, the sign rule and the growth of the `ansatz` into the settings of the `run`.
pub(crate) fn record_ansatz(run: &mut Pipeline, ansatz: &Arc<AnsatzPlan>) {
    run.model_size = ansatz.recipe.size;
    let first_successor = run.successors().next().map(|(stage, _)| stage);
    run.settings.first_successor = first_successor;
    run.settings.growth = ansatz.recipe.max_parameters.map(|max_parameters| {
        let system = run.system.clone();
        Arc::new(BondGrowth { ansatz: ansatz.clone(), system, seed: run.seed, max_parameters }) as _
    });
    run.settings.is_in_single_precision = ansatz.is_single;
    run.settings.ansatz_hint = ansatz.recipe.hint;
    run.settings.ansatz = ansatz.name.clone();
    run.settings.has_marshall_sign = ansatz.sign.is_some();
    run.settings.finds_sign = ansatz.finds_sign && run.system.sector().is_none();
    run.settings.starts_at_random = ansatz.start == Start::Random && ansatz.load.is_none();
}

/// The sign that makes the first Hamiltonian of the `run` as nearly stoquastic as can be found.
pub(crate) fn first_sign_rule(run: &Pipeline) -> Result<SignRule, Fault> {
    Ok(SignRule::for_hamiltonian(&*run.stages[0].1.hamiltonian.at(0.0).at("hamiltonian")?))
}

/// The state of the `ansatz` with its initial parameters.
pub(crate) fn fresh_state(run: &Pipeline, ansatz: &AnsatzPlan, backend: Backend) -> Result<Prepared, Fault> {
    // A sign can change the momentum, so in a sector it is chosen once, and projected with the ansatz.
    let is_free = ansatz.finds_sign && ansatz.start == Start::Random && run.stages[0].1.outline.is_search;
    let sign =
        if is_free && run.system.sector().is_some() { first_sign_rule(run)? } else { SignRule::default() };
    ansatz.build(&*run.system, run.seed, backend, sign)
}

/// Builds a state with `prepare`, and checks it against the memory and the stages of the `run`.
pub(crate) fn checked(
    run: &Pipeline,
    prepare: impl FnOnce() -> Result<Prepared, Fault>,
) -> Result<Prepared, Fault> {
    run.check_memory(None)?;
    let prepared = prepare()?;
    run.check_state(&*prepared.state)?;
    Ok(prepared)
}

/// Takes the `prepared` state of the `ansatz` through the stages of the `run`.
pub(crate) fn solve_from(
    run: &Pipeline,
    ansatz: &AnsatzPlan,
    prepared: Prepared,
    backend: Backend,
    sink: &mut dyn Sink,
    callback: Callback,
) -> Result<Outcome, Failure> {
    let Prepared { mut state, chains, sign_rule, notes, .. } = prepared;
    // A request to stop is ignored here, since the callback repeats it at the first step.
    notes.iter().for_each(|note| _ = callback(Event::Note(note)));
    let named = ansatz.named_start(&*run.system);
    let named = named.as_ref().map(|named| named as &dyn WaveFunction);
    let start = run.first_snapshot(&mut *state, StartInfo { chains, sign_rule, named })?;
    run.run_from(backend, state, start, None, sink, callback)
}
