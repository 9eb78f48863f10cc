//! The keys `momentum` and `spin_flip` of a `[space]`.

use nqs_core::{Error, Group, Lattice, Result, Symmetry};

use super::System;
use crate::description::OneOrMany;

/// The state is a sum over all translations, each of which lists every site.
const MOST_FOR_MOMENTUM: usize = 2048;

/// The group that these keys ask for, if they do.
pub(super) fn read(
    momentum: Option<&OneOrMany<i64>>,
    spin_flip: Option<i64>,
    lattice: &Lattice,
) -> Result<Option<Group>> {
    let mut symmetries = Vec::new();
    if let Some(momentum) = momentum {
        if lattice.sites() > MOST_FOR_MOMENTUM {
            let cause = format!("a sector of momentum takes up to {MOST_FOR_MOMENTUM} sites");
            return Err(Error::input(cause, "use fewer").about("momentum"));
        }
        symmetries = Symmetry::with_momentum(lattice, momentum.as_slice())?;
    }
    match spin_flip {
        Some(sign @ (1 | -1)) => symmetries.push(Symmetry::spin_flip(lattice.sites(), sign == 1)),
        Some(other) => {
            let cause = format!("flipping every spin has no eigenvalue {other}");
            return Err(Error::input(cause, "give 1 or -1").about("spin_flip"));
        }
        None => {}
    }
    (!symmetries.is_empty()).then(|| Group::generated_by(symmetries)).transpose()
}

/// The `group` as it acts on the space of `system`, unless its sector is empty.
pub(super) fn checked(group: &Group, system: &dyn System) -> Result<Group> {
    let space = &*system.space();
    let flips_spins = group.generators().iter().any(Symmetry::flips_spins);
    let (option, mend) = if flips_spins && !system.can_flip_all() {
        ("spin_flip", "flipping every spin keeps only total_sz = 0")
    } else if group.sites() == space.sites() && group.has_states_in(space) {
        return Ok(group.acting_on(space));
    } else {
        (if flips_spins { "spin_flip" } else { "momentum" }, "choose another sector")
    };
    let cause = format!("the sector is empty: the space of {space} has no state with these symmetries");
    Err(Error::input(cause, mend).about(option))
}
