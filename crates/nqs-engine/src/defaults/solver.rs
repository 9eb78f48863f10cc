//! The default settings of searches, evolutions and fits.

use std::ops::RangeInclusive;

use nqs_core::Space;
use nqs_dynamics::{Adaptive, Optimizer, Regularizer, SearchOptions};

use crate::options::{IntegratorName, Scheduled};
use crate::rounding::tidied;

/// The systematic error that an evolution accepts, as a share of an observable's Σ|coefficient|.
pub(crate) const ACCURACY: f64 = 0.02;

/// Up to this many sites a step is so cheap that the defaults do not economise on it.
pub(crate) const SMALL_SYSTEM: usize = 16;

/// However loose the accuracy, the default steps are at most this many times longer than at the default accuracy.
const MAX_LENGTHENING: f64 = 1.5;

/// A fit ends below this infidelity, or after this many steps.
pub(crate) const FIT_INFIDELITY: f64 = 1e-6;
pub(crate) const FIT_STEPS: usize = 200;

/// The error of the energy that a search accepts, relative to the energy scale.
pub(crate) const SEARCH_ACCURACY: f64 = 0.005;

/// The most steps of all trials of an automatic search. Its budget of work usually ends it long before.
pub(crate) const AUTOMATIC_STEPS: usize = 20_000;

/// The diagonal shift of an automatic search. It can be small, because that search recovers from an unstable step.
pub(crate) const AUTOMATIC_SHIFT: Scheduled = Scheduled::Number(1e-4);

/// The fewest and the most steps of a search on a lattice.
pub(crate) const SEARCH_STEPS: RangeInclusive<usize> = 100..=2000;

/// The diagonal shift of a search.
pub(crate) const SEARCH_SHIFT: Scheduled = match Regularizer::FOR_GROUND_STATES {
    Regularizer::Shift(shift) => Scheduled::Number(shift),
    _ => panic!("the default regulariser of a search is a shift"),
};

/// The fewest and the most steps of a search in the continuum, where a step costs more than on a lattice.
pub(crate) fn continuum_search_steps(has_nuclei: bool) -> RangeInclusive<usize> {
    // An atom's core limits the learning rate, so its outer electrons relax slowly.
    if has_nuclei { 300..=1000 } else { 100..=1000 }
}

/// Whether a `space` has fermions under a constraint, such as that of the t-J model.
pub fn has_projected_fermions(space: &dyn Space) -> bool {
    space.has_lattice_fermions() && space.occupations().is_some_and(|space| space.projects_operators())
}

/// The learning rate of a search on this `space`, whose Hamiltonian has this energy per site or particle.
pub(crate) fn learning_rate(site_energy: f64, space: &dyn Space) -> Scheduled {
    let fallback = SearchOptions::default().learning_rate.at(0, 1);
    // Without double occupancy most hops are blocked, so the energy of a site overstates how fast a state relaxes.
    let factor = if has_projected_fermions(space) { 0.2 } else { 0.06 };
    Scheduled::adaptive(if site_energy > 0.0 { tidied(factor / site_energy) } else { fallback })
}

/// The learning rate of Adam, which has no unit.
pub(crate) const ADAM_RATE: Scheduled = Scheduled::Number(0.01);

/// The momentum of a search with this `optimizer`.
pub(crate) fn momentum(optimizer: Optimizer) -> f64 {
    if optimizer == Optimizer::Sr { SearchOptions::default().momentum } else { 0.9 }
}

/// The diagonal shift of an evolution.
pub(crate) fn evolution_shift() -> Scheduled {
    Scheduled::adaptive(1e-6)
}

/// The integrator of an evolution, which depends on whether the user has given a fixed step.
pub(crate) fn integrator(has_fixed_step: bool) -> IntegratorName {
    if has_fixed_step { IntegratorName::Heun } else { IntegratorName::ResampledRk23 }
}

/// The step sizes of an evolution.
pub(crate) struct TimeSteps {
    pub(crate) dt: f64,
    pub(crate) min_dt: f64,
    pub(crate) max_dt: f64,
    pub(crate) tolerance: f64,
}

impl TimeSteps {
    /// Adapts the defaults, which suit the default accuracy, to another `accuracy` and to a system of this `size`.
    pub(crate) fn for_accuracy(self, accuracy: f64, size: usize) -> Self {
        let ratio = accuracy / ACCURACY;
        // The tolerance is a distance between states, which grows as √n at a fixed error of each site.
        let extent = (size as f64 / SMALL_SYSTEM as f64).sqrt().max(1.0);
        Self {
            // The error of a third-order method grows as the cube of its step.
            max_dt: tidied(self.max_dt * ratio.cbrt().min(MAX_LENGTHENING)),
            tolerance: tidied(self.tolerance * ratio.min(MAX_LENGTHENING.powi(3)) * extent),
            ..self
        }
    }
}

/// The step sizes of this `kind` of integrator, for a Hamiltonian with this energy per site or particle.
pub(crate) fn time_steps(kind: IntegratorName, site_energy: f64, duration: f64) -> TimeSteps {
    // A Hamiltonian that turns a spin by less than 0.01 in the whole stage, its pulses aside, sets no unit of time.
    let unit = if site_energy * duration < 0.01 { duration } else { 1.0 / site_energy };
    // The residual of the TDVP equation hides much of a resampled step's error, so its length must limit that error.
    let is_resampled = kind == IntegratorName::ResampledRk23;
    TimeSteps {
        dt: tidied(2e-3 * unit),
        min_dt: tidied(2e-8 * unit),
        max_dt: tidied(if is_resampled { 0.1 } else { 0.2 } * unit),
        tolerance: if is_resampled { 5e-4 } else { Adaptive::default().tolerance },
    }
}
