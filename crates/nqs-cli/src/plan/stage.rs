//! One `[[stage]]`.

use std::sync::Arc;

use nqs_core::{Error, Group, PauliSum, Streams, TimeDependent};
use nqs_dynamics::{EvolutionOptions, GroundStateSearch, Regularizer, Sampling, Schedule, Time};
use nqs_models::{Cusps, Variational};
use nqs_sampling::BlurKernel;

use super::operators::operators;
use super::parameters::Parameters;
use super::{System, blur, sampling, solver};
use crate::run_file::{At, Count, Fault, RunFile, Scheduled, StageName, StageSection, spelling};

const MOST_ROWS: f64 = 1e6;

/// The default learning rate, times the Hamiltonian's strength for each site.
const LEARNING_RATE: f64 = 0.06;

pub(crate) struct Stage {
    pub(crate) task: Task,
    pub(crate) hamiltonian: TimeDependent,
    pub(crate) observables: Vec<TimeDependent>,
    pub(crate) sampling: Sampling,
    pub(crate) kernel: Arc<dyn BlurKernel>,
    pub(crate) measure_samples: usize,
    pub(crate) writes_spectrum: bool,
    /// The Hamiltonian and then the observables as symbols, unless one of them depends on time.
    pub(crate) constant_sums: Option<Vec<PauliSum>>,
    /// The number of sites and the energy at infinite temperature, unless the stage evolves or has particles.
    pub(crate) v_score_terms: Option<(usize, f64)>,
    pub(super) cusps: Cusps,
}

pub(crate) enum Task {
    GroundState(GroundStateSearch),
    /// `outputs` are the times of the rows, from 0 to the end.
    Evolve {
        options: EvolutionOptions,
        outputs: Vec<f64>,
    },
    Measure,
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
            sampling::sampling(&mut own_sampling, system, &format!("{key}.sampling"))?;
        let mut own_blur = section.blur.clone().unwrap_or_default().or(&file.blur);
        let kernel =
            blur::kernel(&mut own_blur, system, own_sampling.guide.is_some(), &format!("{key}.blur"))?;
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
        for (name, observable) in file.observables.keys().zip(&terms[1..]) {
            let note = format!("the observable `{name}` is not Hermitian, so its column holds the real part");
            let mut sums =
                observable.probe_times(duration).into_iter().filter_map(|time| observable.pauli_sum(time));
            if !notes.contains(&note) && sums.any(|sum| !sum.is_hermitian()) {
                notes.push(note);
            }
        }

        let first_sum = terms[0].pauli_sum(0.0);
        let v_score_terms = first_sum
            .as_ref()
            .filter(|_| section.kind != StageName::Evolve)
            .map(|sum| (system.size(), sum.constant().re));
        let task = match section.kind {
            StageName::GroundState => Task::GroundState(search(section, file, first_sum, system, key)?),
            StageName::Evolve => Task::Evolve {
                options: evolution(section, file, key)?,
                outputs: outputs(section, duration, key)?,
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
            task,
            hamiltonian,
            observables,
            sampling,
            kernel,
            measure_samples,
            writes_spectrum,
            constant_sums,
            v_score_terms,
            cusps: terms[0].cusps(),
        })
    }

    /// Whether the Hamiltonian commutes with the `group` at the start, in the middle and at the end.
    pub(super) fn has_symmetries(&self, group: &Group) -> bool {
        let end =
            if let Task::Evolve { outputs, .. } = &self.task { outputs[outputs.len() - 1] } else { 0.0 };
        [0.0, 0.37 * end, end]
            .into_iter()
            .filter_map(|time| self.hamiltonian.at(time).ok())
            .all(|hamiltonian| group.commutes_with(&*hamiltonian))
    }

    pub(super) fn check_state(&self, index: usize, state: &dyn Variational) -> Result<(), Fault> {
        if let Sampling::Direct(_) = self.sampling {
            state.draw(0..2, Streams::new(0)).at(&format!("stage.{index}.sampling.kind"))?;
        }
        match &self.task {
            Task::Evolve { options, .. } => options.time.check(state.nature()).at("ansatz"),
            _ => Ok(()),
        }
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

/// Refuses the keys that belong to another kind of stage.
fn refuse_foreign_keys(section: &StageSection, key: &str) -> Result<(), Fault> {
    use StageName::{Evolve, GroundState, Measure};
    let keys = [
        ("steps", GroundState, section.steps.is_some()),
        ("learning_rate", GroundState, section.learning_rate.is_some()),
        ("momentum", GroundState, section.momentum.is_some()),
        ("max_step", GroundState, section.max_step.is_some()),
        ("time", Evolve, section.time.is_some()),
        ("every", Evolve, section.every.is_some()),
        ("imaginary", Evolve, section.imaginary.is_some()),
        ("integrator", Evolve, section.integrator.is_some()),
        ("samples", Measure, section.samples.is_some()),
    ];
    match keys.iter().find(|(_, owner, is_given)| *is_given && *owner != section.kind) {
        Some((name, owner, _)) => Err(Fault::new(
            format!("{key}.{name}"),
            format!(
                "`{name}` belongs to \"{}\" stages, and this is \"{}\"",
                spelling(owner),
                spelling(section.kind)
            ),
            if *owner == Measure {
                "write sampling = { samples = … }"
            } else {
                "remove it, or change the `kind`"
            },
        )),
        None => Ok(()),
    }
}

fn duration(section: &StageSection, key: &str) -> Result<f64, Fault> {
    let time = section
        .time
        .ok_or_else(|| Fault::new(key, "`time` is missing", "say how long to evolve, such as time = 1.0"))?;
    Error::unless_positive("time", time).at(key)?;
    Ok(time)
}

fn search(
    section: &mut StageSection,
    file: &RunFile,
    hamiltonian: Option<PauliSum>,
    system: &System,
    key: &str,
) -> Result<GroundStateSearch, Fault> {
    let default = GroundStateSearch::default();
    let strength = hamiltonian.map_or(0.0, |sum| sum.strength()) / system.size() as f64;
    let rate =
        if strength > 0.0 { rounded(LEARNING_RATE / strength, 2) } else { default.learning_rate.at(0, 1) };
    let (regularizer, shift) = regularizer(section, file, default.regularizer, key)?;
    let search = GroundStateSearch {
        steps: section.steps.get_or_insert(Count(default.steps)).0,
        learning_rate: section.learning_rate.get_or_insert(Scheduled::Number(rate)).schedule(),
        regularizer,
        shift,
        momentum: *section.momentum.get_or_insert(default.momentum),
        max_step: *section.max_step.get_or_insert(default.max_step),
    };
    search.check().at(key)?;
    Ok(search)
}

fn evolution(section: &mut StageSection, file: &RunFile, key: &str) -> Result<EvolutionOptions, Fault> {
    let (regularizer, None) = regularizer(section, file, Regularizer::FOR_DYNAMICS, key)? else {
        let cause = "only the shift of a ground-state stage can follow a schedule";
        return Err(Fault::new(format!("{key}.regularizer.shift"), cause, "give this stage a number"));
    };
    Ok(EvolutionOptions {
        time: if *section.imaginary.get_or_insert(false) { Time::Imaginary } else { Time::Real },
        integrator: solver::integrator(
            section.integrator.get_or_insert_default(),
            file.integrator.as_ref(),
            &format!("{key}.integrator"),
        )?,
        regularizer,
    })
}

fn regularizer(
    section: &mut StageSection,
    file: &RunFile,
    default: Regularizer,
    key: &str,
) -> Result<(Regularizer, Option<Schedule>), Fault> {
    solver::regularizer(
        section.regularizer.get_or_insert_default(),
        file.regularizer.as_ref(),
        default,
        &format!("{key}.regularizer"),
    )
}

/// 0, each multiple of `every`, and the end.
fn outputs(section: &mut StageSection, duration: f64, key: &str) -> Result<Vec<f64>, Fault> {
    let every = *section.every.get_or_insert(rounded(duration / 100.0, 13));
    Error::unless_positive("every", every).at(key)?;
    if duration / every > MOST_ROWS {
        return Err(Fault::new(
            format!("{key}.every"),
            format!("this makes more than {MOST_ROWS} rows"),
            "raise `every`",
        ));
    }
    let multiples = (0..).map(|count| rounded(f64::from(count) * every, 13));
    Ok(multiples.take_while(|&time| time < duration * (1.0 - 1e-9)).chain([duration]).collect())
}

/// `value` to this many significant `digits`, so that 3 × 0.05 is written as 0.15.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
