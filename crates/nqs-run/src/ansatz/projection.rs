//! The symmetries that an ansatz is summed over: those of its `projection`, and those of the run's sector.

use indexmap::IndexSet;
use nqs_core::{Complex, Group, Lattice, Space, Streams, Symmetry};
use nqs_engine::internal::{At, spelling};
use nqs_engine::{Fault, System};
use nqs_models::Start;

use super::ProductStart;
use crate::description::ProjectionName;

/// The limit on the number of a projection's symmetries times the number of sites.
const MOST_IMAGES: usize = 1 << 23;

/// The number of configurations on which the projection of a start is tested.
const TRIALS: u64 = 32;

/// The group of the sector and of the `projected` symmetries, if there are any.
pub(super) fn group(projected: &[Symmetry], system: &dyn System) -> Result<Option<Group>, Fault> {
    let of_sector = system.sector().map_or(&[][..], Group::elements);
    // The sector's characters replace those of the same symmetries in the projection.
    let is_new = |symmetry: &&Symmetry| {
        !of_sector
            .iter()
            .any(|other| (symmetry.sites(), symmetry.flips_spins()) == (other.sites(), other.flips_spins()))
    };
    let all: Vec<Symmetry> = of_sector.iter().chain(projected.iter().filter(is_new)).cloned().collect();
    let group = (!all.is_empty()).then(|| Group::generated_by(all)).transpose().at("ansatz.projection")?;
    let images = group.as_ref().map_or(0, |group| group.elements().len() * group.sites());
    Fault::unless_within("ansatz.projection", images, MOST_IMAGES, "images of a site under these symmetries")
        .map(|()| group.map(|group| group.acting_on(&*system.space())))
}

/// Whether projecting a start with this `amplitude` on the sector of `group` changes it. It is refused if nothing is left.
pub(super) fn changes_start(
    group: &Group,
    space: &dyn Space,
    support: Option<&ProductStart>,
    amplitude: impl Fn(&[u64]) -> Complex,
) -> Result<bool, Fault> {
    let mut x = vec![0; space.words()];
    let mut has_weight = false;
    let mut is_changed = false;
    for trial in 0..TRIALS {
        space.randomize_and_adjust(&mut x, &mut Streams::new(0).stream(trial), |x| {
            _ = support.inspect(|product| product.place_chain(x))
        });
        let sum: Complex =
            group.elements().iter().map(|element| element.phase(&x) * amplitude(&element.image(&x))).sum();
        let unprojected = amplitude(&x);
        has_weight |= sum.norm() > 1e-9 * unprojected.norm();
        is_changed |= (sum / group.elements().len() as f64 - unprojected).norm() > 1e-9 * unprojected.norm();
    }
    if has_weight {
        return Ok(is_changed);
    }
    Err(Fault::new(
        "ansatz.init",
        "this start has no weight in the sector under [space]",
        "choose another start, such as \"random\", or another sector",
    ))
}

/// The symmetries with these `names`, unless their group could be too large to list.
pub(super) fn generators(
    names: &[ProjectionName],
    (system, lattice): (&dyn System, &Lattice),
    start: Start,
    product: Option<&ProductStart>,
) -> Result<Vec<Symmetry>, Fault> {
    let names: IndexSet<ProjectionName> = names.iter().copied().collect();
    let order = |name: &ProjectionName| match name {
        ProjectionName::Translation => lattice.translation_count(),
        ProjectionName::PointGroup => lattice.point_group().len(),
        ProjectionName::SpinFlip => 2,
    };
    let images = lattice.sites() * names.iter().map(order).product::<usize>();
    Fault::unless_within(
        "ansatz.projection",
        images,
        MOST_IMAGES,
        "images of a site under these symmetries",
    )?;
    let mut generators = Vec::new();
    for name in names {
        generators.extend(symmetries(name, (system, lattice), start, product)?);
    }
    Ok(generators)
}

fn symmetries(
    name: ProjectionName,
    (system, lattice): (&dyn System, &Lattice),
    start: Start,
    product: Option<&ProductStart>,
) -> Result<Vec<Symmetry>, Fault> {
    let refuse =
        |cause: &str| Err(Fault::new("ansatz.projection", cause, format!("remove \"{}\"", spelling(name))));
    let sites = lattice.sites();
    let elements = match name {
        ProjectionName::Translation => Symmetry::translations(lattice),
        ProjectionName::PointGroup => Symmetry::point_group(lattice),
        ProjectionName::SpinFlip => vec![Symmetry::spin_flip(sites, true)],
    };
    match name {
        ProjectionName::SpinFlip
            if system.space().on_lattice().is_some_and(|space| !space.has_only_spins()) =>
        {
            refuse("flipping every spin is for a space of spins")
        }
        ProjectionName::SpinFlip
            if !system.lattice_system().is_some_and(|system| system.space.can_flip_all()) =>
        {
            refuse("flipping every spin leaves this sector of total Sz")
        }
        ProjectionName::SpinFlip
            if start == Start::AllDown || start == Start::EvenParity && sites % 2 == 1 =>
        {
            refuse("flipping every spin changes this start")
        }
        ProjectionName::Translation | ProjectionName::PointGroup if elements.len() == 1 => {
            refuse("this lattice has no such symmetry")
        }
        _ if !elements
            .iter()
            .all(|symmetry| symmetry.acting_on(&*system.space()).maps_into(&*system.space())) =>
        {
            refuse("this symmetry exchanges sites of different kinds, or breaks the constraint of the space")
        }
        _ if product
            .is_some_and(|start| !elements.iter().all(|symmetry| start.is_invariant_under(symmetry))) =>
        {
            refuse("this symmetry changes the start")
        }
        _ => Ok(elements),
    }
}
