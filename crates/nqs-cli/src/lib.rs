//! The `nqs` command: run files, output folders and plots.
//!
//! [`main`] is the whole command, and a [`Registry`] adds ansätze to it. A program can also drive run files itself:
//!
//! ```
//! use nqs_cli::{Job, Series};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let (file, folder) = (scratch.path().join("spin.toml"), scratch.path().join("out"));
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
mod command;
mod expression;
mod failure;
mod found_sign;
mod launcher;
#[cfg(test)]
mod mutation_tests;
mod output;
mod plan;
pub mod plot;
mod progress;
mod registry;
mod run_file;
mod signals;
mod watch;

pub use arguments::main;
pub use command::Job;
pub use failure::Failure;
pub use output::{Point, Series, SpectrumRow, Summary};
pub use registry::{Context, Registry};
pub use watch::{Warning, WarningKind};
