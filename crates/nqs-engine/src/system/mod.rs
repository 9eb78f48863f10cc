//! What is simulated: spins, fermions or bosons on a lattice, particles in the continuum, or a system of your own.

mod energy_scale;
mod interface;
mod lattice_system;
mod occupations;
mod on_lattice;
mod opaque_terms;
mod particles;
mod products;
mod quantum_numbers;
mod spin_moves;
mod spins;
mod symbolic_terms;
mod terms;

pub use energy_scale::EnergyScale;
pub use interface::{System, SystemKind};
pub use lattice_system::{LatticeSystem, SiteSpace};
pub use occupations::twisted_quanta;
pub use on_lattice::{Occupations, OnLattice, Spins};
pub use opaque_terms::OpaqueTerms;
pub use particles::{ParticleDetails, Particles};
pub(crate) use products::LocalOperator;
pub use quantum_numbers::QuantumNumbers;
pub(crate) use quantum_numbers::quantum_number;
pub use symbolic_terms::{Coefficients, PlacedWords};
pub(crate) use terms::{MOST_ELEMENTS, too_many_elements};
pub use terms::{PlacedTerm, Terms};
