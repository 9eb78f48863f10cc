//! Evolution under H(t) = Σⱼ cⱼ(t) Hⱼ, by a power series in time.
//!
//! Within a step, each cⱼ is a polynomial Σₗ cⱼₗ sˡ in the share s of the step that has passed. Then ψ = Σₖ ψₖ sᵏ with
//! (k + 1) ψₖ₊₁ = −ξ dt Σⱼ Hⱼ Σₗ cⱼₗ ψₖ₋ₗ, so that one more order costs one product with each matrix.

use std::collections::VecDeque;

use nqs_core::{Complex, Drive, Error, LinearCombination, Result, TimeDependent, Variation};

use crate::StateVector;
use crate::sparse::SparseMatrix;
use crate::vector::{add_scaled, norm};

/// The number of coefficients of a polynomial.
const ORDER: usize = Variation::HIGHEST_ORDER;

/// The points of Gauss and Legendre in (−1, 1). A polynomial through them has a function's integral to twice its order.
const NODES: [f64; ORDER] = [
    -0.932_469_514_203_152,
    -0.661_209_386_466_264_5,
    -0.238_619_186_083_196_9,
    0.238_619_186_083_196_9,
    0.661_209_386_466_264_5,
    0.932_469_514_203_152,
];

/// The angle by which the polynomials may miss the coefficients in one step. It is a bound, and far from reached.
const MISSED_ANGLE: f64 = 1e-11;

/// The series ends when what is left of it is below this.
const TRUNCATION: f64 = 1e-14;

/// The largest ‖H‖ dt. The terms of the series grow to its exponential before they fall, and so does their rounding.
const LARGEST_ANGLE: f64 = 4.0;

/// The most steps from one time that is asked for to the next.
const MOST_STEPS: f64 = 1e7;

/// After this many steps, their pace tells whether there will be too many.
const STEPS_FOR_A_PACE: f64 = 5e4;

/// A step is at most this many times as long as the one before it, unless that ended on a jump.
const GROWTH: f64 = 4.0;

type Polynomial = [f64; ORDER];

pub(crate) struct PowerSeries {
    hamiltonian: TimeDependent,
    drive: Drive,
    combination: LinearCombination,
    xi: Complex,
    /// Each Hⱼ, and a bound on its norm.
    matrices: Vec<(SparseMatrix, f64)>,
}

impl PowerSeries {
    /// The method for `state`, if the Hamiltonian's terms and coefficients are known.
    pub(crate) fn new(hamiltonian: &TimeDependent, xi: Complex, state: &StateVector) -> Result<Option<Self>> {
        let Some((drive, combination)) = hamiltonian.drive().cloned().zip(hamiltonian.combination().cloned())
        else {
            return Ok(None);
        };
        let mut matrices = Vec::new();
        for operator in (combination.operators)()? {
            let mut matrix = state.matrix(&*operator)?;
            matrix.remove_trace();
            let norm = matrix.norm();
            matrices.push((matrix, norm));
        }
        Ok(Some(Self { hamiltonian: hamiltonian.clone(), drive, combination, xi, matrices }))
    }

    /// `go_on` is told the time between two steps, and can end it early.
    pub(crate) fn advance(
        &self,
        state: &mut StateVector,
        from: f64,
        until: f64,
        go_on: &mut dyn FnMut(f64) -> bool,
    ) -> Result<()> {
        let (mut time, mut steps) = (from, 0.0);
        while time < until {
            let end = self.drive.next_jump(time, until)?;
            let mut longest = f64::INFINITY;
            while time < end {
                let reached = self.step(state, time, end, longest)?;
                longest = GROWTH * (reached - time);
                time = reached;
                steps += 1.0;
                if steps >= STEPS_FOR_A_PACE && steps * (until - from) > MOST_STEPS * (time - from) {
                    return Err(too_many_steps(from));
                }
                if time < until && !go_on(time) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Takes one step of at most `longest` towards `end`, before which nothing jumps, and returns the time reached.
    fn step(&self, state: &mut StateVector, from: f64, end: f64, longest: f64) -> Result<f64> {
        let mut dt = self.drive.longest_step(from, longest.min(end - from), ORDER, MISSED_ANGLE)?;
        loop {
            let to = if dt == end - from { end } else { from + dt };
            self.hamiltonian.at(from.midpoint(to))?.check_hamiltonian()?;
            let polynomials = self.polynomials(from, to);
            let angles = self.angles(&polynomials);
            let angle: f64 = angles.iter().sum();
            if angle <= LARGEST_ANGLE && to > from {
                *state = StateVector::normalized(self.sum_series(&state.values, &polynomials, angles))?;
                return Ok(to);
            }
            if !angle.is_finite() || angle > LARGEST_ANGLE * MOST_STEPS || to == from {
                return Err(too_many_steps(from));
            }
            dt /= (angle / LARGEST_ANGLE).ceil();
        }
    }

    /// For each matrix, its coefficient times the length of the step.
    fn polynomials(&self, from: f64, to: f64) -> Vec<Polynomial> {
        let shares = NODES.map(|node| (1.0 + node) / 2.0);
        let time = |share: f64| {
            (from + share * (to - from)).min(Drive::just_before(to)).max(Drive::just_after(from))
        };
        let values = shares.map(|share| (self.combination.coefficients)(time(share)));
        let of_matrix =
            |j: usize| interpolate(shares, std::array::from_fn(|node| (to - from) * values[node][j]));
        (0..self.matrices.len()).map(of_matrix).collect()
    }

    /// For each power of s, a bound on the norm of dt Σⱼ cⱼₗ Hⱼ.
    fn angles(&self, polynomials: &[Polynomial]) -> Polynomial {
        let terms = || polynomials.iter().zip(&self.matrices);
        std::array::from_fn(|l| terms().map(|(polynomial, (_, norm))| polynomial[l].abs() * norm).sum())
    }

    /// Σₖ ψₖ for ψ₀ = `start`.
    fn sum_series(&self, start: &[Complex], polynomials: &[Polynomial], angles: Polynomial) -> Vec<Complex> {
        let mut sum = start.to_vec();
        // ψₖ, ψₖ₋₁ and so on, with their norms.
        let mut latest = VecDeque::from([(sum.clone(), 1.0)]);
        for order in 1.. {
            let still_to_come: f64 = latest
                .iter()
                .enumerate()
                .map(|(age, (_, norm))| norm * angles[age..].iter().sum::<f64>())
                .sum();
            if still_to_come <= TRUNCATION * f64::from(order) {
                break;
            }
            let mut next = vec![Complex::ZERO; sum.len()];
            for (polynomial, (matrix, _)) in polynomials.iter().zip(&self.matrices) {
                let mut terms = polynomial.iter().zip(&latest).filter(|(c, _)| **c != 0.0).peekable();
                if terms.peek().is_some() {
                    let mut mixture = vec![Complex::ZERO; sum.len()];
                    terms.for_each(|(c, (psi, _))| {
                        add_scaled(&mut mixture, -self.xi * c / f64::from(order), psi)
                    });
                    matrix.add_product(&mixture, &mut next);
                }
            }
            add_scaled(&mut sum, Complex::ONE, &next);
            let size = norm(&next);
            latest.truncate(ORDER - 1);
            latest.push_front((next, size));
        }
        sum
    }
}

fn too_many_steps(from: f64) -> Error {
    Error::numerical(
        format!("the exact evolution from t = {from} to the next row needs over 10⁷ steps"),
        "look for a coefficient that is huge or changes very fast, or write more rows with a smaller `every`",
    )
}

/// The coefficients of the polynomial with these `values` at the `points`, by Newton's divided differences.
fn interpolate(points: [f64; ORDER], mut values: [f64; ORDER]) -> Polynomial {
    for level in 1..ORDER {
        for k in (level..ORDER).rev() {
            values[k] = (values[k] - values[k - 1]) / (points[k] - points[k - level]);
        }
    }
    for level in (0..ORDER - 1).rev() {
        for k in level..ORDER - 1 {
            values[k] -= points[level] * values[k + 1];
        }
    }
    values
}
