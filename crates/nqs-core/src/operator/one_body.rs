//! The one-body form of a Hamiltonian of fermions, from which mean-field orbitals are computed.

use crate::occupation::FermionModes;
use crate::{Complex, OccupationSpace};

/// The expansion H ≈ Σ hₐᵦ c†ₐcᵦ + Σ (Δₐᵦ c†ₐc†ᵦ + h.c.) + Σ Vₐᵦ δnₐ δnᵦ, where δnₐ is the density of mode a minus its
/// mean.
///
/// Terms that move more than one fermion are left out, except for the exchange with a local spin.
#[derive(Clone, Debug)]
pub struct OneBody {
    /// The space whose modes the indices a and b count. With `modes`, it is their flat space.
    pub space: OccupationSpace,
    /// How those modes are taken from the Hamiltonian's space, unless it is the same space.
    pub modes: Option<FermionModes>,
    /// Contributions to hₐᵦ, as `([a, b], value)`. Entries for the same pair add up.
    pub hops: Vec<([usize; 2], Complex)>,
    /// Contributions to Δₐᵦ for a < b, likewise.
    pub pairs: Vec<([usize; 2], Complex)>,
    /// Contributions to Vₐᵦ for a < b, likewise.
    pub interactions: Vec<([usize; 2], f64)>,
    /// The sites of bosons and larger spins on which the ground state probably has the sign (−1)^level.
    pub alternating_sites: Vec<usize>,
}

impl OneBody {
    /// Whether the Hamiltonian is one of free fermions, for which one determinant or Pfaffian is exact.
    pub fn is_free(&self) -> bool {
        let space = self.modes.as_ref().map_or(&self.space, |modes| &modes.space);
        self.interactions.is_empty() && !space.is_mixed() && !space.projects_operators()
    }

    /// The number of fermions, or half the number of modes if that is not fixed.
    pub fn fermions(&self) -> usize {
        self.space.totals().map_or(self.space.modes().div_ceil(2), |totals| totals.iter().sum())
    }
}
