//! The system that a run file describes: its `[lattice]` and `[space]`, or its `[particles]`.

mod extent;
mod lattice;
mod mixed;
mod outlook;
mod particles;
mod spaces;

pub(crate) use extent::complete_extent;
pub(crate) use lattice::read_lattice;
pub(crate) use mixed::MixedKeys;
pub(crate) use outlook::{outlook_of, read_outlook};
pub(crate) use particles::read_particles;
pub(crate) use spaces::{BosonKeys, FermionKeys, SpinKeys};
