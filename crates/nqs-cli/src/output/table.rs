//! A CSV file that grows while a run goes on.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::Failure;

pub(super) struct TableWriter {
    path: PathBuf,
    writer: csv::Writer<File>,
}

impl TableWriter {
    pub(super) fn create(path: &Path, header: Vec<String>) -> Result<Self, Failure> {
        let writer = csv::WriterBuilder::new()
            .has_headers(false)
            .from_path(path)
            .map_err(|error| Failure::cannot_write(path, error))?;
        let mut table = Self { path: path.to_owned(), writer };
        table.write([header])?;
        Ok(table)
    }

    /// Appends `rows`, and flushes them.
    pub(super) fn write(&mut self, rows: impl IntoIterator<Item = impl Serialize>) -> Result<(), Failure> {
        let written = rows.into_iter().try_for_each(|row| self.writer.serialize(row));
        written
            .and_then(|()| Ok(self.writer.flush()?))
            .map_err(|error| Failure::cannot_write(&self.path, error))
    }
}
