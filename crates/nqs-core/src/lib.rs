//! The basic types of `nqs`: configuration spaces, lattices, operators, wave functions, Monte Carlo
//! statistics and random streams.
//!
//! ```
//! use nqs_core::{Bonds, Lattice, LatticeKind, Operator, PauliSum, SpinOperator, SpinSpace};
//!
//! let ring = Lattice::new(LatticeKind::Chain, &[8], &[true])?;
//! let ising = PauliSum::on("ZZ", ring.bonds(Bonds::Nearest))?
//!     + PauliSum::on("X", ring.each_site())? * 0.5;
//! let hamiltonian = SpinOperator::new(&SpinSpace::new(8)?, &ising)?;
//! assert_eq!(hamiltonian.diagonal(&[0b1111_1111]).re, 8.0);
//! # Ok::<(), nqs_core::Error>(())
//! ```

mod amplitude;
mod bits;
mod compat;
mod configuration;
mod constraint;
mod device;
mod error;
mod lattice;
mod lattice_space;
mod occupation;
mod operator;
mod particles;
mod pfaffian;
mod product_state;
mod random;
mod ranks;
mod region;
mod simd;
mod space;
pub mod spin;
mod statistics;
mod subspace;
mod symmetry;
mod wave_function;

pub use amplitude::Amplitude;
pub use configuration::Configurations;
pub use constraint::{Constraint, Levels};
pub use error::{Error, ErrorKind, Result};
pub use lattice::{Bonds, Cluster, Lattice, LatticeKind, Patches, Stencil, UnitCell};
pub use lattice_space::{Charge, LatticeSpace, Quanta};
pub use occupation::{Filling, FixedNumbers, OccupationSpace, SiteKind};
pub use operator::{
    OccupationOperator, OccupationSum, Operator, ParticleOperator, PauliSum, Row, SpinOperator, TimeDependent,
};
pub use particles::ParticleSpace;
pub use product_state::ProductState;
pub use random::{Stream, Streams};
pub use space::{Basis, Space};
pub use spin::SpinSpace;
pub use statistics::Estimate;
pub use symmetry::{Group, Symmetry};
pub use wave_function::{Tabulated, Walker, WaveFunction};

/// A complex number in double precision.
pub type Complex = num_complex::Complex64;

/// Items that the other crates of `nqs` need. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::configuration::Distinct;
    pub use crate::device::*;
    pub use crate::occupation::FermionModes;
    pub use crate::operator::{
        Drive, Fit, LinearCombination, OneBody, TotalSpin, Variation, Words, on_every_site, stoquastic_sites,
        times_imaginary_unit,
    };
    pub use crate::pfaffian::{LinearFermion, pfaffian};
    pub use crate::ranks::{Communicator, Ranks};
    pub use crate::region::Region;
    pub use crate::simd::vectorized;
    pub use crate::symmetry::Cosets;
}
