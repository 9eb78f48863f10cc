//! The output folder and its files.

mod archive;
mod atomic;
mod checkpoint;
mod folder;
mod series;
mod spectrum;
mod state;
mod summary;
mod table;

pub(crate) use atomic::replace_file;
pub(crate) use checkpoint::{Checkpoint, Moment, Position};
pub(crate) use folder::{Folder, Lock};
pub use series::{Point, Series};
pub(crate) use series::{Row, columns, columns_of};
pub use spectrum::SpectrumRow;
pub(crate) use state::SavedState;
pub use summary::Summary;

/// The version of the folder's layout, which each of its files records.
const FORMAT: u32 = 2;

pub(crate) const RUN_FILE: &str = "run.toml";
const SERIES: &str = "series.csv";
const SUMMARY: &str = "summary.json";
const STATE: &str = "state.safetensors";
const PLOT: &str = "plot.svg";
const SPECTRUM: &str = "spectrum.csv";
const CHECKPOINT: &str = "checkpoint.safetensors";
const LOCK: &str = ".lock";

/// What run.toml holds for a run file with this `text`.
pub(crate) fn stored_run_file(text: &str) -> String {
    crate::run_file::stored_as(FORMAT, text)
}
