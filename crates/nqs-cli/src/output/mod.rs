//! The output folder and its files.

mod folder;
mod series;
mod spectrum;
mod state;
mod summary;
mod table;

pub(crate) use folder::Folder;
pub use series::{Point, Series};
pub(crate) use series::{Row, columns};
pub use spectrum::SpectrumRow;
pub(crate) use state::SavedState;
pub use summary::Summary;

/// The version of the folder's layout, which each of its files records.
const FORMAT: u32 = 1;

const RUN_FILE: &str = "run.toml";
const SERIES: &str = "series.csv";
const SUMMARY: &str = "summary.json";
const STATE: &str = "state.safetensors";
const PLOT: &str = "plot.svg";
const SPECTRUM: &str = "spectrum.csv";
