//! Checking that a state has the spin-rotation symmetry of its Hamiltonian, if an observable depends on that.
//!
//! On a large antiferromagnet, a state whose order points in one direction is hardly higher than the singlet. Its
//! ⟨Sᵢ·Sⱼ⟩ is then right, while the correlations of a single component can be far off.

use nqs_core::internal::TotalSpin;
use nqs_core::{Operator, Result};
use nqs_sampling::{Ensemble, Evaluator};

use super::{StageRun, total_spin};
use crate::diagnostics::{Symptom, WarningKind};
use crate::observable::{Correlation, LocalOperators, Observable};

const SAMPLES: usize = 2048;

/// The largest accepted difference between S(q) of Sz and its average over all directions, as a fraction of the peak.
const LARGEST_ANISOTROPY: f64 = 0.1;

/// The symptom of a state that should be a singlet, and whose structure factor depends on the direction of the spins.
pub(super) fn check(run: &mut StageRun, hamiltonian: &dyn Operator) -> Result<Option<Symptom>> {
    let system = &*run.setup.system;
    let observables = &run.setup.observables;
    let matters = |square: TotalSpin| {
        observables.iter().any(|(observable, _)| observable.singles_out_a_spin_direction(&square))
            && square.has_singlet_levels(hamiltonian)
    };
    let is_needed = !observables.is_empty() && TotalSpin::on(system.space()).is_some_and(matters);
    let Some(lattice) = system.lattice().filter(|_| is_needed) else { return Ok(None) };
    let of = |components: &[&str]| {
        Correlation::structure_factor(system, &LocalOperators::on_sites(components, lattice), None)
    };
    // A graph has no structure factor, and a member of a multiplet is right to be anisotropic.
    let (Ok(along_z), Ok(whole)) = (of(&["Sz"]), of(&["Sx", "Sy", "Sz"])) else { return Ok(None) };
    if total_spin::measure(run, hamiltonian)?.is_some_and(|spin| spin > 0.0) {
        return Ok(None);
    }
    let both = |ensemble: &Ensemble, evaluator: &mut Evaluator| {
        Ok([along_z.estimate(ensemble, evaluator, 0.0)?, whole.estimate(ensemble, evaluator, 0.0)?].concat())
    };
    let values = run.simulation.measure_with(hamiltonian, &both, SAMPLES)?.observables;
    let (along_z, whole) = values.split_at(values.len() / 2);
    let Some((along_z, whole)) = along_z.iter().zip(whole).max_by(|a, b| a.1.mean.total_cmp(&b.1.mean))
    else {
        return Ok(None);
    };
    let average = whole.mean / 3.0;
    let difference = (along_z.mean - average).abs();
    let is_significant = difference > 3.0 * along_z.error.hypot(whole.error / 3.0);
    Ok((is_significant && difference > LARGEST_ANISOTROPY * average).then(|| Symptom {
        kind: WarningKind::Symmetry,
        cause: format!(
            "H conserves the total spin, but the state prefers a direction: the peak of S(q) is {:.3} along z and {average:.3} on \
             average, so observables of a single component of the spin are off by about that much",
            along_z.mean
        ),
        hint: "correlate [\"Sx\", \"Sy\", \"Sz\"], which is three times the value of one component in a singlet",
    }))
}
