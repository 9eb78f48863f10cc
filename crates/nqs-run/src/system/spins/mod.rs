//! Spins ½ on a lattice.

pub(super) mod moves;
mod system;
mod terms;

use nqs_core::{Error, Group, Lattice, OccupationSpace, Result, SpinSpace};
use nqs_sampling::SetFlip;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Occupations, System, sector};
use crate::description::OneOrMany;

/// The `kind` of ansatz for a product start.
pub(crate) const DRESSED_PRODUCT: &str = "dressed-product";

/// Spins ½ on a lattice.
#[derive(Clone, Debug)]
pub struct Spins {
    pub(crate) lattice: Lattice,
    pub(crate) space: SpinSpace,
    /// Each set of sites that a term of the Hamiltonian flips, whatever its coefficient.
    term_flips: Vec<Vec<usize>>,
    sector: Option<Group>,
    /// Whether the state lies on few configurations at first, which other defaults suit.
    has_product_start: bool,
    /// Whether it starts along x, from where it can come to lie on two opposite orders.
    has_plus_start: bool,
    /// Whether it evolves from there, with the default ansatz.
    has_default_quench: bool,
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
            return Err(Error::input(cause, "make the space from `lattice.sites()`"));
        }
        Ok(Self {
            lattice: lattice.clone(),
            space: space.clone(),
            term_flips: Vec::new(),
            sector: None,
            has_product_start: false,
            has_plus_start: false,
            has_default_quench: false,
        })
    }

    /// Keeps a run in the sector of this `group`. Its Hamiltonians must have those symmetries, and a variational
    /// state must be [`Projected`](nqs_models::Projected) on it.
    ///
    /// # Errors
    ///
    /// If the sector is empty.
    pub fn in_sector(self, group: Group) -> Result<Self> {
        Ok(Self { sector: Some(sector::checked(&group, &self)?), ..self })
    }

    /// The steps that the terms of the Hamiltonian make.
    pub(crate) fn term_steps(&self) -> SetFlip {
        SetFlip::new(&self.space, self.term_flips.clone())
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct SpinKeys {
    /// The size of each spin: 0.5, 1, 1.5 and so on. Default 0.5.
    spin: Option<f64>,
    /// The magnetisation, with ±½ for each spin ½.
    total_sz: Option<f64>,
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
    /// The eigenvalue of flipping every spin, 1 or -1.
    spin_flip: Option<i64>,
}

impl SpinKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let sector = || sector::read(self.momentum.as_ref(), self.spin_flip, lattice);
        if let Some(spin) = self.spin.filter(|&spin| spin != 0.5) {
            let space = OccupationSpace::spins(lattice.sites(), spin, self.total_sz)?;
            return Occupations::of_keys(lattice, &space, sector()?);
        }
        let space = match self.total_sz {
            Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz),
            None => SpinSpace::new(lattice.sites()),
        };
        let spins = Spins::new(lattice, &space?)?;
        Ok(Box::new(sector()?.into_iter().try_fold(spins, Spins::in_sector)?))
    }
}
