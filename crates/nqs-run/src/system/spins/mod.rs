//! Spins ½ on a lattice.

mod moves;
mod system;
mod terms;

use nqs_core::{Error, Group, Lattice, Result, SpinSpace, Symmetry};
use nqs_sampling::SetFlip;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::description::OneOrMany;

/// The state is a sum over all translations, each of which lists every site.
const MOST_FOR_MOMENTUM: usize = 2048;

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
        })
    }

    /// Keeps a run in the sector of this `group`. Its Hamiltonians must have those symmetries, and a variational
    /// state must be [`Projected`](nqs_models::Projected) on it.
    ///
    /// # Errors
    ///
    /// If the sector is empty.
    pub fn in_sector(self, group: Group) -> Result<Self> {
        if group.sites() != self.space.sites() || !group.has_states_in(&self.space) {
            let cause = format!(
                "the sector is empty: the space of {} has no state with these symmetries",
                self.space
            );
            let flips_spins = group.generators().iter().any(Symmetry::flips_spins);
            let (option, mend) = if flips_spins && !self.can_flip_all() {
                ("spin_flip", "flipping every spin keeps only total_sz = 0")
            } else {
                (if flips_spins { "spin_flip" } else { "momentum" }, "choose another sector")
            };
            return Err(Error::input(cause, mend).about(option));
        }
        Ok(Self { sector: Some(group), ..self })
    }

    /// Whether flipping every spin keeps the total Sz.
    pub(crate) fn can_flip_all(&self) -> bool {
        self.space.spins_up().is_none_or(|up| 2 * up == self.space.sites())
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
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
    /// The eigenvalue of flipping every spin, 1 or -1.
    spin_flip: Option<i64>,
}

impl SpinKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Spins> {
        let space = match self.total_sz {
            Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz),
            None => SpinSpace::new(lattice.sites()),
        };
        let spins = Spins::new(lattice, &space?)?;
        let mut symmetries = Vec::new();
        if let Some(momentum) = &self.momentum {
            if lattice.sites() > MOST_FOR_MOMENTUM {
                let cause = format!("a sector of momentum takes up to {MOST_FOR_MOMENTUM} sites");
                return Err(Error::input(cause, "use fewer").about("momentum"));
            }
            symmetries = Symmetry::with_momentum(lattice, momentum.as_slice())?;
        }
        match self.spin_flip {
            Some(sign @ (1 | -1)) => symmetries.push(Symmetry::spin_flip(lattice.sites(), sign == 1)),
            Some(other) => {
                let cause = format!("flipping every spin has no eigenvalue {other}");
                return Err(Error::input(cause, "give 1 or -1").about("spin_flip"));
            }
            None => {}
        }
        if symmetries.is_empty() { Ok(spins) } else { spins.in_sector(Group::generated_by(symmetries)?) }
    }
}
