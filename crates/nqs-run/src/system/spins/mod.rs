//! Spins ½ on a lattice.

mod moves;
mod system;
mod terms;

use nqs_core::{Lattice, Result, SpinSpace};
use nqs_sampling::SetFlip;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Spins ½ on a lattice.
#[derive(Clone, Debug)]
pub struct Spins {
    pub(crate) lattice: Lattice,
    pub(crate) space: SpinSpace,
    /// Each set of sites that a term of the Hamiltonian flips, whatever its coefficient.
    term_flips: Vec<Vec<usize>>,
}

impl Spins {
    /// The spins of `space` on the sites of `lattice`.
    ///
    /// # Errors
    ///
    /// If their numbers differ.
    pub fn new(lattice: &Lattice, space: &SpinSpace) -> Result<Self> {
        if lattice.sites() != space.sites() {
            let cause = format!("a lattice of {} sites cannot hold {space}", lattice.sites());
            return Err(nqs_core::Error::input(cause, "make the space from `lattice.sites()`"));
        }
        Ok(Self { lattice: lattice.clone(), space: space.clone(), term_flips: Vec::new() })
    }

    /// The steps that the terms of the Hamiltonian make.
    pub(crate) fn term_steps(&self) -> SetFlip {
        SetFlip::new(&self.space, self.term_flips.clone())
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct SpinKeys {
    /// The magnetisation, with ±½ for each spin.
    total_sz: Option<f64>,
}

impl SpinKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Spins> {
        let space = match self.total_sz {
            Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz),
            None => SpinSpace::new(lattice.sites()),
        };
        Spins::new(lattice, &space?)
    }
}
