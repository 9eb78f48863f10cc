//! Which symmetries a stage's Hamiltonian has.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{Group, Operator, Result, Symmetry};

use super::Setup;
use crate::fault::{At, Fault};
use crate::system::QuantumNumbers;

/// Translation invariance is not tested on more sites than this, since listing the translations would take too long.
const MOST_SHARED_SITES: usize = 1024;

impl Setup {
    /// Refuses a Hamiltonian that leads out of the system's sector.
    pub(super) fn check_sector(&self) -> Result<(), Fault> {
        let Some((group, lattice)) = self.system.sector().zip(self.system.lattice()) else { return Ok(()) };
        let operators = self.probes_and_pulses().at("hamiltonian")?;
        let broken = group
            .generators()
            .iter()
            .find(|symmetry| !operators.iter().all(|operator| symmetry.commutes_with(&**operator)));
        let Some(broken) = broken else { return Ok(()) };
        let (key, symmetry) = QuantumNumbers::key_of(broken, lattice);
        let cause = format!(
            "the Hamiltonian of stage {} changes under {symmetry}, so it has no such sector",
            self.outline.index
        );
        Err(Fault::new(
            format!("space.{key}"),
            cause,
            format!("remove `{key}`, or the terms that break the symmetry"),
        ))
    }

    /// Refuses a Hamiltonian that changes the total spin, if the system fixes that.
    pub(super) fn check_total_spin(&self) -> Result<(), Fault> {
        let Some(square) = self.system.total_spin().and_then(|_| TotalSpin::on(self.system.space())) else {
            return Ok(());
        };
        if parts_of_hamiltonian(self).at("hamiltonian")?.iter().all(|part| square.is_conserved_by(&**part)) {
            return Ok(());
        }
        let cause =
            format!("the Hamiltonian of stage {} does not conserve the total spin", self.outline.index);
        Err(Fault::new(
            "space.total_spin",
            cause,
            "remove `total_spin`, or the terms that break the SU(2) symmetry",
        ))
    }

    fn probe_times(&self) -> Vec<f64> {
        self.terms.probe_times(self.outline.duration)
    }

    /// The Hamiltonian at the probe times, and each part of it that is absent at all of them but not throughout.
    fn probes_and_pulses(&self) -> Result<Vec<Arc<dyn Operator>>> {
        let times = self.probe_times();
        let mut operators: Vec<_> =
            times.iter().map(|&time| self.hamiltonian.at(time)).collect::<Result<_>>()?;
        let (Some(combination), Some(drive)) = (self.hamiltonian.combination(), self.hamiltonian.drive())
        else {
            return Ok(operators);
        };
        let largest = drive.variation(0.0, self.outline.duration).remainders[0];
        let coefficients: Vec<Vec<f64>> =
            times.iter().map(|&time| (combination.coefficients)(time)).collect();
        let is_unseen = |part: usize| {
            largest > 0.0 && coefficients.iter().all(|all| all[part].abs() <= 1e-9 * self.site_energy)
        };
        let parts = (combination.operators)()?.into_iter().enumerate().skip(1);
        operators.extend(parts.filter(|(part, _)| is_unseen(*part)).map(|(_, operator)| Arc::from(operator)));
        Ok(operators)
    }
}

/// Operators of which the Hamiltonian is a sum at any time, as far as that is known.
pub fn parts_of_hamiltonian(setup: &Setup) -> Result<Vec<Arc<dyn Operator>>> {
    match setup.hamiltonian.combination() {
        Some(combination) => Ok((combination.operators)()?.into_iter().map(Arc::from).collect()),
        None => setup.probe_times().into_iter().map(|time| setup.hamiltonian.at(time)).collect(),
    }
}

/// Whether the Hamiltonian commutes with the `group` at the start, in the middle and at the end.
pub fn has_symmetries(setup: &Setup, group: &Group) -> bool {
    let hamiltonians = [0.0, 0.37, 1.0].map(|share| setup.hamiltonian.at(share * setup.outline.duration));
    hamiltonians.into_iter().flatten().all(|hamiltonian| group.commutes_with(&*hamiltonian))
}

/// Whether the lattice has `chosen` translations, and the Hamiltonians of all `stages` commute with them.
pub fn are_invariant(stages: &[&Setup], chosen: impl Fn(&Symmetry) -> bool) -> Result<bool, Fault> {
    let lattice = stages[0].system.lattice().filter(|lattice| lattice.sites() <= MOST_SHARED_SITES);
    let translations: Vec<Symmetry> =
        lattice.into_iter().flat_map(Symmetry::translations).filter(chosen).collect();
    if translations.len() < 2 {
        return Ok(false);
    }
    let group = Group::generated_by(translations).at("lattice")?;
    let parts = stages.iter().map(|setup| parts_of_hamiltonian(setup)).collect::<Result<Vec<_>, _>>();
    Ok(parts.at("hamiltonian")?.iter().flatten().all(|part| group.commutes_with(&**part)))
}
