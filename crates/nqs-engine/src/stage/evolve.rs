//! The `evolve` stage.

use nqs_core::Error;
use nqs_dynamics::internal::Deviation;
use nqs_dynamics::{Drift, Evolution, EvolutionOptions, EvolutionSnapshot, Regularizer, Schedule, Time};
use nqs_exact::{Propagator, StateVector};
use nqs_models::Variational;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::outputs::Outputs;
use super::recorder::Recorder;
use super::refinement::{Refinement, SampleLimits};
use super::{EvolutionProfile, ExactRun, Stage, StageProfile, StageRun, cannot_change, solver, too_short};
use crate::defaults::{self, solver::ACCURACY};
use crate::diagnostics::{EvolutionMonitor, Sizes, Trust, richness};
use crate::failure::Failure;
use crate::fault::Fault;
use crate::options::{IntegratorOptions, RegularizerOptions, spelling};
use crate::output::Position;
use crate::setup::Setup;

/// The columns of the estimated systematic error, and of a shift that adapts.
const SYSTEMATIC: &str = "systematic";
const SHIFT: &str = "shift";

/// An exact state is projected on its sector again after this imaginary time, in units of 1/‖H‖.
const GROWTH: f64 = 5.0;

/// What an evolution stores between steps.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct EvolveState {
    evolution: EvolutionSnapshot,
    monitor: EvolutionMonitor,
    refinement: Refinement,
}

/// An evolution in real or imaginary time.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[must_use]
pub struct Evolve {
    /// How long to evolve.
    time: Option<f64>,
    /// The time between rows. Default time/100.
    every: Option<f64>,
    /// Whether to evolve in imaginary time.
    imaginary: Option<bool>,
    /// The systematic error that is accepted, as a share of an observable's Σ|coefficient|. Default 0.02.
    accuracy: Option<f64>,
    /// The time steps of this stage.
    integrator: Option<IntegratorOptions>,
    /// The regulariser of this stage.
    regularizer: Option<RegularizerOptions>,
    /// Whether a feedback holds the energy at its initial value. Default: if the shift and the steps both adapt.
    energy_feedback: Option<bool>,
    /// Whether a "resampled-rk23" step may exceed its tolerance by a share of the TDVP residual. Default true.
    residual_allowance: Option<bool>,
    /// The fewest and the most samples of a step, as multiples of `samples`. Their number grows as the `accuracy` needs.
    /// Default: [1, 1] if `samples` is given, and otherwise a range from 1024 or 4096 to at least 16384 samples.
    samples_range: Option<[f64; 2]>,
    /// The fraction of `measure_samples` that a row may take while its errors are far below the `accuracy`. Default: 1
    /// if `samples` or `measure_samples` is given, and otherwise what makes 8192 samples.
    min_measure_fraction: Option<f64>,
    /// Whether the run ends when it is past its trusted time and its steps have become very short. Default true.
    stop_if_lost: Option<bool>,
    #[serde(skip)]
    options: Option<EvolutionOptions>,
    #[serde(skip)]
    outputs: Outputs,
    #[serde(skip)]
    sample_limits: SampleLimits,
}

impl Evolve {
    /// An evolution in real time up to `time`.
    pub fn until(time: f64) -> Self {
        Self { time: Some(time), ..Default::default() }
    }

    /// Writes a row at each multiple of `interval`.
    pub fn every(self, interval: f64) -> Self {
        Self { every: Some(interval), ..self }
    }

    /// Trusts the run for as long as the estimate of its observables' systematic error is below this share of their size.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy: Some(accuracy), ..self }
    }

    /// Uses these `options` in place of the defaults that follow the Hamiltonian.
    pub fn options(self, options: EvolutionOptions) -> Self {
        Self { options: Some(options), ..self }
    }

    fn is_real(&self) -> bool {
        self.options.unwrap_or_default().time == Time::Real
    }

    fn wanted_accuracy(&self) -> f64 {
        self.accuracy.unwrap_or(ACCURACY)
    }

    /// Checks the keys that let the numbers of samples vary, and fills them in where the user has fixed no number.
    fn resolve_samples(&mut self, setup: &Setup, options: &EvolutionOptions) -> Result<SampleLimits, Fault> {
        let Some(samples) = setup.step_samples() else {
            let given = [
                ("samples_range", self.samples_range.is_some()),
                ("min_measure_fraction", self.min_measure_fraction.is_some()),
            ];
            return Fault::unless_absent("", "a full sum", &given).map(|()| SampleLimits::default());
        };
        let is_open = setup.has_default_samples
            && options.adapts_shift
            && options.time == Time::Real
            && setup.system.lattice_system().is_some();
        if is_open {
            let range = defaults::sampling::range_of_evolution(setup.system.size(), self.wanted_accuracy());
            self.samples_range.get_or_insert(range.map(|count| count as f64 / samples as f64));
        }
        if is_open && setup.has_default_measure_samples {
            let fraction = defaults::sampling::MIN_MEASURE_SAMPLES as f64 / setup.measure_samples as f64;
            self.min_measure_fraction.get_or_insert(fraction.min(1.0));
        }
        SampleLimits::new(setup, self.samples_range, self.min_measure_fraction)
    }

    fn resolve_options(&mut self, setup: &Setup) -> Result<EvolutionOptions, Fault> {
        let regularizer_options = self.regularizer.get_or_insert_default();
        let default = defaults::solver::evolution_shift();
        let (regularizer, schedule) =
            solver::regularizer(regularizer_options, setup.inherited.regularizer.as_ref(), default)?;
        let adapts_shift = matches!(schedule, Some(Schedule::Adaptive(_)));
        if schedule.is_some() && !adapts_shift {
            let cause = "only the shift of a ground-state stage can follow a schedule";
            return Err(Fault::new("regularizer.shift", cause, "give this stage a number"));
        }
        let options = EvolutionOptions {
            time: if *self.imaginary.get_or_insert(false) { Time::Imaginary } else { Time::Real },
            integrator: solver::integrator(
                self.integrator.get_or_insert_default(),
                setup,
                self.accuracy.unwrap_or(ACCURACY),
            )?,
            regularizer,
            adapts_shift,
            holds_energy: self.energy_feedback,
            residual_allowance: self.residual_allowance.get_or_insert(true).then(Default::default),
            ..Default::default()
        };
        self.energy_feedback = Some(options.has_energy_feedback());
        Ok(options)
    }

    fn report(
        &self,
        evolution: &mut Evolution,
        EvolveState { monitor, refinement, .. }: &mut EvolveState,
        run: &mut StageRun,
    ) -> Result<(), Failure> {
        let samples = refinement.row_samples(run.setup, self.sample_limits);
        let Some(mut row) = run.measure_with_samples(samples)? else { return Ok(()) };
        refinement.after_row(run.setup, &row, self.wanted_accuracy());
        // If the first solve fails, the initial row is still valid. The first step will report the error.
        row.drift = evolution.drift(&mut run.simulation).ok();
        let accuracy = self.wanted_accuracy();
        let sizes = Sizes { samples: refinement.samples(), ansatz_hint: run.ansatz_hint() };
        let (error, mut symptoms) = monitor.check(
            (run.setup, sizes),
            &row,
            run.position.trust.get_or_insert_default(),
            accuracy,
            &self.options.unwrap_or_default(),
            evolution.snapshot().energy_feedback.unwrap_or_default(),
        );
        row.diagnostics.push((SYSTEMATIC.to_owned(), error));
        row.diagnostics.extend(evolution.shift().map(|shift| (SHIFT.to_owned(), shift)));
        symptoms.extend(run.examine_chains(&mut row, &refinement.sampling(run))?);
        let trusted_until = monitor.trusted_until(run.position.time, &symptoms);
        run.recorder.summary.record_trust(row.stage, trusted_until);
        run.recorder.record(&row)?;
        run.warn_of(&row, symptoms);
        Ok(())
    }

    /// Takes one step towards the next row, with an ansatz of this `richness`, and refines the run if it needs that.
    fn step(
        &self,
        evolution: &mut Evolution,
        EvolveState { monitor, refinement, .. }: &mut EvolveState,
        run: &mut StageRun,
        richness: &mut f64,
    ) -> Result<(), Failure> {
        let time = run.position.time;
        if self.stop_if_lost == Some(true) {
            monitor.check_progress()?;
        }
        let step = evolution.step(&mut run.simulation, self.outputs.after(time))?;
        if !step.resolves_drive {
            monitor.unresolved_time.get_or_insert(time);
        }
        let trust = run.position.trust.get_or_insert_default();
        trust.step(run.setup, step.dt, step.deviation, *richness, self.is_real());
        let error = trust.error(run.setup);
        if error <= self.wanted_accuracy() {
            monitor.accurate_until = step.time;
        }
        let integrator = self.options.unwrap_or_default().integrator;
        let is_lost = error > self.wanted_accuracy();
        monitor.count_step(is_lost, &integrator, step.dt, self.outputs.end - step.time);
        let forecast = Trust::forecast(run.setup, step.deviation, *richness, self.is_real());
        run.end_step(step.time);
        let has_more_steps = step.time < self.outputs.end;
        if has_more_steps
            && refinement.after_step(run, forecast, self.wanted_accuracy(), self.sample_limits)?
        {
            *richness = self::richness(run.simulation.state(), &*run.setup.system);
        }
        Ok(())
    }

    /// Reconstructs the error estimate of a checkpoint of format 1, which records only the drift.
    fn trust_from_drift(&self, run: &StageRun, drift: Option<Drift>, richness: f64) -> Trust {
        let mut trust = Trust::default();
        let time = run.position.time;
        if let Some(Drift { distance, .. }) = drift.filter(|_| time > 0.0) {
            let rate = distance / time;
            let deviation = Deviation { seen: rate, unseen: rate, blurred: rate, ..Default::default() };
            let steps = run.position.step.max(1);
            (0..steps).for_each(|_| {
                trust.step(run.setup, time / steps as f64, deviation, richness, self.is_real())
            });
        }
        trust
    }
}

impl Stage for Evolve {
    fn run(&self, run: &mut StageRun) -> Result<(), Failure> {
        let mut evolution = Evolution::new(run.setup.hamiltonian.clone(), self.options.unwrap_or_default())?;
        let mut state: EvolveState = run.position.stage_state()?.unwrap_or_default();
        state.evolution.time = run.position.time;
        state.evolution.steps = run.position.step;
        evolution.resume_from(state.evolution);
        state.refinement.begin(run, self.sample_limits);
        let mut richness = richness(run.simulation.state(), &*run.setup.system);
        if run.position.trust.is_none() {
            run.position.trust = Some(self.trust_from_drift(run, state.evolution.drift, richness));
        }
        loop {
            let time = run.position.time;
            let lacks_row = self.outputs.contains(time) && !run.position.is_reported;
            if !lacks_row && time >= self.outputs.end {
                return Ok(());
            }
            run.checkpoint_if_due(time / self.outputs.end)?;
            if lacks_row {
                self.report(&mut evolution, &mut state, run)?;
            } else {
                self.step(&mut evolution, &mut state, run, &mut richness)?;
            }
            state.evolution = evolution.snapshot();
            run.store_state(&state)?;
        }
    }

    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure> {
        let build = if self.is_real() { Propagator::real_time } else { Propagator::imaginary_time };
        let mut propagator = build(run.setup.hamiltonian.clone());
        // The propagation to the next row can take long, so it reports its progress and can be stopped.
        let mut advance = |state: &mut StateVector, recorder: &mut Recorder, time| {
            let mut outcome = Ok(());
            propagator.advance_while(state, time, &mut |reached| {
                outcome = recorder.report_progress(reached / self.outputs.end);
                outcome.is_ok()
            })?;
            outcome
        };
        // In imaginary time, rounding errors in a sector of lower energy grow, so they are projected out regularly.
        let longest = GROWTH / (run.setup.site_energy * run.setup.system.size() as f64);
        let mut reached = 0.0_f64;
        self.outputs.times().enumerate().try_for_each(|(step, time)| {
            while let Some(sector) = run.sector.as_ref().filter(|_| !self.is_real() && reached < time) {
                reached = time.min(reached + longest);
                advance(&mut run.state, &mut run.recorder, reached)?;
                run.state = sector.project(&run.state)?;
            }
            advance(&mut run.state, &mut run.recorder, time)?;
            run.report(step, time)?;
            run.report_progress(time / self.outputs.end)
        })
    }

    fn duration(&self) -> Result<f64, Fault> {
        let missing = || Fault::new("", "`time` is missing", "say how long to evolve, such as time = 1.0");
        let time = self.time.ok_or_else(missing)?;
        Error::check_positive("time", time)?;
        Ok(time)
    }

    fn prepare(&mut self, setup: &mut Setup) -> Result<(), Fault> {
        Error::check_positive("accuracy", *self.accuracy.get_or_insert(ACCURACY))?;
        let options = self.options.map_or_else(|| self.resolve_options(setup), Ok)?;
        options.check()?;
        self.sample_limits = self.resolve_samples(setup, &options)?;
        self.stop_if_lost.get_or_insert(true);
        self.options = Some(options);
        if options.integrator.has_fixed_steps() {
            setup.pace = setup.pace_of_equal_steps();
        }
        self.outputs = Outputs::new(&mut self.every, setup.outline.duration)?;
        Ok(())
    }

    fn columns(&self) -> Vec<String> {
        [SYSTEMATIC, SHIFT].map(String::from).into()
    }

    fn describe(&self) -> String {
        let time = if self.is_real() { "real" } else { "imaginary" };
        let integrator = spelling(self.integrator.as_ref().and_then(|integrator| integrator.kind));
        format!("{time} time to {} by {integrator}, {} rows", self.outputs.end, self.outputs.count())
    }

    fn regularizer(&self) -> Option<Regularizer> {
        self.options.map(|options| options.regularizer)
    }

    fn check_state(&self, state: &dyn Variational) -> nqs_core::Result<()> {
        self.options.unwrap_or_default().time.check(state.nature())
    }

    fn profile(&self) -> StageProfile<'_> {
        let adapts_shift = self.options.is_some_and(|options| options.adapts_shift);
        let evolution = EvolutionProfile {
            is_real: self.is_real(),
            adapts_shift,
            accuracy: self.wanted_accuracy(),
            sample_range: self.sample_limits.of_step,
            outputs: self.outputs,
        };
        StageProfile { evolution: Some(evolution), ..Default::default() }
    }

    fn can_be_extended(&self) -> bool {
        true
    }

    fn check_change(&self, keys: &[&str], position: &Position) -> Result<(), Fault> {
        if let Some(key) = keys.iter().find(|key| ["imaginary", "accuracy"].contains(key)) {
            return Err(cannot_change(key, position));
        }
        position.stage_state::<EvolveState>()?.unwrap_or_default().evolution.check()?;
        if self.outputs.end < position.time { Err(too_short("time", position.time)) } else { Ok(()) }
    }
}
