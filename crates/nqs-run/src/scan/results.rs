//! The results of a scan, which are collected from the folders of its points.

use std::path::{Path, PathBuf};

use nqs_engine::internal::{RUN_FILE, SCAN_TABLE};
use nqs_engine::{Failure, Folder, Series};

use super::point::point_folder;
use super::record::{FailedPoint, PointRecord, ScanRecord, Status};
use crate::run_file::{Grid, Source};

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

impl ScanResults {
    /// Whether `folder` holds a scan, and not a single run.
    pub fn is_in(folder: impl AsRef<Path>) -> bool {
        Folder::new(folder.as_ref()).holds_scan()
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
}
