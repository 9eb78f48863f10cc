//! The stages of a run with all their settings.

use std::sync::{Arc, OnceLock};

use nqs_dynamics::internal::Resources;
use nqs_models::ModelSize;

use crate::output::{
    Axes, Checkpoint, Header, Position, Summary, SystemRecord, columns, renamed_diagnostics,
};
use crate::setup::Setup;
use crate::stage::{Settings, Stage, Successor};
use crate::system::QuantumNumbers;
use crate::system::System;

/// A system and its prepared stages. Both a [`Run`](crate::Run) and the plan of a run file are built on one.
pub struct Pipeline {
    /// What is simulated.
    pub system: Arc<dyn System>,
    /// The stages in order. There is at least one.
    pub stages: Vec<(Box<dyn Stage>, Setup)>,
    /// The seed of all random numbers.
    pub seed: u64,
    /// What the stages and their checkpoints know of the whole run.
    pub settings: Settings,
    /// The ranks, and the memory for the Jacobian.
    pub resources: Resources,
    /// The memory that the run may use, in bytes. By default it is what the machine has.
    pub memory_limit: Option<f64>,
    /// The number of ranks that share this machine's memory.
    pub ranks_on_machine: usize,
    /// The size of the model, as far as it is known before the model is built.
    pub model_size: ModelSize,
    /// Notes for the user about renamed columns.
    pub notes: Vec<String>,
    /// The columns of the series.
    columns: Vec<String>,
    /// The address space that the process held when the memory was first estimated, in bytes.
    pub(super) address_space: OnceLock<f64>,
}

impl Pipeline {
    /// The default seed.
    pub const SEED: u64 = 1;

    /// A pipeline of these `stages`, with the default settings.
    pub fn new(system: Arc<dyn System>, stages: Vec<(Box<dyn Stage>, Setup)>) -> Self {
        // The columns of a search are younger than those of the other stages, and so come after them.
        let (searches, others): (Vec<_>, Vec<_>) =
            stages.iter().partition(|(stage, _)| stage.finds_ground_state());
        let diagnostics: Vec<String> =
            others.iter().chain(&searches).flat_map(|(stage, _)| stage.columns()).collect();
        let mut record = SystemRecord::new(system.lattice(), &*system.space(), system.sector());
        record.space.extend(system.total_spin().map(|spin| format!(" and total spin {spin}")));
        Self {
            columns: columns(&stages[0].1.columns, &diagnostics),
            notes: renamed_diagnostics(&stages[0].1.columns, &diagnostics),
            address_space: OnceLock::new(),
            system,
            stages,
            seed: Self::SEED,
            settings: Settings { checkpoint_seconds: 60.0, system: record, ..Default::default() },
            resources: Resources::default(),
            memory_limit: None,
            ranks_on_machine: 1,
            model_size: ModelSize::default(),
        }
    }

    /// The setup of each stage.
    pub fn setups(&self) -> impl Iterator<Item = &Setup> {
        self.stages.iter().map(|(_, setup)| setup)
    }

    /// The ansätze that its stages move to, each with the number of its stage.
    pub fn successors(&self) -> impl Iterator<Item = (usize, &Successor)> {
        self.stages
            .iter()
            .filter_map(|(stage, setup)| Some((setup.outline.index, stage.profile().successor?)))
    }

    /// The ansatz that the run has last moved to before `position`, if it has left its first one.
    pub fn successor_at(&self, position: &Position) -> Option<&Successor> {
        self.successors()
            .filter(|(stage, _)| position.has_passed(*stage))
            .map(|(_, successor)| successor)
            .last()
    }

    /// The centre and the line of the sector's rotation and reflection in words, if it has either.
    pub fn describe_point_group(&self) -> Option<String> {
        let lattice = self.system.lattice()?;
        let numbers = QuantumNumbers::of(self.system.sector()?, lattice);
        let [x, y, _] = lattice.centre()?.map(|length| crate::rounding::rounded(length, 4));
        let rotation =
            numbers.rotation.map(|_| format!("a rotation by {}° about", 360 / lattice.rotation_order()));
        let angle = numbers.reflection.and(lattice.mirror_angle());
        let mirror =
            angle.map(|angle| format!("a mirror at {:.0}° to the x axis through", angle.to_degrees()));
        let operations: Vec<String> =
            rotation.into_iter().chain(mirror).map(|operation| format!("{operation} ({x}, {y})")).collect();
        (!operations.is_empty()).then(|| operations.join("; "))
    }

    /// The summary at the start of the run, without the details of a variational state.
    pub(super) fn summary(&self) -> Summary {
        let judged = |(stage, setup): &(Box<dyn Stage>, Setup)| {
            if stage.profile().evolution.is_some() { setup.outline.duration } else { 0.0 }
        };
        let searches = self.setups().map(|setup| setup.outline.is_search);
        let mut summary =
            Summary::exact(&self.stages[0].1.columns, searches, self.stages.iter().map(judged).collect());
        summary.axes = Axes::new(self.stages[0].1.axes.clone(), self.system.lattice());
        summary.record.sector = self.system.lattice().and_then(|lattice| {
            QuantumNumbers::with_spin(self.system.sector(), self.system.total_spin(), lattice)
        });
        summary
    }

    pub(super) fn header<'a>(&'a self, summary: &'a Summary, resumed: Option<&'a Checkpoint>) -> Header<'a> {
        Header {
            columns: &self.columns,
            run_file: self.settings.run_file.as_deref(),
            has_spectrum: false,
            resumed,
            summary,
        }
    }
}
