//! Variational wave functions as burn modules.
//!
//! An [`Ansatz`] is a burn module that maps configurations x to amplitudes ψ(x). [`Model`] turns it into a
//! [`Variational`] state, which has a flat vector θ of parameters and gets its [`Jacobian`] ∂ψ/∂θ from burn's autodiff.
//! A state that computes its own derivatives implements [`Variational`] directly, with [`Jacobian::from_rows`].
//!
//! ```
//! use nqs_core::{Configurations, SpinSpace, Streams};
//! use nqs_models::{Model, RbmConfig, Variational, cpu};
//!
//! let space = SpinSpace::new(8)?;
//! let rbm = RbmConfig { alpha: 4.0, ..Default::default() }.init(&space, Streams::new(1), &cpu()?)?;
//! let state = Model::new(space, rbm)?;
//! let jacobian = state.jacobian(&Configurations::collect(1, [[0b0101], [0b0111]]))?;
//! assert_eq!((jacobian.rows(), jacobian.columns()), (2, 296));
//! # Ok::<(), nqs_core::Error>(())
//! ```

mod ansatz;
mod autodiff;
mod backend;
mod chart;
mod check;
mod cnn_updates;
mod combinators;
mod complex;
mod continuum;
mod contraction;
mod dense;
mod determinant;
mod device;
mod dressed_product;
mod dyn_ansatz;
mod fermions;
mod float;
mod fused;
mod gaussian;
#[cfg(feature = "gpu")]
mod gpu;
mod host_copy;
mod interleaved;
mod jacobian;
mod lanes;
mod layers;
mod layout;
mod marshall;
mod model;
mod mps;
mod nature;
mod networks;
pub mod nn;
mod on_host;
mod pair_product;
mod panics;
mod placement;
mod rbm;
mod scalar;
mod sharing;
mod single_precision;
mod size;
mod start;
mod tape;
mod variational;
mod weights;
mod window;

pub use ansatz::{Amplitudes, Ansatz, FastPath};
pub use backend::{Backend, Precision, cpu};
pub use burn;
pub use check::Report;
pub use cnn_updates::cnn_fast_path;
pub use combinators::{Copies, Encoded, Encoding, Product, Projected, Sum};
pub use complex::{ComplexTensor, sum_positions};
pub use continuum::{Cusps, SlaterJastrow, SlaterJastrowConfig};
pub use dense::{Dense, DenseConfig};
pub use device::indices;
pub use dressed_product::{DressedProduct, DressedProductConfig};
pub use fermions::{Backflow, BackflowConfig, FermionConfig, Orbitals, Pairing, Slater, WithJastrow};
pub use gaussian::{Gaussian, GaussianConfig, SymmetricGaussian};
pub use interleaved::Interleaved;
pub use jacobian::Jacobian;
pub use layers::{Affine, Convolution, Epilogue, LayerNorm, Layers, SharedAffine, silu, tanh};
pub use marshall::{MarshallSign, Signed};
pub use model::Model;
pub use mps::{Mps, MpsConfig, MpsStart};
pub use nature::Nature;
pub use networks::{
    Autoregressive, AutoregressiveConfig, Cnn, CnnConfig, Jastrow, JastrowConfig, Transformer,
    TransformerConfig,
};
pub use pair_product::{PairBackflow, PairProduct, PairProductConfig};
pub use rbm::{DressedRbm, DressedRbmConfig, Rbm, RbmConfig, SymmetricRbm};
pub use sharing::Sharing;
pub use size::ModelSize;
pub use start::Start;
pub use variational::{NamedTensor, Variational};
pub use weights::{Dtype, Weights};

/// Items for the other crates of this workspace. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::chart::Chart;
    pub use crate::continuum::{Molecule, MoleculeConfig, Nucleus};
    pub use crate::device::Transfers;
    pub use crate::float::{Aligned, Float};
    pub use crate::jacobian::{Block, Factor, KroneckerTerm};
    pub use crate::mps::Widening;
    pub use crate::panics::on_device;
}
