//! The `nqs` command: run files, output folders and plots.
//!
//! [`main`] is the whole command, and a [`Registry`] adds ansätze to it. A program can also drive run files itself:
//!
//! ```no_run
//! use nqs_cli::{Job, Series};
//!
//! let job = Job::new("examples/parity_mixing.toml").set("blur.q=0.3").out("out/q0.3");
//! job.run()?;
//! println!("{:?}", Series::read("out/q0.3")?.curve(0, "parity"));
//! # Ok::<(), nqs_cli::Failure>(())
//! ```

mod arguments;
mod cluster;
mod command;
mod expression;
mod failure;
mod output;
mod plan;
pub mod plot;
mod progress;
mod registry;
mod run_file;

pub use arguments::main;
pub use command::Job;
pub use failure::Failure;
pub use output::{Point, Series, SpectrumRow, Summary};
pub use registry::{Context, Registry};
