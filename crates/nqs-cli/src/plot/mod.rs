//! Pictures of output folders.

mod figure;
mod overlay;

pub use figure::{Curve, Figure, Panel, Stroke};
pub use overlay::overlay;
