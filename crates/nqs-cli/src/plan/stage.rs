//! One `[[stage]]`.

use std::sync::Arc;

use nqs_core::{Group, Operator, PauliSum, Streams, TimeDependent};
use nqs_dynamics::{Measurement, Sampling};
use nqs_models::{Cusps, Variational};
use nqs_sampling::{BlurKernel, SetFlip};

use super::energy_scale::EnergyScale;
use super::operators::operators;
use super::parameters::Parameters;
use super::task::{duration, evolution, refuse_foreign_keys};
use super::{Outputs, Search, System, Task, blur, moves, sampling};
use crate::run_file::{At, Count, Fault, RunFile, StageName, StageSection, spelling};

/// A Hamiltonian that turns a spin by less than this angle, but for its pulses, sets no unit of time.
const LEAST_ANGLE: f64 = 0.01;

pub(crate) struct Stage {
    pub(crate) index: usize,
    pub(crate) task: Task,
    pub(crate) hamiltonian: TimeDependent,
    observables: Vec<TimeDependent>,
    pub(crate) sampling: Sampling,
    pub(crate) kernel: Arc<dyn BlurKernel>,
    /// Whether its samples reach beyond the support of ψ, as those of a full sum do.
    pub(crate) is_blurred: bool,
    pub(crate) measure_samples: usize,
    pub(crate) writes_spectrum: bool,
    /// The Hamiltonian and then the observables as symbols, unless one of them depends on time.
    pub(crate) constant_sums: Option<Vec<PauliSum>>,
    /// The number of sites or of particles.
    pub(crate) size: usize,
    /// Absent if the stage evolves.
    energy_scale: Option<EnergyScale>,
    /// Each observable's name, and for spins its Σ|coefficient| at t = 0.
    pub(crate) observable_sizes: Vec<(String, Option<f64>)>,
    /// The steps of the Hamiltonian that the moves cannot make.
    pub(crate) uncrossed: Option<SetFlip>,
    pub(super) cusps: Cusps,
}

impl Stage {
    pub(super) fn new(
        index: usize,
        section: &mut StageSection,
        file: &RunFile,
        system: &System,
        notes: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        let key = &format!("stage.{index}");
        refuse_foreign_keys(section, key)?;
        let parameters = Parameters::new(&file.parameters, &section.parameters, system.size(), key)?;
        let terms = operators(file, system, &parameters)?;
        parameters.check_overrides(&file.parameters, terms.iter().flat_map(|terms| terms.formulas()), key)?;

        let mut own_sampling = section.sampling.clone().unwrap_or_default().or(&file.sampling);
        let (sampling, mut measure_samples) =
            sampling::sampling(&mut own_sampling, system, file, &format!("{key}.sampling"))?;
        let mut own_blur = section.blur.clone().unwrap_or_default().or(&file.blur);
        let kernel =
            blur::kernel(&mut own_blur, system, own_sampling.guide.is_some(), &format!("{key}.blur"))?;
        let is_blurred =
            own_blur.q > Some(0.0) || own_blur.q_mask > Some(0.0) || matches!(sampling, Sampling::FullSum);
        let own_moves = own_sampling.moves.filter(|_| matches!(sampling, Sampling::Metropolis(_)));
        // A stage's own guide changes its default blur.
        if section.blur.is_some()
            || section.sampling.as_ref().is_some_and(|sampling| sampling.guide.is_some())
        {
            section.blur = Some(own_blur);
        }
        section.sampling = section.sampling.take().and(Some(own_sampling));

        let duration = if section.kind == StageName::Evolve { duration(section, key)? } else { 0.0 };
        let mut observables = terms
            .iter()
            .map(|terms| terms.operator(&terms.probe_times(duration)))
            .collect::<Result<Vec<_>, _>>()?;
        let hamiltonian = observables.remove(0);
        terms[0].probe_times(duration).into_iter().try_for_each(|time| terms[0].check_hamiltonian(time))?;
        let mut uncrossed = None;
        if let (System::Spins(spins), Some(weights)) = (system, own_moves) {
            let hamiltonians =
                terms[0].probe_times(duration).into_iter().filter_map(|time| hamiltonian.at(time).ok());
            moves::check_reach(weights, spins, hamiltonians, &format!("{key}.sampling"))?;
            uncrossed = moves::uncrossed(weights, spins);
        }
        for (name, observable) in file.observables.keys().zip(&terms[1..]) {
            let note = format!("the observable `{name}` is not Hermitian, so its column holds the real part");
            let mut sums =
                observable.probe_times(duration).into_iter().filter_map(|time| observable.pauli_sum(time));
            if !notes.contains(&note) && sums.any(|sum| !sum.is_hermitian()) {
                notes.push(note);
            }
        }

        let energy = terms[0].typical_energy_scale(duration);
        let task = match section.kind {
            StageName::GroundState => Task::GroundState(Search::new(section, index, file, system, energy)?),
            StageName::Evolve => Task::Evolve {
                options: evolution(section, file, unit_of_time(energy, duration), key)?,
                outputs: Outputs::new(&mut section.every, duration, key)?,
            },
            StageName::Measure => {
                measure_samples = sampling::check_samples(
                    *section.samples.get_or_insert(Count(measure_samples)),
                    &format!("{key}.samples"),
                )?;
                Task::Measure
            }
        };
        let constant_sums =
            terms.iter().map(|terms| terms.pauli_sum(0.0).filter(|_| terms.is_constant())).collect();
        let writes_spectrum = *section.spectrum.get_or_insert(false);
        Ok(Self {
            index,
            is_blurred,
            task,
            hamiltonian,
            observables,
            sampling,
            kernel,
            measure_samples,
            writes_spectrum,
            constant_sums,
            size: system.size(),
            energy_scale: (section.kind != StageName::Evolve).then(|| terms[0].energy_scale()).transpose()?,
            observable_sizes: (file.observables.keys().zip(&terms[1..]))
                .map(|(name, terms)| (name.clone(), terms.pauli_sum(0.0).map(|sum| sum.strength())))
                .collect(),
            uncrossed,
            cusps: terms[0].cusps(),
        })
    }

    /// Whether the Hamiltonian commutes with the `group` at the start, in the middle and at the end.
    pub(super) fn has_symmetries(&self, group: &Group) -> bool {
        let end = self.duration();
        [0.0, 0.37 * end, end]
            .into_iter()
            .filter_map(|time| self.hamiltonian.at(time).ok())
            .all(|hamiltonian| group.commutes_with(&*hamiltonian))
    }

    pub(super) fn check_state(&self, state: &dyn Variational) -> Result<(), Fault> {
        if let Sampling::Direct(_) = self.sampling {
            state.draw(0..2, Streams::new(0)).at(&format!("stage.{}.sampling.kind", self.index))?;
        }
        match &self.task {
            Task::Evolve { options, .. } => options.time.check(state.nature()).at("ansatz"),
            _ => Ok(()),
        }
    }

    /// How long it evolves.
    pub(crate) fn duration(&self) -> f64 {
        if let Task::Evolve { outputs, .. } = &self.task { outputs.end } else { 0.0 }
    }

    pub(crate) fn search(&self) -> Option<&Search> {
        if let Task::GroundState(search) = &self.task { Some(search) } else { None }
    }

    /// The observables, and after them what [`take_energy_scale`](Self::take_energy_scale) needs.
    pub(crate) fn measured_at(&self, time: f64) -> nqs_core::Result<Vec<Arc<dyn Operator>>> {
        let own = self.energy_scale.as_ref().and_then(EnergyScale::operator);
        self.observables.iter().map(|observable| observable.at(time)).chain(own.map(Ok)).collect()
    }

    /// The energy that errors are measured against, unless the stage evolves. `measurement` keeps only the observables.
    pub(crate) fn take_energy_scale(&self, measurement: &mut Measurement) -> Option<f64> {
        self.energy_scale.as_ref().map(|scale| scale.take_from(measurement))
    }

    pub(crate) fn title(&self) -> String {
        format!("stage {} ({})", self.index, self.name())
    }

    /// The stage's `kind`.
    pub(crate) fn name(&self) -> String {
        spelling(match self.task {
            Task::GroundState(_) => StageName::GroundState,
            Task::Evolve { .. } => StageName::Evolve,
            Task::Measure => StageName::Measure,
        })
    }
}

/// The inverse of a site's `energy`, or the stage's `duration` if that is the only time there is.
fn unit_of_time(energy: f64, duration: f64) -> f64 {
    if energy * duration < LEAST_ANGLE { duration } else { 1.0 / energy }
}
