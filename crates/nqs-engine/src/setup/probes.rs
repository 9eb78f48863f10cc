//! Properties of the stages' Hamiltonians that are read from their rows at random configurations.

use nqs_core::{Complex, LatticeSpace, Operator, Result, Row, Streams};

use super::{Setup, parts_of_hamiltonian};

/// The number of random configurations. A term that acts on very few of all configurations may be missed.
const PROBES: u64 = 64;

/// A coupling below this fraction of the energy of a site does not count for the range.
const WEAK_COUPLING: f64 = 0.03;

/// Random configurations with their rows of `operator`.
fn rows(operator: &dyn Operator) -> impl Iterator<Item = (Vec<u64>, Row)> {
    (0..PROBES).map(move |probe| {
        let mut x = vec![0; operator.space().words()];
        operator.space().randomize(&mut x, &mut Streams::new(0).stream(probe));
        let mut row = Row::new(x.len());
        operator.write_row(&x, &mut row);
        (x, row)
    })
}

/// Whether the Hamiltonians of all `stages` conserve the total Sz, or the number of particles of each species.
pub fn conserve_charges(stages: &[&Setup]) -> Result<bool> {
    let space = stages[0].system.space();
    let Some(modes) = space.on_lattice() else { return Ok(false) };
    let totals = |x: &[u64]| -> Vec<usize> {
        let total =
            |species| (0..modes.sites()).map(|site| modes.level(x, species * modes.sites() + site)).sum();
        (0..modes.species()).map(total).collect()
    };
    let parts = stages.iter().map(|setup| parts_of_hamiltonian(setup)).collect::<Result<Vec<_>>>()?.concat();
    let conserves = |(x, row): (Vec<u64>, Row)| {
        let before = totals(&x);
        row.neighbours.iter().all(|y| totals(y) == before)
    };
    Ok(parts.iter().all(|part| rows(&**part).all(conserves)))
}

/// Whether no off-diagonal element of the Hamiltonian at t = 0 is positive or complex. The ground state is then
/// positive, and has all symmetries of H.
pub fn is_stoquastic(setup: &Setup) -> Result<bool> {
    let is_non_positive = |element: &Complex| element.im == 0.0 && element.re <= 0.0;
    Ok(rows(&*setup.hamiltonian.at(0.0)?).all(|(_, row)| row.elements.iter().all(is_non_positive)))
}

/// Whether the Hamiltonian couples sites only up to this `range`, if they stand at these `positions` of a chain.
pub fn is_short_ranged(setup: &Setup, positions: &[usize], is_ring: bool, range: usize) -> Result<bool> {
    let space = setup.system.space();
    let Some(modes) = space.on_lattice() else { return Ok(false) };
    let are_near = |a: usize, b: usize| {
        let distance = a.abs_diff(b);
        distance <= range || is_ring && positions.len() - distance <= range
    };
    let is_strong = |coupling: Complex| coupling.norm() > WEAK_COUPLING * setup.site_energy;
    for part in parts_of_hamiltonian(setup)? {
        for (probe, (x, row)) in rows(&*part).enumerate() {
            let spans_too_far = |(y, element): (&[u64], &Complex)| {
                let changed = changed_positions(modes, positions, &x, y);
                is_strong(*element) && changed.iter().any(|&a| changed.iter().any(|&b| !are_near(a, b)))
            };
            // The change of the diagonal by one mode must not depend on the modes that are far from it.
            let mode = probe * modes.modes() / PROBES as usize;
            let change = |x: &[u64]| {
                let mut y = x.to_vec();
                modes.set_level(&mut y, mode, usize::from(modes.level(x, mode) == 0));
                part.diagonal(&y) - part.diagonal(x)
            };
            let mut other = x.clone();
            space.randomize(&mut other, &mut Streams::new(1).stream(probe as u64));
            let position = |mode: usize| positions[mode % modes.sites()];
            for near in (0..modes.modes()).filter(|&near| are_near(position(near), position(mode))) {
                modes.set_level(&mut other, near, modes.level(&x, near));
            }
            if row.neighbours.iter().zip(&row.elements).any(spans_too_far)
                || is_strong((change(&x) - change(&other)) / 4.0)
            {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

fn changed_positions(modes: &dyn LatticeSpace, positions: &[usize], x: &[u64], y: &[u64]) -> Vec<usize> {
    let mut changed = Vec::new();
    let position = |bit: usize| positions[bit / modes.bits_per_mode() % modes.sites()];
    nqs_core::spin::for_each_difference(x, y, |bit| changed.push(position(bit)));
    changed
}
