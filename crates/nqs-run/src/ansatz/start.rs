//! The product state that `init` names.

use nqs_core::{Lattice, ProductState};

use crate::description::{Angle, Formula, Init, ProductKeys, StartName};
use crate::fault::{At, Fault};
use crate::system::{Parameters, Spins, on_each_site};

const KEY: &str = "ansatz.init";

/// It has none for an `init` that is a [`Start`](nqs_models::Start).
pub(crate) fn read_product(
    init: &Init,
    spins: &Spins,
    parameters: &Parameters,
) -> Result<Option<ProductState>, Fault> {
    let Spins { lattice, space, .. } = spins;
    let state = match init {
        Init::Named(StartName::AllUp) => ProductState::from_spins(vec![true; lattice.sites()]),
        Init::Named(StartName::Neel) => ProductState::neel(lattice).at(KEY)?,
        Init::Named(StartName::DomainWall) => ProductState::domain_wall(lattice),
        Init::Named(_) => return Ok(None),
        Init::Product(ProductKeys { pattern: Some(pattern), theta: None, phi: None }) => {
            ProductState::pattern(pattern, lattice.sites()).at(KEY)?
        }
        Init::Product(ProductKeys { pattern: None, theta: Some(theta), phi }) => {
            let theta = angles(theta, "theta", parameters, lattice)?;
            let phi = angles(
                phi.as_ref().unwrap_or(&Angle::Formula(Formula::Number(0.0))),
                "phi",
                parameters,
                lattice,
            )?;
            ProductState::from_angles(theta.into_iter().zip(phi).map(Into::into)).at(KEY)?
        }
        Init::Product(_) => {
            let mend = "write { pattern = \"uudd\" } or { theta = 0.4, phi = 0 }";
            return Err(Fault::new(KEY, "a product state has either a `pattern` or a `theta`", mend));
        }
    };
    state.check(space).at("ansatz").map(|()| Some(state))
}

fn angles(angle: &Angle, name: &str, parameters: &Parameters, lattice: &Lattice) -> Result<Vec<f64>, Fault> {
    let key = &format!("{KEY}.{name}");
    match angle {
        Angle::Formula(formula) => on_each_site(formula, parameters, lattice, key),
        Angle::List(list) if list.len() == lattice.sites() => Ok(list.clone()),
        Angle::List(list) => {
            let cause =
                format!("`{name}` has {} entries, but there are {} sites", list.len(), lattice.sites());
            Err(Fault::new(key, cause, "give one for each site"))
        }
    }
}
