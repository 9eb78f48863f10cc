//! The states of a space that have the characters of a group.

use nqs_core::{Complex, Error, Group, Operator, Result, Space};

use crate::StateVector;
use crate::lanczos::lowest_state;
use crate::vector::{MAX_DIMENSION, inner, norm, normalize};

/// A part of a state that is smaller than this is rounding.
const NEGLIGIBLE: f64 = 1e-8;

/// The projector on a sector of momentum, spin flip or other symmetries.
///
/// Each orbit of configurations holds one state of the sector, or none.
pub struct Sector {
    /// For each configuration its orbit, and its amplitude in that orbit's state.
    members: Vec<(usize, Complex)>,
    orbits: usize,
}

impl Sector {
    /// The sector of the `group`'s characters in `space`.
    ///
    /// # Errors
    ///
    /// If the space is too large, or the sector is empty.
    pub fn new(space: &dyn Space, group: &Group) -> Result<Self> {
        let basis = space.basis_within(MAX_DIMENSION, "an exact solution")?;
        if group.sites() != space.sites() || !group.has_states_in(space) {
            let cause = format!("the space of {space} has no state with these symmetries");
            return Err(Error::input(cause, "choose another sector"));
        }
        let group = group.acting_on(space);
        let mut members: Vec<Option<(usize, Complex)>> = vec![None; basis.dimension()];
        let mut x = vec![0; space.words()];
        let mut orbits = 0;
        for first in 0..members.len() {
            if members[first].is_some() {
                continue;
            }
            basis.write_member(first, &mut x);
            let mut images = Vec::new();
            for element in group.elements() {
                let image = basis.index_of(&element.image(&x));
                members[image].get_or_insert((orbits, Complex::ZERO)).1 += element.phase(&x).conj();
                images.push(image);
            }
            images.sort_unstable();
            images.dedup();
            // The phases of the symmetries that keep x add up to their number, or to zero.
            let size = (images.len() as f64).sqrt();
            for image in images {
                members[image] = members[image].map(|(orbit, sum)| {
                    (orbit, if sum.norm() > 0.5 { sum / (sum.norm() * size) } else { Complex::ZERO })
                });
            }
            orbits += 1;
        }
        Ok(Self { members: members.into_iter().flatten().collect(), orbits })
    }

    /// The part of `state` that lies in the sector, normalised.
    ///
    /// # Errors
    ///
    /// If it has none.
    pub fn project(&self, state: &StateVector) -> Result<StateVector> {
        let values = self.part_of(self.fitting(state)?);
        if norm(&values) < NEGLIGIBLE {
            return Err(Error::input(
                "this state has no weight in the sector",
                "choose another start or sector",
            ));
        }
        StateVector::normalized(values)
    }

    /// As [`ground_state`](crate::ground_state), among the states of the sector. The Hamiltonian must have its symmetries.
    ///
    /// # Errors
    ///
    /// As that.
    pub fn ground_state(&self, hamiltonian: &dyn Operator, guess: &StateVector) -> Result<StateVector> {
        self.fitting(guess)?;
        let matrix = guess.hamiltonian_matrix(hamiltonian)?;
        let mut start = self.part_of(&guess.with_admixture());
        normalize(&mut start);
        // What rounding puts outside the sector gets an energy that is not the lowest, so it does not grow.
        let outside = inner(&start, &matrix.apply(&start)).re;
        let action = |vector: &[Complex]| {
            let shifted: Vec<Complex> =
                matrix.apply(vector).iter().zip(vector).map(|(h, v)| h - v * outside).collect();
            self.part_of(&shifted).iter().zip(vector).map(|(h, v)| h + v * outside).collect()
        };
        self.project(&lowest_state(&action, start)?)
    }

    fn fitting<'a>(&self, state: &'a StateVector) -> Result<&'a [Complex]> {
        let misfit =
            || Error::input("the state and the sector differ in their space", "build both on the same");
        Some(state.values()).filter(|values| values.len() == self.members.len()).ok_or_else(misfit)
    }

    fn part_of(&self, values: &[Complex]) -> Vec<Complex> {
        let mut components = vec![Complex::ZERO; self.orbits];
        for (&(orbit, amplitude), value) in self.members.iter().zip(values) {
            components[orbit] += amplitude.conj() * value;
        }
        self.members.iter().map(|&(orbit, amplitude)| amplitude * components[orbit]).collect()
    }
}
