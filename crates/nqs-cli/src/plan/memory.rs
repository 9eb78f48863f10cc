//! The memory that a run will need, against what it may have.

use indicatif::DecimalBytes;
use nqs_dynamics::{Regularizer, Sampling};
use nqs_models::{Nature, Variational};
use nqs_sampling::Metropolis;

use super::memory_limit::available;
use super::{Plan, Stage, Task};
use crate::run_file::Fault;

/// What the program takes before it holds any samples.
const BASE_BYTES: f64 = 20e6;

/// A model's copies on the threads, its tables and its check at the start, for each weight.
const BYTES_FOR_A_WEIGHT: f64 = 400.0;

/// About how many rows of the Jacobian are at work at once.
const ROWS_AT_WORK: f64 = 512.0;

/// An exact solver's vectors, for each configuration, and an element of its matrix.
const BYTES_FOR_A_CONFIGURATION: f64 = 600.0;
const BYTES_FOR_AN_ELEMENT: f64 = 20.0;

/// What is known of a built-in model before it is built. All are lower bounds.
#[derive(Clone, Copy, Default)]
pub(super) struct ModelSize {
    /// Those that a symmetry shares count each time.
    pub(super) weights: f64,
    pub(super) parameters: f64,
    /// The numbers in a row of the Jacobian.
    pub(super) row: f64,
}

/// An estimate's parts, each with the key to blame and the mend if it is the largest.
type Needs = Vec<(f64, String, &'static str)>;

impl Plan {
    /// The bytes that the run of `state` takes at most on each rank, which is if no two samples merge.
    pub(crate) fn memory(&self, state: &dyn Variational) -> f64 {
        total(&self.needs(Some(state)))
    }

    /// Without the `state`, only what is sure to be needed counts.
    pub(super) fn check_memory(&self, state: Option<&dyn Variational>) -> Result<(), Fault> {
        self.check_needs(self.needs(state))
    }

    pub(super) fn check_model_memory(&self) -> Result<(), Fault> {
        self.check_needs(self.model_needs())
    }

    pub(crate) fn check_exact_memory(&self) -> Result<(), Fault> {
        let hamiltonians = self.stages.iter().filter_map(|stage| stage.hamiltonian.at(0.0).ok());
        let channels = hamiltonians.map(|hamiltonian| hamiltonian.channels()).max().unwrap_or(0) as f64;
        // In a sector about half of the channels are closed.
        let open =
            if self.system.spins().is_ok_and(|spins| spins.space.spins_up().is_some()) { 0.5 } else { 1.0 };
        let bytes = self.dimension() * (BYTES_FOR_A_CONFIGURATION + open * channels * BYTES_FOR_AN_ELEMENT);
        self.check_needs(vec![(bytes, "lattice".to_owned(), "use a smaller system")])
    }

    fn check_needs(&self, needs: Needs) -> Result<(), Fault> {
        let total = total(&needs);
        let limit =
            self.file.memory_gigabytes.map_or_else(|| available(self.ranks_on_machine), |limit| limit * 1e9);
        let user = match self.ranks_on_machine {
            1 => "the run".to_owned(),
            ranks => format!("each of the {ranks} ranks on this machine"),
        };
        match needs.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, key, mend)) if total > limit => Err(Fault::new(
                key,
                format!(
                    "{user} would need about {} of memory, and it may have {}",
                    DecimalBytes(total as u64),
                    DecimalBytes(limit as u64)
                ),
                format!("{mend}, or set `memory_gigabytes` to what there is"),
            )),
            _ => Ok(()),
        }
    }

    fn dimension(&self) -> f64 {
        self.system.space().basis().map_or(f64::INFINITY, |basis| basis.dimension() as f64)
    }

    fn model_needs(&self) -> Needs {
        vec![(
            self.ansatz.size.weights * BYTES_FOR_A_WEIGHT,
            "ansatz".to_owned(),
            "give the ansatz fewer parameters, or use a smaller system",
        )]
    }

    /// Those of the model, and of the stage that needs most.
    fn needs(&self, state: Option<&dyn Variational>) -> Needs {
        let stages = self.stages.iter().map(|stage| self.stage_needs(stage, state));
        [self.model_needs(), stages.max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or_default()].concat()
    }

    fn stage_needs(&self, stage: &Stage, state: Option<&dyn Variational>) -> Needs {
        let (dimension, words) = (self.dimension(), self.system.space().words() as f64);
        let (samples, measured) = match &stage.sampling {
            Sampling::Metropolis(Metropolis { samples, .. }) | Sampling::Direct(samples) => {
                (*samples as f64, stage.measure_samples.max(*samples) as f64)
            }
            _ => (dimension, dimension),
        };
        let key = format!("stage.{}.sampling", stage.index);
        let for_samples = measured * (64.0 + 16.0 * words) + measured.min(dimension) * (250.0 + 24.0 * words);
        let for_samples = (for_samples, key.clone(), "lower `samples` and `measure_samples`");
        let has_modes = match &stage.task {
            Task::GroundState(search) => !matches!(search.options.regularizer, Regularizer::Shift(_)),
            Task::Evolve { options, .. } => !matches!(options.regularizer, Regularizer::Shift(_)),
            Task::Measure if stage.writes_spectrum => true,
            Task::Measure => return vec![for_samples],
        };
        let rows = samples.min(dimension);
        let reals = state.map_or(self.ansatz.size.parameters, |state| state.parameters().len() as f64);
        let (equations, columns, entry) = match state.map_or(Nature::Real, Variational::nature) {
            Nature::Holomorphic => (rows, reals / 2.0, 16.0),
            Nature::NonHolomorphic => (2.0 * rows, reals, 8.0),
            Nature::Real => (rows, reals, 8.0),
        };
        // The rows that are being computed come on top of those that are kept.
        let row = state.map_or(8.0 * self.ansatz.size.row, |state| state.jacobian_row_bytes() as f64);
        // On the host a rank keeps its own share of the rows, and holds at most as many of the others'.
        let is_shared_out = !state.is_some_and(Variational::has_resident_jacobian);
        let held = if is_shared_out { rows.min(2.0 * rows / self.ranks_on_machine as f64) } else { rows };
        let jacobian = (held * row).min(self.jacobian_memory as f64) + rows.min(ROWS_AT_WORK) * row;
        let written_out = if equations < columns { 0.0 } else { rows.min(ROWS_AT_WORK) * 16.0 * columns };
        let matrix = (entry + if has_modes || stage.writes_spectrum { 32.0 } else { 0.0 })
            * equations.min(columns).powi(2);
        vec![
            for_samples,
            (jacobian, "jacobian_gigabytes".to_owned(), "lower `jacobian_gigabytes`"),
            (
                written_out + matrix,
                key,
                "use fewer samples or fewer parameters, since the solve has the square of the smaller number",
            ),
        ]
    }
}

fn total(needs: &Needs) -> f64 {
    BASE_BYTES + needs.iter().map(|(bytes, ..)| bytes).sum::<f64>()
}
