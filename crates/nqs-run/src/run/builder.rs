//! A run that is made from objects.

use std::sync::Arc;

use nqs_core::TimeDependent;
use nqs_dynamics::Sampling;
use nqs_sampling::BlurKernel;

use super::Run;
use crate::description::{Count, StageSection};
use crate::failure::Failure;
use crate::fault::At;
use crate::observable::Observable;
use crate::output::check_names;
use crate::setup::{Inherited, Outline, Setup};
use crate::stage::Stage;
use crate::system::{OpaqueTerms, Spins, System, Terms};

/// The parts of a [`Run`]. What is left out has the default of a run file.
#[must_use]
pub struct RunBuilder {
    system: Box<dyn System>,
    /// Each with its name and its Hamiltonian.
    stages: Vec<(Box<dyn Stage>, String, TimeDependent)>,
    observables: Vec<(String, Arc<dyn Observable>)>,
    inherited: Inherited,
    sampling: Option<Sampling>,
    kernel: Option<Arc<dyn BlurKernel>>,
    seed: u64,
}

impl Run {
    /// Starts to make a run of `system`.
    pub fn builder(system: impl System) -> RunBuilder {
        let system = Box::new(system);
        RunBuilder {
            system,
            stages: Vec::new(),
            observables: Vec::new(),
            inherited: Inherited::default(),
            sampling: None,
            kernel: None,
            seed: Self::SEED,
        }
    }
}

impl RunBuilder {
    /// Adds a `stage` under this `hamiltonian`.
    pub fn stage<S: Stage>(mut self, stage: S, hamiltonian: impl Into<TimeDependent>) -> Self {
        let name = std::any::type_name::<S>().split('<').next().and_then(|path| path.rsplit("::").next());
        self.inherited.has_search |= stage.finds_ground_state();
        self.stages.push((Box::new(stage), name.unwrap_or_default().to_lowercase(), hamiltonian.into()));
        self
    }

    /// Measures `observable` in every row, under this `name`.
    pub fn observe(mut self, name: &str, observable: impl Observable + 'static) -> Self {
        self.observables.push((name.to_owned(), Arc::new(observable)));
        self
    }

    /// The `samples` of each evaluation. A row has eight times as many.
    pub fn samples(mut self, samples: usize) -> Self {
        self.inherited.sampling.samples = Some(Count(samples));
        self
    }

    /// Replaces the system's own `sampling`.
    pub fn sampling(self, sampling: Sampling) -> Self {
        Self { sampling: Some(sampling), ..self }
    }

    /// Replaces the system's own blur.
    pub fn kernel(self, kernel: impl BlurKernel + 'static) -> Self {
        Self { kernel: Some(Arc::new(kernel)), ..self }
    }

    /// Lets a step blur each sample up to `most` times, while few of them are distinct. A product start needs about 32.
    pub fn blur_repeats(mut self, most: usize) -> Self {
        self.inherited.blur.repeats = Some(Count(most));
        self
    }

    /// Fixes the random numbers of the sampling.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The run.
    ///
    /// # Errors
    ///
    /// If it has no stage, or its parts do not fit.
    pub fn build(mut self) -> Result<Run, Failure> {
        if self.stages.is_empty() {
            return Err(Failure::input("there is no stage to run", "add one with `stage`"));
        }
        check_names(&self.observables.iter().flat_map(|(name, own)| own.columns(name)).collect::<Vec<_>>())?;
        let mut parts = Vec::new();
        for (index, (stage, kind, hamiltonian)) in self.stages.into_iter().enumerate() {
            let key = format!("stage.{index}");
            let duration = stage.duration().map_err(|fault| fault.within(&key))?;
            let terms = OpaqueTerms::new(hamiltonian.clone(), &*self.system, &key);
            for time in terms.probe_times(duration) {
                let operator = hamiltonian.at(time).at(&key)?;
                self.system.space().check_same(operator.space(), "the Hamiltonian").at(&key)?;
                self.system.adapt_to(&*operator);
            }
            let outline =
                Outline { index, duration, is_search: stage.finds_ground_state(), is_continued: false };
            parts.push((stage, StageSection { kind, ..Default::default() }, outline, terms));
        }
        let system: Arc<dyn System> = self.system.into();
        let mut stages = Vec::new();
        for (mut stage, mut section, outline, terms) in parts {
            let key = format!("stage.{}", outline.index);
            let mut setup = Setup::new(
                outline,
                &mut section,
                &self.inherited,
                &system,
                Box::new(terms),
                &self.observables,
            )?;
            setup.sampling = self.sampling.clone().unwrap_or(setup.sampling);
            if self.sampling.is_some() {
                // Nothing is known of the user's moves, so every step of the Hamiltonian is watched.
                setup.uncrossed = system.downcast::<Spins>().map(Spins::term_steps);
            }
            setup.kernel = self.kernel.clone().unwrap_or(setup.kernel);
            stage.prepare(&mut setup).map_err(|fault| fault.within(&key))?;
            stages.push((stage, setup));
        }
        let mut run = Run { seed: self.seed, ..Run::new(system, stages) };
        run.settings.finds_sign = run.system.takes_signs() && run.system.sector().is_none();
        Ok(run)
    }
}
