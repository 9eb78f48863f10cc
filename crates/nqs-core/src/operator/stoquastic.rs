//! The product of Z's under which a Hamiltonian's off-diagonal elements are not positive.
//!
//! A product over the sites S turns the sign of a channel that flips an odd number of them. So each channel gives one
//! linear equation for S over GF(2). Where all hold, the ground state is positive but for that product.

use crate::{Complex, Configurations, Operator, Streams, spin};

/// A channel's sign is read off this many random configurations, or off the first so many at which it is open.
const PROBES: usize = 1024;
const OPEN_PROBES: usize = 64;

/// Σ over `sites` of [site ∈ S] is odd, or even.
#[derive(Clone)]
struct Equation {
    /// In ascending order.
    sites: Vec<usize>,
    is_odd: bool,
    /// The size of the channel's elements, in millionths of the largest.
    weight: i64,
}

/// The sites of a product of Z's that makes `hamiltonian`, which acts on spins, stoquastic.
///
/// For larger spins and for bosons, Z is (−1) to the level.
/// If there is none, as in a frustrated magnet, it is one that serves the strongest terms.
#[doc(hidden)]
pub fn stoquastic_sites(hamiltonian: &dyn Operator) -> Vec<usize> {
    let mut equations = equations(hamiltonian);
    equations.sort_by_key(|equation| -equation.weight);
    let mut is_chosen = solve(&equations, hamiltonian.space().coordinates());
    improve(&equations, &mut is_chosen);
    (0..is_chosen.len()).filter(|&site| is_chosen[site]).collect()
}

/// One for each channel whose elements are mostly real and of one sign.
fn equations(hamiltonian: &dyn Operator) -> Vec<Equation> {
    let space = hamiltonian.space();
    let mut stream = Streams::new(0).stream(0);
    let mut probes = Configurations::zeroed(space.words(), PROBES);
    (0..PROBES).for_each(|probe| space.randomize(&mut probes[probe], &mut stream));
    let mean_element = |channel: usize| {
        let elements = probes.iter().map(|x| hamiltonian.element(x, channel));
        let open: Vec<Complex> =
            elements.filter(|&element| element != Complex::ZERO).take(OPEN_PROBES).collect();
        let sum: f64 = open.iter().map(|element| element.re).sum();
        let has_one_sign = sum.abs() > 0.5 * open.iter().map(|element| element.norm()).sum::<f64>();
        if has_one_sign { sum / open.len() as f64 } else { 0.0 }
    };
    let means: Vec<f64> = (0..hamiltonian.channels()).map(mean_element).collect();
    let largest = means.iter().fold(0.0, |largest, mean| mean.abs().max(largest));
    let equation = |(channel, mean): (usize, &f64)| {
        let mut flipped = probes[0].to_vec();
        let mut sites = Vec::new();
        hamiltonian.follow(&mut flipped, channel);
        // The lowest bit of a site tells whether its level is odd.
        let bits = space.bits_of_a_coordinate();
        spin::for_each_difference(&probes[0], &flipped, |bit| {
            sites.extend((bit % bits == 0).then_some(bit / bits))
        });
        Equation { sites, is_odd: *mean > 0.0, weight: (1e6 * mean.abs() / largest).round() as i64 }
    };
    means.iter().enumerate().filter(|(_, mean)| **mean != 0.0).map(equation).collect()
}

/// Gaussian elimination, which passes over each equation that contradicts those before it.
fn solve(equations: &[Equation], sites: usize) -> Vec<bool> {
    // For each site, the equation whose last site it is.
    let mut pivots: Vec<Option<Equation>> = vec![None; sites];
    for mut equation in equations.iter().cloned() {
        while let Some(&last) = equation.sites.last() {
            let Some(pivot) = &pivots[last] else {
                pivots[last] = Some(equation);
                break;
            };
            equation.sites.extend(&pivot.sites);
            equation.sites.sort();
            let once = equation.sites.chunk_by(PartialEq::eq).filter(|equal| equal.len() == 1);
            equation.sites = once.map(|site| site[0]).collect();
            equation.is_odd ^= pivot.is_odd;
        }
    }
    let mut is_chosen = vec![false; sites];
    for (site, pivot) in pivots.iter().enumerate() {
        is_chosen[site] = pivot.as_ref().is_some_and(|equation| !equation.holds(&is_chosen));
    }
    is_chosen
}

/// Adds or removes single sites for as long as more weight comes to hold than to fail.
fn improve(equations: &[Equation], is_chosen: &mut [bool]) {
    let mut by_site = vec![Vec::new(); is_chosen.len()];
    for equation in equations {
        equation.sites.iter().for_each(|&site| by_site[site].push(equation));
    }
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (site, own) in by_site.iter().enumerate() {
            let gain = |equation: &&Equation| {
                if equation.holds(is_chosen) { -equation.weight } else { equation.weight }
            };
            if own.iter().map(gain).sum::<i64>() > 0 {
                is_chosen[site] ^= true;
                has_changed = true;
            }
        }
    }
}

impl Equation {
    fn holds(&self, is_chosen: &[bool]) -> bool {
        self.sites.iter().fold(false, |is_odd, &site| is_odd ^ is_chosen[site]) == self.is_odd
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::{PauliSum, SpinOperator, SpinSpace};

    #[test]
    fn any_sign_convention_of_a_stoquastic_hamiltonian_is_undone() {
        for seed in 0..50 {
            let mut stream = Streams::new(seed).stream(0);
            let sites = stream.random_range(6..150);
            let is_turned: Vec<bool> = (0..sites).map(|_| stream.random_bool(0.5)).collect();
            let mut sum = PauliSum::default();
            for _ in 0..2 * sites {
                let op = ["X", "XX + YY", "XXX", "PPMM + MMPP", "XXXXXX"][stream.random_range(0..5)];
                let mut left: Vec<usize> = (0..sites).collect();
                let letters = op.find(' ').unwrap_or(op.len());
                let on: Vec<usize> =
                    (0..letters).map(|_| left.swap_remove(stream.random_range(0..left.len()))).collect();
                let sign = on.iter().fold(-1.0, |sign, &site| if is_turned[site] { -sign } else { sign });
                sum += PauliSum::on(op, [on]).unwrap() * (sign * stream.random_range(0.1..2.0));
            }
            let hamiltonian = SpinOperator::new(&SpinSpace::new(sites).unwrap(), &sum).unwrap();
            let chosen = stoquastic_sites(&hamiltonian);
            let sign = |x: &[u64]| {
                chosen.iter().fold(1.0, |sign, &site| if spin::is_up(x, site) { -sign } else { sign })
            };
            let mut x = vec![0; hamiltonian.space().words()];
            let mut row = crate::Row::new(x.len());
            for _ in 0..20 {
                hamiltonian.space().randomize(&mut x, &mut stream);
                hamiltonian.write_row(&x, &mut row);
                assert!(
                    row.neighbours
                        .iter()
                        .zip(&row.elements)
                        .all(|(y, element)| sign(&x) * element.re * sign(y) < 0.0)
                );
            }
        }
    }
}
