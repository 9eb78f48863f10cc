//! Where a run's results go: a sink, and the files of an output folder.

mod archive;
mod atomic;
mod axes;
mod checkpoint;
mod folder;
mod format;
mod migration;
mod position;
mod series;
mod sink;
mod spectrum;
mod state;
mod summary;
mod system_record;
mod table;

pub use atomic::replace_file;
pub use axes::{Axes, Coordinates, Geometry, momentum_in_words};
pub use checkpoint::{Checkpoint, Fingerprint, Snapshot};
pub(crate) use checkpoint::{FirstState, Written};
pub use folder::Folder;
pub use format::{FORMAT, stored_as, stored_format};
pub(crate) use position::LanczosSteps;
pub use position::Position;
pub use series::{Point, Series, check_names};
pub(crate) use series::{columns, renamed_diagnostics};
pub use sink::{Header, Memory, Sink};
pub use spectrum::SpectrumRow;
pub use state::{AnsatzName, FACTOR, SavedState};
pub use summary::Summary;
pub use system_record::{LatticeRecord, SystemRecord};

/// The name of the run file in an output folder.
pub const RUN_FILE: &str = "run.toml";
const SERIES: &str = "series.csv";
/// The name of the summary.
pub const SUMMARY: &str = "summary.json";
const STATE: &str = "state.safetensors";
const PLOT: &str = "plot.svg";
const SPECTRUM: &str = "spectrum.csv";
const CHECKPOINT: &str = "checkpoint.safetensors";
const LOCK: &str = ".lock";

/// The tables of a scan.
pub const SCAN_TABLE: &str = "scan.csv";
/// The table of a scan that has an `average`.
pub const AVERAGED_TABLE: &str = "averaged.csv";
/// The start of the name of the folder of a point.
pub const POINT_PREFIX: &str = "point-";
/// In the folder of a point, the neighbour's state that its search has started from.
pub const START_STATE: &str = "start.safetensors";
