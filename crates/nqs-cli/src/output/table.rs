//! A CSV file that grows while a run goes on, by whole rows.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::atomic::sync;
use crate::Failure;

/// The start of a file, by its length and its checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Mark {
    bytes: u64,
    crc32: u32,
}

impl Mark {
    pub(super) fn is_empty(self) -> bool {
        self.bytes == 0
    }

    fn after(self, bytes: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc32);
        hasher.update(bytes);
        Self { bytes: self.bytes + bytes.len() as u64, crc32: hasher.finalize() }
    }

    /// Whether the file at `path` starts so.
    pub(super) fn begins(self, path: &Path) -> bool {
        let Ok(file) = File::open(path) else { return self.is_empty() };
        let (mut start, mut found, mut buffer) = (file.take(self.bytes), Self::default(), vec![0; 1 << 16]);
        while let Ok(count @ 1..) = start.read(&mut buffer) {
            found = found.after(&buffer[..count]);
        }
        found == self
    }
}

pub(super) struct TableWriter {
    path: PathBuf,
    file: File,
    pub(super) mark: Mark,
}

impl TableWriter {
    /// Goes on from `mark`, and drops what follows it. An empty table gets the `header`.
    pub(super) fn open(path: PathBuf, mark: Mark, header: &[impl Serialize]) -> Result<Self, Failure> {
        // Windows cannot shorten a file that is open for appending.
        let opened = File::options().write(true).create(true).truncate(false).open(&path);
        let file = opened.and_then(|mut file| cut_at(&mut file, mark).map(|()| file));
        let mut table = Self { file: file.map_err(|error| Failure::cannot_write(&path, error))?, path, mark };
        table.write(mark.is_empty().then_some(header))?;
        Ok(table)
    }

    /// Appends all `rows`, or none.
    pub(super) fn write(&mut self, rows: impl IntoIterator<Item = impl Serialize>) -> Result<(), Failure> {
        let (mut bytes, fail) = (Vec::new(), |error: csv::Error| Failure::cannot_write(&self.path, error));
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(&mut bytes);
        rows.into_iter().try_for_each(|row| writer.serialize(row)).map_err(fail)?;
        drop(writer);
        if let Err(error) = self.file.write_all(&bytes) {
            let _ = cut_at(&mut self.file, self.mark);
            return Err(fail(error.into()));
        }
        self.mark = self.mark.after(&bytes);
        Ok(())
    }

    /// Waits until the rows are on the disk.
    pub(super) fn sync(&self) -> Result<(), Failure> {
        sync(&self.file).map_err(|error| Failure::cannot_write(&self.path, error))
    }
}

/// Drops what follows the `mark`, and writes on from there.
fn cut_at(file: &mut File, mark: Mark) -> std::io::Result<()> {
    file.set_len(mark.bytes)?;
    file.seek(SeekFrom::Start(mark.bytes)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reopened_table_goes_on_from_its_mark() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.csv");
        let mut table = TableWriter::open(path.clone(), Mark::default(), &["a", "b"]).unwrap();
        table.write([[1, 2]]).unwrap();
        let mark = table.mark;
        table.write([[300, 400], [500, 600]]).unwrap();
        drop(table);

        let mut table = TableWriter::open(path.clone(), mark, &["a", "b"]).unwrap();
        table.write([[7, 8]]).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "a,b\n1,2\n7,8\n");
        assert!(table.mark.begins(&path));
    }
}
