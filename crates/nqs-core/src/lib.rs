//! The vocabulary of `nqs`: spaces, lattices, operators, wave functions, statistics and random
//! streams.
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
mod configuration;
mod error;
mod lattice;
mod occupation;
mod operator;
mod particles;
mod pfaffian;
mod product_state;
mod random;
mod region;
mod space;
pub mod spin;
mod statistics;
mod symmetry;
mod team;
mod wave_function;

pub use amplitude::Amplitude;
pub use configuration::{Configurations, Distinct};
pub use error::{Error, ErrorKind, Result};
pub use lattice::{Bonds, Lattice, LatticeKind, Patches, Stencil};
pub use occupation::{Filling, OccupationSpace, Quanta};
pub use operator::{
    Drive, LinearCombination, OccupationOperator, OccupationSum, OneBody, Operator, ParticleOperator,
    PauliSum, Row, SpinOperator, TimeDependent, Variation, on_every_site, stoquastic_sites,
};
pub use particles::ParticleSpace;
pub use pfaffian::{LinearFermion, pfaffian};
pub use product_state::ProductState;
pub use random::{Stream, Streams};
pub use region::Region;
pub use space::{Basis, Space};
pub use spin::SpinSpace;
pub use statistics::Estimate;
pub use symmetry::{Group, Symmetry};
pub use team::{Communicator, Team, Wire};
pub use wave_function::{Tabulated, Walker, WaveFunction};

/// A complex number in double precision.
pub type Complex = num_complex::Complex64;
