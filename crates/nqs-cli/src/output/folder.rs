//! Creating or reopening an output folder, and writing into it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use nqs_dynamics::Mode;
use nqs_models::Precision;
use serde::{Deserialize, Serialize};

use super::atomic::once_released;
use super::summary::Record;
use super::table::{Mark, TableWriter};
use super::{
    CHECKPOINT, Checkpoint, LOCK, PLOT, RUN_FILE, Row, SERIES, SPECTRUM, STATE, SUMMARY, SavedState,
    SpectrumRow, Summary, columns, replace_file, spectrum, stored_run_file,
};
use crate::plan::Plan;
use crate::{Failure, plot};

/// One process's claim on a folder. The system lifts it when the process ends, however that happens.
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    pub(crate) fn take(folder: &Path) -> Result<Self, Failure> {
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

/// What a folder held at one moment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Written {
    series: Mark,
    spectrum: Mark,
    summary: Record,
    /// The stages whose search has converged.
    #[serde(default)]
    converged: Vec<usize>,
}

impl Written {
    /// Checks that the tables in `folder` still start so.
    pub(crate) fn check(&self, folder: &Path) -> Result<(), Failure> {
        match [(SERIES, self.series), (SPECTRUM, self.spectrum)]
            .iter()
            .find(|(name, mark)| !mark.begins(&folder.join(name)))
        {
            Some((name, _)) => Err(Checkpoint::refusal(
                folder,
                &format!("it belongs to another run, or {name} was changed since"),
            )),
            None => Ok(()),
        }
    }
}

/// The folder of a run that is under way.
pub(crate) struct Folder {
    path: PathBuf,
    /// Absent on the ranks that do not write.
    series: Option<TableWriter>,
    spectrum: Option<TableWriter>,
    _lock: Option<Lock>,
    pub(crate) summary: Summary,
}

impl Folder {
    /// Makes and locks the folder. With `force`, it removes the files of an earlier run, and no others.
    pub(crate) fn clear(path: &Path, force: bool, inputs: &[&Path]) -> Result<Lock, Failure> {
        std::fs::create_dir_all(path).map_err(|error| {
            Failure::input(
                format!("cannot make the folder {}: {error}", path.display()),
                "choose another with --out",
            )
        })?;
        let lock = Lock::take(path)?;
        let names = [RUN_FILE, CHECKPOINT, SERIES, SUMMARY, STATE, PLOT, SPECTRUM];
        let earlier: Vec<PathBuf> =
            names.iter().map(|name| path.join(name)).filter(|file| file.exists()).collect();
        if !earlier.is_empty() && !force {
            return Err(Failure::input(
                format!("{} already holds a run", path.display()),
                "go on with `nqs resume`, choose another folder with --out, or replace the run with --force",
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
        Ok(lock)
    }

    /// Goes on from what was `written`, which is nothing for a new run. Without the `lock`, as on any rank but the
    /// first, it keeps the summary and writes nothing.
    pub(crate) fn open(
        path: &Path,
        lock: Option<Lock>,
        plan: &Plan,
        summary: Summary,
        written: Written,
    ) -> Result<Self, Failure> {
        let (writes, summary) = (lock.is_some(), summary.continuing(path, written.summary));
        let mut folder = Self { path: path.to_owned(), series: None, spectrum: None, _lock: lock, summary };
        folder.summary.expect_verdicts(plan, &written.converged);
        if writes {
            replace_file(&path.join(RUN_FILE), stored_run_file(&plan.text).as_bytes())?;
            folder.series = Some(TableWriter::open(
                path.join(SERIES),
                written.series,
                &columns(&plan.observable_names()),
            )?);
            if plan.stages.iter().any(|stage| stage.writes_spectrum) && folder.summary.is_variational()
                || !written.spectrum.is_empty()
            {
                folder.spectrum =
                    Some(TableWriter::open(path.join(SPECTRUM), written.spectrum, &spectrum::COLUMNS)?);
            }
            folder.write_summary()?;
        }
        Ok(folder)
    }

    pub(crate) fn writes(&self) -> bool {
        self.series.is_some()
    }

    pub(crate) fn written(&self) -> Written {
        let [series, spectrum] = [&self.series, &self.spectrum]
            .map(|table| table.as_ref().map_or_else(Mark::default, |table| table.mark));
        Written {
            series,
            spectrum,
            summary: self.summary.record.clone(),
            converged: self.summary.converged_stages(),
        }
    }

    pub(crate) fn record(&mut self, row: &Row) -> Result<(), Failure> {
        self.summary.record_row(row);
        self.series.as_mut().map_or(Ok(()), |series| series.write([row.cells()]))
    }

    pub(crate) fn record_spectrum(&mut self, row: &Row, modes: &[Mode]) -> Result<(), Failure> {
        self.spectrum
            .as_mut()
            .map_or(Ok(()), |table| table.write(SpectrumRow::each_of(modes, row.stage, row.step, row.time)))
    }

    /// The rows go to the disk first, since the checkpoint counts on them.
    pub(crate) fn write_checkpoint(
        &self,
        checkpoint: &Checkpoint,
        precision: Precision,
    ) -> Result<(), Failure> {
        self.series.iter().chain(&self.spectrum).try_for_each(TableWriter::sync)?;
        self.write(CHECKPOINT, checkpoint.to_bytes(precision))?;
        self.write_summary()
    }

    pub(crate) fn write_state(&self, state: &SavedState) -> Result<(), Failure> {
        self.write(STATE, state.to_archive().to_bytes())
    }

    /// Writes the summary and the plot, whatever the `outcome` of the run, and passes that on.
    pub(crate) fn finish(mut self, outcome: Result<(), Failure>) -> Result<Summary, Failure> {
        self.summary.conclude(&outcome);
        let mut written = self.write_summary();
        if self.summary.has_rows() && self.writes() {
            written = written.and(plot::overlay(&[&self.path], self.path.join(PLOT)));
        }
        outcome.and(written).map(|()| self.summary)
    }

    fn write_summary(&self) -> Result<(), Failure> {
        self.write(
            SUMMARY,
            serde_json::to_string_pretty(&self.summary).map(|text| (text + "\n").into_bytes()),
        )
    }

    fn write(&self, name: &str, bytes: Result<Vec<u8>, impl std::fmt::Display>) -> Result<(), Failure> {
        if !self.writes() {
            return Ok(());
        }
        let path = self.path.join(name);
        replace_file(&path, &bytes.map_err(|error| Failure::cannot_write(&path, error))?)
    }
}
