//! Staged runs, with their observables, warnings and checkpoints.
//!
//! A [`Run`] is made from a [`System`], [`Stage`]s and [`Observable`]s, or by a [`Plan`] from a run file, which can
//! name whatever a [`Registry`] has. Its results go to a [`Sink`].
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use nqs_core::{Lattice, LatticeKind, PauliSum, SpinOperator, SpinSpace, Streams};
//! use nqs_models::{DenseConfig, Model, Start, cpu};
//! use nqs_run::{Evolve, Memory, Run, Spins};
//!
//! // Under H = Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
//! let space = SpinSpace::new(1)?;
//! let spin = Spins::new(&Lattice::new(LatticeKind::Chain, &[1], &[false])?, &space)?;
//! let operator = |op| SpinOperator::new(&space, &PauliSum::on(op, [[0]])?);
//! let run = Run::builder(spin).observe("z", operator("Z")?).stage(Evolve::until(1.0).every(0.5), operator("Y")?).build()?;
//!
//! let ansatz = DenseConfig { start: Start::Plus, ..Default::default() }.init(&space, Streams::new(1), &cpu()?)?;
//! let mut memory = Memory::default();
//! run.solve(Model::new(space.clone(), ansatz)?, &mut memory, |_| ControlFlow::Continue(()))?;
//! let z = memory.series().curve(0, "z")[2];
//! assert!((z.y + 2.0_f64.sin()).abs() < 5.0 * z.error);
//! # Ok::<(), nqs_run::Failure>(())
//! ```

mod ansatz;
mod default_run;
mod description;
mod observables;
mod registry;
mod run_file;
mod scan;
mod stage_keys;
mod system;
mod terms;

pub use ansatz::Context;
pub use default_run::{DefaultRun, InitialState};
#[doc(inline)]
pub use nqs_engine::{
    Checkpoint, Correlation, Derived, Each, Event, Evolve, ExactRun, Failure, Fault, Fit, Folder, Header,
    Lanczos, LocalOperators, Measure, Memory, Moment, Observable, Occupations, OnLattice, Outcome, Overlap,
    Particles, PlacedTerm, Point, Position, Renyi2, Row, Run, RunBuilder, Search, Series, Setup, Sink,
    SpectrumRow, Spins, Stage, StageRun, Summary, System, Warning, WarningKind,
};
pub use registry::Registry;
pub use run_file::{Plan, json_schema};
pub use scan::{Cell, Scan, ScanEvent, ScanResults};

/// What the command and the Python package need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use nqs_engine::internal::{
        Axes, Coordinates, Geometry, Status, momentum_in_words, replace_file, rounded,
    };
    pub use nqs_sampling::internal::StopFlag;

    pub use crate::run_file::{Drawing, FinalState, ScanKey};
    pub use crate::scan::ScanEntry;
}
