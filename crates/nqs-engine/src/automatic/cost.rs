//! The work of a search, counted so that it does not depend on the machine.
//!
//! One unit of work is about a second on one core of the machine of docs/reference/performance.md. The constants were
//! fitted to the timings in summary.json of searches on 12 to 100 sites. They need only be right to a factor of two.

use nqs_models::Dtype;

use super::blueprint::{Base, Blueprint, Family};
use super::problem::Problem;
use crate::defaults::solver::SEARCH_ACCURACY;

/// The work of a search at the default accuracy, on up to [`SITES_OF_THE_BUDGET`] sites.
const BUDGET: f64 = 180.0;

/// Above this number of sites the budget grows with its square.
const SITES_OF_THE_BUDGET: f64 = 100.0;

/// Below this dimension the budget falls with its square root, down to this fraction.
const DIMENSION_OF_THE_BUDGET: f64 = 1e5;
const SMALLEST_SHARE: f64 = 0.05;

/// An accuracy that is k times tighter than the default raises the budget by k to this power.
const ACCURACY_EXPONENT: f64 = 0.33;

/// The microseconds of one real multiplication and addition in a product of large matrices.
const MATRIX_PRODUCT: f64 = 4e-5;

/// The microseconds that a state takes for one amplitude ratio, and for all else that one sample needs.
#[derive(Clone, Copy, Default)]
struct Cost {
    ratio: f64,
    sample: f64,
}

impl Problem<'_> {
    /// The work that a search with this `accuracy` may do.
    pub(crate) fn budget(&self, accuracy: f64) -> f64 {
        let share = (self.distinct(usize::MAX) / DIMENSION_OF_THE_BUDGET).sqrt().clamp(SMALLEST_SHARE, 1.0);
        share * self.full_budget(accuracy)
    }

    /// The same without the reduction for a small space.
    pub(crate) fn full_budget(&self, accuracy: f64) -> f64 {
        BUDGET
            * (SEARCH_ACCURACY / accuracy).max(1.0).powf(ACCURACY_EXPONENT)
            * (self.sites() / SITES_OF_THE_BUDGET).max(1.0).powi(2)
    }

    /// The work to draw this many `samples` of a state, and to find their local energies and derivatives.
    pub(crate) fn sampling_work(&self, blueprint: &Blueprint, samples: usize) -> f64 {
        let space = self.hamiltonian.space();
        // Each sample costs a sweep of proposals, and one ratio for each of its neighbours.
        let ratios = (space.coordinates() * space.bits_per_mode().min(2)) as f64 + self.neighbours;
        let Cost { ratio, sample } = self.cost(blueprint);
        1e-6 * self.distinct(samples) * (ratios * ratio + sample)
    }

    /// The work of a row of this many `samples`, whose observables need further `ratios` for each.
    pub(crate) fn measurement_work(&self, blueprint: &Blueprint, samples: usize, ratios: usize) -> f64 {
        self.sampling_work(blueprint, samples)
            + 1e-6 * self.distinct(samples) * ratios as f64 * self.cost(blueprint).ratio
    }

    /// The work of one sample of a state after this many Lanczos `steps`.
    pub(crate) fn lanczos_work(&self, blueprint: &Blueprint, steps: usize) -> f64 {
        // A ratio over several moves costs more than one over a single move, and is looked up in a cache first.
        let ratio = 0.3 + 2.5 * self.cost(blueprint).ratio;
        let further = if steps == 0 { 0.0 } else { 1e-6 * self.neighbours.powi(steps as i32 + 1) * ratio };
        self.sampling_work(blueprint, 1) + further
    }

    fn cost(&self, blueprint: &Blueprint) -> Cost {
        let sites = self.sites();
        let particles = self.mean_field.as_ref().map_or(0, |model| model.fermions()) as f64;
        let orbitals = self.mean_field.as_ref().map_or(sites, |model| model.space.sites() as f64);
        let complex = if blueprint.dtype == Dtype::Complex { 2.5 } else { 1.0 };
        let (ratio, sample) = match blueprint.base {
            Base::Rbm { .. } => (0.0, 5.0),
            Base::PairProduct { has_backflow: true, .. } => (complex * 1.8, complex * 1.1e-3 * sites.powi(3)),
            // Without an RBM, the terms of a projection share most of their work.
            Base::PairProduct { .. } => {
                (if blueprint.alpha > 0 { 0.25 } else { 0.01 }, 3.0 + complex * 2.6e-4 * sites.powi(3))
            }
            Base::SlaterJastrow { .. } => (0.25, 8.0 + complex * 1e-3 * orbitals * particles.powi(2)),
            Base::Pfaffian { .. } => (0.25, 8.0 + 6e-4 * orbitals.powi(3)),
            Base::Backflow { channels } => {
                (0.12 * channels as f64 + complex * 0.0063 * particles.powi(2), 0.0)
            }
        };
        let hidden = blueprint.alpha as f64 * sites;
        let modes = self.hamiltonian.space().coordinates() as f64;
        let terms = blueprint.images as f64 * blueprint.spin_arrangements(self.system);
        let network = self.network_cost(blueprint.network_blocks);
        Cost {
            ratio: 0.1 + terms * (ratio + 0.0022 * hidden) + network.ratio,
            sample: terms * (sample + 0.0016 * hidden * modes) + network.sample,
        }
    }

    fn network_cost(&self, blocks: usize) -> Cost {
        let Some((_, size, _)) = self.system.lattice.cells().filter(|_| blocks > 0) else {
            return Cost::default();
        };
        // A move changes two neighbouring cells, and each layer widens the changed region by one cell on every side.
        let changed = |layer: usize| -> f64 {
            let along =
                |(axis, &cells): (usize, &usize)| cells.min(2 * layer + 1 + usize::from(axis == 0)) as f64;
            size.iter().enumerate().map(along).product()
        };
        let of_cell = 0.02 + 0.0045 * size.iter().map(|&cells| cells.min(3) as f64).product::<f64>();
        let layers = 2 * blocks + 1;
        Cost {
            ratio: of_cell * (1..layers).map(changed).sum::<f64>() + 0.02 * changed(layers),
            sample: 6.0
                * of_cell
                * (layers * self.system.lattice.sites() / self.system.lattice.sites_per_cell()) as f64,
        }
    }

    /// The work of one step with this many `samples`, for a state with this many real `parameters`.
    pub(crate) fn step_work(&self, blueprint: &Blueprint, parameters: usize, samples: usize) -> f64 {
        let is_complex = blueprint.alpha > 0 && blueprint.dtype_of_rbm() == Dtype::Complex
            || blueprint.dtype == Dtype::Complex;
        let equations = self.distinct(samples) * if is_complex { 1.5 } else { 1.0 };
        let smaller = equations.min(parameters as f64);
        // The Jacobian of a plain RBM is a Kronecker product, so its Gram matrix costs little.
        let is_kronecker = blueprint.family() == Family::PlainRbm && blueprint.images == 1;
        let gram = equations.max(parameters as f64) * if is_kronecker { 0.03 } else { 1.0 };
        let solve = smaller.powi(2) * (gram + smaller / 3.0);
        // Each step has a fixed cost too, mostly to rebuild the tables of the fast updates.
        1e-3 + self.sampling_work(blueprint, samples) + 1e-6 * MATRIX_PRODUCT * solve
    }

    /// Equal samples are merged, so a small space costs no more than all of its configurations.
    fn distinct(&self, samples: usize) -> f64 {
        samples.min(self.hamiltonian.space().basis().map_or(usize::MAX, |basis| basis.dimension())) as f64
    }
}
