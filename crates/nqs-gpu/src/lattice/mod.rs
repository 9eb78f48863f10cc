//! Configurations, operators, moves and the blur inside kernels.

mod blur;
mod exchange;
pub(crate) mod levels;
pub(crate) mod moves;
mod program;
mod shape;
pub(crate) mod terms;

pub use blur::blur;
pub(crate) use program::Program;
pub(crate) use shape::Shape;
