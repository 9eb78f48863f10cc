//! The engine that runs stages: systems, observables, diagnostics, checkpoints and the defaults.
//!
//! It works on objects and knows no run file. `nqs-run` re-exports everything here, and adds the run-file language.

mod automatic;
mod compat;
mod defaults;
mod diagnostics;
mod failure;
mod fault;
mod observable;
mod options;
mod output;
mod rounding;
mod row;
mod run;
mod setup;
mod sign_rule;
mod stage;
mod status;
mod system;

pub use diagnostics::{Warning, WarningKind};
pub use failure::Failure;
pub use fault::Fault;
pub use observable::{Correlation, Derived, Each, LocalOperators, Moment, Observable, Overlap, Renyi2};
pub use output::{Checkpoint, Folder, Header, Memory, Point, Position, Series, Sink, SpectrumRow, Summary};
pub use row::Row;
pub use run::{Outcome, Run, RunBuilder};
pub use setup::Setup;
pub use stage::{Event, Evolve, ExactRun, Fit, Lanczos, Measure, Search, Stage, StageRun};
pub use system::{Occupations, OnLattice, Particles, PlacedTerm, Spins, System};

/// What the run-file language, the command and the Python package need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::automatic::{Blueprint, common_symmetries};
    pub use crate::defaults::{AnsatzChoice, Outlook, ansatz as ansatz_defaults, only_measures};
    pub use crate::fault::At;
    pub use crate::observable::{Axis, StateSource, SumOfTerms};
    pub use crate::options::{
        BlurOptions, Count, IntegratorOptions, RegularizerOptions, SamplingOptions, spelling,
    };
    pub use crate::output::{
        AVERAGED_TABLE, AnsatzName, Axes, Coordinates, FACTOR, FORMAT, Fingerprint, Geometry, LatticeRecord,
        POINT_PREFIX, RUN_FILE, SCAN_TABLE, START_STATE, SUMMARY, SavedState, SystemRecord, check_names,
        momentum_in_words, replace_file, stored_as, stored_format,
    };
    pub use crate::rounding::rounded;
    pub use crate::run::{IsingQuench, Need, Pipeline, SCOPE, StartInfo};
    pub use crate::setup::{
        Inherited, Outline, StageOptions, are_invariant, check_samples, conserve_charges, has_symmetries,
        is_short_ranged, is_stoquastic, kernel, parts_of_hamiltonian, sampling,
    };
    pub use crate::sign_rule::SignRule;
    pub use crate::stage::{
        Callback, Deferred, Enlargement, Goal, Growth, Settings, Successor, cannot_change,
    };
    pub use crate::status::Status;
    pub use crate::system::{
        Coefficients, EnergyScale, LatticeSystem, OpaqueTerms, ParticleDetails, PlacedWords, QuantumNumbers,
        SiteSpace, SystemKind, Terms, twisted_quanta,
    };
}
