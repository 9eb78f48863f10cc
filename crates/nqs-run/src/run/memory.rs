//! The memory that a run will need, against what it may have.

use nqs_dynamics::Regularizer;
use nqs_models::{Nature, Variational};

use super::Run;
use super::memory_limit::available;
use crate::fault::Fault;
use crate::setup::Setup;
use crate::system::Spins;

/// What the program takes before it holds any samples.
const BASE_BYTES: f64 = 20e6;

/// A model's copies on the threads, its tables and its check at the start, for each weight.
const BYTES_FOR_A_WEIGHT: f64 = 400.0;

/// About how many rows of the Jacobian are at work at once.
const ROWS_AT_WORK: f64 = 512.0;

/// An exact solver's vectors, for each configuration, and an element of its matrix.
const BYTES_FOR_A_CONFIGURATION: f64 = 600.0;
const BYTES_FOR_AN_ELEMENT: f64 = 20.0;

/// An estimate's parts, each with the key to blame and the mend if it is the largest.
type Needs = Vec<(f64, String, &'static str)>;

impl Run {
    /// The memory that the run of `state` takes at most on each rank, which is if no two samples merge.
    pub(crate) fn memory(&self, state: &dyn Variational) -> String {
        in_words(total(&self.needs(Some(state))))
    }

    /// Without the `state`, only what is sure to be needed counts.
    pub(crate) fn check_memory(&self, state: Option<&dyn Variational>) -> Result<(), Fault> {
        self.check_needs(self.needs(state))
    }

    pub(crate) fn check_model_memory(&self) -> Result<(), Fault> {
        self.check_needs(self.model_needs())
    }

    pub(crate) fn check_exact_memory(&self) -> Result<(), Fault> {
        let hamiltonians = self.setups().filter_map(|setup| setup.hamiltonian.at(0.0).ok());
        let channels = hamiltonians.map(|hamiltonian| hamiltonian.channels()).max().unwrap_or(0) as f64;
        // In a sector about half of the channels are closed.
        let is_fixed = self.system.downcast::<Spins>().is_some_and(|spins| spins.space.spins_up().is_some());
        let open = if is_fixed || self.system.space().occupations().is_some() { 0.5 } else { 1.0 };
        let bytes = self.dimension() * (BYTES_FOR_A_CONFIGURATION + open * channels * BYTES_FOR_AN_ELEMENT);
        self.check_needs(vec![(bytes, "lattice".to_owned(), "use a smaller system")])
    }

    fn check_needs(&self, needs: Needs) -> Result<(), Fault> {
        let total = total(&needs);
        let limit = self.memory_limit.unwrap_or_else(|| available(self.ranks_on_machine));
        let user = match self.ranks_on_machine {
            1 => "the run".to_owned(),
            ranks => format!("each of the {ranks} ranks on this machine"),
        };
        match needs.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, key, mend)) if total > limit => Err(Fault::new(
                key,
                format!(
                    "{user} would need about {} of memory, and it may have {}",
                    in_words(total),
                    in_words(limit)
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
            self.model_size.weights * BYTES_FOR_A_WEIGHT,
            "ansatz".to_owned(),
            "give the ansatz fewer parameters, or use a smaller system",
        )]
    }

    /// Those of the model, and of the stage that needs most.
    fn needs(&self, state: Option<&dyn Variational>) -> Needs {
        let stages =
            self.stages.iter().map(|(stage, setup)| self.stage_needs(setup, stage.regularizer(), state));
        [self.model_needs(), stages.max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or_default()].concat()
    }

    fn stage_needs(
        &self,
        setup: &Setup,
        regularizer: Option<Regularizer>,
        state: Option<&dyn Variational>,
    ) -> Needs {
        let dimension = self.dimension();
        let words = self.system.space().words() as f64;
        let samples = setup.step_samples().map_or(dimension, |samples| samples as f64);
        let measured = setup
            .step_samples()
            .map_or(dimension, |samples| setup.measure_samples.max(samples * setup.blur_repeats) as f64);
        let key = format!("stage.{}.sampling", setup.outline.index);
        let for_samples = measured * (64.0 + 16.0 * words) + measured.min(dimension) * (250.0 + 24.0 * words);
        let for_samples = (for_samples, key.clone(), "lower `samples` and `measure_samples`");
        if regularizer.is_none() && !setup.writes_spectrum {
            return vec![for_samples];
        }
        let has_modes = setup.writes_spectrum || !matches!(regularizer, Some(Regularizer::Shift(_)));
        let rows = samples.min(dimension);
        let reals = state.map_or(self.model_size.parameters, |state| state.parameters().len() as f64);
        let (equations, columns, entry) = match state.map_or(Nature::Real, Variational::nature) {
            Nature::Holomorphic => (rows, reals / 2.0, 16.0),
            Nature::NonHolomorphic => (2.0 * rows, reals, 8.0),
            Nature::Real => (rows, reals, 8.0),
        };
        // The rows that are being computed come on top of those that are kept.
        let row = state.map_or(8.0 * self.model_size.row, |state| state.jacobian_row_bytes() as f64);
        // On the host a rank keeps its own share of the rows, and holds at most as many of the others'.
        let is_shared_out = !state.is_some_and(Variational::has_resident_jacobian);
        let held = if is_shared_out { rows.min(2.0 * rows / self.ranks_on_machine as f64) } else { rows };
        let jacobian = (held * row).min(self.resources.memory as f64) + rows.min(ROWS_AT_WORK) * row;
        // Complex rows may be written out three times over.
        let width = if entry > 8.0 { 48.0 } else { 16.0 } * columns;
        let written_out = if equations < columns { 0.0 } else { rows.min(ROWS_AT_WORK) * width };
        let matrix = (entry + if has_modes { 32.0 } else { 0.0 }) * equations.min(columns).powi(2);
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

fn in_words(bytes: f64) -> String {
    let power = (bytes.log10() / 3.0).floor().clamp(0.0, 6.0);
    let unit = ["B", "kB", "MB", "GB", "TB", "PB", "EB"][power as usize];
    format!("{:.2} {unit}", bytes / 1000_f64.powf(power))
}
