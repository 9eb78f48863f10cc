//! The runs of an overlay, and which of their stages are compared with one another.

use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use nqs_run::internal::Axes;

use super::figure::{Curve, Stroke};
use crate::{Failure, Series, Summary};

/// Only the last stages are plotted, up to this number.
const MAX_STAGES: usize = 12;

/// What a plot shows of one run.
#[derive(Clone)]
pub struct PlottedRun {
    /// Its rows.
    pub series: Series,
    /// Its entry in the legend.
    pub label: String,
    /// For each stage, the time until which it can be trusted.
    pub trusted_until: Vec<Option<f64>>,
    /// What the columns of its observables stand for.
    pub axes: Axes,
}

impl PlottedRun {
    /// The run in an output `folder`, without a label.
    ///
    /// # Errors
    ///
    /// If the folder has no series.csv.
    pub fn read(folder: &Path) -> Result<Self, Failure> {
        Ok(Self {
            series: Series::read(folder)?,
            label: String::new(),
            trusted_until: Summary::read_trusted_until(folder),
            axes: Axes::read(folder),
        })
    }

    /// Its stages, each under its slot.
    fn slots(&self) -> IndexMap<Slot, usize> {
        let mut counts = [0, 0];
        let slot = |stage: usize| {
            let is_timed = self.series.is_timed(stage);
            counts[usize::from(is_timed)] += 1;
            (Slot { is_timed, ordinal: counts[usize::from(is_timed)] - 1 }, stage)
        };
        self.series.stages().into_iter().map(slot).collect()
    }
}

/// The stages that share their panels: the first evolution of each run, for example, whatever comes before it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Slot {
    pub(super) is_timed: bool,
    /// The number of earlier stages that are also timed, or also not.
    pub(super) ordinal: usize,
}

pub(super) struct Runs {
    pub(super) all: Vec<PlottedRun>,
    pub(super) slots: Vec<Slot>,
    /// The stage of each run in each of its slots.
    stages: Vec<IndexMap<Slot, usize>>,
}

impl Runs {
    pub(super) fn new(all: Vec<PlottedRun>) -> Self {
        let stages: Vec<IndexMap<Slot, usize>> = all.iter().map(PlottedRun::slots).collect();
        let mut slots =
            Vec::from_iter(stages.iter().flat_map(IndexMap::keys).copied().collect::<IndexSet<Slot>>());
        slots.sort_by_key(|slot| (stages.iter().filter_map(|stages| stages.get(slot)).max(), slot.is_timed));
        slots.drain(..slots.len().saturating_sub(MAX_STAGES));
        Self { all, slots, stages }
    }

    /// Each run that has this `slot`, with its index and its stage.
    pub(super) fn in_slot(&self, slot: Slot) -> impl Iterator<Item = (usize, &PlottedRun, usize)> {
        self.all
            .iter()
            .enumerate()
            .filter_map(move |(index, run)| Some((index, run, *self.stages[index].get(&slot)?)))
    }

    /// An empty curve in the style of the run with this `index`. Among several runs, one without samples is dashed.
    pub(super) fn style(&self, index: usize, slot: Slot) -> Curve {
        let run = &self.all[index];
        let stage =
            self.stages[index].get(&slot).or(self.stages[index].values().last()).copied().unwrap_or(0);
        let is_exact = run.series.curve(stage, "ess").is_empty() && self.all.len() > 1;
        Curve {
            stroke: if is_exact { Stroke::Dashed } else { Stroke::Solid },
            ..Curve::new(Vec::new(), &run.label, index)
        }
    }

    /// The numbers of the stages in a `slot`, or nothing if there is only one slot.
    pub(super) fn title(&self, slot: Slot) -> String {
        let stages: IndexSet<String> = self.in_slot(slot).map(|(.., stage)| stage.to_string()).collect();
        if self.slots.len() > 1 {
            format!("stage {}", Vec::from_iter(stages).join(" and "))
        } else {
            String::new()
        }
    }

    /// The time of the last output row of the run with this `index` in a `slot`, or 0 if there is none.
    pub(super) fn last_time(&self, index: usize, slot: Slot) -> f64 {
        let times = self.stages[index].get(&slot).map(|&stage| self.all[index].series.curve(stage, "t"));
        times.unwrap_or_default().last().map_or(0.0, |point| point.y)
    }

    /// The times from `trusted_until` to the last output row of the run with this `index` in a `slot`.
    pub(super) fn untrusted_interval(&self, index: usize, slot: Slot) -> Option<[f64; 2]> {
        let trusted_until = (*self.all[index].trusted_until.get(*self.stages[index].get(&slot)?)?)?;
        let end = self.last_time(index, slot);
        (trusted_until < end).then_some([trusted_until, end])
    }
}
