//! The parts of a run's estimate of its memory. `just bench-memory` compares their sum with the measured peak.

use nqs_dynamics::Regularizer;
use nqs_models::{ModelSize, Nature, Variational};
use nqs_sampling::{Applied, Blurred};

use super::pipeline::Pipeline;
use crate::observable::Demand;
use crate::setup::Setup;
use crate::stage::{LOWER_STATE_ELEMENTS, Stage};

/// The bytes per weight of a model, for its copies on the threads, its tables and its check at the start.
const BYTES_FOR_A_WEIGHT: f64 = 400.0;

/// An automatic search enlarges its ansatz. Its budget keeps a row of the Jacobian below about this size.
const BYTES_FOR_A_ROW_OF_AN_AUTOMATIC_SEARCH: f64 = 64e3;

/// The measured peak of a fit's solve is above that of a search of the same size, by less than this factor.
const MARGIN_OF_A_FIT: f64 = 1.3;

/// About how many rows of the Jacobian are at work at once.
const ROWS_AT_WORK: f64 = 512.0;

/// The bytes of an exact solver per configuration, and per element of its matrix.
const BYTES_FOR_A_CONFIGURATION: f64 = 600.0;
const BYTES_FOR_AN_ELEMENT: f64 = 20.0;

/// The same element while the matrix of a subspace is being built.
const BYTES_FOR_AN_ELEMENT_OF_A_SUBSPACE: f64 = 32.0;

/// Without incremental ratios, the neighbours of so many samples are evaluated together, and amplitudes are remembered
/// up to so many words of their configurations.
const SAMPLES_WITH_NEIGHBOURS: f64 = 512.0;
const REMEMBERED_WORDS: f64 = 1048576.0;

/// The largest space whose amplitudes are tabulated.
const LARGEST_TABLE: f64 = 262144.0;

/// One part of the estimate, with the key and the hint to report if it is the largest.
pub struct Need {
    pub(super) bytes: f64,
    pub(super) key: String,
    pub(super) hint: &'static str,
}

impl Need {
    /// This many `bytes`, which the value of `key` causes.
    pub fn new(bytes: f64, key: impl Into<String>, hint: &'static str) -> Self {
        Self { bytes, key: key.into(), hint }
    }
}

pub(super) fn total(needs: &[Need]) -> f64 {
    needs.iter().map(|need| need.bytes).sum()
}

impl Pipeline {
    /// The needs of the model, and of the stage that needs the most. If the run `is_grown`, its evolutions have the
    /// most samples and parameters that they can reach.
    pub(super) fn needs(&self, state: Option<&dyn Variational>, is_grown: bool) -> Vec<Need> {
        let stages =
            self.stages.iter().map(|(stage, setup)| self.stage_needs(&**stage, setup, state, is_grown));
        let mut needs = self.model_needs(state);
        needs.extend(stages.max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or_default());
        needs
    }

    /// The weights of the model, and the activations of the batch that each thread works on.
    pub fn model_needs(&self, state: Option<&dyn Variational>) -> Vec<Need> {
        let ModelSize { weights, activations, .. } = self.model_size;
        let weights = weights.max(state.map_or(0.0, |state| state.parameter_count() as f64));
        let of_thread =
            state.map_or(0.0, Variational::working_bytes).max(activations * ModelSize::BYTES_PER_ACTIVATION);
        vec![
            Need::new(
                weights * BYTES_FOR_A_WEIGHT,
                "ansatz",
                "give the ansatz fewer parameters, or use a smaller system",
            ),
            Need::new(
                nqs_dynamics::internal::thread_count() as f64 * of_thread,
                "ansatz",
                "use fewer threads or a smaller ansatz, and for a transformer a larger `patch` or fewer `heads`",
            ),
        ]
    }

    pub(super) fn exact_needs(&self) -> Vec<Need> {
        let channels = self.setups().map(channels).fold(0.0, f64::max);
        // In a sector, about half of the off-diagonal elements of a row vanish.
        let is_fixed = self.system.spin_half().is_some_and(|space| space.spins_up().is_some());
        let open = if is_fixed || self.system.space().occupations().is_some() { 0.5 } else { 1.0 };
        let bytes = self.dimension() * (BYTES_FOR_A_CONFIGURATION + open * channels * BYTES_FOR_AN_ELEMENT);
        vec![Need::new(bytes, "lattice", "use a smaller system")]
    }

    /// The bytes of an ensemble of so many `samples`.
    pub fn ensemble_bytes(&self, samples: f64) -> f64 {
        samples * (64.0 + 16.0 * self.words()) + samples.min(self.dimension()) * (250.0 + 24.0 * self.words())
    }

    /// The bytes that it takes to evaluate so many `configurations` at once, with their copies and their cache.
    pub fn amplitude_bytes(&self, configurations: f64) -> f64 {
        configurations * (64.0 + 24.0 * self.words())
            + configurations.min(self.dimension()) * (128.0 + 32.0 * self.words())
    }

    /// The bytes that it takes to evaluate `state` on so many `samples`, with this many `neighbours` each.
    pub fn neighbour_bytes(&self, samples: f64, neighbours: f64, state: Option<&dyn Variational>) -> f64 {
        let table =
            if self.dimension() <= LARGEST_TABLE { self.amplitude_bytes(self.dimension()) } else { 0.0 };
        if state.is_none_or(|state| state.walker().is_some()) {
            return table + nqs_dynamics::internal::thread_count() as f64 * self.amplitude_bytes(neighbours);
        }
        let samples = samples.min(self.dimension());
        let is_continuous = self.system.space().is_continuous();
        let remembered = (REMEMBERED_WORDS / self.words()).min(samples * neighbours).min(self.dimension());
        let cache = if is_continuous { 0.0 } else { remembered * (96.0 + 16.0 * self.words()) };
        table + cache + self.amplitude_bytes(samples.min(SAMPLES_WITH_NEIGHBOURS) * neighbours)
    }

    fn dimension(&self) -> f64 {
        self.system.space().basis().map_or(f64::INFINITY, |basis| basis.dimension() as f64)
    }

    fn words(&self) -> f64 {
        self.system.space().words() as f64
    }

    fn stage_needs(
        &self,
        stage: &dyn Stage,
        setup: &Setup,
        state: Option<&dyn Variational>,
        is_grown: bool,
    ) -> Vec<Need> {
        // A fit samples both the state and its target.
        let profile = stage.profile();
        let states = if profile.has_target || profile.successor.is_some() { 2.0 } else { 1.0 };
        let grown = profile.evolution.filter(|_| is_grown);
        let samples =
            grown.and_then(|evolution| evolution.sample_range).map(|[_, most]| most).or(setup.step_samples());
        let samples = samples.map_or(self.dimension(), |samples| states * samples as f64);
        let grown_parameters =
            grown.and(self.settings.growth.as_ref()).map_or(0, |growth| growth.max_parameters());
        let mut needs = self.sampling_needs(setup, samples, state);
        let regularizer = stage.regularizer();
        if regularizer.is_some() || setup.writes_spectrum {
            let has_modes = setup.writes_spectrum || !matches!(regularizer, Some(Regularizer::Shift(_)));
            let rows = samples * setup.blur_repeats.clamp(1, Blurred::MAX_DISTINCT_PER_SAMPLE) as f64;
            let margin = if states > 1.0 { MARGIN_OF_A_FIT } else { 1.0 };
            let solve = self.solve_needs(
                setup,
                rows.min(self.dimension()),
                has_modes,
                state,
                grown_parameters as f64,
            );
            needs.extend(solve.map(|need| Need { bytes: margin * need.bytes, ..need }));
        }
        if setup.first_blueprint.is_some() {
            let rows = samples.min(self.dimension());
            let bytes = rows * BYTES_FOR_A_ROW_OF_AN_AUTOMATIC_SEARCH + 16.0 * rows.powi(2);
            needs.push(Need::new(
                bytes,
                sampling_key(setup),
                "lower `samples`, or name a `kind` under [ansatz]",
            ));
        }
        let lanczos_steps = stage.profile().lanczos_steps as f64;
        if lanczos_steps > 0.0 {
            // Each thread interleaves four chains, whose walkers have a cache for each power of H.
            let caches = 4.0 * lanczos_steps * nqs_dynamics::internal::thread_count() as f64;
            let entries = (Applied::MAX_CACHED as f64).min(self.dimension()) * (96.0 + 16.0 * self.words());
            let batches = (lanczos_steps + 1.0) * self.neighbour_bytes(f64::INFINITY, channels(setup), state);
            needs.push(Need::new(
                caches * entries + batches,
                format!("stage.{}.steps", setup.outline.index),
                "use fewer threads or steps",
            ));
        }
        if setup.outline.is_search && !self.system.space().is_continuous() {
            let elements = (self.dimension() * (channels(setup).max(16.0) + self.words()))
                .min(LOWER_STATE_ELEMENTS as f64);
            needs.push(Need::new(
                elements * BYTES_FOR_AN_ELEMENT_OF_A_SUBSPACE,
                "lattice",
                "use a smaller system",
            ));
        }
        needs
    }

    /// The ensembles of a step with so many `samples` and of an output row, and their local estimators.
    fn sampling_needs(&self, setup: &Setup, samples: f64, state: Option<&dyn Variational>) -> Vec<Need> {
        let blurred = samples * setup.blur_repeats as f64;
        let measured = setup.step_samples().map_or(samples, |_| blurred.max(setup.measure_samples as f64));
        let demands: Vec<Demand> =
            setup.observables.iter().map(|(observable, _)| observable.demand()).collect();
        let most = |part: fn(&Demand) -> usize| demands.iter().map(part).max().unwrap_or(0) as f64;
        let other_ensembles = demands.iter().filter(|demand| demand.keeps_ensemble).count() as f64;
        let of_samples = (1.0 + other_ensembles) * self.ensemble_bytes(measured)
            + self.amplitude_bytes(most(|demand| demand.amplitudes) * measured);
        let neighbours = 1.0 + channels(setup).max(most(|demand| demand.neighbours));
        let other_weights = demands.iter().map(|demand| demand.parameters as f64).sum::<f64>();
        vec![
            Need::new(of_samples, sampling_key(setup), "lower `samples` and `measure_samples`"),
            Need::new(
                self.neighbour_bytes(measured, neighbours, state),
                "hamiltonian.terms",
                "use fewer terms, or an ansatz with incremental ratios such as \"rbm\"",
            ),
            Need::new(other_weights * BYTES_FOR_A_WEIGHT, "observables", "measure fewer overlaps"),
            Need::new(
                demands.iter().map(|demand| demand.bytes).sum(),
                "observables",
                "measure fewer correlation functions, or place them on fewer sites",
            ),
        ]
    }

    /// The Jacobian on so many `rows`, and the matrix of the solve, with its eigenvectors if it `has_modes`.
    /// The state counts with at least `grown_parameters` complex parameters.
    fn solve_needs(
        &self,
        setup: &Setup,
        rows: f64,
        has_modes: bool,
        state: Option<&dyn Variational>,
        grown_parameters: f64,
    ) -> [Need; 2] {
        let reals = state.map_or(self.model_size.parameters, |state| state.parameters().len() as f64);
        let reals = reals.max(2.0 * grown_parameters);
        let (equations, columns, entry) = match state.map_or(Nature::Real, Variational::nature) {
            Nature::Holomorphic => (rows, reals / 2.0, 16.0),
            Nature::NonHolomorphic => (2.0 * rows, reals, 8.0),
            Nature::Real => (rows, reals, 8.0),
        };
        // The rows that are being computed come on top of those that are kept.
        let row = state.map_or(8.0 * self.model_size.row, |state| state.jacobian_row_bytes() as f64);
        let row = row.max(16.0 * grown_parameters);
        // On the host a rank keeps its own share of the rows, and holds at most as many of the others'.
        let held = rows.min(2.0 * rows / self.ranks_on_machine as f64);
        let jacobian = (held * row).min(self.resources.memory as f64) + rows.min(ROWS_AT_WORK) * row;
        // Complex rows may be written out three times over.
        let width = if entry > 8.0 { 48.0 } else { 16.0 } * columns;
        let written_out = if equations < columns { 0.0 } else { rows.min(ROWS_AT_WORK) * width };
        // A spectrum is that of S, even if the solve takes the smaller matrix of MinSR.
        let is_of_spectrum = setup.writes_spectrum && equations < columns;
        let size = if is_of_spectrum { columns } else { equations.min(columns) };
        let matrix = (entry + if has_modes { 32.0 } else { 0.0 }) * size.powi(2);
        // A GPU has memory of its own, and the host sees the matrix only to diagonalise it.
        let is_on_gpu =
            state.is_some_and(|state| state.keeps_jacobian_on_device() && !state.backend().is_emulated());
        let [jacobian, solve] = match (is_on_gpu, has_modes) {
            (false, _) => [jacobian, written_out + matrix],
            (true, true) => [0.0, matrix],
            (true, false) => [0.0; 2],
        };
        let (key, hint) = if is_of_spectrum {
            (
                format!("stage.{}.spectrum", setup.outline.index),
                "leave out `spectrum`, whose matrix has the square of the number of parameters",
            )
        } else {
            (
                sampling_key(setup),
                "use fewer samples or fewer parameters, since the solve has the square of the smaller number",
            )
        };
        [Need::new(jacobian, "jacobian_gigabytes", "lower `jacobian_gigabytes`"), Need::new(solve, key, hint)]
    }
}

/// The most configurations that the Hamiltonian of a stage connects to one, at any of three times.
fn channels(setup: &Setup) -> f64 {
    let hamiltonians = [0.0, 0.37, 1.0].map(|share| setup.hamiltonian.at(share * setup.outline.duration));
    hamiltonians.into_iter().flatten().map(|hamiltonian| hamiltonian.channels()).max().unwrap_or(0) as f64
}

fn sampling_key(setup: &Setup) -> String {
    format!("stage.{}.sampling", setup.outline.index)
}
