//! The symmetry sectors in which a state has weight, and the energy of its part in each.
//!
//! The projection of φ on any sector is Σ cᵣ Uᵣφ, with one term for each coset r of the symmetries that φ lacks. So
//! the values of Uᵣφ and UᵣHφ on one set of samples of |φ|² give the energies in all sectors. A sample is weighted by
//! 1/Σ|cᵣUᵣφ|², which has the symmetry of the sector and bounds the weight.

use std::sync::Arc;

use nqs_core::internal::Cosets;
use nqs_core::{Amplitude, Complex, Configurations, Group, Lattice, Result, Symmetry, WaveFunction};
use nqs_models::{Precision, Variational};
use nqs_sampling::{Applied, Ensemble};

use super::blueprint::Blueprint;
use super::problem::Problem;
use super::symmetries::{Eigenvalue, Operation, group_of};

/// A sector with less than this fraction of the state's weight is left out, since rounding would dominate it.
const LEAST_WEIGHT: f64 = 1e-9;

/// A sector as it is being refined, operation by operation.
#[derive(Clone)]
struct Sector {
    eigenvalues: Vec<Eigenvalue>,
    group: Option<Group>,
}

/// The projections of `state`, which has this `blueprint`, each with its energy on an `ensemble` of that state.
///
/// They use the largest set of the Hamiltonian's symmetries that needs at most `most_images` terms. The list is in
/// ascending order of the energy, and is empty if no symmetry can be used. It also returns the number of terms
/// that were evaluated.
pub(crate) fn candidate_sectors(
    problem: &Problem,
    blueprint: &Blueprint,
    state: Arc<dyn Variational>,
    ensemble: &Ensemble,
    most_images: usize,
) -> Result<(Vec<(f64, Blueprint)>, usize)> {
    let lattice = &problem.system.lattice;
    let tolerance = if state.precision() == Precision::Double { 1e-7 } else { 1e-4 };
    let subsets: [fn(&Operation) -> bool; 3] = [
        |_| true,
        |operation| !matches!(operation, Operation::Point(_)),
        |operation| *operation == Operation::SpinFlip,
    ];
    for subset in subsets {
        let is_fixed =
            |operation: &Operation| blueprint.sector.iter().any(|fixed| fixed.operation == *operation);
        let mut operations = problem.symmetries.clone();
        operations.retain(|operation| subset(operation) || is_fixed(operation));
        let Some(group) = group_of(&operations, lattice)? else { continue };
        let cosets = Cosets::new(&group.acting_on(state.space()), &*state, tolerance)?;
        let images = cosets.representatives().len();
        if images * blueprint.images > most_images.max(blueprint.images) {
            continue;
        }
        let applied = Applied::new(problem.hamiltonian.clone(), state.clone())?;
        let psi = on_images(&*state, &cosets, ensemble)?;
        let h_psi = on_images(&applied, &cosets, ensemble)?;
        let mut candidates = Vec::new();
        for Sector { eigenvalues, group } in sectors(blueprint, &operations, &cosets, lattice)? {
            let Some(group) = group else { continue };
            let Some(coefficients) = cosets.projection(&group) else { continue };
            let images = blueprint.images
                * coefficients.iter().filter(|coefficient| coefficient.norm() > 1e-12).count();
            if let Some(energy) = projected_energy(&coefficients, &psi, &h_psi) {
                let projected = Blueprint { sector: eigenvalues, images, ..blueprint.clone() };
                candidates.push((energy, projected, problem.is_real().then(|| signature(&group, lattice))));
            }
        }
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut signatures = Vec::new();
        candidates.retain(|(.., signature)| {
            let is_known =
                signature.is_some_and(|new| signatures.iter().any(|old: &f64| (old - new).abs() < 1e-7));
            signatures.extend(*signature);
            !is_known
        });
        return Ok((
            candidates.into_iter().map(|(energy, blueprint, _)| (energy, blueprint)).collect(),
            images,
        ));
    }
    Ok((Vec::new(), 0))
}

/// For each row x of the `ensemble` and each coset r, the value (Uᵣf)(x) of the `function` f, in the units of that row.
fn on_images(function: &dyn WaveFunction, cosets: &Cosets, ensemble: &Ensemble) -> Result<Vec<Complex>> {
    let rows = || ensemble.configurations().iter().zip(ensemble.units());
    let pairs = || {
        rows().flat_map(|(x, unit)| cosets.representatives().iter().map(move |element| (x, unit, element)))
    };
    let images =
        Configurations::collect(function.space().words(), pairs().map(|(x, _, element)| element.image(x)));
    let value = |((x, &unit, element), amplitude): ((_, _, &Symmetry), Amplitude)| {
        element.sign(x) * amplitude.in_units_of(unit)
    };
    Ok(pairs().zip(function.amplitudes(&images)?).map(value).collect())
}

/// The energy of Σ cᵣ Uᵣφ, from the values of Uᵣφ (`psi`) and UᵣHφ (`h_psi`). The first coset is that of the identity.
fn projected_energy(coefficients: &[Complex], psi: &[Complex], h_psi: &[Complex]) -> Option<f64> {
    let combined =
        |values: &[Complex]| coefficients.iter().zip(values).map(|(c, value)| c * value).sum::<Complex>();
    let mut norm = 0.0;
    let mut energy = 0.0;
    for (psi, h_psi) in psi.chunks(coefficients.len()).zip(h_psi.chunks(coefficients.len())) {
        let density: f64 = coefficients.iter().zip(psi).map(|(c, value)| (c * value).norm_sqr()).sum();
        if density > 0.0 {
            let weight = psi[0].norm_sqr() / density;
            norm += weight * combined(psi).norm_sqr();
            energy += weight * (combined(psi).conj() * combined(h_psi)).re;
        }
    }
    (norm > LEAST_WEIGHT).then(|| energy / norm)
}

/// All one-dimensional sectors of these `operations` that lie within the sector of the `blueprint`, and that the
/// symmetries of its state allow.
///
/// An operation that does not commute with a sector so far, as a rotation at a general momentum, is left out of it.
fn sectors(
    blueprint: &Blueprint,
    operations: &[Operation],
    cosets: &Cosets,
    lattice: &Lattice,
) -> Result<Vec<Sector>> {
    let mut sectors =
        vec![Sector { eigenvalues: blueprint.sector.clone(), group: blueprint.sector(lattice)? }];
    for &operation in operations {
        let symmetry = operation.on(lattice)?;
        let order = symmetry.order();
        let refined = |sector: Sector| {
            let elements = sector.group.as_ref().map_or(&[][..], Group::elements);
            let is_new = elements.iter().all(|element| element.with_character(Complex::ONE) != symmetry);
            let generators = sector.group.as_ref().map_or(&[][..], Group::generators);
            let with_character = |m: i64| {
                let generator = symmetry.with_character(Symmetry::root_of_unity(m, order));
                let group = Group::generated_by(generators.iter().cloned().chain([generator])).ok()?;
                Some(Sector {
                    eigenvalues: [&sector.eigenvalues[..], &[Eigenvalue { operation, m }]].concat(),
                    group: Some(group),
                })
            };
            let mut parts: Vec<Sector> =
                (0..order as i64).filter(|_| is_new).filter_map(with_character).collect();
            if parts.is_empty() {
                return vec![sector];
            }
            parts.retain(|part| part.group.as_ref().is_some_and(|group| cosets.projection(group).is_some()));
            parts
        };
        sectors = sectors.into_iter().flat_map(refined).collect();
    }
    Ok(sectors)
}

/// A number that is the same for sectors which a symmetry or complex conjugation maps to each other, such as the
/// momenta k and −k. A real Hamiltonian has the same levels in those, so only one of them is tried.
fn signature(sector: &Group, lattice: &Lattice) -> f64 {
    let distances: Vec<Vec<f64>> = (0..lattice.sites()).map(|site| lattice.distances(site)).collect();
    let term = |element: &Symmetry| {
        // The total distance by which the sites move is the same for conjugate elements.
        let moved: f64 =
            element.sites().iter().zip(&distances).map(|(&image, from_site)| from_site[image].min(1e6)).sum();
        (element.character().re + 0.37) * (moved + f64::from(u8::from(element.flips_spins()))).cos()
    };
    sector.elements().iter().map(term).sum()
}
