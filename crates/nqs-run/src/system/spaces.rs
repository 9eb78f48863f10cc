//! The built-in kinds of `[space]`.

use nqs_core::{Error, FixedNumbers, Group, Lattice, OccupationSpace, Result, SiteKind, SpinSpace};
use nqs_engine::internal::{Count, SiteSpace};
use nqs_engine::{OnLattice, System};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::description::OneOrMany;

/// The distance of every pair of sites is tested against the radius of a blockade.
const MOST_BLOCKADED_SITES: usize = 1024;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct SpinKeys {
    /// The size of each spin: 0.5, 1, 1.5 and so on. Default 0.5. Fermions with `particles` or `parity` are spinless unless it is 0.5.
    spin: Option<f64>,
    /// For spins ½, the distance within which no two sites are both up.
    blockade: Option<f64>,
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
            if self.blockade.is_some() {
                return Err(Error::input("a blockade is for spins ½", "remove `blockade`, or `spin`")
                    .about("blockade"));
            }
            let space = OccupationSpace::spins(lattice.sites(), spin, total_sz).map_err(blamed)?;
            return on_lattice(lattice, &space, sector()?, self.total_spin);
        }
        let mut space = match total_sz {
            Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz).map_err(blamed)?,
            None => SpinSpace::new(lattice.sites())?,
        };
        if let Some(radius) = self.blockade {
            Error::check_positive("blockade", radius)?;
            if lattice.sites() > MOST_BLOCKADED_SITES {
                let cause = format!("a blockade takes up to {MOST_BLOCKADED_SITES} sites");
                return Err(Error::input(cause, "use a smaller lattice").about("blockade"));
            }
            let pairs = lattice.pairs_within(radius);
            if pairs.is_empty() {
                let cause =
                    format!("no two sites are within the distance {radius}, so the blockade has no effect");
                return Err(
                    Error::input(cause, "give the distance in the units of the lattice").about("blockade")
                );
            }
            space = space.with_blockade(&pairs)?;
        }
        on_lattice(lattice, &space, sector()?, self.total_spin)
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
    /// The number of fermions, or of bosons.
    particles: Option<Count>,
    /// 1 for an even number of fermions and -1 for an odd one, which is otherwise free.
    parity: Option<i64>,
    /// With `particles` or `parity`, fermions are spinless unless this is 0.5.
    spin: Option<f64>,
    /// The magnetisation, with ±½ for each fermion.
    total_sz: Option<f64>,
    /// With 1, no site holds two fermions, as in the t-J model.
    max_occupation: Option<Count>,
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
        let hint = "give `up` and `down`, or `particles`, or `parity`; the last two are for spinless fermions unless `spin` is 0.5";
        let up_and_down = up_and_down(self.up, self.down)
            .map_err(|_| Error::input("a number of fermions is missing", hint));
        let is_by_spin = self.up.or(self.down).is_some();
        let given = [
            (if self.up.is_some() { "up" } else { "down" }, is_by_spin),
            ("particles", self.particles.is_some()),
            ("parity", self.parity.is_some()),
        ];
        match Vec::from_iter(given.into_iter().filter(|(_, is_given)| *is_given))[..] {
            [] => return Err(Error::input("a number of fermions is missing", hint)),
            [(first, _), (second, _), ..] => {
                return Err(Error::input(
                    format!("the number of fermions is given twice, by `{first}` and by `{second}`"),
                    hint,
                )
                .about(second));
            }
            [_] => {}
        }
        let kind = fermion_kind(self.spin, is_by_spin)?;
        let fixed = FixedNumbers {
            particles: self.particles.map(|particles| particles.0),
            is_even: is_even(self.parity)?,
            up_and_down: up_and_down?,
            total_sz: self.total_sz,
            ..Default::default()
        };
        let mut space = OccupationSpace::of_sites(&vec![kind; lattice.sites()], &fixed)?;
        if forbids_double_occupancy(self.max_occupation, kind)? {
            space = space.without_double_occupancy(0..lattice.sites())?;
        }
        on_lattice(
            lattice,
            &space,
            sector(&self.momentum, [self.spin_flip, self.rotation, self.reflection], lattice)?,
            self.total_spin,
        )
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct BosonKeys {
    /// The number of fermions, or of bosons.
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

/// The kind of a site of fermions with this `spin`. If their numbers are given as `up` and `down`
/// (`is_by_spin`), the spin is ½ by default.
pub(super) fn fermion_kind(spin: Option<f64>, is_by_spin: bool) -> Result<SiteKind> {
    match (spin, is_by_spin) {
        (None | Some(0.0), false) => Ok(SiteKind::FERMIONS),
        (Some(0.5), _) | (None, true) => Ok(SiteKind::FERMIONS_WITH_SPIN),
        (Some(spin), _) => Err(Error::input(
            format!("these fermions cannot have the spin {spin}"),
            "give 0.5, or remove `spin`",
        )
        .about("spin")),
    }
}

/// Whether `max_occupation` keeps two fermions from sharing a site of this `kind`.
pub(super) fn forbids_double_occupancy(max_occupation: Option<Count>, kind: SiteKind) -> Result<bool> {
    match (max_occupation, kind == SiteKind::FERMIONS_WITH_SPIN) {
        (None | Some(Count(1)), false) | (None | Some(Count(2)), true) => Ok(false),
        (Some(Count(1)), true) => Ok(true),
        (Some(Count(most)), _) => {
            let cause = format!("a site of {kind} cannot have a `max_occupation` of {most}");
            Err(Error::input(cause, "give 1 to forbid double occupancy, or remove it")
                .about("max_occupation"))
        }
    }
}

/// Whether this `parity` stands for an even number.
pub(super) fn is_even(parity: Option<i64>) -> Result<Option<bool>> {
    match parity {
        Some(other) if other != 1 && other != -1 => Err(Error::input(
            format!("there is no parity {other}"),
            "give 1 for an even number, or -1 for an odd one",
        )
        .about("parity")),
        _ => Ok(parity.map(|parity| parity == 1)),
    }
}

/// Both numbers, or neither.
pub(super) fn up_and_down(up: Option<Count>, down: Option<Count>) -> Result<Option<[usize; 2]>> {
    if up.is_some() != down.is_some() {
        return Err(Error::input("only one of `up` and `down` is given", "give both, or neither"));
    }
    Ok(up.zip(down).map(|(up, down)| [up.0, down.0]))
}

pub(super) fn on_lattice<S: SiteSpace + Clone>(
    lattice: &Lattice,
    space: &S,
    sector: Option<Group>,
    total_spin: Option<f64>,
) -> Result<Box<dyn System>> {
    let system = sector.into_iter().try_fold(OnLattice::new(lattice, space)?, OnLattice::in_sector)?;
    Ok(Box::new(total_spin.into_iter().try_fold(system, OnLattice::with_total_spin)?))
}

/// The group of the sector that these keys choose, if any is given.
pub(super) fn sector(
    momentum: &Option<OneOrMany<i64>>,
    [spin_flip, rotation, reflection]: [Option<i64>; 3],
    lattice: &Lattice,
) -> Result<Option<Group>> {
    let momentum = momentum.as_ref().map(|momentum| momentum.as_slice().to_vec());
    nqs_engine::internal::QuantumNumbers { momentum, spin_flip, rotation, reflection, total_spin: None }
        .group(lattice)
}
