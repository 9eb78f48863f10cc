//! summary.json: how a run ended, its warnings and its last values.

mod text;

use std::path::{Path, PathBuf};
use std::time::Instant;

use indexmap::IndexMap;
use nqs_core::Estimate;
use nqs_dynamics::Timings;
use nqs_models::internal::Transfers;
use nqs_models::{Backend, Precision, Variational};
use serde::{Deserialize, Serialize};

use super::{Axes, SUMMARY};
use crate::diagnostics::{Warning, WarningKind};
use crate::failure::Failure;
use crate::output::format::FORMAT;
use crate::row::Row;
use crate::system::QuantumNumbers;

const EXACT: &str = "exact";
const TOTAL: &str = "total";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Running,
    Finished,
    Failed,
    Interrupted,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Value {
    value: f64,
    error: f64,
}

impl Value {
    fn of(estimate: Estimate) -> Option<Self> {
        (!estimate.mean.is_nan()).then_some(Self { value: estimate.mean, error: estimate.error })
    }

    fn estimate(self) -> Estimate {
        let mut estimate = Estimate::exact(self.value);
        estimate.error = self.error;
        estimate
    }
}

/// The part of a summary that grows with the run, and that a checkpoint carries over.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    warnings: Vec<Warning>,
    evaluations: usize,
    seconds: IndexMap<String, f64>,
    energy: Option<Value>,
    variance: Option<f64>,
    v_score: Option<f64>,
    observables: IndexMap<String, Option<Value>>,
    /// The energy at zero variance, after a `lanczos` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    extrapolated: Option<Value>,
    /// The quantum numbers of the state, if the run has fixed or found any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sector: Option<QuantumNumbers>,
    /// The ansatz that an automatic search has chosen, in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    ansatz: Option<String>,
}

/// The outcome of a run. `Display` gives the text that the command prints.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    format: u32,
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<String>,
    parameters: usize,
    backend: &'static str,
    device: String,
    precision: String,
    ranks: usize,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    transfers: IndexMap<&'static str, usize>,
    /// For each stage that is a search, whether it has passed the convergence check.
    converged: Vec<Option<bool>>,
    /// For each stage that evolves, the time up to which its observables are estimated to keep its `accuracy`.
    trusted_until: Vec<Option<f64>>,
    /// For each stage, how long it evolves.
    #[serde(skip)]
    durations: Vec<f64>,
    #[serde(flatten)]
    pub(crate) record: Record,
    #[serde(flatten)]
    pub(crate) axes: Axes,
    /// The record at the checkpoint from which this process resumed.
    #[serde(skip)]
    earlier: Record,
    #[serde(skip)]
    pub(crate) folder: Option<PathBuf>,
    #[serde(skip)]
    started: Instant,
}

impl Summary {
    /// The initial summary of an exact run. `searches` says which stages are searches. `durations` is 0 for each stage
    /// that has no trusted time.
    pub(crate) fn exact(
        observables: &[String],
        searches: impl Iterator<Item = bool>,
        durations: Vec<f64>,
    ) -> Self {
        Self {
            format: FORMAT,
            status: Status::Running,
            failure: None,
            parameters: 0,
            backend: EXACT,
            device: "the CPU".to_owned(),
            precision: Precision::Double.to_string(),
            ranks: 1,
            transfers: IndexMap::new(),
            converged: searches.map(|is_search| is_search.then_some(false)).collect(),
            trusted_until: durations.iter().map(|&duration| (duration > 0.0).then_some(0.0)).collect(),
            durations,
            record: Record {
                observables: observables.iter().map(|name| (name.clone(), None)).collect(),
                ..Default::default()
            },
            axes: Axes::default(),
            earlier: Record::default(),
            folder: None,
            started: Instant::now(),
        }
    }

    /// Turns it into the initial summary of a variational run of `state` on this many `ranks`.
    pub(crate) fn variational(
        self,
        state: &dyn Variational,
        backend: Backend,
        ranks: usize,
    ) -> nqs_core::Result<Self> {
        Ok(Self {
            parameters: state.parameter_count(),
            backend: backend.name(),
            device: backend.device_name()?,
            precision: state.precision().to_string(),
            ranks,
            ..self
        })
    }

    /// Continues the `earlier` record of a checkpoint, which lists the stages that have `converged`.
    pub(crate) fn resume_from(&mut self, earlier: Record, converged: &[usize]) {
        let last = |name: &String| (name.clone(), earlier.observables.get(name).copied().flatten());
        self.record = Record {
            observables: self.record.observables.keys().map(last).collect(),
            sector: earlier.sector.clone().or(self.record.sector.take()),
            ..earlier.clone()
        };
        self.earlier = earlier;
        self.record_seconds(TOTAL, 0.0);
        for (stage, has_converged) in self.converged.iter_mut().enumerate() {
            *has_converged = has_converged.map(|_| converged.contains(&stage));
        }
    }

    /// Restores the `trusted` times from a checkpoint that was written in the `present` stage.
    pub(crate) fn resume_trusted_times(&mut self, trusted: &[(usize, f64)], present: usize) {
        for stage in 0..self.durations.len().min(present + 1) {
            let recorded = trusted.iter().find(|(index, _)| *index == stage).map(|(_, time)| *time);
            // A checkpoint of format 1 has no trusted times, so the first warning stands in for them.
            let warned =
                self.warnings().iter().filter(|warning| warning.stage == stage).find_map(|warning| warning.t);
            let whole = if stage < present { self.durations[stage] } else { 0.0 };
            self.record_trust(stage, recorded.or(warned).unwrap_or(whole));
        }
    }

    /// For each stage, the time up to which its observables are estimated to keep its `accuracy`, or `None` if it is
    /// no evolution.
    pub fn trusted_until(&self) -> &[Option<f64>] {
        &self.trusted_until
    }

    /// Reads the trusted times from the summary.json in `folder`. The list is empty if the file has none.
    pub fn read_trusted_until(folder: &Path) -> Vec<Option<f64>> {
        let read = || {
            let summary: serde_json::Value =
                serde_json::from_slice(&std::fs::read(folder.join(SUMMARY)).ok()?).ok()?;
            Vec::deserialize(summary.get("trusted_until")?).ok()
        };
        read().unwrap_or_default()
    }

    /// The text of the summary in `folder`.
    ///
    /// # Errors
    ///
    /// If it cannot be read.
    pub fn read_text(folder: &Path) -> Result<String, Failure> {
        let path = folder.join(SUMMARY);
        std::fs::read_to_string(&path).map_err(|error| Failure::cannot_read(&path, error))
    }

    pub(crate) fn trusted_stages(&self) -> Vec<(usize, f64)> {
        self.trusted_until.iter().enumerate().filter_map(|(stage, time)| Some((stage, (*time)?))).collect()
    }

    pub(crate) fn record_trust(&mut self, stage: usize, time: f64) {
        self.trusted_until[stage] = self.trusted_until[stage].and(Some(time));
    }

    /// The energy extrapolated to zero variance, after a [`Lanczos`](crate::Lanczos) stage.
    pub fn extrapolated(&self) -> Option<Estimate> {
        self.record.extrapolated.map(Value::estimate)
    }

    pub(crate) fn record_automatic_choice(&mut self, ansatz: String, sector: Option<QuantumNumbers>) {
        self.record.ansatz = Some(ansatz);
        self.record.sector = sector;
    }

    pub(crate) fn record_extrapolation(&mut self, estimate: Option<Estimate>) {
        self.record.extrapolated = estimate.and_then(Value::of);
    }

    pub(crate) fn record_parameters(&mut self, count: usize) {
        self.parameters = count;
    }

    /// The wall time of the run, in seconds. That of a resumed one includes the time up to its checkpoint.
    pub fn seconds(&self) -> f64 {
        self.record.seconds.get(TOTAL).copied().unwrap_or(0.0)
    }

    /// The reasons not to trust the run, each kind at most once.
    pub fn warnings(&self) -> &[Warning] {
        &self.record.warnings
    }

    /// For each stage, whether its search has converged to a state that can be trusted, or `None` if it is no search.
    pub fn converged(&self) -> &[Option<bool>] {
        &self.converged
    }

    pub(crate) fn converged_stages(&self) -> Vec<usize> {
        (0..self.converged.len()).filter(|&stage| self.converged[stage] == Some(true)).collect()
    }

    pub(crate) fn record_convergence(&mut self, stage: usize, has_converged: bool) {
        self.converged[stage] = Some(has_converged);
    }

    /// Withdraws the convergence check and the warnings of a finished search that is being extended.
    pub(crate) fn withdraw_convergence(&mut self, stage: usize) {
        self.record_convergence(stage, false);
        self.record.warnings.retain(|warning| warning.stage != stage);
    }

    /// Withdraws the warning that the latest search has missed its accuracy, and returns whether there was one.
    pub(crate) fn withdraw_variance_warning(&mut self) -> bool {
        let warnings = &mut self.record.warnings;
        let Some(index) = warnings.iter().position(|warning| warning.kind == WarningKind::Variance) else {
            return false;
        };
        let stage = warnings.remove(index).stage;
        self.converged[stage] = Some(warnings.iter().all(|warning| warning.stage != stage));
        true
    }

    pub(crate) fn has_rows(&self) -> bool {
        self.record.energy.is_some()
    }

    /// The backend, the device, the precision and the ranks, in words.
    pub fn machine(&self) -> String {
        let ranks = if self.ranks > 1 { format!(", with {} ranks", self.ranks) } else { String::new() };
        format!("{} on {} in {}{ranks}", self.backend, self.device, self.precision)
    }

    /// Records the transfers since `before`, if there were any.
    pub(crate) fn record_transfers(&mut self, before: Transfers) {
        let now = Transfers::so_far();
        if now != before {
            self.transfers = [
                ("uploads", now.uploads - before.uploads),
                ("downloads", now.downloads - before.downloads),
                ("launches", now.launches - before.launches),
            ]
            .into();
        }
    }

    /// Records the `warning` if it is the first of its kind, and returns whether it was.
    pub(crate) fn record_warning(&mut self, warning: &Warning) -> bool {
        let is_new = self.warnings().iter().all(|earlier| earlier.kind != warning.kind);
        self.record.warnings.extend(is_new.then(|| warning.clone()));
        is_new
    }

    pub(crate) fn record_row(&mut self, Row { measurement, v_score, stage, time, .. }: &Row) {
        if self.backend == EXACT {
            self.record_trust(*stage, time.unwrap_or(0.0));
        }
        let record = &mut self.record;
        record.v_score = v_score.filter(|score| score.is_finite());
        record.energy = Value::of(measurement.energy);
        record.variance = Some(measurement.variance);
        record
            .observables
            .values_mut()
            .zip(&measurement.observables)
            .for_each(|(last, estimate)| *last = Value::of(*estimate));
    }

    /// Records this process's work so far.
    pub(crate) fn record_work(&mut self, timings: Timings) {
        self.record.evaluations = self.earlier.evaluations + timings.evaluations;
        for (phase, time) in [
            (TOTAL, self.started.elapsed()),
            ("sampling", timings.sampling),
            ("local_energy", timings.local_energy),
            ("jacobian", timings.jacobian),
            ("solve", timings.solve),
            ("residual", timings.residual),
            ("measurement", timings.measurement),
        ] {
            self.record_seconds(phase, time.as_secs_f64());
        }
        if !timings.messages.is_zero() {
            self.record_seconds("messages", timings.messages.as_secs_f64());
        }
    }

    fn record_seconds(&mut self, phase: &str, seconds: f64) {
        self.record
            .seconds
            .insert(phase.to_owned(), self.earlier.seconds.get(phase).unwrap_or(&0.0) + seconds);
    }

    pub(crate) fn conclude(&mut self, outcome: &Result<(), Failure>) {
        self.record_seconds(TOTAL, self.started.elapsed().as_secs_f64());
        self.failure = outcome.as_ref().err().map(Failure::to_string);
        self.status = match outcome {
            Ok(()) => Status::Finished,
            Err(failure) if failure.is_interruption() => Status::Interrupted,
            Err(_) => Status::Failed,
        };
    }
}
