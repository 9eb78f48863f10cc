//! Plots of the results in output folders, and drawings of lattices.

mod canvas;
pub(crate) mod drawing;
mod family;
pub(crate) mod figure;
mod grid;
mod heat_map;
pub(crate) mod lattice;
mod map;
mod overlay;
mod profile;
pub(crate) mod runs;
mod scan;

pub use drawing::overlay;
