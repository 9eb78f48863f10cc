//! An upper bound on the ground-state energy, from the configurations around some given ones.

use nqs_core::{Complex, Configurations, Distinct, Operator, Result, Row, Streams};
use rand::RngExt;

use crate::krylov::Recurrence;
use crate::sparse::SparseMatrix;
use crate::vector::normalize;

/// The number of Lanczos steps. Any number gives a bound, and this many give a tight one.
const STEPS: usize = 80;

/// The lowest energy that Lanczos steps find on up to `most` configurations. That is the whole space if it is no larger,
/// and otherwise the `seeds` and what the Hamiltonian connects to them, the nearest first.
///
/// # Errors
///
/// If an element is not finite.
#[doc(hidden)]
pub fn lowest_energy_around(hamiltonian: &dyn Operator, seeds: &Configurations, most: usize) -> Result<f64> {
    let members = match hamiltonian.space().members(most, "a bound") {
        Ok(all) => distinct(&all, most),
        Err(_) => grown(distinct(seeds, most), hamiltonian, most),
    };
    let matrix = SparseMatrix::on(hamiltonian, &members);
    // A random start has a part in every sector of the Hamiltonian's symmetries.
    let mut stream = Streams::new(0).stream(0);
    let mut start: Vec<Complex> =
        members.configurations().iter().map(|_| stream.random_range(-1.0..1.0).into()).collect();
    normalize(&mut start);
    let action = |vector: &[Complex]| matrix.apply(vector);
    let mut recurrence = Recurrence::new(&action, start);
    for _ in 0..STEPS {
        recurrence.step();
        if recurrence.leak() <= 1e-8 * recurrence.scale() {
            break;
        }
    }
    Ok(recurrence.ritz()?.values[0])
}

fn distinct(configurations: &Configurations, most: usize) -> Distinct {
    let mut members = Distinct::new(configurations.words());
    for x in configurations.iter().take(most) {
        members.insert(x);
    }
    members
}

/// `members` and their neighbours, breadth first, until there are about `most`.
fn grown(mut members: Distinct, hamiltonian: &dyn Operator, most: usize) -> Distinct {
    let mut row = Row::new(hamiltonian.space().words());
    let mut next = 0;
    while next < members.configurations().len() && members.configurations().len() < most {
        hamiltonian.write_row(&members.configurations()[next], &mut row);
        for y in row.neighbours.iter() {
            members.insert(y);
        }
        next += 1;
    }
    members
}
