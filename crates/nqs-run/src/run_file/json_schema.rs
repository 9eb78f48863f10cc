//! The JSON Schema of run files, which editors use to complete and check them.

use schemars::generate::SchemaSettings;
use schemars::transform::{RecursiveTransform, Transform};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::grid::ScanSection;
use crate::description::RunFile;
use crate::registry::{Kinds, Registry};

/// The JSON Schema of run files with the kinds of `registry`. A table for which you have added one allows any key.
pub fn json_schema(registry: &Registry) -> String {
    let mut generator =
        SchemaSettings::draft07().with_transform(RecursiveTransform(remove_null)).into_generator();
    let _ = RunFile::json_schema(&mut generator);
    add_kinds(&mut generator, "AnsatzSection", &registry.ansatze);
    add_kinds(&mut generator, "StageSection", &registry.stages);
    add_kinds(&mut generator, "SpaceSection", &registry.systems);
    let of_observables: Option<Vec<Value>> = registry
        .observables
        .entries
        .values()
        .map(|kind| Some(kind.schema?(&mut generator).to_value()))
        .collect();
    if let Some(schemas) = of_observables {
        let keys = schemas.iter().filter_map(|schema| schema["properties"].as_object()).flatten();
        let keys: Value = keys.map(|(key, schema)| (key.clone(), schema.clone())).collect();
        generator.definitions_mut()["ObservableSection"]["anyOf"][1] = json!({
            "type": "object",
            "properties": keys,
            "additionalProperties": false,
            "minProperties": 1,
        });
    }
    let mut scan = ScanSection::json_schema(&mut generator);
    RecursiveTransform(remove_null).transform(&mut scan);
    let mut scan = scan.to_value();
    scan["description"] = "Runs the grid of some keys, which are those of `--set`. Each has a list of values, or a range such as { from = 0, to = 1, points = 11 }.".into();
    let mut schema = generator.into_root_schema_for::<RunFile>().to_value();
    schema["properties"]["scan"] = scan;
    schema["title"] = "A run file of nqs".into();
    format!("{schema:#}\n")
}

/// Adds the names of the `kinds` and the keys of the built-in ones to the `definition` of their table.
fn add_kinds<Make>(generator: &mut SchemaGenerator, definition: &str, kinds: &Kinds<Make>) {
    let schemas: Vec<Value> =
        kinds.entries.values().filter_map(|kind| Some(kind.schema?(generator).to_value())).collect();
    let table = &mut generator.definitions_mut()[definition];
    table["properties"]["kind"]["enum"] = kinds.entries.keys().cloned().collect();
    table["additionalProperties"] = (schemas.len() < kinds.entries.len()).into();
    // Where kinds share a key, the first one describes it.
    for (key, schema) in schemas.iter().rev().filter_map(|schema| schema["properties"].as_object()).flatten()
    {
        table["properties"][key] = schema.clone();
    }
}

/// TOML has no null: a key is left out instead.
fn remove_null(schema: &mut Schema) {
    let Some(object) = schema.as_object_mut() else { return };
    object.retain(|key, value| key != "default" || !value.is_null() && !value.is_object());
    for key in ["type", "anyOf"] {
        if let Some(Value::Array(choices)) = object.get_mut(key) {
            choices.retain(|choice| choice != "null" && choice["type"] != "null");
        }
    }
}
