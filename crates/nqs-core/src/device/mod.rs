//! The interface to a GPU: spaces, operators, moves and blur kernels as plain tables, and the work that a device does.

mod jacobian;
mod rbm_terms;
mod state;
mod tables;

pub use jacobian::{DeviceFactor, DeviceMatrix, GramKind, JacobianOnDevice, RightSide, Solved};
pub use rbm_terms::{RbmTerm, RbmTerms};
pub use state::{BlurRun, ChainResults, ChainRun, DeviceState, LocalRun, LocalSums};
pub use tables::{
    BlurStep, BlurTable, MoveTable, SpaceTable, SymmetryTable, TableChannel, TableTerm, TermTable,
};
