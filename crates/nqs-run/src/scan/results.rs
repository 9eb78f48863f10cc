//! The results of a scan, which are collected from the folders of its points.

use std::path::{Path, PathBuf};

use nqs_engine::internal::{AVERAGED_TABLE, Axes, RUN_FILE, SCAN_TABLE, SUMMARY, replace_file};
use nqs_engine::{Failure, Series, Warning};
use serde::Serialize;

use super::crossings::Crossing;
use super::point::point_folder;
use super::record::{FailedPoint, PointRecord, ScanRecord, Status};
use super::table::to_csv;
use crate::run_file::{Grid, ScanKey, Source};

/// What is known of one point.
#[derive(Clone, Debug, Default)]
pub(super) struct PointResult {
    pub(super) record: PointRecord,
    /// The rows with a time, and the last row of each other stage. A point has none until it has finished.
    pub(super) series: Option<Series>,
}

/// The results of a [`Scan`](crate::Scan). `Display` gives the text that the command prints.
#[derive(Clone, Debug)]
pub struct ScanResults {
    pub(super) folder: PathBuf,
    pub(super) grid: Grid,
    /// The names of the observables that are formulas.
    pub(super) formulas: Vec<String>,
    pub(super) record: ScanRecord,
    pub(super) points: Vec<PointResult>,
}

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
    /// Whether `folder` holds a scan, and not a single run.
    pub fn is_in(folder: impl AsRef<Path>) -> bool {
        folder.as_ref().join(SCAN_TABLE).is_file()
    }

    /// Reads the scan in an output `folder`, also while it runs.
    ///
    /// # Errors
    ///
    /// If the folder holds none.
    pub fn read(folder: impl AsRef<Path>) -> Result<Self, Failure> {
        let folder = folder.as_ref();
        let source = Source::read(&folder.join(RUN_FILE), &[])?;
        let no_scan =
            || Failure::input(format!("{} holds no scan", folder.display()), "name the output folder of one");
        let grid = source.grid()?.ok_or_else(no_scan)?;
        Ok(Self::of_folder(folder, grid, source.formulas(), ScanRecord::read(folder)?))
    }

    pub(super) fn of_folder(folder: &Path, grid: Grid, formulas: Vec<String>, record: ScanRecord) -> Self {
        let points = vec![PointResult::default(); grid.count()];
        let mut results = Self { folder: folder.into(), grid, formulas, record, points };
        for point in 0..results.points.len() {
            let failed = results.record.failures.iter().find(|failed| failed.point == point);
            results.update(point, failed.map(|failed| failed.cause.clone()));
        }
        results
    }

    /// The output folder of the scan.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The output folder of a `point`.
    pub fn folder_of(&self, point: usize) -> PathBuf {
        point_folder(&self.folder, point, self.points.len())
    }

    /// The failure of the whole scan, if any of its points has failed.
    pub fn failure(&self) -> Option<Failure> {
        let FailedPoint { point, cause } = self.record.failures.first()?;
        let counts = format!("{} of {} points", self.record.failures.len(), self.points.len());
        Some(Failure::run(
            format!("{counts} failed, such as the one with {}: {cause}", self.grid.label(*point)),
            format!(
                "the column `failure` of {SCAN_TABLE} has each cause, and the other rows have their results"
            ),
        ))
    }

    /// Reads the folder of a `point` again. It may have had a `failure` that its folder does not show.
    pub(super) fn update(&mut self, point: usize, failure: Option<String>) {
        let folder = self.folder_of(point);
        let mut record = PointRecord::read(&folder);
        let series = (record.status == Status::Finished).then(|| Series::read(&folder)).transpose();
        record.failure = (failure.or(series.as_ref().err().map(Failure::to_string)))
            .or(record.failure.filter(|_| record.status == Status::Failed));
        self.record.failures.retain(|failed| failed.point != point);
        if let Some(cause) = record.failure.clone() {
            record.status = Status::Failed;
            self.record.failures.push(FailedPoint { point, cause });
            self.record.failures.sort_by_key(|failed| failed.point);
        }
        let series = series.ok().flatten().filter(|_| record.status == Status::Finished).map(Series::results);
        self.points[point] = PointResult { record, series };
    }

    /// Records the end of a process that has worked for this many `seconds`.
    pub(super) fn conclude(&mut self, is_stopped: bool, seconds: f64) {
        self.record.seconds += seconds;
        self.record.status = match self.record.failures.is_empty() {
            _ if is_stopped => Status::Interrupted,
            true => Status::Finished,
            false => Status::Failed,
        };
    }

    /// The number of points that have finished.
    pub fn finished(&self) -> usize {
        self.points.iter().filter(|point| point.series.is_some()).count()
    }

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
