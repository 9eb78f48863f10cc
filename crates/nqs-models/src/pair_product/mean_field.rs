//! Mean-field states, from which a pair product starts.

use faer::{Mat, Side};
use nqs_core::{Bonds, Complex, Error, Lattice, Result, Streams};
use rand::RngExt;

use super::pattern::Pattern;
use crate::{Dtype, Orbitals};

/// The signs of the hoppings are optimised from this many random starts.
const STARTS: u64 = 4;

/// The search for the signs stops after diagonalisations of this many operations, counted as sites³ each.
const MAX_OPERATIONS: f64 = 2e9;

/// Levels within about this distance of the Fermi level are partly filled, in units of the hopping.
const TEMPERATURE: f64 = 0.1;

/// The size of the random pairing that decides which orbitals of opposite spins form a pair, where nothing else does.
const TIE_BREAKING_NOISE: f64 = 1e-4;

/// F for the Fermi sea of spinons that hop by ±1 on the nearest-neighbour bonds.
///
/// The signs repeat as the `pattern` does, and are chosen to give the lowest kinetic energy. That yields the π-flux
/// state on the square lattice, and the Dirac spin liquids on the triangular and kagome lattices. See Ran, Hermele,
/// Lee and Wen, Phys. Rev. Lett. 98, 117205 (2007).
pub(super) fn flux_state(pattern: &Pattern, lattice: &Lattice, streams: Streams) -> Result<Mat<Complex>> {
    let sites = pattern.sites;
    let columns = pattern.shape()[1];
    // The entries (i, j) and (j, i) of a bond may have different parameters, and the lower one stands for both.
    let class = |[i, j]: [usize; 2]| {
        let [a, b] = [pattern.entries[i * columns + j], pattern.entries[j * columns + i]];
        if a.0 <= b.0 { a } else { b }
    };
    let bonds = lattice.bonds(Bonds::Nearest);
    let mut classes: Vec<u32> = bonds.iter().map(|&bond| class(bond).0).collect();
    classes.sort_unstable();
    classes.dedup();
    let hopping = |signs: &[f64]| {
        let mut matrix = Mat::<f64>::zeros(sites, sites);
        for &[i, j] in &bonds {
            let (index, sign) = class([i, j]);
            matrix[(i, j)] = signs[classes.partition_point(|&other| other < index)] * f64::from(sign);
            matrix[(j, i)] = matrix[(i, j)];
        }
        matrix
    };
    let failed = |_| Error::numerical("the mean field of the spinons has no levels", "use another ansatz");
    let energy = |signs: &[f64]| -> Result<f64> {
        let levels = hopping(signs).self_adjoint_eigenvalues(Side::Lower).map_err(failed)?;
        Ok(pattern.particles.iter().map(|&count| levels[..count].iter().sum::<f64>()).sum())
    };

    let mut trials_left = (MAX_OPERATIONS / (sites as f64).powi(3)) as usize;
    let mut best = (f64::INFINITY, Vec::new());
    for start in 0..STARTS {
        let stream = &mut streams.stream(start);
        let mut signs: Vec<f64> = classes.iter().map(|_| if stream.random() { 1.0 } else { -1.0 }).collect();
        let mut lowest = energy(&signs)?;
        let mut failures = 0;
        for class in (0..classes.len()).cycle() {
            if failures == classes.len() || trials_left == 0 {
                break;
            }
            trials_left -= 1;
            signs[class] *= -1.0;
            let flipped = energy(&signs)?;
            if flipped < lowest - 1e-9 {
                (lowest, failures) = (flipped, 0);
            } else {
                signs[class] *= -1.0;
                failures += 1;
            }
        }
        if lowest < best.0 - 1e-9 {
            best = (lowest, signs);
        }
    }

    let levels = hopping(&best.1).self_adjoint_eigen(Side::Lower).map_err(failed)?;
    let pairs = pattern.pairs();
    let fermi_level = levels.S()[pairs.saturating_sub(1)].midpoint(levels.S()[pairs]);
    let filling = |k: usize| 1.0 / (1.0 + ((levels.S()[k] - fermi_level) / TEMPERATURE).exp());
    let paired = Mat::from_fn(sites, sites, |i, k| levels.U()[(i, k)] * filling(k)) * levels.U().transpose();
    // The unpaired particles of both spins fill one level after another.
    let orbital = |species: usize, site, k| levels.U()[(site, k + species * pattern.unpaired[0])].into();
    Ok(bordered(pattern, |i, j| paired[(i, j)].into(), orbital))
}

/// F for the product of the Slater determinants of the `orbitals` Φ↑ and Φ↓.
///
/// Any F = Φ↑ M Φ↓ᵀ with an invertible M will do, and a unitary M keeps F well conditioned. M is the unitary factor of
/// Φ↑†AΦ↓*, so that F does not depend on the basis of the orbitals and has the symmetries of the state. A is the identity
/// plus a small random matrix of the `pattern`, since the two spins may occupy orthogonal orbitals, as in a Néel state.
pub(super) fn of_orbitals(orbitals: &Orbitals, pattern: &Pattern, streams: Streams) -> Result<Mat<Complex>> {
    let [up, down] = [0, 1].map(|species| orbitals.matrices[species].subcols(0, pattern.pairs()));
    let noise = Dtype::Real.noise(pattern.parameters(), TIE_BREAKING_NOISE, &mut streams.stream(0));
    let pairing = Mat::from_fn(pattern.sites, pattern.sites, |i, j| {
        let (index, sign) = pattern.entries[i * pattern.shape()[1] + j];
        noise[index as usize] * f64::from(sign) + f64::from(u8::from(i == j))
    });
    let failed = |_| Error::numerical("the orbitals cannot be paired", "look for huge coefficients");
    let paired = if pattern.pairs() == 0 {
        Mat::zeros(pattern.sites, pattern.sites)
    } else {
        let overlap = (up.adjoint() * pairing * down.conjugate()).svd().map_err(failed)?;
        up * overlap.U() * overlap.V().adjoint() * down.transpose()
    };
    Ok(bordered(pattern, |i, j| paired[(i, j)], |species, site, k| orbitals.matrices[species][(site, k)]))
}

/// The `paired` part of F, with a further row or column for each unpaired particle, which holds its `orbital`.
fn bordered(
    pattern: &Pattern,
    paired: impl Fn(usize, usize) -> Complex,
    orbital: impl Fn(usize, usize, usize) -> Complex,
) -> Mat<Complex> {
    let [rows, columns] = pattern.shape();
    Mat::from_fn(rows, columns, |i, j| match (i.checked_sub(pattern.sites), j.checked_sub(pattern.sites)) {
        (Some(_), Some(_)) => Complex::ZERO,
        (Some(unpaired), _) => orbital(1, j, pattern.pairs() + unpaired),
        (_, Some(unpaired)) => orbital(0, i, pattern.pairs() + unpaired),
        _ => paired(i, j),
    })
}
