//! The optional backends against the default one, and ranks under `mpirun` against one process.
//!
//! wgpu runs on whatever adapter there is, which may be Mesa's software Vulkan.

mod agreement;
mod command;
mod layers;
mod library;
mod limits;
mod local_energies;
mod ranks;
mod sampling;
mod solve;
mod states;
mod traffic;
#[path = "../end_to_end/workbench.rs"]
#[expect(dead_code, reason = "the other tests use the rest")]
mod workbench;
