//! The kind `auto` in a run file. The search chooses the ansatz, so this builds its first one, or a saved one.

use nqs_core::Error;
use nqs_engine::Fault;
use nqs_engine::internal::only_measures;
use nqs_models::ModelSize;

use super::Context;
use super::draft::{Draft, Recipe};
use super::fermions::keeps_real;
use super::plain::NoKeys;

const NO_BLUEPRINT: &str =
    "the ansatz \"auto\" is chosen by a search on a lattice, or loaded from such a run";
const HINT: &str = "begin with a \"ground-state\" stage, or name another `kind`";

pub(crate) fn automatic(_: &mut NoKeys, draft: &mut Draft) -> Result<Recipe, Fault> {
    if let Some(key) = draft.section.first_common_key() {
        return Err(Fault::new(
            key,
            format!("`{key}` does not apply to \"auto\", which chooses the whole ansatz"),
            "remove it, or name another `kind`",
        ));
    }
    // A resumed run has its ansatz from its checkpoint, even if the state that it once loaded is gone.
    let is_loaded = draft.section.load.is_some();
    if draft.blueprint.is_none() && !is_loaded {
        return Err(Fault::new("kind", NO_BLUEPRINT, HINT));
    }
    let loaded = draft.blueprint.as_ref().zip(draft.first.system.lattice_system()).filter(|_| is_loaded);
    if loaded.is_some_and(|(blueprint, system)| !blueprint.lies_in(system)) {
        let cause = "the loaded state does not have the quantum numbers under [space], and \"auto\" cannot be projected later";
        return Err(Fault::new(
            "load",
            cause,
            "remove them, or give them to the search that finds the state",
        ));
    }
    if !is_loaded && !draft.stages[1..].iter().all(|setup| only_measures(&setup.outline.kind)) {
        let cause = "only \"measure\" and \"lanczos\" stages may follow a search with the ansatz \"auto\"";
        return Err(Fault::new("kind", cause, "name another `kind`, or `load` the state in a second run"));
    }
    if is_loaded && !draft.stages.iter().all(|setup| keeps_real(setup)) {
        draft.blueprint = draft.blueprint.take().map(|blueprint| blueprint.with_complex_parameters());
    }
    let build = |context: &Context| {
        let missing = || Error::input(NO_BLUEPRINT, HINT).about("kind");
        let ((blueprint, sign_rule, seed), system) =
            context.automatic.zip(context.system.lattice_system()).ok_or_else(missing)?;
        blueprint.build(system, context.one_body, sign_rule, seed, context.device)
    };
    Ok(Recipe { is_automatic: true, ..Recipe::of_model(ModelSize::default(), build) })
}
