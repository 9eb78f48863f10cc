//! The `--set KEY=VALUE` arguments.

use toml::{Table, Value};

use crate::Failure;
use crate::expression::is_in_name;
use crate::failure::suggest;

/// One `--set`.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub(super) key: String,
    value: Value,
    argument: String,
}

impl Setting {
    /// A value that is not valid TOML counts as a string, so that a shell needs no second pair of quotes.
    pub(super) fn parse(argument: &str) -> Result<Self, Failure> {
        let Some((key, value)) =
            argument.split_once('=').filter(|(key, _)| !key.split('.').any(|part| part.trim().is_empty()))
        else {
            return Err(Failure::input(
                format!("`--set {argument}` is not of the form KEY=VALUE"),
                "write, for example, --set blur.q=0",
            ));
        };
        let value = value.trim().parse().unwrap_or_else(|_| Value::String(value.trim().to_owned()));
        Ok(Self { key: key.trim().to_owned(), value, argument: argument.to_owned() })
    }

    /// Writes the value, and makes the tables on its way that are missing.
    pub(super) fn apply(&self, root: &mut Value) -> Result<(), Failure> {
        // A misspelt parameter would be a new one that nothing uses.
        if let Some(name) = self.key.strip_prefix("parameters.") {
            let known: Vec<&str> = root
                .get("parameters")
                .and_then(Value::as_table)
                .into_iter()
                .flat_map(Table::keys)
                .map(String::as_str)
                .collect();
            if !known.contains(&name) && !is_mentioned(name, root) {
                let mend = if known.is_empty() {
                    "define it under [parameters]".to_owned()
                } else {
                    suggest(name, &known)
                };
                return Err(
                    self.blame(Failure::input(format!("the run file has no parameter `{name}`"), mend))
                );
            }
        }
        let mut place = root;
        for part in self.key.split('.') {
            place = match place {
                Value::Table(table) => table.entry(part).or_insert_with(|| Table::new().into()),
                Value::Array(items) => {
                    let mend = format!(
                        "the list has {} entries, which count from 0, as in stage.0.time",
                        items.len()
                    );
                    let item = part.parse().ok().and_then(|index: usize| items.get_mut(index));
                    item.ok_or_else(|| {
                        self.blame(Failure::input(format!("`{}` has no entry `{part}`", self.key), mend))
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
