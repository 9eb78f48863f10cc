//! A run file with a `[scan]`: its grid, the run file of each point, and the text that its folder stores.

use std::path::{Path, PathBuf};

use nqs_engine::internal::{FORMAT, SavedState, stored_as, stored_format};
use nqs_engine::{Failure, Fault};
use toml::{Table, Value};

use super::grid::Grid;
use super::plan::Plan;
use super::settings::Setting;
use super::source::Source;
use super::text::MOST_BYTES;
use crate::description::as_written;
use crate::observables::is_start;
use crate::registry::Registry;

/// The keys whose values can name a saved state.
const PATH_KEYS: [&str; 3] = ["load", "overlap", "target"];

impl Source {
    /// The grid of the file, unless it has no `[scan]` or `--set` has fixed all of its keys.
    pub(crate) fn grid(&self) -> Result<Option<Grid>, Failure> {
        let grid = Grid::new(&self.root()?.1).map_err(|fault| self.blame(fault))?;
        Ok(Some(grid).filter(|grid| !grid.keys.is_empty()))
    }

    /// The run file at a `point` of its `grid`.
    pub(crate) fn at_point(&self, grid: &Grid, point: usize) -> Result<Self, Failure> {
        let mut source = self.clone();
        source.is_point = true;
        for (key, index) in grid.values_at(point) {
            let mut value = key.values[index].clone();
            self.make_paths_absolute(&format!("scan.{}", key.name), &mut value);
            source.settings.push(Setting::of_scan(&key.name, value)?);
        }
        Ok(source)
    }

    /// The same run file, starting from the saved state at `path`.
    pub(crate) fn loading(&self, path: &Path) -> Result<Self, Failure> {
        let mut source = self.clone();
        source.settings.push(Setting::of_scan("ansatz.load", path.display().to_string().into())?);
        Ok(source)
    }

    /// The plan of a file that has no scan, or of one of its points.
    pub(crate) fn plan(&self, registry: &Registry) -> Result<Plan, Failure> {
        Plan::new(self.clone(), registry)
    }

    /// The text of the file with its `--set` arguments applied, for the folder of a scan.
    pub(crate) fn stored_text(&self) -> Result<String, Failure> {
        let (mut root, scan) = self.root()?;
        if let Value::Table(table) = &mut root {
            table.insert("scan".to_owned(), scan.into());
        }
        self.make_paths_absolute("", &mut root);
        let text = root.as_table().map(in_written_order).unwrap_or_default();
        let text = stored_as(stored_format(&self.text).unwrap_or(FORMAT), &text);
        Fault::unless_within("", text.len(), MOST_BYTES, "bytes in the stored run file")?;
        Ok(text)
    }

    /// The run file, and the saved states that it names.
    pub(crate) fn inputs(&self) -> Result<Vec<PathBuf>, Failure> {
        let (mut root, scan) = self.root()?;
        let mut paths = self.make_paths_absolute("", &mut root);
        paths.extend(self.make_paths_absolute("scan", &mut scan.into()));
        paths.push(self.path.clone());
        Ok(paths)
    }

    /// The names of the observables that are formulas.
    pub(crate) fn formulas(&self) -> Vec<String> {
        let root = self.root().ok().and_then(|(root, _)| root.try_into::<Table>().ok()).unwrap_or_default();
        let observables =
            root.get(&as_written("observables", &root)).and_then(Value::as_table).into_iter().flatten();
        let is_formula = |value: &Value| {
            value.as_table().is_some_and(|table| table.contains_key(&as_written("formula", table)))
        };
        observables.filter(|(_, value)| is_formula(value)).map(|(name, _)| name.clone()).collect()
    }

    /// Makes each path of a saved state in the `value` at `key` absolute, and returns those paths.
    fn make_paths_absolute(&self, key: &str, value: &mut Value) -> Vec<PathBuf> {
        let below = |name: &dyn std::fmt::Display| format!("{key}.{name}").trim_start_matches('.').to_owned();
        let last_name = key.rsplit('.').find(|part| part.parse::<usize>().is_err()).unwrap_or_default();
        match value {
            Value::Table(table) => table
                .iter_mut()
                .flat_map(|(name, value)| self.make_paths_absolute(&below(name), value))
                .collect(),
            Value::Array(items) => items
                .iter_mut()
                .zip(0..)
                .flat_map(|(item, index)| self.make_paths_absolute(&below(&index), item))
                .collect(),
            Value::String(text)
                if PATH_KEYS.iter().any(|name| name.eq_ignore_ascii_case(last_name))
                    && !is_start(text.as_ref()) =>
            {
                let path = std::path::absolute(self.resolve(key, text.as_ref())).ok();
                let path = path.filter(|path| SavedState::file(path).is_file());
                path.inspect(|path| *text = path.display().to_string()).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The text of a run file. TOML's own writer would put the ranges of a scan after its lists, and so change its grid.
fn in_written_order(root: &Table) -> String {
    let line = |(key, value): (&String, &Value)| {
        let is_bare = !key.is_empty()
            && key.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter));
        format!("{} = {value}\n", if is_bare { key.clone() } else { Value::from(key.as_str()).to_string() })
    };
    let section = |heading: String, table: &Table| {
        format!("\n{heading}\n{}", String::from_iter(table.iter().map(line)))
    };
    let mut plain = String::new();
    let mut sections = String::new();
    for (key, value) in root {
        match value {
            Value::Table(table) => sections += &section(format!("[{key}]"), table),
            Value::Array(items) if !items.is_empty() && items.iter().all(Value::is_table) => {
                sections.extend(
                    items
                        .iter()
                        .filter_map(Value::as_table)
                        .map(|table| section(format!("[[{key}]]"), table)),
                );
            }
            _ => plain += &line((key, value)),
        }
    }
    plain + &sections
}
