//! The GPU kernels of `nqs`, written in CubeCL. Only `nqs-models` uses this crate, and it may change in any release.
//!
//! In CubeCL a *unit* is one thread of the GPU, and a *cube* is a group of units that share memory and barriers.
//! The kernels work on flat buffers, and are generic over the float type. They take the built-in spaces, operators and
//! moves as the tables of `nqs-core`.
#![cfg(feature = "kernels")]

mod chains;
mod elementary;
mod forward;
mod gpu;
mod graph;
mod jacobian;
mod lattice;
mod layers;
mod local_sums;
mod random;
mod rbm;
mod tables;
mod transfers;

pub use forward::{AmplitudeParts, Forward, ForwardSampler, inputs};
pub use gpu::Gpu;
pub use graph::with_probe;
pub use jacobian::{Columns, Derivatives, Differentiate, differentiate};
pub use lattice::blur;
pub use layers::{
    Copies, Epilogue, affine, attend, layer_norm, log_cosh, scores, silu, sum_outer_products, sum_over_copies,
};
pub use rbm::RbmSampler;
pub use tables::index_table;
pub use transfers::{downloads, launches, uploads};
