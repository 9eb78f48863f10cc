//! The `--set KEY=VALUE` arguments.

use nqs_engine::Failure;
use nqs_formula::{find_typo, is_in_name, suggest};
use toml::{Table, Value};

use super::grid::{flattened, is_of_range, is_same_key};
use super::text::boolean;
use crate::description::{as_written, holds_names};

/// No key of a run file has nearly so many parts.
const MOST_PARTS: usize = 16;

/// One `--set`, or the value that a key has at one point of a scan.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(super) key: String,
    value: Value,
    argument: String,
    is_of_scan: bool,
}

impl Setting {
    /// A value that is not valid TOML counts as a string, so that a shell needs no second pair of quotes.
    pub(super) fn parse(argument: &str) -> Result<Self, Failure> {
        let Some((key, value)) = argument.split_once('=').filter(|(key, _)| {
            key.split('.').enumerate().all(|(index, part)| index < MOST_PARTS && !part.trim().is_empty())
        }) else {
            return Err(Failure::input(
                format!("`--set {argument}` is not of the form KEY=VALUE"),
                "write, for example, --set blur.q=0",
            ));
        };
        let key = key.trim();
        let text = value.trim();
        let value = boolean(text).map(Value::from).or_else(|| text.parse().ok());
        // A path may hold any character.
        let typo = find_typo(text).filter(|_| value.is_none() && !key.eq_ignore_ascii_case("ansatz.load"));
        let setting = Self {
            key: key.to_owned(),
            value: value.unwrap_or_else(|| text.into()),
            argument: argument.to_owned(),
            is_of_scan: false,
        };
        match typo {
            Some(typo) => Err(setting.blame(Failure::refusal(typo))),
            None => Ok(setting),
        }
    }

    /// The `value` that a `key` has at one point of a scan.
    pub(super) fn of_scan(key: &str, value: Value) -> Result<Self, Failure> {
        let setting =
            Self { key: key.to_owned(), argument: format!("{key} = {value}"), value, is_of_scan: true };
        if key.split('.').count() > MOST_PARTS
            || key.split('.').any(|part| part.trim().is_empty() || part.eq_ignore_ascii_case("scan"))
        {
            return Err(setting.blame(Failure::input(
                "this is not a key that can be scanned",
                "name one as `--set` does, such as \"parameters.h\"",
            )));
        }
        Ok(setting)
    }

    /// Applies it to the entries of a `scan`, and returns whether it was meant for those alone.
    ///
    /// A value for a key that is scanned fixes that key, and ends any average over it.
    pub(super) fn apply_to_scan(&self, scan: &mut Table) -> Result<bool, Failure> {
        let key = self.key.replace(['"', '\''], "");
        let (table, name) = key.split_once('.').unwrap_or((&key, ""));
        let written = |scan: &Table, name: &str| scan.keys().find(|known| is_same_key(known, name)).cloned();
        if !table.eq_ignore_ascii_case("scan") {
            let is_averaged = |known: &str, value: &Value| {
                known.eq_ignore_ascii_case("average")
                    && value.as_str().is_some_and(|averaged| is_same_key(averaged, &key))
            };
            scan.retain(|known, value| !is_same_key(known, &key) && !is_averaged(known, value));
            return Ok(false);
        }
        let (range, field) = name.rsplit_once('.').filter(|(_, field)| is_of_range(field)).unzip();
        match (&self.value, range.and_then(|range| written(scan, range)).zip(field)) {
            (Value::Table(table), _) if name.is_empty() => *scan = flattened(table.clone()),
            _ if name.is_empty() => {
                return Err(self.blame(Failure::input(
                    "`scan` has a value of the wrong kind",
                    "give a table, or {} for no scan",
                )));
            }
            (value, Some((range, field))) if scan[&range].is_table() => {
                if let Value::Table(range) = &mut scan[&range] {
                    range.insert(as_written(field, range), value.clone());
                }
            }
            (value, _) => {
                _ = scan.insert(written(scan, name).unwrap_or_else(|| name.to_owned()), value.clone())
            }
        }
        Ok(true)
    }

    /// Writes the value, and creates any missing tables on its path. A table may be appended to a list.
    pub(super) fn apply(&self, root: &mut Value) -> Result<(), Failure> {
        // A misspelt parameter would be a new one that nothing uses.
        if let Some((_, name)) =
            self.key.split_once('.').filter(|(table, _)| table.eq_ignore_ascii_case("parameters"))
        {
            let known: Vec<&str> = root
                .as_table()
                .and_then(|root| root.get(&as_written("parameters", root))?.as_table())
                .into_iter()
                .flat_map(Table::keys)
                .map(String::as_str)
                .collect();
            if !known.contains(&name) && !is_mentioned(name, root) {
                let hint = if known.is_empty() {
                    "define it under [parameters]".to_owned()
                } else {
                    suggest(name, &known)
                };
                return Err(
                    self.blame(Failure::input(format!("the run file has no parameter `{name}`"), hint))
                );
            }
        }
        let parts: Vec<&str> = self.key.split('.').collect();
        let mut place = root;
        for (depth, &part) in parts.iter().enumerate() {
            place = match place {
                Value::Table(table) => {
                    let is_name = depth > 0 && holds_names(parts[depth - 1]);
                    let key = if is_name { part.to_owned() } else { as_written(part, table) };
                    table.entry(key).or_insert_with(|| Table::new().into())
                }
                Value::Array(items) => {
                    if depth + 1 == parts.len() && self.value.is_table() && part.parse() == Ok(items.len()) {
                        items.push(self.value.clone());
                    }
                    let hint = format!(
                        "the list has {} entries, which count from 0, as in stage.0.time",
                        items.len()
                    );
                    let item = part.parse().ok().and_then(|index: usize| items.get_mut(index));
                    item.ok_or_else(|| {
                        self.blame(Failure::input(format!("`{}` has no entry `{part}`", self.key), hint))
                    })?
                }
                _ => {
                    return Err(self.blame(Failure::input(
                        format!("`{part}` is looked up in a plain value"),
                        "shorten the key",
                    )));
                }
            };
        }
        *place = self.value.clone();
        Ok(())
    }

    pub(super) fn blame(&self, failure: Failure) -> Failure {
        if self.is_of_scan {
            return failure.pointing_at("[scan]", &self.argument, 0..self.argument.len());
        }
        let text = format!("--set {}", self.argument);
        failure.pointing_at("command line", &text, "--set ".len()..text.len())
    }
}

/// Whether some formula in `value` may use the parameter `name`.
fn is_mentioned(name: &str, value: &Value) -> bool {
    match value {
        Value::String(text) => text.split(|character| !is_in_name(character)).any(|word| word == name),
        Value::Array(items) => items.iter().any(|item| is_mentioned(name, item)),
        Value::Table(table) => table.values().any(|item| is_mentioned(name, item)),
        _ => false,
    }
}
