//! The parameters of a run file's stages, and what becomes of formulas that may be misread.

use std::collections::HashSet;
use std::sync::Arc;

use crate::description::Parameter;
use indexmap::IndexMap;
use nqs_engine::internal::Pipeline;
use nqs_engine::{Fault, System};
use nqs_formula::is_in_name;
use toml::Value;

use super::source::Source;
use crate::description::{Formula, RunFile};
use crate::terms::{Misreading, Parameters, Scope};

/// The scope of the formulas in a `file` that describes this `system`.
pub(super) fn scope(file: &RunFile, system: &dyn System, evolves: bool) -> Scope {
    Scope {
        sites: system.size(),
        has_lattice: system.lattice().is_some(),
        evolves,
        has_parameter_t: file.has_parameter("t"),
    }
}

/// The function that evaluates a formula of `[lattice]` at a key, for some number of sites.
///
/// All stages have the same lattice, so it refuses a formula whose value a stage's own parameters would change.
pub(super) fn lattice_constants(
    file: &RunFile,
) -> impl Fn(&Formula, usize, &str) -> Result<f64, Fault> + use<> {
    let shared = with_placeholders(&file.parameters);
    let of_stages: Vec<_> = file.stage.iter().map(|stage| with_placeholders(&stage.parameters)).collect();
    let has_parameter_t = file.has_parameter("t");
    move |formula, sites, key| {
        if let Formula::Number(value) = formula {
            return Ok(*value);
        }
        let scope = Scope { sites, has_lattice: true, evolves: true, has_parameter_t };
        let in_stage = |index: usize| {
            let overrides = of_stages.get(index).cloned().unwrap_or_default();
            Parameters::new(&shared, &overrides, scope, &format!("stage.{index}"))?.constant(formula, key)
        };
        let value = in_stage(0)?;
        for index in (1..of_stages.len()).filter(|&index| of_stages[index] != of_stages[0]) {
            if in_stage(index)?.to_bits() != value.to_bits() {
                let cause =
                    format!("this has another value in stage {index}, and all stages have the same lattice");
                return Err(Fault::new(
                    key,
                    cause,
                    "put a phase or a distance that changes into the coefficients",
                ));
            }
        }
        Ok(value)
    }
}

/// The parameters of one `stage` of the `run` that was made from `file`.
pub(super) fn parameters_of(file: &RunFile, run: &Pipeline, stage: usize) -> Result<Arc<Parameters>, Fault> {
    let scope = scope(file, &*run.system, run.setups().any(|setup| setup.is_timed()));
    Parameters::new(&file.parameters, &file.stage[stage].parameters, scope, &format!("stage.{stage}"))
}

/// Refuses the first of the `misreadings` that is almost surely wrong, and adds the others to the `notes`.
///
/// A stored run must still resume and repeat, so its formulas only get notes.
pub(super) fn refuse_or_note(
    misreadings: Vec<Misreading>,
    source: &Source,
    notes: &mut Vec<String>,
) -> Result<(), Fault> {
    for misreading in misreadings {
        if misreading.is_refused && !source.was_stored(misreading.fault.key()) {
            return Err(misreading.fault);
        }
        let note = misreading.to_string();
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
    Ok(())
}

/// The parameters of the `file` and its stages that no formula mentions.
///
/// A stored run has lost the formulas of its random parameters, so only what `--set` has changed counts there.
pub(super) fn unused_parameters(file: &RunFile, source: &Source) -> Vec<String> {
    let mentioned = mentioned_names(file);
    let names = file.parameters.keys().chain(file.stage.iter().flat_map(|stage| stage.parameters.keys()));
    let is_unused =
        |name: &&String| !mentioned.contains(*name) && !source.was_stored(&format!("parameters.{name}"));
    names.filter(is_unused).cloned().collect()
}

/// The `table` with a list in place of each random parameter, so that the formulas which use one can be read.
pub(super) fn with_placeholders(table: &IndexMap<String, Parameter>) -> IndexMap<String, Parameter> {
    let mut table = table.clone();
    for parameter in table.values_mut() {
        if let Parameter::Random(random) = parameter {
            *parameter = if random.is_on_bonds() {
                Parameter::Lists(vec![vec![0.0]])
            } else {
                Parameter::List(vec![0.0])
            };
        }
    }
    table
}

/// Every name in a text of the `file` that can be a formula.
pub(super) fn mentioned_names(file: &RunFile) -> HashSet<String> {
    let mut names = HashSet::new();
    let mut waiting: Vec<Value> = Value::try_from(file).into_iter().collect();
    while let Some(value) = waiting.pop() {
        match value {
            Value::String(text) => names.extend(text.split(|letter| !is_in_name(letter)).map(String::from)),
            Value::Array(items) => waiting.extend(items),
            Value::Table(mut table) => {
                // On a lattice `op` has letters such as X, and only for particles is it a formula.
                if file.lattice.is_some() && table.contains_key("on") {
                    table.remove("op");
                }
                waiting.extend(table.into_iter().map(|(_, value)| value));
            }
            _ => {}
        }
    }
    names
}
