//! The product state that `init` names.

use nqs_core::{Amplitude, Filling, Lattice, OccupationSpace, ProductState, Quanta, Symmetry, spin};

use crate::description::{Angle, Formula, Init, ProductKeys, StartName};
use crate::fault::{At, Fault};
use crate::system::{Occupations, Parameters, Spins, System, on_each_site};

const KEY: &str = "ansatz.init";

#[derive(Clone)]
pub(crate) enum ProductStart {
    Spins(ProductState),
    Occupations(Filling),
}

impl ProductStart {
    pub(crate) fn amplitude(&self, x: &[u64]) -> Amplitude {
        match self {
            Self::Spins(state) => {
                let sites = state.site_amplitudes().iter().enumerate();
                Amplitude::product(sites.map(|(site, own)| own[usize::from(!spin::is_up(x, site))]))
            }
            Self::Occupations(filling) => filling.amplitude(x),
        }
    }

    pub(crate) fn place_chain(&self, x: &mut [u64]) {
        match self {
            Self::Spins(state) => state.place_chain(x),
            Self::Occupations(filling) => filling.place_chain(x),
        }
    }

    pub(crate) fn is_kept_by(&self, symmetry: &Symmetry) -> bool {
        match self {
            Self::Spins(state) => state.is_kept_by(symmetry.sites(), symmetry.flips_spins()),
            Self::Occupations(filling) => filling.is_kept_by(symmetry.sites(), symmetry.flips_spins()),
        }
    }
}

/// It has none for a random start, nor for spins ½ if `init` is another [`Start`](nqs_models::Start).
pub(crate) fn read_product(
    init: &Init,
    system: &dyn System,
    parameters: &Parameters,
) -> Result<Option<ProductStart>, Fault> {
    if let Some(Occupations { lattice, space, .. }) = system.downcast() {
        return Ok(filling(init, space, lattice, parameters)?.map(ProductStart::Occupations));
    }
    let Some(Spins { lattice, space, .. }) = system.downcast() else { return Ok(None) };
    let Some(state) = of_spins(init, lattice, parameters)? else { return Ok(None) };
    state.check(space).at("ansatz").map(|()| Some(ProductStart::Spins(state)))
}

fn filling(
    init: &Init,
    space: &OccupationSpace,
    lattice: &Lattice,
    parameters: &Parameters,
) -> Result<Option<Filling>, Fault> {
    let spins = match init {
        Init::Named(StartName::Random) => return Ok(None),
        Init::Named(StartName::Plus) if space.quanta() != Quanta::Fermions => {
            return Ok(Some(Filling::even(space)));
        }
        Init::Named(StartName::AllDown) => Some(ProductState::from_spins(vec![false; lattice.sites()])),
        Init::Product(ProductKeys { pattern: Some(pattern), theta: None, phi: None }) => {
            let placed = |error: nqs_core::Error| if error.option() == Some("init") { "ansatz" } else { KEY };
            return Filling::pattern(space, pattern)
                .map(Some)
                .or_else(|error| Err(error.clone()).at(placed(error)));
        }
        _ => of_spins(init, lattice, parameters)?,
    };
    let foreign = || {
        Fault::new(KEY, format!("this start has no meaning for {space}"), "give a `pattern`, or \"random\"")
    };
    Filling::like(space, &spins.ok_or_else(foreign)?).at("ansatz").map(Some)
}

fn of_spins(init: &Init, lattice: &Lattice, parameters: &Parameters) -> Result<Option<ProductState>, Fault> {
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
    Ok(Some(state))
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
