//! The ansatz of a run file, and those that its fits move to.

use std::sync::Arc;

use nqs_engine::internal::ansatz_defaults::{self, DRESSED_PRODUCT};
use nqs_engine::internal::{Count, Pipeline, SavedState, Successor, spelling};
use nqs_engine::{Fault, Setup};
use nqs_models::Start;
use toml::{Table, Value};

use super::formulas::parameters_of;
use crate::ansatz::{
    AnsatzPlan, ProductStart, Purpose, choose_for_evolution, purpose_of_first_ansatz, read_product,
};
use crate::description::{
    Angle, AnsatzSection, Formula, Init, OneOrMany, PrecisionName, ProductKeys, ProjectionName, RunFile,
    SignName,
};
use crate::registry::Registry;
use crate::stage_keys::Requests;

use crate::terms::Misreading;

/// The kinds whose plus state has a last layer of nearly zero.
const DEEP_NETWORKS: [&str; 2] = ["cnn", "transformer"];

/// The keys that a fit's ansatz takes from the one before, whatever its kind.
const ALWAYS_INHERITED: [&str; 2] = ["sign", "projection"];

/// Plans the ansatz for the first stage of the `run`. `saved` is the state that will be loaded.
pub(super) fn read_ansatz(
    file: &mut RunFile,
    run: &Pipeline,
    saved: Option<&SavedState>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<AnsatzPlan, Fault> {
    let mut section = file.ansatz.clone();
    let purpose = purpose_of_first_ansatz(&section, run)?;
    choose_for_evolution(&mut section, run, purpose, &|kind| registry.ansatze.is_built_in(kind))?;
    if let Some(saved) = saved {
        section.copies = section.copies.or(saved.name.copies.map(Count));
        section.sign = section.sign.or(saved.has_marshall_sign.then_some(SignName::Marshall));
        // A quench may have projected its dressed product by default, so the file that loads it need not say so.
        let has_default_projection = saved.name.kind.as_deref() == Some(DRESSED_PRODUCT)
            && saved
                .name
                .projection
                .as_ref()
                .is_some_and(|names| *names == [spelling(ProjectionName::PointGroup)]);
        if has_default_projection && !run.stages[0].1.outline.is_search {
            section.projection.get_or_insert(OneOrMany::One(ProjectionName::PointGroup));
        }
    }
    let mut plan = read_section(&mut section, file, run, (0, purpose), saved, registry, notes)?;
    let is_deep = section.kind.as_deref().is_some_and(|kind| {
        registry.ansatze.is_built_in(kind)
            && ansatz_defaults::suits_single_precision(kind)
            && section.times.is_none()
    });
    let default = if is_deep && only_searches(file, run) { PrecisionName::F32 } else { PrecisionName::F64 };
    plan.is_single = *file.precision.get_or_insert(default) == PrecisionName::F32;
    notes.extend(note_on_start(&file.ansatz, run));
    file.ansatz = section;
    Ok(plan)
}

/// Whether the run consists of searches and measurements on samples. Their noise is far above the rounding of f32.
fn only_searches(file: &RunFile, run: &Pipeline) -> bool {
    let mut stages = file.stage.iter().zip(run.setups());
    run.stages[0].1.outline.is_search
        && stages.all(|(stage, setup)| {
            (setup.outline.is_search || stage.kind == "measure") && setup.step_samples().is_some()
        })
}

/// A note if the start in the `section`, as it was written, is probably not the one that was meant, or will not work.
fn note_on_start(section: &AnsatzSection, run: &Pipeline) -> Option<String> {
    if let Some(Init::Product(ProductKeys { theta, phi, .. })) = &section.init {
        return [("ansatz.init.theta", theta), ("ansatz.init.phi", phi)].into_iter().find_map(
            |(key, angle)| {
                let Some(Angle::Formula(Formula::Number(angle))) = angle else { return None };
                Some(Misreading::angle_in_degrees(*angle, key)?.to_string())
            },
        );
    }
    let is_quench = run.stages[0].0.profile().evolution.is_some_and(|evolution| evolution.is_real);
    let is_deep = section.kind.as_deref().is_some_and(|kind| DEEP_NETWORKS.contains(&kind));
    let is_plus = section.init.as_ref().and_then(Init::start) == Some(Start::Plus);
    if is_quench && is_plus && is_deep && section.is_built_in && section.load.is_none() {
        return Some("at the plus state the inner layers of a deep network have no effect, so its evolution will take very short steps and be lost almost at once; remove `kind` to get an ansatz that suits a quench".to_owned());
    }
    let is_random = section.is_built_in && section.init.is_none() && section.load.is_none();
    (is_quench && is_random && run.system.lattice_system().is_some()).then(|| {
        let start = if run.system.space().has_lattice_fermions() { "the mean field" } else { "a random state" };
        format!("no start is given, so the evolution begins with {start}; give `init` under [ansatz], or begin with a \"ground-state\" stage")
    })
}

/// Gives each fit that has an `ansatz` the means to build it.
pub(super) fn read_successors(
    file: &mut RunFile,
    run: &Pipeline,
    requests: &[Requests],
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<(), Fault> {
    let as_table = |section: &AnsatzSection| Table::try_from(section).unwrap_or_default();
    let mut present = as_table(&file.ansatz);
    for (index, requests) in requests.iter().enumerate() {
        let Some((keys, slot)) = requests.ansatz.clone() else { continue };
        let within = move |fault: Fault| fault.within(&format!("stage.{index}"));
        let mut section =
            registry.ansatz_section(merged(keys, &present).map_err(within)?, "ansatz").map_err(within)?;
        let mut plan =
            read_section(&mut section, file, run, (index, Purpose::default()), None, registry, notes)
                .map_err(within)?;
        plan.is_single = file.precision == Some(PrecisionName::F32);
        present = as_table(&section);
        file.stage[index].kind_keys.insert("ansatz".to_owned(), present.clone().into());
        let system = run.system.clone();
        let seed = file.seed.map_or(Pipeline::SEED, |seed| seed.0 as u64);
        let name = plan.name.clone();
        let successor = Successor {
            name,
            build: Arc::new(move |backend, sign| {
                Ok(plan.build(&*system, seed, backend, sign.clone()).map_err(within)?.state)
            }),
        };
        slot.get_or_init(|| successor);
    }
    Ok(())
}

/// The `keys` of a fit's ansatz, with those that it inherits from the `present` ansatz.
fn merged(mut keys: Table, present: &Table) -> Result<Table, Fault> {
    let value_of = |keys: &Table, name: &str| {
        keys.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.clone())
    };
    let differs = |name: &str| {
        let text = |value: &Value| value.as_str().map(|text| text.trim().to_lowercase());
        value_of(&keys, name).is_some_and(|value| text(&value) != present.get(name).and_then(text))
    };
    if let Some(name) = ["sign", "load"].into_iter().find(|name| differs(name)) {
        let hint = "remove it; a fit keeps the sign, and takes a saved state as its `target`";
        return Err(Fault::new(
            format!("ansatz.{name}"),
            format!("`{name}` does not apply to the ansatz of a fit"),
            hint,
        ));
    }
    let is_same_kind = !differs("kind");
    for (key, value) in present {
        // The default noise follows the number of copies.
        let is_inherited =
            ALWAYS_INHERITED.contains(&key.as_str()) || is_same_kind && key != "noise" && key != "load";
        if is_inherited && value_of(&keys, key).is_none() {
            keys.insert(key.clone(), value.clone());
        }
    }
    Ok(keys)
}

/// Fills in the defaults of a `section` whose state the stages from `first` on use for this `purpose`.
fn read_section(
    section: &mut AnsatzSection,
    file: &RunFile,
    run: &Pipeline,
    (first, purpose): (usize, Purpose),
    saved: Option<&SavedState>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<AnsatzPlan, Fault> {
    let product = section.init.as_ref().map_or(Ok(None), |init| product_in(init, file, run, first))?;
    let stages: Vec<&Setup> = run.setups().skip(first).collect();
    registry.plan_ansatz(section, (&stages, purpose), product, saved, notes)
}

/// The product state that `init` names with the parameters of this `stage`, unless it is a `Start`.
pub(super) fn product_in(
    init: &Init,
    file: &RunFile,
    run: &Pipeline,
    stage: usize,
) -> Result<Option<ProductStart>, Fault> {
    if run.system.lattice_system().is_none() {
        return Ok(None);
    }
    read_product(init, &*run.system, &*parameters_of(file, run, stage)?)
}
