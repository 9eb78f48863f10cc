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
mod inference;
mod jacobian;
mod lattice;
mod local_sums;
mod log_cosh;
mod random;
mod rbm;
mod shared_weights;
mod transfers;

pub use forward::{AmplitudeParts, Forward, ForwardSampler};
pub use gpu::Gpu;
pub use inference::{affine, layer_norm, silu};
pub use jacobian::{Columns, Derivatives, Differentiate, differentiate};
pub use lattice::blur;
pub use log_cosh::log_cosh;
pub use rbm::RbmSampler;
pub use shared_weights::sum_over_copies;
pub use transfers::{downloads, launches, uploads};
