//! The kinds among which one table of a run file chooses.

use indexmap::IndexMap;
use nqs_engine::Fault;
use nqs_formula::suggest;
use schemars::{Schema, SchemaGenerator};
use toml::{Table, Value};

use crate::description::{RESERVED, as_written};

pub(crate) type MakeSchema = fn(&mut SchemaGenerator) -> Schema;

#[derive(Clone)]
pub(crate) struct Kind<Make> {
    pub(crate) make: Make,
    /// The names of its own keys, if they are known.
    pub(super) keys: Option<&'static [&'static str]>,
    /// The JSON Schema of its keys. Only a built-in kind has one.
    pub(crate) schema: Option<MakeSchema>,
}

impl<Make> Kind<Make> {
    /// Whether it is known to have this `key`, which is in lower case.
    fn declares(&self, key: &str) -> bool {
        self.keys.unwrap_or_default().iter().any(|declared| declared.to_lowercase() == key)
    }
}

#[derive(Clone)]
pub(crate) struct Kinds<Make> {
    pub(crate) entries: IndexMap<String, Kind<Make>>,
    /// A name that a user has given twice.
    pub(super) taken: Option<String>,
}

impl<Make> Kinds<Make> {
    pub(super) fn new() -> Self {
        Self { entries: IndexMap::new(), taken: None }
    }

    /// A user's kind replaces a built-in one, so that a program keeps working when a later version takes its name.
    pub(super) fn add(&mut self, name: &str, kind: Kind<Make>) {
        if self.entries.insert(name.to_lowercase(), kind).is_some_and(|earlier| earlier.schema.is_none()) {
            self.taken = Some(name.to_owned());
        }
    }

    /// Whether this `name` belongs to a built-in kind, and not to one of the user's.
    pub(crate) fn is_built_in(&self, name: &str) -> bool {
        self.entries.get(name).is_some_and(|kind| kind.schema.is_some())
    }

    /// The kind with this `name`, for the table `section`.
    pub(crate) fn get(&self, name: &str, section: &str) -> Result<&Kind<Make>, Fault> {
        self.entries.get(name).ok_or_else(|| {
            let known: Vec<&str> = self.entries.keys().map(String::as_str).collect();
            let key = format!("{section}.kind");
            Fault::new(&key, format!("\"{name}\" is not a choice for `{key}`"), suggest(name, &known))
        })
    }

    /// The first of the `keys` that belongs to another built-in kind than `name`, with the name of that kind.
    pub(crate) fn foreign_key(&self, name: &str, keys: &Table) -> Option<(String, &str)> {
        let chosen = self.entries.get(name).filter(|kind| kind.schema.is_some())?;
        keys.keys().map(|key| key.to_lowercase()).filter(|key| !chosen.declares(key)).find_map(|key| {
            let has_it = |kind: &Kind<Make>| kind.schema.is_some() && kind.declares(&key);
            let (owner, _) = self.entries.iter().find(|(_, kind)| has_it(kind))?;
            Some((key, owner.as_str()))
        })
    }

    /// Takes the keys of its kind out of a `section` as it was written, and leaves those that are `shared`.
    pub(crate) fn take_kind_keys(&self, section: Option<&mut Value>, shared: &[&str]) -> Table {
        let Some(Value::Table(table)) = section else { return Table::new() };
        let name = table.get(&as_written("kind", table)).and_then(Value::as_str).unwrap_or_default();
        let users = self.entries.get(&name.trim().to_lowercase()).filter(|kind| kind.schema.is_none());
        let is_kind_key = |(key, _): &(String, Value)| {
            let key = key.to_lowercase();
            let may_have = |kind: &Kind<Make>| kind.keys.is_none() || kind.declares(&key);
            !shared.contains(&key.as_str())
                || !RESERVED.contains(&key.as_str()) && users.is_some_and(may_have)
        };
        let kind_keys;
        (kind_keys, *table) = std::mem::take(table).into_iter().partition(is_kind_key);
        kind_keys
    }
}
