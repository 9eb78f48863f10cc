//! summary.json: how a run ended, and its last values.

use std::fmt;
use std::path::PathBuf;
use std::time::Instant;

use indexmap::IndexMap;
use nqs_core::Estimate;
use nqs_dynamics::Timings;
use nqs_models::{Precision, Transfers};
use serde::{Serialize, Serializer};

use super::{FORMAT, Row};
use crate::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    Running,
    Finished,
    Failed,
    Interrupted,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Value(Estimate);

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map([("value", self.0.mean), ("error", self.0.error)])
    }
}

/// The outcome of a run. `Display` gives the text that the command prints.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    pub(super) format: u32,
    pub(super) status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) failure: Option<String>,
    pub(super) parameters: usize,
    pub(super) backend: &'static str,
    pub(super) device: String,
    pub(super) precision: String,
    pub(super) ranks: usize,
    pub(super) evaluations: usize,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub(super) transfers: IndexMap<&'static str, usize>,
    pub(super) seconds: IndexMap<&'static str, f64>,
    pub(super) energy: Option<Value>,
    pub(super) variance: Option<f64>,
    pub(super) v_score: Option<f64>,
    pub(super) observables: IndexMap<String, Option<Value>>,
    #[serde(skip)]
    pub(super) folder: PathBuf,
    #[serde(skip)]
    pub(super) started: Instant,
}

impl Summary {
    pub(crate) fn new(backend: &'static str, parameters: usize, observables: Vec<String>) -> Self {
        Self {
            format: FORMAT,
            status: Status::Running,
            failure: None,
            parameters,
            backend,
            device: "the CPU".to_owned(),
            precision: Precision::Double.to_string(),
            ranks: 1,
            transfers: IndexMap::new(),
            evaluations: 0,
            seconds: IndexMap::from([("total", 0.0)]),
            energy: None,
            variance: None,
            v_score: None,
            observables: observables.into_iter().map(|name| (name, None)).collect(),
            folder: PathBuf::new(),
            started: Instant::now(),
        }
    }

    /// Says where the run is computed.
    pub(crate) fn on(self, device: String, precision: Precision, ranks: usize) -> Self {
        Self { device, precision: precision.to_string(), ranks, ..self }
    }

    /// The backend, the device, the precision and the ranks, in words.
    pub(crate) fn machine(&self) -> String {
        let ranks = if self.ranks > 1 { format!(", with {} ranks", self.ranks) } else { String::new() };
        format!("{} on {} in {}{ranks}", self.backend, self.device, self.precision)
    }

    /// Records the transfers since `before`, if there were any.
    pub(crate) fn record_transfers(&mut self, before: Transfers) {
        let now = Transfers::so_far();
        if now != before {
            self.transfers =
                [("uploads", now.uploads - before.uploads), ("downloads", now.downloads - before.downloads)]
                    .into();
        }
    }

    /// The wall time of the run, in seconds.
    pub fn seconds(&self) -> f64 {
        self.seconds["total"]
    }

    pub(super) fn record(&mut self, &Row { measurement, v_score, .. }: &Row) {
        self.v_score = v_score.filter(|score| score.is_finite());
        (self.energy, self.variance) = (Some(Value(measurement.energy)), Some(measurement.variance));
        self.observables
            .values_mut()
            .zip(&measurement.observables)
            .for_each(|(last, estimate)| *last = Some(Value(*estimate)));
    }

    pub(crate) fn record_work(&mut self, timings: Timings) {
        self.evaluations = timings.evaluations;
        let phases = [
            ("sampling", timings.sampling),
            ("local_energy", timings.local_energy),
            ("jacobian", timings.jacobian),
            ("solve", timings.solve),
            ("measurement", timings.measurement),
        ];
        self.seconds.extend(phases.map(|(phase, time)| (phase, time.as_secs_f64())));
    }

    pub(super) fn conclude(&mut self, outcome: &Result<(), Failure>) {
        self.seconds["total"] = self.started.elapsed().as_secs_f64();
        self.failure = outcome.as_ref().err().map(Failure::to_string);
        self.status = match outcome {
            Ok(()) => Status::Finished,
            Err(failure) if failure.exit_status() == Failure::interrupted().exit_status() => {
                Status::Interrupted
            }
            Err(_) => Status::Failed,
        };
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const V_SCORE: &str = "V-score";
        let values = std::iter::once(("energy", self.energy))
            .chain(self.observables.iter().map(|(name, value)| (name.as_str(), *value)));
        let width = values
            .clone()
            .map(|(name, _)| name.chars().count())
            .chain(self.v_score.map(|_| V_SCORE.len()))
            .max()
            .unwrap_or(0);
        for (name, Value(estimate)) in values.filter_map(|(name, value)| Some((name, value?))) {
            writeln!(f, "{name:width$}  {estimate}")?;
        }
        if let Some(score) = self.v_score {
            writeln!(f, "{V_SCORE:width$}  {score:.2e}")?;
        }
        let work = if self.evaluations > 0 {
            format!(" and {} evaluations, by {}", self.evaluations, self.machine())
        } else {
            String::new()
        };
        writeln!(
            f,
            "Finished in {:.1} s{work}. The results are in {}.",
            self.seconds(),
            self.folder.display()
        )
    }
}
