//! Creating or reopening an output folder, and writing into it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::atomic::{once_released, replace_file};
use super::checkpoint::Checkpoint;
use super::format::{FORMAT, stored_as};
use super::sink::{Header, Sink};
use super::spectrum::{self, SpectrumRow};
use super::state::SavedState;
use super::summary::Summary;
use super::table::{Mark, TableWriter};
use super::{
    AVERAGED_TABLE, CHECKPOINT, LOCK, PLOT, POINT_PREFIX, RUN_FILE, SCAN_TABLE, SERIES, SPECTRUM,
    START_STATE, STATE, SUMMARY,
};
use crate::failure::Failure;
use crate::row::Row;

/// A lock on an output folder. The operating system releases it when the process ends, however that happens.
struct Lock {
    _file: File,
}

impl Lock {
    fn take(folder: &Path) -> Result<Self, Failure> {
        let path = folder.join(LOCK);
        let file = File::options().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|error| Failure::cannot_write(&path, error))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Failure::input(
                format!("another process is writing into {}", folder.display()),
                "wait until it ends, or use another folder",
            )),
            // Some clusters' file systems have no locks, and runs must work there.
            _ => Ok(Self { _file: file }),
        }
    }
}

/// A sink that writes the files of an output folder. It touches nothing until the run begins.
#[derive(Default)]
#[must_use]
pub struct Folder {
    path: PathBuf,
    force: bool,
    inputs: Vec<PathBuf>,
    lock: Option<Lock>,
    series: Option<TableWriter>,
    spectrum: Option<TableWriter>,
    has_rows: bool,
}

/// A cell of the series. Counts are written without a point.
#[derive(Serialize)]
#[serde(untagged)]
enum Cell {
    Count(usize),
    Number(Option<f64>),
}

impl Folder {
    /// The folder at `path`, which must hold no run unless that is to be resumed.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), ..Default::default() }
    }

    /// With `force`, it removes the files of an earlier run, unless one of them is among the `inputs`.
    pub fn replacing(self, force: bool, inputs: Vec<PathBuf>) -> Self {
        Self { force, inputs, ..self }
    }

    /// The path of the folder.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

#[doc(hidden)]
impl Folder {
    /// Locks the folder of a run file's run, so that it can be resumed.
    pub fn claim(&mut self) -> Result<(), Failure> {
        if !self.run_file().is_file() {
            let cause = format!("{} is not the folder of a run: it has no {RUN_FILE}", self.path.display());
            return Err(Failure::input(cause, "name an output folder of `nqs run`"));
        }
        self.lock = Some(Lock::take(&self.path)?);
        Ok(())
    }

    /// Creates and locks the folder for a new scan.
    pub fn claim_for_scan(&mut self) -> Result<(), Failure> {
        self.lock = Some(self.clear(true)?);
        Ok(())
    }

    /// The path of the stored run file.
    pub fn run_file(&self) -> PathBuf {
        self.path.join(RUN_FILE)
    }

    /// The path for the plot, once a run has ended with rows to draw.
    pub fn plot(&self) -> Option<PathBuf> {
        self.has_rows.then(|| self.path.join(PLOT))
    }

    /// The series and the spectrum as they were at the `checkpoint`.
    pub fn tables_at(&self, checkpoint: &Checkpoint) -> Result<[Vec<u8>; 2], Failure> {
        let start = |name: &str, mark: Mark| {
            let cause = format!("it belongs to another run, or {name} was changed since");
            mark.find_in(&self.path.join(name)).ok_or_else(|| Checkpoint::refusal(&self.path, &cause))
        };
        let written = &checkpoint.snapshot.written;
        Ok([start(SERIES, written.series)?, start(SPECTRUM, written.spectrum)?])
    }

    /// Creates and locks the folder, and removes the files of an earlier run. Other files stay. If the earlier or the new
    /// run `is_scan`, the tables and the points of a scan are removed too.
    fn clear(&self, is_scan: bool) -> Result<Lock, Failure> {
        let Self { path, force, inputs, .. } = self;
        std::fs::create_dir_all(path).map_err(|error| {
            Failure::input(
                format!("cannot make the folder {}: {error}", path.display()),
                "choose another with --out",
            )
        })?;
        let lock = Lock::take(path)?;
        let names = [RUN_FILE, CHECKPOINT, SERIES, SUMMARY, STATE, PLOT, SPECTRUM];
        let is_point = |folder: &PathBuf| {
            let number = folder.file_name().and_then(|name| name.to_str()?.strip_prefix(POINT_PREFIX));
            number.is_some_and(|number| number.parse::<usize>().is_ok()) && folder.is_dir()
        };
        let entries = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
        let points: Vec<PathBuf> = entries.filter(|entry| is_scan && is_point(entry)).collect();
        let of_points =
            points.iter().flat_map(|point| names.iter().chain(&[START_STATE]).map(|name| point.join(name)));
        let tables = [SCAN_TABLE, AVERAGED_TABLE].into_iter().filter(|_| is_scan);
        // The run file goes first and the table of a scan last, so that a half-cleared folder is cleared again.
        let files = names
            .iter()
            .map(|name| path.join(name))
            .chain(of_points)
            .chain(tables.rev().map(|name| path.join(name)));
        let earlier: Vec<PathBuf> = files.filter(|file| file.exists()).collect();
        if !earlier.is_empty() && !force {
            return Err(Failure::input(
                format!("{} already holds a run", path.display()),
                "continue it with `nqs resume`, choose another folder with --out, or replace the run with --force",
            ));
        }
        // Some of Windows' volumes cannot resolve a path, and two failures must not count as the same file.
        let real = |path: &Path| std::fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
        if let Some(input) = inputs
            .iter()
            .find(|input| earlier.iter().any(|file| real(file) == real(&SavedState::file(input))))
        {
            let cause = format!(
                "replacing the run in {} would destroy its own input, {}",
                path.display(),
                input.display()
            );
            return Err(Failure::input(cause, "choose another folder with --out"));
        }
        for file in earlier {
            once_released(|| std::fs::remove_file(&file))
                .map_err(|error| Failure::cannot_write(&file, error))?;
        }
        for point in points {
            // A folder that holds other files stays.
            let _ = std::fs::remove_file(point.join(LOCK)).and_then(|()| std::fs::remove_dir(&point));
        }
        Ok(lock)
    }

    /// Whether the folder holds a scan. A user's own scan.csv, beside a single run or none, does not count.
    #[doc(hidden)]
    pub fn holds_scan(&self) -> bool {
        [SCAN_TABLE, SUMMARY].iter().all(|name| self.path.join(name).is_file())
            && !self.path.join(SERIES).exists()
    }

    fn write_summary(&self, summary: &Summary) -> Result<(), Failure> {
        self.write(SUMMARY, serde_json::to_string_pretty(summary).map(|text| (text + "\n").into_bytes()))
    }

    fn write(&self, name: &str, bytes: Result<Vec<u8>, impl std::fmt::Display>) -> Result<(), Failure> {
        let path = self.path.join(name);
        replace_file(&path, &bytes.map_err(|error| Failure::cannot_write(&path, error))?)
    }
}

impl Sink for Folder {
    fn begin(&mut self, header: &Header) -> Result<(), Failure> {
        // The lock of an earlier run into this sink must not let a new one replace it.
        if self.series.take().is_some() {
            self.lock = None;
        }
        if self.lock.is_none() {
            self.lock = Some(if header.resumed.is_some() {
                Lock::take(&self.path)?
            } else {
                self.clear(self.holds_scan())?
            });
        }
        let [series, spectrum] =
            header.resumed.map(|checkpoint| self.tables_at(checkpoint)).transpose()?.unwrap_or_default();
        if let Some(text) = header.run_file {
            replace_file(&self.run_file(), stored_as(FORMAT, text).as_bytes())?;
        }
        self.series = Some(TableWriter::open(self.path.join(SERIES), &series, header.columns)?);
        let open =
            || TableWriter::open(self.path.join(SPECTRUM), &spectrum, &spectrum::COLUMNS.map(String::from));
        self.spectrum = (header.has_spectrum || !spectrum.is_empty()).then(open).transpose()?;
        self.write_summary(header.summary)
    }

    fn row(&mut self, row: &Row) -> Result<(), Failure> {
        if let Some(series) = &mut self.series {
            let cell = |(column, value): (&String, Option<f64>)| match value {
                Some(count) if column == "stage" || column == "step" => Cell::Count(count as usize),
                _ => Cell::Number(value),
            };
            let cells: Vec<Cell> = series.columns.iter().zip(row.cells(&series.columns)).map(cell).collect();
            series.write([cells])?;
        }
        self.spectrum.as_mut().map_or(Ok(()), |table| table.write(SpectrumRow::each_of(row)))
    }

    /// The rows are flushed first, because the checkpoint records their length and checksum.
    fn checkpoint(
        &mut self,
        checkpoint: &Checkpoint,
        summary: &Summary,
        has_ended: bool,
    ) -> Result<(), Failure> {
        self.series.iter().chain(&self.spectrum).try_for_each(TableWriter::sync)?;
        self.write(CHECKPOINT, checkpoint.to_bytes())?;
        self.write_summary(summary)?;
        if has_ended { self.write(STATE, checkpoint.state.to_archive().to_bytes()) } else { Ok(()) }
    }

    fn finish(&mut self, summary: &Summary) -> Result<(), Failure> {
        self.has_rows = summary.has_rows();
        self.write_summary(summary)
    }

    fn progress_on_disk(&self) -> Option<(&Path, [Mark; 2])> {
        let mark =
            |table: &Option<TableWriter>| table.as_ref().map_or_else(Mark::default, |table| table.mark);
        Some((&self.path, [&self.series, &self.spectrum].map(mark)))
    }
}
