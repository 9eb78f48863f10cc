//! Ground states by the Lanczos method.

use nqs_core::{Complex, Error, Operator, Result, Streams};
use rand::RngExt;

use crate::StateVector;
use crate::krylov::{Action, Recurrence};
use crate::vector::{add_scaled, normalize};

const MOST_STEPS: usize = 250;
const MOST_RESTARTS: usize = 40;

/// The residual ‖Hv − Ev‖ allowed, relative to ‖H‖.
const TOLERANCE: f64 = 1e-11;

/// The size of the random part of the start.
const ADMIXTURE: f64 = 1e-5;

/// The lowest eigenstate of `hamiltonian`.
///
/// Among degenerate ground states it finds the projection of `guess`, as imaginary time would. A small
/// random admixture makes sure that it succeeds for a guess that is orthogonal to them all.
///
/// # Errors
///
/// If the operator is not a Hamiltonian on the space of `guess`, or the iteration does not converge.
pub fn ground_state(hamiltonian: &dyn Operator, guess: &StateVector) -> Result<StateVector> {
    let matrix = guess.hamiltonian_matrix(hamiltonian)?;
    lowest_state(&|vector| matrix.apply(vector), guess.with_admixture())
}

impl StateVector {
    pub(crate) fn with_admixture(&self) -> Vec<Complex> {
        let mut stream = Streams::new(0).stream(0);
        let mut noise: Vec<Complex> =
            self.values.iter().map(|_| stream.random_range(-1.0..1.0).into()).collect();
        normalize(&mut noise);
        let mut vector = self.values.clone();
        add_scaled(&mut vector, ADMIXTURE.into(), &noise);
        vector
    }
}

pub(crate) fn lowest_state(action: Action, mut vector: Vec<Complex>) -> Result<StateVector> {
    for _ in 0..MOST_RESTARTS {
        normalize(&mut vector);
        let converged;
        (vector, converged) = lowest_ritz_vector(action, vector)?;
        if converged {
            return StateVector::normalized(vector);
        }
    }
    Err(Error::numerical(
        "the Lanczos iteration did not converge",
        "the lowest levels may be too close: split them with a small field",
    ))
}

/// The best vector of one Krylov space, and whether it has converged. The recurrence runs twice, so
/// that only three vectors are stored.
fn lowest_ritz_vector(action: Action, start: Vec<Complex>) -> Result<(Vec<Complex>, bool)> {
    let mut recurrence = Recurrence::new(action, start.clone());
    let mut steps = 0;
    let (ritz, converged) = loop {
        recurrence.step();
        steps += 1;
        // Between looks at the Ritz values, a small β is the sign of an exhausted Krylov space.
        if steps % 5 == 0 || recurrence.leak() <= 1e-3 * recurrence.scale() {
            let ritz = recurrence.ritz()?;
            let converged =
                recurrence.leak() * ritz.vectors[(steps - 1, 0)].abs() <= TOLERANCE * recurrence.scale();
            if converged || steps >= MOST_STEPS {
                break (ritz, converged);
            }
        }
    };
    let mut vector = vec![Complex::ZERO; start.len()];
    let mut recurrence = Recurrence::new(action, start);
    for step in 0..steps {
        add_scaled(&mut vector, ritz.vectors[(step, 0)].into(), recurrence.step());
    }
    Ok((vector, converged))
}
