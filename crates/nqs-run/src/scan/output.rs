//! Writing the summary and the tables of a scan.

use nqs_engine::internal::{AVERAGED_TABLE, Axes, SCAN_TABLE, SUMMARY, replace_file};
use nqs_engine::{Failure, Warning};
use serde::Serialize;

use super::crossings::Crossing;
use super::record::ScanRecord;
use super::results::ScanResults;
use super::table::to_csv;
use crate::run_file::ScanKey;

/// The warning of one point.
#[derive(Serialize)]
struct PointWarning<'a> {
    point: usize,
    #[serde(flatten)]
    warning: &'a Warning,
}

/// The layout of a scan's summary.json.
#[derive(Serialize)]
struct ScanSummary<'a> {
    #[serde(flatten)]
    record: &'a ScanRecord,
    points: usize,
    finished: usize,
    keys: &'a [ScanKey],
    average: Option<&'a str>,
    warnings: Vec<PointWarning<'a>>,
    crossings: Vec<Crossing>,
    #[serde(flatten)]
    axes: Axes,
}

impl ScanResults {
    /// Writes the summary and the tables.
    pub(super) fn write(&self) -> Result<(), Failure> {
        let write = |name: &str, bytes: Result<Vec<u8>, String>| {
            let path = self.folder.join(name);
            replace_file(&path, &bytes.map_err(|error| Failure::cannot_write(&path, error))?)
        };
        let summary = serde_json::to_string_pretty(&self.summary()).map(|text| (text + "\n").into_bytes());
        write(SUMMARY, summary.map_err(|error| error.to_string()))?;
        write(SCAN_TABLE, to_csv(&self.table()).map_err(|error| error.to_string()))?;
        self.averaged()
            .map_or(Ok(()), |table| write(AVERAGED_TABLE, to_csv(&table).map_err(|error| error.to_string())))
    }

    fn summary(&self) -> ScanSummary<'_> {
        let warnings = self.points.iter().enumerate().flat_map(|(point, result)| {
            result.record.warnings.iter().map(move |warning| PointWarning { point, warning })
        });
        // Points on different lattices have different axes, which are in their own summaries.
        let has_one_lattice = !self.grid.keys.iter().any(|key| {
            ["lattice", "observables"].iter().any(|table| key.name.to_lowercase().starts_with(table))
        });
        let first = self.points.iter().position(|point| point.series.is_some()).filter(|_| has_one_lattice);
        ScanSummary {
            record: &self.record,
            points: self.points.len(),
            finished: self.finished(),
            keys: &self.grid.keys,
            average: self.grid.average.map(|key| self.grid.keys[key].name.as_str()),
            warnings: warnings.collect(),
            crossings: self.crossings(),
            axes: first.map(|point| Axes::read(&self.folder_of(point))).unwrap_or_default(),
        }
    }
}
