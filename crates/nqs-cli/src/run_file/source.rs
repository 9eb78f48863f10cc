//! The text of a run file, and where in it each key stands.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use nqs_core::Error;
use toml::de::{DeTable, DeValue};

use super::RunFile;
use super::decode::read_run_file;
use super::settings::Setting;
use crate::Failure;

/// An error, and the dotted key of the run file that is at fault.
#[derive(Debug)]
pub(crate) struct Fault {
    key: String,
    error: Error,
    /// Whether the key itself is at fault, and not its value.
    is_on_key: bool,
}

impl Fault {
    pub(crate) fn new(key: impl Into<String>, cause: impl Into<String>, mend: impl Into<String>) -> Self {
        Self { key: key.into(), error: Error::input(cause, mend), is_on_key: false }
    }

    pub(super) fn on_key(self) -> Self {
        Self { is_on_key: true, ..self }
    }

    /// Refuses the first of `keys` in `section` that is given, since it does not apply to `owner`.
    pub(crate) fn unless_absent(section: &str, owner: &str, keys: &[(&str, bool)]) -> Result<(), Self> {
        match keys.iter().find(|(_, is_given)| *is_given) {
            Some((key, _)) => Err(Self::new(
                format!("{section}.{key}"),
                format!("`{key}` does not apply to {owner}"),
                "remove it, or change the `kind`",
            )),
            None => Ok(()),
        }
    }
}

/// Turns an error of the engine into a fault of the run file.
pub(crate) trait At<T> {
    /// Blames the key `section`, or the option within it that the error names.
    fn at(self, section: &str) -> Result<T, Fault>;
}

impl<T> At<T> for nqs_core::Result<T> {
    fn at(self, section: &str) -> Result<T, Fault> {
        self.map_err(|error| Fault {
            key: format!("{section}.{}", error.option().unwrap_or_default()).trim_matches('.').to_owned(),
            error,
            is_on_key: false,
        })
    }
}

/// A run file and the `--set` arguments that amend it.
pub(crate) struct Source {
    path: PathBuf,
    text: String,
    settings: Vec<Setting>,
    /// For each dotted key, where it and its value stand.
    spans: HashMap<String, [Range<usize>; 2]>,
}

impl Source {
    pub(crate) fn read(path: &Path, settings: &[String]) -> Result<(Self, RunFile), Failure> {
        let text = std::fs::read_to_string(path).map_err(|error| Failure::cannot_read(path, error))?;
        let settings = settings.iter().map(|argument| Setting::parse(argument)).collect::<Result<_, _>>()?;
        let mut source = Self { path: path.to_owned(), text, settings, spans: HashMap::new() };
        let malformed = |error: toml::de::Error| {
            let mend = "a run file is TOML: text stands in straight quotes, decimals have a point, and a key comes once";
            source.point(Failure::input(error.message(), mend), error.span().unwrap_or(0..0))
        };
        let mut root = toml::Value::Table(source.text.parse().map_err(malformed)?);
        let document = DeValue::Table(DeTable::parse(&source.text).map_err(malformed)?.into_inner());
        index_spans("", &document, &mut source.spans);
        for setting in &source.settings {
            setting.apply(&mut root)?;
        }
        let file = read_run_file(root).map_err(|fault| source.blame(fault))?;
        Ok((source, file))
    }

    /// `path` as given at `key`: relative to the run file, or to the working folder if `--set` gave it.
    pub(crate) fn resolve(&self, key: &str, path: &Path) -> PathBuf {
        match self.path.parent() {
            Some(folder) if self.setting_of(key).is_none() => folder.join(path),
            _ => path.to_owned(),
        }
    }

    pub(crate) fn blame(&self, Fault { key, error, is_on_key }: Fault) -> Failure {
        // A stage's settings may have come from the top of the file.
        let inherited = key.strip_prefix("stage.").and_then(|rest| Some(rest.split_once('.')?.1));
        let is_given = |key: &str| self.spans.contains_key(key) || self.setting_of(key).is_some();
        let key = inherited.filter(|inherited| !is_given(&key) && is_given(inherited)).unwrap_or(&key);
        self.locate(Failure::input(error.cause(), error.mend()), key, is_on_key)
    }

    /// The last `--set` that wrote `key` or a table that holds it.
    fn setting_of(&self, key: &str) -> Option<&Setting> {
        self.settings.iter().rfind(|setting| ancestors(key).any(|ancestor| ancestor == setting.key))
    }

    /// Points at the value of `key`, or at the key itself, or at the nearest table around it that is written out.
    fn locate(&self, failure: Failure, key: &str, at_key: bool) -> Failure {
        let made_by = || {
            self.settings.iter().rfind(|setting| {
                !self.spans.contains_key(key) && ancestors(&setting.key).any(|made| made == key)
            })
        };
        if let Some(setting) = self.setting_of(key).or_else(made_by) {
            return setting.blame(failure);
        }
        match ancestors(key).find_map(|ancestor| self.spans.get(ancestor)) {
            Some([name, value]) => self.point(failure, if at_key { name.clone() } else { value.clone() }),
            None => failure.during(&self.path.display().to_string()),
        }
    }

    fn point(&self, failure: Failure, span: Range<usize>) -> Failure {
        failure.pointing_at(&self.path.display().to_string(), &self.text, span)
    }
}

/// `key`, then the keys of the tables around it.
fn ancestors(key: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(key), |key| Some(key.rsplit_once('.')?.0))
}

fn index_spans(prefix: &str, value: &DeValue, spans: &mut HashMap<String, [Range<usize>; 2]>) {
    let children: Vec<_> = match value {
        DeValue::Table(table) => {
            table.iter().map(|(key, child)| (key.get_ref().to_string(), key.span(), child)).collect()
        }
        DeValue::Array(items) => {
            items.iter().enumerate().map(|(index, child)| (index.to_string(), child.span(), child)).collect()
        }
        _ => Vec::new(),
    };
    for (name, name_span, child) in children {
        let key = format!("{prefix}{name}");
        index_spans(&format!("{key}."), child.get_ref(), spans);
        spans.insert(key, [name_span, child.span()]);
    }
}
