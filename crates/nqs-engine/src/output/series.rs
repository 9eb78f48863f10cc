//! series.csv: one row for each output. Its columns are found by name, and a new one comes after the old ones.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use indexmap::IndexSet;
use nqs_dynamics::Measurement;

use super::SERIES;
use crate::failure::Failure;
use crate::fault::Fault;
use crate::row::Row;

const LEADING: [&str; 6] = ["stage", "step", "t", "energy", "energy_err", "variance"];
const TRAILING: [&str; 5] = ["ess", "acceptance", "r_hat", "residual", "drift"];

/// This column is younger than those of the stages, and so comes after them.
const VARIANCE_ERROR: &str = "variance_err";

const LONGEST_NAME: usize = 100;

/// The column of the values of `name`, and that of their errors.
fn columns_of(name: &str) -> [String; 2] {
    [name.to_owned(), format!("{name}_err")]
}

/// The column of the `diagnostic` of a stage. If one of the `observables` has taken that name, it gets a suffix.
fn column_of_diagnostic(diagnostic: &str, observables: &[String]) -> String {
    let mut column = diagnostic.to_owned();
    while observables.iter().any(|name| *name == column || column.strip_suffix("_err") == Some(name)) {
        column += "_builtin";
    }
    column
}

/// The header, for these `observables` and the `diagnostics` of the stages.
pub(crate) fn columns(observables: &[String], diagnostics: &[String]) -> Vec<String> {
    let measured = observables.iter().flat_map(|name| columns_of(name));
    let usual = LEADING.map(String::from).into_iter().chain(measured).chain(TRAILING.map(String::from));
    let diagnostics = diagnostics.iter().map(|name| column_of_diagnostic(name, observables));
    usual.chain(diagnostics).chain([VARIANCE_ERROR.to_owned()]).collect::<IndexSet<_>>().into_iter().collect()
}

/// A note for each of the `diagnostics` whose name one of the `observables` has taken.
pub(crate) fn renamed_diagnostics(observables: &[String], diagnostics: &[String]) -> Vec<String> {
    let note = |name: &String| {
        let column = column_of_diagnostic(name, observables);
        (column != *name).then(|| {
            format!("the column `{name}` holds your observable, so the built-in value is in `{column}`")
        })
    };
    diagnostics.iter().filter_map(note).collect::<IndexSet<_>>().into_iter().collect()
}

/// Refuses `names` of observables that are unfit for the columns of a table and the labels of a picture.
pub fn check_names(names: &[String]) -> Result<(), Fault> {
    // A reader would take `ess_err` for the error of `ess`, though there is no such column.
    let mut taken: HashSet<String> = LEADING.into_iter().chain(TRAILING).flat_map(columns_of).collect();
    for name in names {
        let flaw = if name.is_empty() || name.trim() != name {
            "is empty, or begins or ends with a space"
        } else if name.chars().count() > LONGEST_NAME {
            "is longer than 100 characters"
        } else if name
            .contains(|letter: char| letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}'))
        {
            "has a character that cannot be shown"
        } else if name.starts_with(['=', '+', '-', '@']) {
            "would be a formula to a spreadsheet"
        } else if !columns_of(name).into_iter().all(|column| taken.insert(column)) {
            "would not have columns of its own in series.csv"
        } else {
            continue;
        };
        return Err(Fault::new(
            format!("observables.{name}"),
            format!("the observable's name {name:?} {flaw}"),
            "rename it",
        ));
    }
    Ok(())
}

impl Row {
    /// The value of this row in each of the `columns`.
    pub fn cells(&self, columns: &[String]) -> Vec<Option<f64>> {
        let Measurement { energy, variance, observables, effective_sample_size, acceptance, .. } =
            &self.measurement;
        let (residual, drift) = self.drift.map(|drift| (drift.residual, drift.distance)).unzip();
        let leading = [
            Some(self.stage as f64),
            Some(self.step as f64),
            self.time,
            Some(energy.mean),
            Some(energy.error),
            Some(*variance),
        ];
        let trailing = [*effective_sample_size, *acceptance, self.measurement.r_hat(), residual, drift];
        let diagnostic =
            |(name, value): &(String, f64)| (column_of_diagnostic(name, &self.observables), Some(*value));
        let mut cells: HashMap<String, Option<f64>> = self.diagnostics.iter().map(diagnostic).collect();
        cells.extend(
            LEADING.into_iter().chain(TRAILING).map(String::from).zip(leading.into_iter().chain(trailing)),
        );
        cells.insert(VARIANCE_ERROR.to_owned(), Some(self.measurement.variance_error));
        for (name, estimate) in
            self.observables.iter().zip(observables).filter(|(_, estimate)| !estimate.mean.is_nan())
        {
            cells.extend(columns_of(name).into_iter().zip([Some(estimate.mean), Some(estimate.error)]));
        }
        columns.iter().map(|column| *cells.get(column)?).collect()
    }
}

/// Groups the `columns` of each `each` observable under its name, and keeps their order.
pub(crate) fn families<'a>(columns: impl IntoIterator<Item = &'a str>) -> Vec<(&'a str, Vec<&'a str>)> {
    let mut families: Vec<(&str, Vec<&str>)> = Vec::new();
    for column in columns {
        let (stem, index) = column.rsplit_once('.').unwrap_or((column, ""));
        match families.last_mut() {
            Some((name, members))
                if members[0].strip_suffix(".0") == Some(stem) && index == members.len().to_string() =>
            {
                *name = stem;
                members.push(column);
            }
            _ => families.push((column, vec![column])),
        }
    }
    families
}

/// One value of a column.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    /// The time in an evolve stage, and the step in any other.
    pub x: f64,
    /// The value.
    pub y: f64,
    /// Its standard error, or 0 if it has none.
    pub error: f64,
}

/// The rows of a run, as in the series.csv of an output folder.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Vec<Option<f64>>>,
}

impl Series {
    /// Reads the series in `folder`, also while it is being written.
    ///
    /// # Errors
    ///
    /// If there is none, or it is not one that `nqs` wrote.
    pub fn read(folder: impl AsRef<Path>) -> Result<Self, Failure> {
        let path = folder.as_ref().join(SERIES);
        let text = std::fs::read_to_string(&path).map_err(|error| Failure::cannot_read(&path, error))?;
        let foreign = |cause: String| {
            Failure::input(
                format!("{} is not a series: {cause}", path.display()),
                "name an output folder of nqs",
            )
        };
        let whole_lines = &text[..text.rfind('\n').unwrap_or(0)];
        let mut reader = csv::Reader::from_reader(whole_lines.as_bytes());
        let columns: Vec<String> =
            reader.headers().map_err(|error| foreign(error.to_string()))?.iter().map(String::from).collect();
        if !LEADING.iter().all(|name| columns.iter().any(|column| column == name)) {
            return Err(foreign("its header lacks the usual columns".to_owned()));
        }
        let rows =
            reader.deserialize().collect::<Result<_, _>>().map_err(|error| foreign(error.to_string()))?;
        Ok(Self { columns, rows })
    }

    /// Each column with its cells.
    pub fn by_column(&self) -> impl Iterator<Item = (&str, Vec<Option<f64>>)> {
        let cells = |index: usize| self.rows.iter().map(|row| row[index]).collect();
        self.columns.iter().enumerate().map(move |(index, name)| (name.as_str(), cells(index)))
    }

    /// The names of the observables.
    pub fn observables(&self) -> impl Iterator<Item = &str> {
        let has_errors =
            |pair: &&[String]| pair[0] != "energy" && pair[1].strip_suffix("_err") == Some(&pair[0]);
        self.columns.windows(2).filter(has_errors).map(|pair| pair[0].as_str())
    }

    /// The name of each observable with its columns, of which an `each` has several.
    pub fn families(&self) -> Vec<(&str, Vec<&str>)> {
        families(self.observables())
    }

    /// The stages that have rows, in order.
    pub fn stages(&self) -> Vec<usize> {
        let mut stages: Vec<usize> = self.column("stage").flatten().map(|stage| stage as usize).collect();
        stages.dedup();
        stages
    }

    /// Whether the rows of `stage` have a time.
    pub fn is_timed(&self, stage: usize) -> bool {
        !self.curve(stage, "t").is_empty()
    }

    /// The cells of `column` in `stage` that are not empty. It is empty for an unknown column.
    pub fn curve(&self, stage: usize, column: &str) -> Vec<Point> {
        let [values, errors] = columns_of(column).map(|name| self.column(&name));
        let places = self.column("t").zip(self.column("step")).map(|(time, step)| time.or(step));
        let rows = self.column("stage").zip(places.zip(values.zip(errors)));
        rows.filter(|(row_stage, _)| *row_stage == Some(stage as f64))
            .filter_map(|(_, (x, (y, error)))| Some(Point { x: x?, y: y?, error: error.unwrap_or(0.0) }))
            .collect()
    }

    fn column<'a>(&'a self, name: &str) -> impl Iterator<Item = Option<f64>> + use<'a> {
        let index = self.columns.iter().position(|column| column == name);
        self.rows.iter().map(move |row| row[index?])
    }
}

#[doc(hidden)]
impl Series {
    /// The table with these `columns` and `rows`.
    pub fn of_rows(columns: Vec<String>, rows: Vec<Vec<Option<f64>>>) -> Self {
        Self { columns, rows }
    }

    /// The names of all columns.
    pub fn names(&self) -> &[String] {
        &self.columns
    }

    /// Only the rows that have a time, and the last row of each other stage.
    #[must_use]
    pub fn results(self) -> Self {
        let places: Vec<_> = self.column("stage").zip(self.column("t")).collect();
        let is_result = |index: usize| {
            places[index].1.is_some() || places.get(index + 1).is_none_or(|next| next.0 != places[index].0)
        };
        let rows = self
            .rows
            .into_iter()
            .enumerate()
            .filter(|&(index, _)| is_result(index))
            .map(|(_, row)| row)
            .collect();
        Self { rows, ..self }
    }

    /// The cell of `column` in the last row, unless it is empty.
    pub fn last(&self, column: &str) -> Option<Point> {
        let cell = |name: &str| self.column(name).last().flatten();
        let [value, error] = columns_of(column).map(|name| cell(&name));
        Some(Point { x: cell("t").or(cell("step"))?, y: value?, error: error.unwrap_or(0.0) })
    }
}
