//! Exact diagonalisation and exact time evolution, as references for variational results.
//!
//! ```
//! use nqs_core::{Complex, PauliSum, SpinOperator, SpinSpace};
//! use nqs_exact::StateVector;
//!
//! // Under H = Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
//! let space = SpinSpace::new(1)?;
//! let operator = |op| SpinOperator::new(&space, &PauliSum::on(op, [[0]])?);
//! let mut state = StateVector::from_fn(&space, |_| Complex::ONE)?;
//! nqs_exact::Propagator::real_time(operator("Y")?).advance(&mut state, 0.3)?;
//! assert!((state.expectation(&operator("Z")?)? + 0.6_f64.sin()).abs() < 1e-12);
//! # Ok::<(), nqs_core::Error>(())
//! ```

mod krylov;
mod lanczos;
mod magnus;
mod majorana;
mod power_series;
mod propagator;
mod purity;
mod sector;
mod sparse;
mod spin_projector;
mod state_vector;
mod subspace;
mod vector;

pub use lanczos::ground_state;
pub use majorana::IsingRing;
pub use propagator::Propagator;
pub use sector::Sector;
pub use state_vector::StateVector;

/// Items that the other crates of `nqs` need. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::subspace::lowest_energy_around;
}
