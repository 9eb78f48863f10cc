//! Fermions, bosons and spins S on a lattice.

mod moves;
mod system;
mod terms;

use nqs_core::{Error, Group, Lattice, OccupationSpace, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{System, sector};
use crate::description::{Count, OneOrMany};

/// Fermions, bosons or spins S on a lattice.
#[derive(Clone, Debug)]
pub struct Occupations {
    pub(crate) lattice: Lattice,
    pub(crate) space: OccupationSpace,
    sector: Option<Group>,
    /// Whether the state lies on few configurations at first, which other defaults suit.
    has_product_start: bool,
}

impl Occupations {
    /// The quanta of `space` on the sites of `lattice`.
    ///
    /// # Errors
    ///
    /// If their numbers of sites differ.
    pub fn new(lattice: &Lattice, space: &OccupationSpace) -> Result<Self> {
        if lattice.sites() != space.sites() {
            let cause = format!("a lattice of {} sites cannot hold {space}", lattice.sites());
            return Err(Error::input(cause, "make the space from `lattice.sites()`"));
        }
        Ok(Self { lattice: lattice.clone(), space: space.clone(), sector: None, has_product_start: false })
    }

    /// As [`Spins::in_sector`](super::Spins::in_sector).
    ///
    /// # Errors
    ///
    /// If the sector is empty.
    pub fn in_sector(self, group: Group) -> Result<Self> {
        Ok(Self { sector: Some(sector::checked(&group, &self)?), ..self })
    }

    pub(super) fn of_keys(
        lattice: &Lattice,
        space: &OccupationSpace,
        sector: Option<Group>,
    ) -> Result<Box<dyn System>> {
        Ok(Box::new(sector.into_iter().try_fold(Self::new(lattice, space)?, Self::in_sector)?))
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct FermionKeys {
    /// The number of fermions with spin up.
    up: Option<Count>,
    /// The number of fermions with spin down.
    down: Option<Count>,
    /// The number of spinless fermions, or of bosons.
    particles: Option<Count>,
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
}

impl FermionKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let mend = "give `up` and `down` for fermions with spin, or `particles` for spinless ones";
        let space = match (self.up, self.down, self.particles) {
            (Some(up), Some(down), None) => {
                OccupationSpace::fermions_with_spin(lattice.sites(), up.0, down.0)
            }
            (None, None, Some(particles)) => OccupationSpace::fermions(lattice.sites(), particles.0),
            (_, _, Some(_)) => {
                Err(Error::input("these fermions are given with spin and without", mend).about("particles"))
            }
            _ => Err(Error::input("a number of fermions is missing", mend)),
        };
        Occupations::of_keys(lattice, &space?, sector::read(self.momentum.as_ref(), None, lattice)?)
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct BosonKeys {
    /// The number of spinless fermions, or of bosons.
    particles: Option<Count>,
    /// The most bosons on a site. Default: all of them.
    max_occupation: Option<Count>,
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
}

impl BosonKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let [particles, most] = [self.particles, self.max_occupation].map(|count| count.map(|count| count.0));
        let space = OccupationSpace::bosons(lattice.sites(), particles, most)?;
        Occupations::of_keys(lattice, &space, sector::read(self.momentum.as_ref(), None, lattice)?)
    }
}
