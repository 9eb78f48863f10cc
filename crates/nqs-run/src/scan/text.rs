//! What the command prints at the end of a scan.

use std::fmt;

use nqs_core::Estimate;
use nqs_engine::Series;
use nqs_engine::internal::{AVERAGED_TABLE, Axes, Coordinates, SCAN_TABLE, momentum_in_words};

use super::averages::ScanEntry;
use super::crossings::Crossing;
use super::results::ScanResults;

/// A larger table is not printed, and a wider one is cut.
const MOST_ROWS: usize = 100;
const MOST_OBSERVABLES: usize = 4;

fn with_error(value: f64, error: f64) -> String {
    let mut estimate = Estimate::exact(value);
    estimate.error = error;
    estimate.to_string()
}

/// The last value of the observable `name`, or the peak of a structure factor.
fn result(entry: &ScanEntry, name: &str) -> Option<String> {
    let families = entry.series.families();
    let Some((_, columns)) = families.iter().find(|(family, columns)| *family == name && columns.len() > 1)
    else {
        return entry.series.last(name).map(|point| with_error(point.y, point.error));
    };
    let Coordinates::Momenta(momenta) = Axes::read(&entry.folder).axes.swap_remove(name)? else {
        return None;
    };
    let values = momenta
        .iter()
        .zip(columns)
        .rev()
        .filter_map(|(momentum, column)| Some((momentum, entry.series.last(column)?)));
    let (momentum, peak) = values.max_by(|a, b| a.1.y.total_cmp(&b.1.y))?;
    Some(format!("{} at {}", with_error(peak.y, peak.error), momentum_in_words(momentum)))
}

impl ScanResults {
    fn write_table(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (keys, entries) = self.entries();
        let Some(first) = entries.first().filter(|_| entries.len() <= MOST_ROWS) else { return Ok(()) };
        let mut observables: Vec<&str> =
            Series::families(&first.series).into_iter().map(|(name, _)| name).collect();
        observables.retain(|name| entries.iter().any(|entry| result(entry, name).is_some()));
        // A formula is mostly the result that the others were measured for.
        while observables.len() > MOST_OBSERVABLES {
            let last_input =
                observables.iter().rposition(|name| !self.formulas.iter().any(|formula| formula == name));
            observables.remove(last_input.unwrap_or(MOST_OBSERVABLES));
        }
        observables.insert(0, "energy");
        let header = keys
            .iter()
            .map(|key| key.short_name())
            .chain(observables.iter().copied())
            .map(String::from)
            .collect();
        let row = |entry: &ScanEntry| {
            let values = keys.iter().zip(&entry.indices).map(|(key, &index)| key.text(index));
            let results = observables.iter().map(|name| result(entry, name).unwrap_or_default());
            values.chain(results).chain(entry.has_warnings.then(|| "(warning)".to_owned())).collect()
        };
        let rows: Vec<Vec<String>> = [header].into_iter().chain(entries.iter().map(row)).collect();
        let width = |column: usize| {
            rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
        };
        rows.iter().try_for_each(|row| {
            let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}", width(column)));
            writeln!(f, "{}", Vec::from_iter(cells).join("  ").trim_end())
        })
    }
}

impl fmt::Display for ScanResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_table(f)?;
        for Crossing { observable, between: [first, second], key, value, error } in self.crossings() {
            writeln!(
                f,
                "The curves of `{observable}` for {first} and {second} cross at {key} = {}.",
                with_error(value, error)
            )?;
        }
        let table = if self.grid.average.is_some() { AVERAGED_TABLE } else { SCAN_TABLE };
        writeln!(
            f,
            "Finished {} of {} points in {:.1} s. The results are in {}.",
            self.finished(),
            self.points.len(),
            self.record.seconds,
            self.folder.join(table).display()
        )?;
        match self.points.iter().filter(|point| !point.record.warnings.is_empty()).count() {
            0 => Ok(()),
            count => writeln!(
                f,
                "The results of {count} point(s) may be wrong: see the column `warnings` of {SCAN_TABLE}."
            ),
        }
    }
}
