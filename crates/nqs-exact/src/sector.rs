//! Exact states in a symmetry sector.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{Complex, Error, Group, Operator, Result, Space, Symmetry};

use crate::StateVector;
use crate::lanczos::lowest_state;
use crate::spin_projector::SpinProjector;
use crate::vector::{MAX_DIMENSION, inner, norm, normalize};

/// A projection with a smaller norm than this is taken to be a rounding error.
const NEGLIGIBLE: f64 = 1e-8;

/// The projector onto a sector of momentum, spin flip or other symmetries, or of the total spin.
///
/// The group divides the configurations into orbits. Each orbit contributes at most one basis state of the
/// sector.
pub struct Sector {
    /// For each configuration, the index of its orbit and its amplitude in the basis state of that orbit.
    members: Vec<(usize, Complex)>,
    orbits: usize,
    total_spin: Option<SpinProjector>,
}

impl Sector {
    /// The sector of `space` that has the characters of `group`.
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
        for representative in 0..members.len() {
            if members[representative].is_some() {
                continue;
            }
            basis.write_member(representative, &mut x);
            let mut images = Vec::new();
            for element in group.elements() {
                let image = basis.index_of(&element.image(&x));
                members[image].get_or_insert((orbits, Complex::ZERO)).1 += element.phase(&x).conj();
                images.push(image);
            }
            images.sort_unstable();
            images.dedup();
            // The phases of the symmetries with gx = x add up to their number, or to zero if the orbit has no
            // state.
            let orbit_norm = (images.len() as f64).sqrt();
            for image in images {
                members[image] = members[image].map(|(orbit, sum)| {
                    (orbit, if sum.norm() > 0.5 { sum / (sum.norm() * orbit_norm) } else { Complex::ZERO })
                });
            }
            orbits += 1;
        }
        Ok(Self { members: members.into_iter().flatten().collect(), orbits, total_spin: None })
    }

    /// The states of `space` with this `total_spin`, and with the characters of the `group` if there is one.
    ///
    /// # Errors
    ///
    /// If the space is too large, or has no state with that spin.
    pub fn with_total_spin(space: Arc<dyn Space>, group: Option<&Group>, total_spin: f64) -> Result<Self> {
        let identity = Symmetry::permutation((0..space.sites()).collect(), Complex::ONE)?;
        let sector = Self::new(&*space, group.unwrap_or(&Group::generated_by([identity])?))?;
        let cause = format!("the space of {space} has no state with a total spin of {total_spin}");
        let operator = TotalSpin::on(space).filter(|operator| operator.values().contains(&total_spin));
        let operator =
            operator.ok_or_else(|| Error::input(cause, "fix the total Sz, and give at least its modulus"))?;
        Ok(Self { total_spin: Some(SpinProjector::new(&operator, total_spin)?), ..sector })
    }

    /// The normalised projection of `state` onto the sector.
    ///
    /// # Errors
    ///
    /// If the projection is zero, or `state` belongs to a space of a different dimension.
    pub fn project(&self, state: &StateVector) -> Result<StateVector> {
        let values = self.apply_projector(self.checked_values(state)?);
        if norm(&values) < NEGLIGIBLE {
            return Err(Error::input(
                "this state has no weight in the sector",
                "choose another start or sector",
            ));
        }
        StateVector::normalized(values)
    }

    /// The lowest eigenstate within the sector. `hamiltonian` must commute with the group.
    ///
    /// # Errors
    ///
    /// In the same cases as [`ground_state`](crate::ground_state).
    pub fn ground_state(&self, hamiltonian: &dyn Operator, guess: &StateVector) -> Result<StateVector> {
        self.checked_values(guess)?;
        let matrix = guess.hamiltonian_matrix(hamiltonian)?;
        let mut start = self.apply_projector(&guess.with_admixture());
        if norm(&start) < NEGLIGIBLE.powf(1.5) {
            return Err(Error::input("no state has all of these quantum numbers", "choose another sector"));
        }
        normalize(&mut start);
        // The start may have been a tiny part of the guess, so that it holds a good share of rounding errors.
        let start = self.apply_projector(&start);
        // Lanczos runs on P(H − E) + E, where P is the projector and E is the energy of the initial vector.
        // Rounding errors outside the sector then have the energy E, which is not the lowest, so they do not
        // grow.
        let outside_energy = inner(&start, &matrix.apply(&start)).re;
        let multiply = |vector: &[Complex]| {
            let shifted: Vec<Complex> =
                matrix.apply(vector).iter().zip(vector).map(|(h, v)| h - v * outside_energy).collect();
            self.apply_projector(&shifted).iter().zip(vector).map(|(h, v)| h + v * outside_energy).collect()
        };
        self.project(&lowest_state(&multiply, start)?)
    }

    fn checked_values<'a>(&self, state: &'a StateVector) -> Result<&'a [Complex]> {
        let mismatch = || {
            Error::input(
                "the state and the sector belong to different spaces",
                "build both on the same space",
            )
        };
        Some(state.values()).filter(|values| values.len() == self.members.len()).ok_or_else(mismatch)
    }

    fn apply_projector(&self, values: &[Complex]) -> Vec<Complex> {
        let mut components = vec![Complex::ZERO; self.orbits];
        for (&(orbit, amplitude), value) in self.members.iter().zip(values) {
            components[orbit] += amplitude.conj() * value;
        }
        let projected =
            self.members.iter().map(|&(orbit, amplitude)| amplitude * components[orbit]).collect();
        self.total_spin.iter().fold(projected, |vector, projector| projector.apply(vector))
    }
}
