//! The product state that `init` names.

use nqs_core::{
    Amplitude, Complex, Filling, Lattice, OccupationSpace, ProductState, Quanta, Space, Symmetry, spin,
};
use nqs_engine::internal::{At, twisted_quanta};
use nqs_engine::{Fault, System};
use nqs_models::{MpsStart, Start};

use crate::description::{Angle, Formula, Init, ProductKeys, StartName};
use crate::terms::{Parameters, on_each_site};

/// The lattice and the space of a `system` of fermions, bosons or spins S.
pub(super) fn occupations(system: &dyn System) -> Option<(&Lattice, &OccupationSpace)> {
    let system = system.lattice_system()?;
    Some((&system.lattice, (&*system.space as &dyn Space).occupations()?))
}

const KEY: &str = "ansatz.init";

#[derive(Clone)]
pub(crate) enum ProductStart {
    Spins(ProductState),
    Occupations(Filling),
}

impl ProductStart {
    /// The product state that a program has `given` for this `system`, unless it does not fit. If the start `is_plus`,
    /// bosons and spins S get the even superposition of their levels.
    pub(crate) fn checked(
        given: Option<Self>,
        is_plus: bool,
        system: &dyn System,
    ) -> nqs_core::Result<Option<Self>> {
        let levels = occupations(system).map(|(_, space)| space);
        match (given, system.spin_half(), levels) {
            (None, Some(_), _) => Ok(None),
            (None, ..) if !is_plus => Ok(None),
            (None, _, Some(space)) if space.quanta() != Quanta::Fermions => {
                Ok(Some(Self::Occupations(Filling::even(space))))
            }
            (Some(Self::Spins(state)), Some(space), _) => {
                state.check(space).map(|()| Some(Self::Spins(state)))
            }
            (Some(Self::Occupations(filling)), _, Some(space)) if filling.space() == space => {
                Ok(Some(Self::Occupations(filling)))
            }
            _ => Err(nqs_core::Error::input(
                format!("this start is not a state of {}", system.space()),
                "build the start on the system's own space",
            )),
        }
    }

    pub(crate) fn amplitude(&self, x: &[u64]) -> Amplitude {
        match self {
            Self::Spins(state) => {
                let sites = state.site_amplitudes().iter().enumerate();
                Amplitude::product(
                    sites.map(|(site, amplitudes)| amplitudes[usize::from(!spin::is_up(x, site))]),
                )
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

    pub(crate) fn is_invariant_under(&self, symmetry: &Symmetry) -> bool {
        match self {
            Self::Spins(state) => state.is_invariant_under(symmetry.sites(), symmetry.flips_spins()),
            Self::Occupations(filling) => {
                filling.is_invariant_under(symmetry.sites(), symmetry.flips_spins())
            }
        }
    }
}

/// The product state that `init` names. There is none for a random start, or for spins ½ if `init` is a
/// [`Start`](nqs_models::Start).
pub(crate) fn read_product(
    init: &Init,
    system: &dyn System,
    parameters: &Parameters,
) -> Result<Option<ProductStart>, Fault> {
    if let Some((lattice, space)) = occupations(system) {
        let filling = filling(init, space, lattice, parameters)?;
        let phase = |mode: usize| match space.kind_of_mode(mode).quanta() == twisted_quanta(space) {
            true => Complex::cis(twist_angle(lattice, mode % space.sites())),
            false => Complex::ONE,
        };
        let is_gauged = |filling: &Filling| {
            lattice.is_twisted() && !MpsStart::from(filling.clone()).is_one_configuration()
        };
        let gauged =
            |filling: Filling| if is_gauged(&filling) { filling.with_phases(phase) } else { filling };
        return Ok(filling.map(gauged).map(ProductStart::Occupations));
    }
    let Some((lattice, space)) = system.lattice().zip(system.spin_half()) else { return Ok(None) };
    let Some(mut state) = of_spins(init, lattice, parameters)? else { return Ok(None) };
    if lattice.is_twisted() {
        let gauged = |(site, &[theta, phi]): (usize, &[f64; 2])| {
            [theta, if state.definite_spin(site).is_some() { phi } else { phi - twist_angle(lattice, site) }]
        };
        state = ProductState::from_angles(state.angles().iter().enumerate().map(gauged)).at(KEY)?;
    }
    state.check(space).at("ansatz").map(|()| Some(ProductStart::Spins(state)))
}

/// The operators spread a twist evenly over the lattice. In that gauge, a particle of a start on `site` has this phase.
fn twist_angle(lattice: &Lattice, site: usize) -> f64 {
    lattice.position(site).map_or(0.0, |position| lattice.twist_angle(position))
}

/// Writes the start "plus" as a product state if the `system` has a twist, since the phases of its spins then differ.
pub(crate) fn spell_out_twisted_start(init: &mut Option<Init>, system: &dyn System) -> Result<(), Fault> {
    let has_spins = system.space().on_lattice().is_some_and(|space| space.has_only_spins());
    match init.as_ref().and_then(Init::start).filter(|_| system.lattice().is_some_and(Lattice::is_twisted)) {
        Some(Start::Plus) if has_spins => {
            let theta = Some(Angle::Formula(Formula::Text("pi/2".to_owned())));
            *init = Some(Init::Product(ProductKeys { theta, ..Default::default() }));
        }
        Some(Start::Plus | Start::EvenParity) => {
            return Err(Fault::new(
                KEY,
                "this start is not available with a `twist`",
                "give a `pattern`, or begin with a search",
            ));
        }
        _ => {}
    }
    Ok(())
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
            let hint = "write { pattern = \"uudd\" } or { theta = 0.4, phi = 0 }";
            return Err(Fault::new(KEY, "a product state has either a `pattern` or a `theta`", hint));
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
