//! Creating an output folder, and writing into it.

use std::path::{Path, PathBuf};

use nqs_dynamics::Mode;

use super::spectrum::SpectrumWriter;
use super::table::TableWriter;
use super::{FORMAT, PLOT, RUN_FILE, Row, SERIES, SPECTRUM, STATE, SUMMARY, SavedState, Summary, columns};
use crate::plan::Plan;
use crate::{Failure, plot};

/// The folder of a run that is under way.
pub(crate) struct Folder {
    path: PathBuf,
    /// Absent on the ranks that do not write.
    series: Option<TableWriter>,
    spectrum: Option<SpectrumWriter>,
    pub(crate) summary: Summary,
}

impl Folder {
    /// Starts the folder. With `force`, it first removes the files of an earlier run, and no others.
    pub(crate) fn create(
        path: &Path,
        force: bool,
        plan: &Plan,
        inputs: &[&Path],
        summary: Summary,
    ) -> Result<Self, Failure> {
        let earlier: Vec<PathBuf> = [RUN_FILE, SERIES, SUMMARY, STATE, PLOT, SPECTRUM]
            .iter()
            .map(|name| path.join(name))
            .filter(|file| file.exists())
            .collect();
        if !earlier.is_empty() && !force {
            return Err(Failure::input(
                format!("{} already holds a run", path.display()),
                "choose another folder with --out, or replace the run with --force",
            ));
        }
        let real = |path: &Path| std::fs::canonicalize(path).ok();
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
        std::fs::create_dir_all(path).map_err(|error| {
            Failure::input(
                format!("cannot make the folder {}: {error}", path.display()),
                "choose another with --out",
            )
        })?;
        for file in earlier {
            std::fs::remove_file(&file).map_err(|error| Failure::cannot_write(&file, error))?;
        }
        let series = TableWriter::create(&path.join(SERIES), columns(&plan.observable_names()))?;
        let folder = Self { series: Some(series), ..Self::unwritten(path, summary) };
        let text = toml::to_string(&plan.file)
            .map_err(|error| Failure::cannot_write(&path.join(RUN_FILE), error))?;
        folder.write(RUN_FILE, format!("# format = {FORMAT}\n{text}").as_bytes())?;
        folder.write_summary()?;
        Ok(folder)
    }

    /// The folder as another rank than the first sees it, which keeps the summary and writes nothing.
    pub(crate) fn unwritten(path: &Path, summary: Summary) -> Self {
        Self {
            path: path.to_owned(),
            series: None,
            spectrum: None,
            summary: Summary { folder: path.to_owned(), ..summary },
        }
    }

    pub(crate) fn record(&mut self, row: &Row) -> Result<(), Failure> {
        self.summary.record(row);
        self.series.as_mut().map_or(Ok(()), |series| series.write([row.cells()]))
    }

    pub(crate) fn record_spectrum(
        &mut self,
        stage: usize,
        step: usize,
        time: Option<f64>,
        modes: &[Mode],
    ) -> Result<(), Failure> {
        if self.series.is_none() {
            return Ok(());
        }
        let writer = self.spectrum.take().map_or_else(|| SpectrumWriter::create(&self.path), Ok)?;
        self.spectrum.insert(writer).write(stage, step, time, modes)
    }

    pub(crate) fn write_state(&self, state: &SavedState) -> Result<(), Failure> {
        self.write(
            STATE,
            &state.to_bytes().map_err(|error| Failure::cannot_write(&self.path.join(STATE), error))?,
        )
    }

    /// Writes the summary and the plot, whatever the `outcome` of the run, and passes that on.
    pub(crate) fn finish(mut self, outcome: Result<(), Failure>) -> Result<Summary, Failure> {
        self.summary.conclude(&outcome);
        let mut written = self.write_summary();
        if self.summary.energy.is_some() && self.series.is_some() {
            written = written.and(plot::overlay(std::slice::from_ref(&self.path), &self.path.join(PLOT)));
        }
        outcome.and(written).map(|()| self.summary)
    }

    fn write_summary(&self) -> Result<(), Failure> {
        let text = serde_json::to_string_pretty(&self.summary)
            .map_err(|error| Failure::cannot_write(&self.path.join(SUMMARY), error))?;
        self.write(SUMMARY, format!("{text}\n").as_bytes())
    }

    /// Replaces a file in one step, so that a reader never sees half of it.
    fn write(&self, name: &str, bytes: &[u8]) -> Result<(), Failure> {
        if self.series.is_none() {
            return Ok(());
        }
        let (path, partial) = (self.path.join(name), self.path.join(format!(".{name}.partial")));
        std::fs::write(&partial, bytes)
            .and_then(|()| std::fs::rename(&partial, &path))
            .map_err(|error| Failure::cannot_write(&path, error))
    }
}
