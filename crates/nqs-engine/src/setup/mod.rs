//! What a stage works with: its Hamiltonian, its observables and its sampling.

mod derivations;
mod estimates;
mod placement;
mod probes;
mod sampling;
mod symmetries;

use std::sync::Arc;

use derivations::Derivations;
pub(crate) use estimates::RowOf;
use nqs_core::{Configurations, Operator, Result, TimeDependent};
use nqs_dynamics::{Measurement, Sampling};
use nqs_models::Variational;
use nqs_sampling::internal::SetFlip;
use nqs_sampling::{BlurKernel, Metropolis};
pub use probes::{conserve_charges, is_short_ranged, is_stoquastic};
pub use sampling::{check_samples, kernel, sampling};
pub use symmetries::{are_invariant, has_symmetries, parts_of_hamiltonian};

use crate::fault::Fault;
use crate::observable::{Axis, Beginning, Observable, StateSource, USUAL_WIDTH};
use crate::options::{BlurOptions, IntegratorOptions, RegularizerOptions, SamplingOptions};
use crate::row::Row;
use crate::system::{EnergyScale, System, Terms};

/// The energy scale is at least this fraction of the energy of a site. An eigenstate may lie exactly at the energy of
/// infinite temperature, and its V-score would otherwise be a ratio of two rounding errors.
const LEAST_ENERGY_SCALE: f64 = 1e-6;

/// The options that all stages of a run inherit, as the user gave them.
#[derive(Clone, Default)]
pub struct Inherited {
    /// How samples are drawn.
    pub sampling: SamplingOptions,
    /// How samples are blurred.
    pub blur: BlurOptions,
    /// The regulariser of every stage that solves with S.
    pub regularizer: Option<RegularizerOptions>,
    /// The integrator of every evolution.
    pub integrator: Option<IntegratorOptions>,
}

/// The options that any kind of stage may override.
#[derive(Default)]
pub struct StageOptions {
    /// How its samples are drawn.
    pub sampling: Option<SamplingOptions>,
    /// How its samples are blurred.
    pub blur: Option<BlurOptions>,
    /// Whether its rows get the spectrum of S.
    pub spectrum: Option<bool>,
}

/// Each observable with the number of its columns.
pub(crate) type Observables = Vec<(Arc<dyn Observable>, usize)>;

/// A stage's place in its run.
pub struct Outline {
    /// The number of the stage, from 0.
    pub index: usize,
    /// Its `kind` in a run file, or the name of its type.
    pub kind: String,
    /// How long it evolves, and 0 if it does not.
    pub duration: f64,
    /// Whether it is a ground-state search.
    pub is_search: bool,
    /// Whether any stage of the run is a ground-state search.
    pub run_has_search: bool,
    /// Whether the next stage continues the same search, so that this one need not converge.
    pub is_continued: bool,
}

/// What the fraction of progress that a stage reports says about its end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Pace {
    /// Nothing, since the stage ends when it has converged.
    Open,
    /// The stage ends at 1, but its steps differ in length or cost.
    #[default]
    Uneven,
    /// The stage ends at 1, after steps of equal length.
    Even,
}

/// What one stage of a run works with.
pub struct Setup {
    /// The system.
    pub system: Arc<dyn System>,
    /// The Hamiltonian, as a function of the stage's time.
    pub hamiltonian: TimeDependent,
    /// About the energy of one site or particle. A default that has a unit should follow it.
    pub site_energy: f64,
    /// The number of samples of an output row.
    pub measure_samples: usize,
    /// The stage's place in its run.
    #[doc(hidden)]
    pub outline: Outline,
    pub(crate) inherited: Inherited,
    pub(crate) terms: Box<dyn Terms>,
    pub(crate) observables: Observables,
    derivations: Derivations,
    /// What the columns of the observables stand for.
    pub(crate) axes: Vec<(String, Axis)>,
    /// The names of the observables' columns.
    pub columns: Arc<[String]>,
    /// The sampler of its steps.
    pub sampling: Sampling,
    pub(crate) kernel: Arc<dyn BlurKernel>,
    /// The largest number of times that a step blurs each sample.
    pub(crate) blur_repeats: usize,
    /// Whether the user has left the number of samples of a step to the defaults.
    pub(crate) has_default_samples: bool,
    /// Whether the user has left the number of samples of an output row to the defaults.
    pub(crate) has_default_measure_samples: bool,
    pub(crate) writes_spectrum: bool,
    pub(crate) pace: Pace,
    /// The ansatz that an automatic search tries first, if the stage is one.
    pub(crate) first_blueprint: Option<crate::automatic::Blueprint>,
    /// The spin flips of the Hamiltonian's terms that no Metropolis move makes.
    pub(crate) uncrossed: Option<SetFlip>,
    /// The scale of the V-score and of the convergence check. A stage that evolves has none.
    energy_scale: Option<EnergyScale>,
}

#[doc(hidden)]
impl Setup {
    /// Sets up a stage whose Hamiltonian has these `terms`, and fills the defaults into its options.
    pub fn new(
        outline: Outline,
        options: &mut StageOptions,
        inherited: &Inherited,
        system: &Arc<dyn System>,
        terms: Box<dyn Terms>,
        observables: &[(String, Arc<dyn Observable>)],
    ) -> Result<Self, Fault> {
        let sampling_key = &format!("stage.{}.sampling", outline.index);
        let mut sampling_options = options.sampling.clone().unwrap_or_default().or(&inherited.sampling);
        let has_default_samples = sampling_options.samples.or(sampling_options.chains).is_none();
        let has_default_measure_samples = sampling_options.measure_samples.is_none();
        let (sampling, measure_samples) =
            sampling(&mut sampling_options, &**system, outline.run_has_search, sampling_key)?;
        let mut blur_options = options.blur.clone().unwrap_or_default().or(&inherited.blur);
        let is_guided = sampling_options.guide.is_some();
        let kernel =
            kernel(&mut blur_options, &**system, is_guided, &format!("stage.{}.blur", outline.index))?;
        let blur_repeats = blur_options.repeats.map_or(1, |repeats| repeats.0);
        let weights = sampling_options.moves.filter(|_| matches!(sampling, Sampling::Metropolis(_)));
        // A stage's own guide changes its default blur.
        if options.blur.is_some()
            || options.sampling.as_ref().is_some_and(|sampling| sampling.guide.is_some())
        {
            options.blur = Some(blur_options);
        }
        options.sampling = options.sampling.take().and(Some(sampling_options));

        let times = terms.probe_times(outline.duration);
        let hamiltonian = terms.operator(&times)?;
        times.iter().try_for_each(|&time| terms.check_hamiltonian(time))?;
        let mut hamiltonians = times.iter().filter_map(|&time| hamiltonian.at(time).ok());
        let uncrossed = weights.zip(system.lattice_system()).map_or(Ok(None), |(weights, system)| {
            system.space.check_moves(weights, system, &mut hamiltonians)
        });
        let names: Vec<Vec<String>> =
            observables.iter().map(|(name, observable)| observable.columns(name)).collect();
        let counted: Observables = observables
            .iter()
            .zip(&names)
            .map(|((_, observable), names)| (observable.clone(), names.len()))
            .collect();
        let columns: Arc<[String]> = names.into_iter().flatten().collect();
        let setup = Self {
            system: system.clone(),
            uncrossed: uncrossed.map_err(|fault| fault.within(sampling_key))?,
            site_energy: terms.typical_energy_scale(outline.duration),
            energy_scale: (outline.duration == 0.0).then(|| terms.energy_scale()).transpose()?,
            pace: Pace::default(),
            first_blueprint: None,
            inherited: inherited.clone(),
            derivations: Derivations::new(&counted, &columns)?,
            axes: observables
                .iter()
                .filter_map(|(name, observable)| Some((name.clone(), observable.axis()?)))
                .collect(),
            observables: counted,
            columns,
            writes_spectrum: *options.spectrum.get_or_insert(false),
            hamiltonian,
            measure_samples,
            outline,
            terms,
            sampling,
            kernel,
            blur_repeats,
            has_default_samples,
            has_default_measure_samples,
        };
        setup.check_sector()?;
        setup.check_total_spin().map(|()| setup)
    }

    /// Pairs `state` with the sampler and the blur of this stage.
    pub fn source_of(
        &self,
        state: Box<dyn Variational>,
        chains: Option<Configurations>,
    ) -> Result<StateSource> {
        let sampling = self.sampling.clone();
        let kernel = self.kernel.clone();
        Ok(StateSource {
            state: state.into(),
            chains,
            sampling,
            kernel,
            hamiltonian: self.hamiltonian.at(0.0)?,
        })
    }

    /// The stage's sampler, changed so that it samples |ψ|² of any state: without a guide, and with chains in place of
    /// direct sampling.
    pub fn sampling_for_any_state(&self) -> Sampling {
        match &self.sampling {
            Sampling::Metropolis(metropolis) => {
                let mut unguided = metropolis.clone();
                unguided.guide = None;
                Sampling::Metropolis(unguided)
            }
            Sampling::Direct(samples) => {
                Sampling::Metropolis(Metropolis::new(&*self.system.space(), self.system.moves(), *samples))
            }
            other => other.clone(),
        }
    }

    /// Whether the matrix of the Hamiltonian at t = 0 is known to be real. For spins ½, random rows are tested.
    pub fn has_real_hamiltonian(&self) -> bool {
        if let Some(shape) = self.terms.shape(0.0).filter(|_| self.system.spin_half().is_none()) {
            return shape.is_real;
        }
        let Ok(hamiltonian) = self.hamiltonian.at(0.0) else { return false };
        let mut x = vec![0; hamiltonian.space().words()];
        let mut row = nqs_core::Row::new(x.len());
        let stream = &mut nqs_core::Streams::new(0).stream(0);
        self.system.spin_half().is_some()
            && (0..256).all(|_| {
                hamiltonian.space().randomize(&mut x, stream);
                hamiltonian.write_row(&x, &mut row);
                row.elements.iter().all(|element| element.im == 0.0)
            })
    }

    /// The ansatz that an automatic search tries first, if the stage is one.
    pub fn first_blueprint(&self) -> Option<&crate::automatic::Blueprint> {
        self.first_blueprint.as_ref()
    }

    /// The Hamiltonian with what is known of its terms.
    pub fn terms(&self) -> &dyn Terms {
        &*self.terms
    }
}

impl Setup {
    /// The observables prepared for a stage with this `beginning`, or `None` if none of them depends on it.
    pub(crate) fn begin(&self, beginning: &Beginning) -> Result<Option<Observables>> {
        let mut observables = self.observables.clone();
        let mut has_changed = false;
        for (observable, _) in &mut observables {
            if let Some(prepared) = observable.begin(beginning)? {
                (*observable, has_changed) = (prepared, true);
            }
        }
        Ok(has_changed.then_some(observables))
    }

    /// The operator that the energy scale needs, which is measured after the observables.
    pub(crate) fn operator_of_scale(&self) -> Option<Arc<dyn Operator>> {
        self.energy_scale.as_ref()?.operator()
    }

    /// The output row of a `measurement` on `measure_samples` samples.
    pub(crate) fn row(&self, step: usize, time: f64, mut measurement: Measurement) -> Row {
        let energy_scale = self
            .energy_scale
            .as_ref()
            .map(|scale| scale.take_from(&mut measurement).max(LEAST_ENERGY_SCALE * self.site_energy));
        Row {
            stage: self.outline.index,
            step,
            time: self.is_timed().then_some(time),
            v_score: energy_scale
                .map(|scale| self.system.size() as f64 * measurement.variance / scale.powi(2)),
            measurement,
            observables: self.columns.clone(),
            drift: None,
            spectrum: Vec::new(),
            diagnostics: Vec::new(),
            energy_scale,
            samples: self.measure_samples,
        }
    }

    /// The [size](Observable::size) of the observable in each column.
    pub(crate) fn column_sizes(&self) -> impl Iterator<Item = Option<f64>> {
        self.observables
            .iter()
            .flat_map(|(observable, columns)| std::iter::repeat_n(observable.size(), *columns))
    }

    /// The number of samples of a step, or `None` for a full sum.
    pub fn step_samples(&self) -> Option<usize> {
        match &self.sampling {
            Sampling::Metropolis(metropolis) => Some(metropolis.samples),
            Sampling::Direct(samples) => Some(*samples),
            _ => None,
        }
    }

    /// The largest fraction of an error of the state that any observable sees, if the error is spread over this many
    /// `sites`.
    pub(crate) fn observed_share(&self, sites: f64) -> f64 {
        let size = self.system.size() as f64;
        let share = |observable: &dyn Observable| {
            observable.width().max(USUAL_WIDTH) / sites.max(observable.averaged_sites()).min(size)
        };
        self.observables
            .iter()
            .map(|(observable, _)| share(&**observable))
            .fold(USUAL_WIDTH / size, f64::max)
            .min(1.0)
    }

    /// The pace of a stage whose steps are of equal length. A product start has few distinct samples at first, so
    /// its steps become many times more expensive.
    pub(crate) fn pace_of_equal_steps(&self) -> Pace {
        if self.blur_repeats > 1 { Pace::Uneven } else { Pace::Even }
    }

    /// Whether the stage evolves, so that its rows have a time.
    pub fn is_timed(&self) -> bool {
        self.outline.duration > 0.0
    }

    /// Its number and its kind, in words.
    pub fn title(&self) -> String {
        format!("stage {} ({})", self.outline.index, self.outline.kind)
    }
}
