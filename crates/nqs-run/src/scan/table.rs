//! scan.csv and averaged.csv.

use indexmap::{IndexMap, IndexSet};
use nqs_engine::Series;
use nqs_engine::internal::spelling;
use serde::Serialize;
use toml::Value;

use super::results::{PointResult, ScanResults};
use crate::run_file::ScanKey;

/// The columns of a series that hold whole numbers.
const COUNTS: [&str; 2] = ["stage", "step"];

/// One cell of a table of a scan.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Cell {
    /// No value.
    Empty,
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Number(f64),
    /// True or false.
    Boolean(bool),
    /// Text. A list or a table is written as in a run file.
    Text(String),
}

type Table = Vec<(String, Vec<Cell>)>;

impl Cell {
    fn of_key(key: &ScanKey, index: usize) -> Self {
        match key.values[index] {
            Value::Integer(whole) => Self::Integer(whole),
            Value::Float(number) => Self::Number(number),
            Value::Boolean(truth) => Self::Boolean(truth),
            _ => Self::Text(key.text(index)),
        }
    }

    fn of_column(name: &str, value: Option<f64>) -> Self {
        value.map_or(Self::Empty, |value| {
            if COUNTS.contains(&name) { Self::Integer(value as i64) } else { Self::Number(value) }
        })
    }
}

/// The columns of all these `series`. The order is that of the widest, so that a family of columns stays together.
fn all_columns<'a>(series: impl Iterator<Item = &'a Series> + Clone) -> IndexSet<&'a str> {
    let widest = series.clone().max_by_key(|series| series.names().len());
    widest.into_iter().chain(series).flat_map(Series::names).map(String::as_str).collect()
}

/// Joins the columns of the `keys`, the `measured` ones and those `after` them. A measured column keeps its name.
fn joined(keys: Table, measured: Table, after: Table) -> Table {
    let taken: IndexSet<String> = measured.iter().map(|(name, _)| name.clone()).collect();
    let renamed = |(mut name, cells): (String, Vec<Cell>)| {
        while taken.contains(&name) {
            name += "_builtin";
        }
        (name, cells)
    };
    keys.into_iter().map(renamed).chain(measured).chain(after.into_iter().map(renamed)).collect()
}

impl ScanResults {
    /// The columns of scan.csv, each with its name and a cell for each point.
    pub fn table(&self) -> Vec<(String, Vec<Cell>)> {
        let points = 0..self.points.len();
        let of_key = |(number, key): (usize, &ScanKey)| {
            (
                key.name.clone(),
                points.clone().map(|point| Cell::of_key(key, self.grid.index(point, number))).collect(),
            )
        };
        let names = all_columns(self.points.iter().filter_map(|point| point.series.as_ref()));
        let mut measured: IndexMap<&str, Vec<Cell>> =
            names.into_iter().map(|name| (name, vec![Cell::Empty; points.len()])).collect();
        for (point, series) in self
            .points
            .iter()
            .enumerate()
            .filter_map(|(point, result)| Some((point, result.series.as_ref()?)))
        {
            for (name, cells) in series.by_column() {
                measured[name][point] = Cell::of_column(name, cells.last().copied().flatten());
            }
        }
        let column = |name: &str, cell: &dyn Fn(&PointResult) -> Option<Cell>| {
            (name.to_owned(), self.points.iter().map(|point| cell(point).unwrap_or(Cell::Empty)).collect())
        };
        let folder = |point: usize| {
            Cell::Text(self.folder_of(point).file_name().unwrap_or_default().display().to_string())
        };
        let kinds = |point: &PointResult| {
            let kinds: Vec<String> =
                point.record.warnings.iter().map(|warning| spelling(warning.kind)).collect();
            (!kinds.is_empty()).then(|| Cell::Text(kinds.join(" ")))
        };
        let after = vec![
            column("converged", &|point| point.record.converged().map(Cell::Boolean)),
            column("trusted_until", &|point| point.record.trusted_until().map(Cell::Number)),
            column("status", &|point| Some(Cell::Text(spelling(point.record.status)))),
            column("warnings", &kinds),
            column("failure", &|point| point.record.failure.clone().map(Cell::Text)),
            ("folder".to_owned(), points.clone().map(folder).collect()),
        ];
        let measured = measured.into_iter().map(|(name, cells)| (name.to_owned(), cells)).collect();
        joined(self.grid.keys.iter().enumerate().map(of_key).collect(), measured, after)
    }

    /// The columns of averaged.csv, if the scan has an `average`.
    pub fn averaged(&self) -> Option<Vec<(String, Vec<Cell>)>> {
        self.grid.average?;
        let (keys, entries) = self.entries();
        let mut of_keys: Table = keys.iter().map(|key| (key.name.clone(), Vec::new())).collect();
        let names =
            all_columns(entries.iter().map(|entry| &entry.series)).into_iter().filter(|&name| name != "step");
        let mut measured: Table = names.map(|name| (name.to_owned(), Vec::new())).collect();
        let mut after: Table =
            ["realisations", "converged", "trusted_until"].map(|name| (name.to_owned(), Vec::new())).into();
        for entry in &entries {
            let columns: IndexMap<&str, Vec<Option<f64>>> = entry.series.by_column().collect();
            for row in 0..entry.realisations.len() {
                for ((_, cells), (key, &index)) in of_keys.iter_mut().zip(keys.iter().zip(&entry.indices)) {
                    cells.push(Cell::of_key(key, index));
                }
                for (name, cells) in &mut measured {
                    cells.push(Cell::of_column(
                        name,
                        columns.get(name.as_str()).and_then(|values| values[row]),
                    ));
                }
                after[0].1.push(Cell::Integer(entry.realisations[row] as i64));
                after[1].1.push(entry.converged.map_or(Cell::Empty, Cell::Boolean));
                after[2].1.push(entry.trusted_until.map_or(Cell::Empty, Cell::Number));
            }
        }
        Some(joined(of_keys, measured, after))
    }
}

/// The `text` with an apostrophe before it if a spreadsheet would take it for a formula, a number or a date.
fn guarded(text: &str) -> String {
    let is_numeric = |letter: char| letter.is_ascii_digit() || " .,:/-+%eE".contains(letter);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    let is_value = text.contains(|letter: char| letter.is_ascii_digit()) && text.chars().all(is_numeric);
    if is_formula || is_value { format!("'{text}") } else { text.to_owned() }
}

pub(super) fn to_csv(table: &Table) -> csv::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.write_record(table.iter().map(|(name, _)| guarded(name)))?;
    for row in 0..table.first().map_or(0, |(_, cells)| cells.len()) {
        let cell = |(_, cells): &(String, Vec<Cell>)| match &cells[row] {
            Cell::Text(text) => Cell::Text(guarded(text)),
            other => other.clone(),
        };
        writer.serialize(Vec::from_iter(table.iter().map(cell)))?;
    }
    Ok(writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
}
