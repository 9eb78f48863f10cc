//! The `[scan]` table of a run file: a grid over the values of some keys.

use indexmap::IndexMap;
use nqs_engine::Fault;
use nqs_engine::internal::{At, Count, rounded};
use nqs_formula::{Expression, suggest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::description::{Formula, decode, fold_case};

/// The largest number of points of a scan.
const MOST_POINTS: usize = 10_000;

/// The keys of a range.
const RANGE: [&str; 3] = ["from", "to", "points"];

/// The keys of `[scan]`, for the JSON Schema.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "the table is read by hand, since its keys may be quoted or nested")]
pub(super) struct ScanSection {
    /// A scanned key, such as "seed", over which the results are also averaged.
    average: Option<String>,
    /// Where the search of a point starts. Default "neighbour", which is used only where it cannot miss a level crossing.
    start: Option<Start>,
    #[serde(flatten)]
    keys: IndexMap<String, serde_json::Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Start {
    #[default]
    Neighbour,
    Fresh,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Range {
    from: Formula,
    to: Formula,
    points: Count,
}

/// A key of a scan, with its values in the order in which they were written.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ScanKey {
    /// The dotted key, as `--set` takes it.
    pub name: String,
    /// Its value at each point.
    pub values: Vec<Value>,
}

impl ScanKey {
    /// Its values, if all are numbers.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(number).collect()
    }

    /// The name without `parameters.` or `lattice.`.
    pub fn short_name(&self) -> &str {
        ["parameters.", "lattice."]
            .iter()
            .find_map(|table| self.name.strip_prefix(table))
            .unwrap_or(&self.name)
    }

    /// The value with this `index` as text, without quotes.
    pub fn text(&self, index: usize) -> String {
        match &self.values[index] {
            Value::String(text) => text.clone(),
            Value::Float(number) => number.to_string(),
            other => other.to_string(),
        }
    }

    /// The short name with the value of this `index`, such as "h = 0.5".
    pub fn label(&self, index: usize) -> String {
        format!("{} = {}", self.short_name(), self.text(index))
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

/// All combinations of the values of some keys. The first key varies slowest.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Grid {
    pub(crate) keys: Vec<ScanKey>,
    /// The number of the key to average over.
    pub(crate) average: Option<usize>,
    pub(crate) start: Start,
}

/// The entries of a `[scan]` table under their dotted keys, whether those were quoted or nested.
pub(super) fn flattened(table: Table) -> Table {
    let mut entries = Table::new();
    for (key, value) in table {
        match value {
            Value::Table(inner) if !inner.keys().any(|key| is_of_range(key)) => {
                entries.extend(
                    flattened(inner).into_iter().map(|(name, value)| (format!("{key}.{name}"), value)),
                );
            }
            value => _ = entries.insert(key, value),
        }
    }
    entries
}

pub(super) fn is_of_range(key: &str) -> bool {
    RANGE.iter().any(|known| known.eq_ignore_ascii_case(key))
}

/// Whether two dotted keys are the same. The names of parameters and observables keep their letter case.
pub(super) fn is_same_key(a: &str, b: &str) -> bool {
    let parts: Vec<&str> = a.split('.').collect();
    let has_same_names = b
        .split('.')
        .skip(1)
        .zip(parts.windows(2))
        .all(|(name, pair)| name == pair[1] || !crate::description::holds_names(pair[0]));
    a.eq_ignore_ascii_case(b) && has_same_names
}

impl Grid {
    /// Reads the [`flattened`] `entries` of the table.
    pub(super) fn new(entries: &Table) -> Result<Self, Fault> {
        let mut grid = Self::default();
        let mut average = None;
        for (name, value) in entries {
            let key = &format!("scan.{name}");
            if name.eq_ignore_ascii_case("average") {
                average = Some((
                    key.clone(),
                    decode::<String>(value.clone()).map_err(|_| expected(key, "a key in quotes"))?,
                ));
            } else if name.eq_ignore_ascii_case("start") {
                let choice = value.as_str().and_then(|text| decode(text.trim().to_lowercase().into()).ok());
                grid.start = choice.ok_or_else(|| expected(key, "\"neighbour\" or \"fresh\""))?;
            } else if grid.keys.iter().any(|known| is_same_key(&known.name, name)) {
                return Err(Fault::new(key, format!("`{name}` comes twice"), "remove one").on_key());
            } else {
                grid.keys.push(ScanKey { name: name.clone(), values: values(value, key)? });
            }
        }
        let count: f64 = grid.keys.iter().map(|key| key.values.len() as f64).product();
        if count > MOST_POINTS as f64 {
            return Err(too_many("scan", count));
        }
        if let Some((key, name)) = average {
            let names: Vec<&str> = grid.keys.iter().map(|key| key.name.as_str()).collect();
            let hint =
                if names.is_empty() { format!("add {name} = [1, 2, 3]") } else { suggest(&name, &names) };
            let unknown = || Fault::new(key, format!("`{name}` is not a key of the scan"), hint);
            grid.average =
                Some(names.iter().position(|known| is_same_key(known, name.trim())).ok_or_else(unknown)?);
        }
        Ok(grid)
    }

    /// The number of points.
    pub(crate) fn count(&self) -> usize {
        self.keys.iter().map(|key| key.values.len()).product()
    }

    /// How far apart two points are numbered if they are neighbours along this `key`.
    pub(crate) fn stride(&self, key: usize) -> usize {
        self.keys[key + 1..].iter().map(|key| key.values.len()).product()
    }

    /// The index of the value that this `key` has at a `point`.
    pub(crate) fn index(&self, point: usize, key: usize) -> usize {
        point / self.stride(key) % self.keys[key].values.len()
    }

    /// Each key with the index of its value at a `point`.
    pub(crate) fn values_at(&self, point: usize) -> impl Iterator<Item = (&ScanKey, usize)> {
        self.keys.iter().enumerate().map(move |(number, key)| (key, self.index(point, number)))
    }

    /// The values at a `point`, such as "h = 0.5, size = 16".
    pub(crate) fn label(&self, point: usize) -> String {
        Vec::from_iter(self.values_at(point).map(|(key, index)| key.label(index))).join(", ")
    }
}

fn expected(key: &str, what: &str) -> Fault {
    Fault::new(key, format!("`{key}` has a value of the wrong kind"), format!("give {what}"))
}

fn too_many(key: &str, count: f64) -> Fault {
    let cause = format!("this scan has {count} points, and the limit is {MOST_POINTS}");
    Fault::new(key, cause, "give fewer values, or divide the scan into several")
}

/// The values of the list or the range at `key`.
fn values(value: &Value, key: &str) -> Result<Vec<Value>, Fault> {
    let values = match value {
        Value::Array(values) if values.len() > MOST_POINTS => return Err(too_many(key, values.len() as f64)),
        Value::Array(values) if !values.is_empty() => values.clone(),
        Value::Table(_) => {
            fold_case(value.clone()).and_then(decode).and_then(range).map_err(|fault| fault.within(key))?
        }
        _ => {
            return Err(expected(
                key,
                "a list of one or more values, or a range such as { from = 0, to = 1, points = 11 }",
            ));
        }
    };
    // A value that differs from itself holds a NaN, with which a resumed scan could not recognise its grid.
    if values != values.clone() {
        return Err(Fault::new(key, "a value is not a number", "remove `nan`"));
    }
    let mut seen = std::collections::HashSet::new();
    let text =
        |value: &Value| value.as_float().map_or_else(|| value.to_string(), |number| number.to_string());
    if let Some(twice) = values.iter().find(|value| !seen.insert(text(value))) {
        let hint = "a list is the points of the scan, each once; one size of 4 × 4 is written [[4, 4]]";
        return Err(Fault::new(key, format!("the value {twice} comes twice"), hint));
    }
    Ok(values)
}

/// Evenly spaced values. They are written as whole numbers if all of them are whole, so that they can be sizes.
fn range(Range { from, to, points: Count(points) }: Range) -> Result<Vec<Value>, Fault> {
    let end = |formula: Formula, key: &str| {
        let value = match formula {
            Formula::Number(value) => value,
            Formula::Text(text) => Expression::parse(&text, &[]).at(key)?.evaluate::<f64>(&[]),
        };
        if value.is_finite() {
            Ok(value)
        } else {
            Err(Fault::new(key, "the value is not a finite real number", "give a number"))
        }
    };
    let [from, to] = [end(from, "from")?, end(to, "to")?];
    if points > MOST_POINTS {
        return Err(too_many("points", points as f64));
    } else if points < 2 {
        return Err(Fault::new(
            "points",
            "a range has at least two points",
            "give one value as a list, such as [0.5]",
        ));
    }
    let at = |index: usize| {
        let value = from + (to - from) * index as f64 / (points - 1) as f64;
        if value.abs() < 1e-14 * (to - from).abs() { 0.0 } else { rounded(value, 14) }
    };
    let numbers: Vec<f64> = (0..points).map(at).collect();
    let are_whole = numbers.iter().all(|number| number.fract() == 0.0 && number.abs() < 1e15);
    Ok(numbers
        .into_iter()
        .map(|number| if are_whole { (number as i64).into() } else { number.into() })
        .collect())
}
