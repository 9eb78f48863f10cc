//! The results of a run, taken from memory or read from an output folder.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use nqs_cli::internal::{Drawing, PlottedRun};
use nqs_run::internal::FinalState;
use nqs_run::{Cell, Failure, Registry, ScanResults, Summary};
use numpy::{IntoPyArray, PyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use tempfile::TempDir;

use crate::errors::exception;
use crate::state::State;
use crate::worker::run_silently;

/// The columns of a table of a scan, each with its name.
type Table = Vec<(String, Vec<Py<PyAny>>)>;

pub(crate) enum Results {
    Run(PlottedRun),
    Scan(ScanResults),
}

#[pyclass(frozen, module = "nqs._native")]
pub(crate) struct Outcome {
    pub(crate) results: Results,
    /// The text of summary.json.
    #[pyo3(get)]
    pub(crate) summary: String,
    /// The text that the command prints at the end of a run. It is `None` for a loaded or unfinished run.
    #[pyo3(get)]
    pub(crate) report: Option<String>,
    /// The folder of a scan that has no `out`. It is removed with the last outcome that refers to it.
    pub(crate) temporary: Option<Arc<TempDir>>,
    /// A run can have output rows but no state. The error is raised only when Python asks for the state.
    pub(crate) state: Result<Arc<FinalState>, Failure>,
    pub(crate) threads: usize,
}

impl Outcome {
    pub(crate) fn in_folder(folder: &Path, threads: usize) -> Result<Self, Failure> {
        if ScanResults::is_in(folder) {
            return Self::of_scan(ScanResults::read(folder)?);
        }
        Ok(Self {
            results: Results::Run(PlottedRun::read(folder)?),
            summary: Summary::read_text(folder)?,
            report: None,
            temporary: None,
            state: FinalState::in_folder(folder, &Registry::default()).map(Arc::new),
            threads,
        })
    }

    pub(crate) fn of_scan(results: ScanResults) -> Result<Self, Failure> {
        Ok(Self {
            summary: Summary::read_text(results.folder())?,
            results: Results::Scan(results),
            report: None,
            temporary: None,
            state: Err(Failure::input("a scan has a state for each point", "use `result.point(0).state`")),
            threads: 0,
        })
    }

    fn scan(&self) -> Option<&ScanResults> {
        if let Results::Scan(scan) = &self.results { Some(scan) } else { None }
    }
}

#[pymethods]
impl Outcome {
    /// The name and the values of each column of series.csv. Empty cells are NaN.
    fn columns<'py>(&self, py: Python<'py>) -> Vec<(&str, Bound<'py, PyArray1<f64>>)> {
        let values =
            |cells: Vec<Option<f64>>| cells.iter().map(|cell| cell.unwrap_or(f64::NAN)).collect::<Vec<_>>();
        let Results::Run(run) = &self.results else { return Vec::new() };
        run.series.by_column().map(|(name, cells)| (name, values(cells).into_pyarray(py))).collect()
    }

    /// The columns of scan.csv, or those of averaged.csv if it `is_averaged`, if there is such a table.
    fn table(&self, py: Python<'_>, is_averaged: bool) -> PyResult<Option<Table>> {
        let value = |cell: Cell| match cell {
            Cell::Integer(whole) => whole.into_py_any(py),
            Cell::Number(number) => number.into_py_any(py),
            Cell::Boolean(truth) => truth.into_py_any(py),
            Cell::Text(text) => text.into_py_any(py),
            _ => Ok(py.None()),
        };
        let column = |(name, cells): (String, Vec<Cell>)| {
            Ok((name, cells.into_iter().map(value).collect::<PyResult<_>>()?))
        };
        let table =
            self.scan().and_then(|scan| if is_averaged { scan.averaged() } else { Some(scan.table()) });
        table.map(|table| table.into_iter().map(column).collect()).transpose()
    }

    /// The outcome of the point of a scan with this `index`.
    fn point(&self, py: Python<'_>, index: usize) -> PyResult<Self> {
        let no_scan = || exception(Failure::input("this run has no scan", "use the result itself"));
        let folder = self.scan().ok_or_else(no_scan)?.folder_of(index);
        Ok(Self { temporary: self.temporary.clone(), ..load(py, folder)? })
    }

    fn state(&self) -> PyResult<State> {
        Ok(State { state: self.state.clone().map_err(exception)?, threads: self.threads })
    }
}

#[pyfunction]
pub(crate) fn load(py: Python<'_>, folder: PathBuf) -> PyResult<Outcome> {
    run_silently(py, 0, move |_| Outcome::in_folder(&folder, 0))
}

/// Plots the `runs` together, and returns the SVG text. With a `path`, the plot is also written to that file.
#[pyfunction]
pub(crate) fn draw(
    py: Python<'_>,
    runs: Vec<Py<Outcome>>,
    labels: Vec<String>,
    path: Option<PathBuf>,
) -> PyResult<String> {
    let mut single = Vec::new();
    let mut scans = Vec::new();
    for (run, label) in runs.iter().zip(labels) {
        match &run.get().results {
            Results::Run(run) => single.push(PlottedRun { label, ..run.clone() }),
            Results::Scan(scan) => scans.push((scan.clone(), label)),
        }
    }
    run_silently(py, 1, move |_| {
        let drawing = match (single.is_empty(), scans.is_empty()) {
            (_, true) => Drawing::new(single),
            (true, false) => Drawing::of_scans(&scans),
            (false, false) => Err(Drawing::mixture()),
        }?;
        path.map_or(Ok(()), |path| drawing.save(&path)).map(|()| drawing.svg())
    })
}
