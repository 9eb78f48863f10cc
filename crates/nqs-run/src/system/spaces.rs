//! The built-in kinds of `[space]`.

use nqs_core::{Error, Group, Lattice, OccupationSpace, Result, SpinSpace};
use nqs_engine::internal::{Count, SiteSpace};
use nqs_engine::{OnLattice, System};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::description::OneOrMany;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct SpinKeys {
    /// The size of each spin: 0.5, 1, 1.5 and so on. Default 0.5.
    spin: Option<f64>,
    /// The magnetisation, with ±½ for each spin ½. Default: `total_spin`, if that is given.
    total_sz: Option<f64>,
    /// The total spin S, for a Hamiltonian with SU(2) symmetry.
    total_spin: Option<f64>,
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
    /// The whole number m for which the smallest anticlockwise rotation of the lattice, of order k, gives exp(2πi m/k).
    rotation: Option<i64>,
    /// The eigenvalue of the lattice's mirror, 1 or -1.
    reflection: Option<i64>,
    /// The eigenvalue of flipping every spin, 1 or -1.
    spin_flip: Option<i64>,
}

impl SpinKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let sector = || sector(&self.momentum, [self.spin_flip, self.rotation, self.reflection], lattice);
        let total_sz = self.total_sz.or(self.total_spin);
        let blamed = |error: Error| if self.total_sz == total_sz { error } else { error.about("total_spin") };
        if let Some(spin) = self.spin.filter(|&spin| spin != 0.5) {
            let space = OccupationSpace::spins(lattice.sites(), spin, total_sz).map_err(blamed)?;
            return on_lattice(lattice, &space, sector()?, self.total_spin);
        }
        let space = match total_sz {
            Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz).map_err(blamed),
            None => SpinSpace::new(lattice.sites()),
        };
        on_lattice(lattice, &space?, sector()?, self.total_spin)
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct FermionKeys {
    /// The number of fermions with spin up.
    up: Option<Count>,
    /// The number of fermions with spin down.
    down: Option<Count>,
    /// The total spin S, for a Hamiltonian with SU(2) symmetry.
    total_spin: Option<f64>,
    /// The number of spinless fermions, or of bosons.
    particles: Option<Count>,
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
    /// The whole number m for which the smallest anticlockwise rotation of the lattice, of order k, gives exp(2πi m/k).
    rotation: Option<i64>,
    /// The eigenvalue of the lattice's mirror, 1 or -1.
    reflection: Option<i64>,
    /// The eigenvalue of flipping every spin, 1 or -1.
    spin_flip: Option<i64>,
}

impl FermionKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let hint = "give `up` and `down` for fermions with spin, or `particles` for spinless ones";
        let space = match (self.up, self.down, self.particles) {
            (Some(up), Some(down), None) => {
                OccupationSpace::fermions_with_spin(lattice.sites(), up.0, down.0)
            }
            (None, None, Some(particles)) => OccupationSpace::fermions(lattice.sites(), particles.0),
            (_, _, Some(_)) => {
                Err(Error::input("these fermions are given with spin and without", hint).about("particles"))
            }
            _ => Err(Error::input("a number of fermions is missing", hint)),
        };
        on_lattice(
            lattice,
            &space?,
            sector(&self.momentum, [self.spin_flip, self.rotation, self.reflection], lattice)?,
            self.total_spin,
        )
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
    /// The whole number m for which the smallest anticlockwise rotation of the lattice, of order k, gives exp(2πi m/k).
    rotation: Option<i64>,
    /// The eigenvalue of the lattice's mirror, 1 or -1.
    reflection: Option<i64>,
}

impl BosonKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let [particles, most] = [self.particles, self.max_occupation].map(|count| count.map(|count| count.0));
        let space = OccupationSpace::bosons(lattice.sites(), particles, most)?;
        on_lattice(
            lattice,
            &space,
            sector(&self.momentum, [None, self.rotation, self.reflection], lattice)?,
            None,
        )
    }
}

fn on_lattice<S: SiteSpace + Clone>(
    lattice: &Lattice,
    space: &S,
    sector: Option<Group>,
    total_spin: Option<f64>,
) -> Result<Box<dyn System>> {
    let system = sector.into_iter().try_fold(OnLattice::new(lattice, space)?, OnLattice::in_sector)?;
    Ok(Box::new(total_spin.into_iter().try_fold(system, OnLattice::with_total_spin)?))
}

/// The group of the sector that these keys choose, if any is given.
fn sector(
    momentum: &Option<OneOrMany<i64>>,
    [spin_flip, rotation, reflection]: [Option<i64>; 3],
    lattice: &Lattice,
) -> Result<Option<Group>> {
    let momentum = momentum.as_ref().map(|momentum| momentum.as_slice().to_vec());
    nqs_engine::internal::QuantumNumbers { momentum, spin_flip, rotation, reflection, total_spin: None }
        .group(lattice)
}
