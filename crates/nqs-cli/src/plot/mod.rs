//! Plots of the results in output folders, and drawings of lattices.

pub(crate) mod figure;
mod grid;
mod heat_map;
pub(crate) mod lattice;
pub(crate) mod overlay;

pub use overlay::overlay;
