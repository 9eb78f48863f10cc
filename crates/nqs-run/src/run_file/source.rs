//! The text of a run file, and where in it each key stands.

use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use nqs_engine::internal::{RUN_FILE, stored_format};
use nqs_engine::{Failure, Fault};
use nqs_formula::find_typo;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::grid::{Grid, flattened};
use super::settings::Setting;
use super::text::{self, MOST_BYTES, UNREADABLE};
use crate::description::{
    AnsatzSection, RunFile, SpaceSection, StageSection, as_written, decode, field_names, fold_case, migrate,
};
use crate::registry::Registry;

/// A run file and the `--set` arguments that amend it.
#[derive(Clone)]
pub(crate) struct Source {
    pub(super) path: PathBuf,
    pub(super) text: String,
    pub(super) settings: Vec<Setting>,
    /// Whether the settings have chosen one point of the file's scan.
    pub(super) is_point: bool,
    /// Whether the text was made from a program's table. A fault then names its key, and no line.
    is_generated: bool,
}

/// Where a key and its value stand.
type Spans = [Range<usize>; 2];

impl Source {
    pub(crate) fn read(path: &Path, settings: &[String]) -> Result<Self, Failure> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| Failure::cannot_read(path, error))?;
        Self::parse(path, &bytes, settings)
    }

    /// The file at `path` that holds these `bytes`.
    pub(crate) fn parse(
        path: impl Into<PathBuf>,
        bytes: &[u8],
        settings: &[String],
    ) -> Result<Self, Failure> {
        let path = path.into();
        let text = text::decode(bytes).map_err(|failure| failure.during(&path.display().to_string()))?;
        let settings = settings.iter().map(|argument| Setting::parse(argument)).collect::<Result<_, _>>()?;
        Ok(Self { path, text, settings, is_point: false, is_generated: false })
    }

    /// The file that holds this `table`, in the working folder.
    pub(crate) fn of_table(table: &Table, settings: &[String]) -> Result<Self, Failure> {
        let text =
            toml::to_string(table).map_err(|error| Failure::input(error.to_string(), "change that value"))?;
        Ok(Self { is_generated: true, ..Self::parse("spec", text.as_bytes(), settings)? })
    }

    /// The keys of the file, with the `--set` arguments applied.
    pub(crate) fn keys(&self, registry: &Registry) -> Result<RunFile, Failure> {
        let (root, scan) = self.root()?;
        if !self.is_point && !Grid::new(&scan).map_err(|fault| self.blame(fault))?.keys.is_empty() {
            let hint =
                "run it with the command or as a `Scan`, or choose one point by setting each of its keys";
            return Err(self.blame(Fault::new(
                "scan",
                "this file has a [scan], so it is not a single run",
                hint,
            )));
        }
        let mut file = sections(root, registry).map_err(|fault| self.blame(fault))?;
        migrate(&mut file, &self.text, registry.stages.is_built_in("evolve"));
        Ok(file)
    }

    /// The tables of the file without its `[scan]`, and the entries of that, with the `--set` arguments applied.
    pub(super) fn root(&self) -> Result<(Value, Table), Failure> {
        let mut root: Table = self.text.parse().map_err(|error| self.malformed(&error))?;
        if self.text.contains(UNREADABLE) {
            let is_unreadable = |span: &Range<usize>| {
                self.text.get(span.clone()).is_some_and(|text| text.contains(UNREADABLE))
            };
            // A table or a list may span lines and contain comments, in which such a character does no harm.
            let is_plain = |span: &Range<usize>| !self.text[span.start..].starts_with(['[', '{']);
            if let Some(span) = self
                .spans(&|_| true)
                .into_values()
                .flatten()
                .filter(|span| is_plain(span) && is_unreadable(span))
                .min_by_key(|span| span.start)
            {
                return Err(self.point(text::unreadable(), span));
            }
        }
        let mut scan = match root.remove(&as_written("scan", &root)) {
            Some(Value::Table(table)) => flattened(table),
            Some(_) => {
                return Err(self.blame(Fault::new(
                    "scan",
                    "`scan` has a value of the wrong kind",
                    "give one [scan] table",
                )));
            }
            None => Table::new(),
        };
        let mut root = Value::Table(root);
        for setting in &self.settings {
            if !setting.apply_to_scan(&mut scan)? {
                setting.apply(&mut root)?;
            }
        }
        Ok((root, scan))
    }

    fn malformed(&self, error: &toml::de::Error) -> Failure {
        let span = error.span().unwrap_or(0..0);
        let start =
            self.text[..self.text.floor_char_boundary(span.start)].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].split(['\n', '#']).next().unwrap_or_default();
        let failure = match find_typo(line) {
            _ if line.contains(UNREADABLE) => text::unreadable(),
            Some(typo) => Failure::refusal(typo),
            None => Failure::input(
                error.message(),
                "a run file is TOML: text stands in straight quotes, decimals have a point, and a key comes once",
            ),
        };
        self.point(failure, span)
    }

    /// The spans of each dotted key that `is_wanted`, also under its lower-case form. The keys below an unwanted one
    /// are skipped.
    fn spans(&self, is_wanted: &dyn Fn(&str) -> bool) -> HashMap<String, Spans> {
        let mut spans = HashMap::new();
        index_spans(
            "",
            &DeValue::Table(DeTable::parse_recoverable(&self.text).0.into_inner()),
            is_wanted,
            &mut spans,
        );
        spans
    }

    /// `path` as given at `key`: relative to the run file, or to the working folder if `--set` gave it.
    pub(crate) fn resolve(&self, key: &str, path: &Path) -> PathBuf {
        match self.path.parent() {
            Some(folder) if self.setting_of(key).is_none() => folder.join(path),
            _ => path.to_owned(),
        }
    }

    /// Points at the value at fault, or at its key, or at the nearest table around it that is written out.
    pub(crate) fn blame(&self, fault: Fault) -> Failure {
        let key = fault.key().to_owned();
        let error = fault.error().clone();
        let is_on_key = fault.is_on_key();
        // A stage's settings may have come from the top of the file.
        let inherited = key.strip_prefix("stage.").and_then(|rest| Some(rest.split_once('.')?.1));
        let wanted: Vec<&str> = ancestors(&key).chain(inherited.into_iter().flat_map(ancestors)).collect();
        let spans = self.spans(&|candidate| wanted.iter().any(|key| key.eq_ignore_ascii_case(candidate)));
        let written = |key: &str| spans.get(key).or_else(|| spans.get(&key.to_lowercase()));
        let is_given = |key: &str| written(key).is_some() || self.setting_of(key).is_some();
        let key = inherited.filter(|inherited| !is_given(&key) && is_given(inherited)).unwrap_or(&key);

        let failure = Failure::input(error.cause(), error.hint());
        let made_it = |setting: &&Setting| {
            written(key).is_none() && ancestors(&setting.key).any(|made| made.eq_ignore_ascii_case(key))
        };
        if let Some(setting) = self.setting_of(key).or_else(|| self.settings.iter().rfind(made_it)) {
            return setting.blame(failure);
        }
        if self.is_generated {
            return failure.during(if key.is_empty() { "spec" } else { key });
        }
        match ancestors(key).find_map(written) {
            Some([name, value]) => self.point(failure, if is_on_key { name.clone() } else { value.clone() }),
            None => failure.during(&self.path.display().to_string()),
        }
    }

    /// Whether `key` has the value that a run has stored in its run.toml. A copy under another name is a new file.
    pub(super) fn was_stored(&self, key: &str) -> bool {
        let inherited = key.strip_prefix("stage.").and_then(|rest| Some(rest.split_once('.')?.1));
        !self.is_point
            && stored_format(&self.text).is_some()
            && self.path.ends_with(RUN_FILE)
            && [key].into_iter().chain(inherited).all(|key| self.setting_of(key).is_none())
    }

    /// Whether a stage of the text has a `time`, even if `--set` has replaced that stage.
    pub(super) fn evolves_as_written(&self) -> bool {
        let Ok(root) = self.text.parse::<Table>() else { return false };
        let stages = root.get(&as_written("stage", &root)).and_then(Value::as_array).into_iter().flatten();
        stages.filter_map(Value::as_table).any(|stage| stage.contains_key(&as_written("time", stage)))
    }

    /// The last `--set` that wrote `key` or a table that holds it.
    fn setting_of(&self, key: &str) -> Option<&Setting> {
        self.settings
            .iter()
            .rfind(|setting| ancestors(key).any(|ancestor| ancestor.eq_ignore_ascii_case(&setting.key)))
    }

    fn point(&self, failure: Failure, span: Range<usize>) -> Failure {
        failure.pointing_at(&self.path.display().to_string(), &self.text, span)
    }
}

/// Deserialises the file. The keys that belong to a `kind` are set aside as they were written, for that kind to read.
fn sections(mut root: Value, registry: &Registry) -> Result<RunFile, Fault> {
    fn section<'a>(root: &'a mut Value, name: &str) -> Option<&'a mut Value> {
        let key = as_written(name, root.as_table()?);
        root.get_mut(key)
    }
    let of_ansatz =
        registry.ansatze.take_kind_keys(section(&mut root, "ansatz"), field_names::<AnsatzSection>());
    let of_space =
        registry.systems.take_kind_keys(section(&mut root, "space"), field_names::<SpaceSection>());
    let stages = section(&mut root, "stage").and_then(Value::as_array_mut).into_iter().flatten();
    let of_stages: Vec<_> = stages
        .map(|stage| registry.stages.take_kind_keys(Some(stage), field_names::<StageSection>()))
        .collect();

    let mut file: RunFile = decode(fold_case(root)?)?;
    file.ansatz.kind_keys = of_ansatz;
    file.space = file.space.map(|space| SpaceSection { kind_keys: of_space, ..space });
    file.stage.iter_mut().zip(of_stages).for_each(|(stage, kind_keys)| stage.kind_keys = kind_keys);
    let kind = file.ansatz.kind.as_ref().and_then(|kind| registry.ansatze.entries.get(kind));
    file.ansatz.is_built_in = kind.is_none_or(|kind| kind.schema.is_some());
    Ok(file)
}

/// `key`, then the keys of the tables around it.
fn ancestors(key: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(key), |key| Some(key.rsplit_once('.')?.0))
}

fn index_spans(
    prefix: &str,
    value: &DeValue,
    is_wanted: &dyn Fn(&str) -> bool,
    spans: &mut HashMap<String, Spans>,
) {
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
        if !is_wanted(&key) {
            continue;
        }
        // A huge key would be copied for each entry below it.
        if key.len() < 200 {
            index_spans(&format!("{key}."), child.get_ref(), is_wanted, spans);
        }
        if key.contains(char::is_uppercase) {
            spans.entry(key.to_lowercase()).or_insert([name_span.clone(), child.span()]);
        }
        spans.insert(key, [name_span, child.span()]);
    }
}
