//! The `nqs` command: arguments, progress bars, signals and plots, around the runs of `nqs-run`.
//!
//! [`main`] runs the whole command, and a [`Registry`] adds your own ansätze to it. With a [`Job`], a program can
//! run a run file without the command line:
//!
//! ```
//! use nqs_cli::{Job, Series};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let file = scratch.path().join("spin.toml");
//! # let folder = scratch.path().join("out");
//! // Under H = Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
//! let run_file = r#"
//!     lattice = { kind = "chain", size = 1 }
//!     hamiltonian.terms = [{ op = "Y", on = "sites" }]
//!     observables.z = [{ op = "Z", on = "sites" }]
//!     ansatz = { kind = "dense", init = "plus" }
//!     stage = [{ kind = "evolve", time = 1.0, every = 0.5 }]
//! "#;
//! std::fs::write(&file, run_file)?;
//! Job::new(&file).set("blur.q=0.3").out(&folder).run()?;
//! let z = Series::read(&folder)?.curve(0, "z")[2];
//! assert!((z.y + 2.0_f64.sin()).abs() < 5.0 * z.error);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arguments;
mod cluster;
mod init;
mod job;
mod launcher;
pub mod plot;
mod progress;
mod registry;
mod scan_job;
mod signals;

pub use arguments::main;
pub use job::Job;
pub use nqs_run::{Context, Failure, Point, ScanResults, Series, SpectrumRow, Summary, Warning, WarningKind};
pub use registry::Registry;

/// What the Python package and the programs in examples/paper need. These items may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::arguments::run_command;
    pub use crate::plot::drawing::Drawing;
    pub use crate::plot::figure::{Curve, Figure, Panel, Stroke};
    pub use crate::plot::runs::PlottedRun;
    pub use crate::scan_job::plot_in_place;
}
