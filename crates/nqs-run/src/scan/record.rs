//! What the summary.json of a scan, and that of each of its points, tell a later process.

use std::path::Path;

use nqs_engine::internal::{FORMAT, RUN_FILE};
use nqs_engine::{Failure, Summary, Warning, WarningKind};
use nqs_models::Backend;
use serde::{Deserialize, Serialize};

const EXACT: &str = "exact";

/// How the points are solved.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Solver {
    Variational(Backend),
    Exact,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    #[default]
    Waiting,
    Running,
    Finished,
    Failed,
    Interrupted,
}

/// A point that has failed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FailedPoint {
    pub(super) point: usize,
    pub(super) cause: String,
}

/// The part of a scan's summary that is read again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ScanRecord {
    format: u32,
    pub(super) status: Status,
    /// The name of the backend, or "exact".
    pub(super) backend: String,
    /// The wall time of all processes that have worked on the scan to their end.
    pub(super) seconds: f64,
    pub(super) failures: Vec<FailedPoint>,
    /// The `--set` arguments of `nqs resume`, which each point gets on top of its own run.toml.
    pub(super) changes: Vec<String>,
    /// The checksum of each text that the scan has stored as its run.toml.
    run_file_checksums: Vec<u32>,
}

impl ScanRecord {
    pub(super) fn new(solver: Solver) -> Self {
        let backend = if let Solver::Variational(backend) = solver { backend.name() } else { EXACT };
        Self {
            format: FORMAT,
            status: Status::Running,
            backend: backend.to_owned(),
            seconds: 0.0,
            failures: Vec::new(),
            changes: Vec::new(),
            run_file_checksums: Vec::new(),
        }
    }

    pub(super) fn read(folder: &Path) -> Result<Self, Failure> {
        let refusal = |cause: String, hint| {
            Failure::input(format!("the summary of the scan in {} {cause}", folder.display()), hint)
        };
        let record: Self = serde_json::from_str(&Summary::read_text(folder)?).map_err(|error| {
            refusal(format!("cannot be read: {error}"), "name an output folder of a scan")
        })?;
        if record.format > FORMAT {
            return Err(refusal(
                format!("has format {}, and this version reads up to {FORMAT}", record.format),
                "update nqs",
            ));
        }
        Ok(record)
    }

    pub(super) fn solver(&self) -> Solver {
        let backend = Backend::ALL.into_iter().find(|backend| backend.name() == self.backend);
        if self.backend == EXACT { Solver::Exact } else { Solver::Variational(backend.unwrap_or_default()) }
    }

    /// Records that the scan goes on with this `text` as its run.toml.
    pub(super) fn accept_run_file(&mut self, text: &str) {
        self.status = Status::Running;
        self.run_file_checksums.push(checksum(text));
        self.run_file_checksums.dedup();
    }

    /// Refuses a run.toml that was edited, since the points that have begun would not follow it.
    pub(super) fn check_run_file(&self, folder: &Path) -> Result<(), Failure> {
        let path = folder.join(RUN_FILE);
        let text = std::fs::read_to_string(&path).map_err(|error| Failure::cannot_read(&path, error))?;
        if self.run_file_checksums.contains(&checksum(&text)) {
            return Ok(());
        }
        let cause = format!("{} has changed since the scan began", path.display());
        Err(Failure::input(cause, "put the earlier file back, and make changes with `--set`"))
    }
}

/// It does not depend on the kind of line ends.
fn checksum(text: &str) -> u32 {
    crc32fast::hash(Vec::from_iter(text.lines()).join("\n").as_bytes())
}

/// The part of a point's summary that the scan reports.
#[derive(Clone, Debug, Default, Deserialize)]
pub(super) struct PointRecord {
    pub(super) status: Status,
    pub(super) failure: Option<String>,
    converged: Vec<Option<bool>>,
    trusted_until: Vec<Option<f64>>,
    pub(super) warnings: Vec<Warning>,
}

impl PointRecord {
    /// A point whose summary cannot be read is still waiting.
    pub(super) fn read(folder: &Path) -> Self {
        Summary::read_text(folder).ok().and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default()
    }

    /// Whether its last search has converged, if it has a search.
    pub(super) fn converged(&self) -> Option<bool> {
        self.converged.iter().rev().find_map(|&has_converged| has_converged)
    }

    /// The trusted time of its last evolution, if it has one.
    pub(super) fn trusted_until(&self) -> Option<f64> {
        self.trusted_until.iter().rev().find_map(|&time| time)
    }

    /// Whether it has finished with no fault other than the limits of its ansatz.
    pub(super) fn is_sound(&self) -> bool {
        self.status == Status::Finished
            && self
                .warnings
                .iter()
                .all(|warning| matches!(warning.kind, WarningKind::Variance | WarningKind::Symmetry))
    }
}
