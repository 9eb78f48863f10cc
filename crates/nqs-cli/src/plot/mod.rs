//! Pictures of output folders.

mod figure;
mod heat_map;
mod overlay;
mod sheet;

// Only the programs in examples/paper draw figures of their own.
#[doc(hidden)]
pub use figure::{Curve, Figure, Panel, Stroke};
pub use overlay::{Drawing, overlay};
