//! One time step: its Runge-Kutta stages, and the update of the controllers at its end.

use nqs_core::{Result, TimeDependent};

use super::drift::{compare_velocities, residual};
use super::evaluation::{Controllers, Evaluation};
use crate::control::{ResidualSlope, StepConditions};
use crate::integrator::{Deviation, ExtraTolerance, Ode};
use crate::sampler::SamplerState;
use crate::tangent::norm;
use crate::{EvolutionOptions, Integrator, Simulation};

/// What is known about the error of the evolution where a step begins.
#[derive(Clone, Copy, Default)]
pub(super) struct StepStart {
    pub(super) residual: f64,
    pub(super) velocity_noise: f64,
    pub(super) drift_distance: f64,
}

/// What the samples at the end of a step show.
pub(super) struct StepEnd {
    /// The first evaluation of the next step. If its solve has failed, the next step repeats it and reports the error.
    pub(super) next_evaluation: Option<Evaluation>,
    pub(super) controllers: Controllers,
    pub(super) deviation: Deviation,
}

/// The differential equation for θ that the integrator sees during one step.
pub(super) struct Step<'a> {
    simulation: &'a mut Simulation,
    hamiltonian: &'a TimeDependent,
    options: &'a EvolutionOptions,
    controllers: Controllers,
    start: StepStart,
    /// The evaluation for the first stage, if it is known already.
    cached_evaluation: Option<Evaluation>,
    first_velocity: Option<Vec<f64>>,
    latest_evaluation: Option<Evaluation>,
    /// [`Evaluation::feedback_velocity`] of each stage of the present attempt.
    feedback_velocities: Vec<Option<Vec<f64>>>,
    /// The chains after the first stage. If each stage draws new samples, every attempt starts from them.
    chains_after_first_stage: Option<SamplerState>,
}

impl<'a> Step<'a> {
    pub(super) fn new(
        simulation: &'a mut Simulation,
        hamiltonian: &'a TimeDependent,
        options: &'a EvolutionOptions,
        controllers: Controllers,
        start: StepStart,
        cached_evaluation: Option<Evaluation>,
    ) -> Self {
        Self {
            simulation,
            hamiltonian,
            options,
            controllers,
            start,
            cached_evaluation,
            first_velocity: None,
            latest_evaluation: None,
            feedback_velocities: Vec::new(),
            chains_after_first_stage: None,
        }
    }

    fn resamples_each_stage(&self) -> bool {
        matches!(self.options.integrator, Integrator::ResampledRk23(_))
    }

    /// The part of the step's change of θ that is due to the energy feedback, if that has acted.
    fn feedback_displacement(&self, dt: f64) -> Option<Vec<f64>> {
        let mut displacement = None;
        for (weight, velocity) in self.options.integrator.weights().iter().zip(&self.feedback_velocities) {
            let Some(velocity) = velocity else { continue };
            let sums = displacement.get_or_insert_with(|| vec![0.0; velocity.len()]);
            sums.iter_mut().zip(velocity).for_each(|(sum, entry)| *sum += dt * weight * entry);
        }
        displacement
    }

    /// Moves the state to the `parameters` that the step of length `dt` has reached, and samples it under H(`time`).
    ///
    /// These samples serve the next step. They are new to the last solve, so they give its residual at no extra cost.
    /// `step_fraction` is the length of the next step over `max_dt`, if the steps adapt.
    pub(super) fn finish(
        mut self,
        time: f64,
        dt: f64,
        parameters: &[f64],
        step_fraction: Option<f64>,
    ) -> Result<StepEnd> {
        let Evaluation { velocity, shift_derivative, .. } =
            self.latest_evaluation.take().expect("a step has a stage");
        let feedback_displacement = self.feedback_displacement(dt);
        self.simulation.state_mut().set_parameters(parameters)?;
        if !self.resamples_each_stage() {
            self.simulation.advance();
        }
        let Self { simulation, hamiltonian, options, mut controllers, start, first_velocity, .. } = self;
        let hamiltonian = &*hamiltonian.at(time)?;
        let tangent = simulation.sample_tangent(hamiltonian, options.time)?;

        let changes = [&shift_derivative, &feedback_displacement, &first_velocity];
        tangent.prepare_products(changes.into_iter().flatten().chain([&velocity]).map(Vec::as_slice))?;

        let unseen = residual(simulation, hamiltonian, Some(&tangent), &velocity, options)?;
        let blurred = if simulation.sampler().covers_support_of_h_psi() {
            unseen
        } else {
            residual(simulation, hamiltonian, None, &velocity, options)?
        };
        let mut deviation =
            Deviation { seen: unseen, unseen, blurred, speed: norm(&tangent.e), ..Default::default() };

        if let Some(adaptive_shift) = &mut controllers.adaptive_shift {
            let slope = shift_derivative
                .map(|derivative| ResidualSlope::new(&tangent, &velocity, &derivative, options.time))
                .transpose()?;
            let noise_fraction = start.velocity_noise / start.residual;
            let conditions =
                StepConditions { step_fraction, noise_fraction, drift_distance: start.drift_distance };
            adaptive_shift.update(slope, conditions);
        }
        if let Some(feedback) = &mut controllers.energy_feedback {
            feedback.update(start.drift_distance, tangent.energy);
            if let Some(displacement) = feedback_displacement {
                feedback.count_removed_energy(&tangent, &displacement)?;
            }
        }

        let next_evaluation = Evaluation::new(simulation, tangent, options, &controllers).ok();
        if let Some((next, first_velocity)) = next_evaluation.as_ref().zip(first_velocity) {
            deviation.seen = residual(simulation, hamiltonian, Some(&next.tangent), &next.velocity, options)?;
            compare_velocities(&mut deviation, [&first_velocity, &velocity], next, &options.integrator)?;
        }
        Ok(StepEnd { next_evaluation, controllers, deviation })
    }
}

impl Ode for Step<'_> {
    fn velocity(&mut self, time: f64, parameters: &[f64]) -> Result<Vec<f64>> {
        // Frees the last Jacobian before the next one is built.
        self.latest_evaluation = None;
        self.simulation.count_evaluation();
        let mut evaluation = match self.cached_evaluation.take() {
            Some(evaluation) => evaluation,
            None => {
                self.simulation.state_mut().set_parameters(parameters)?;
                let tangent =
                    self.simulation.sample_tangent(&*self.hamiltonian.at(time)?, self.options.time)?;
                Evaluation::new(self.simulation, tangent, self.options, &self.controllers)?
            }
        };
        if self.resamples_each_stage() {
            self.simulation.advance();
        }
        self.feedback_velocities.push(evaluation.feedback_velocity.take());
        self.first_velocity.get_or_insert_with(|| evaluation.velocity.clone());
        Ok(self.latest_evaluation.insert(evaluation).velocity.clone())
    }

    fn norm(&self, change: &[f64]) -> f64 {
        self.latest_evaluation.as_ref().map_or(f64::NAN, |evaluation| evaluation.tangent.norm(change))
    }

    fn begin_attempt(&mut self) {
        self.feedback_velocities.truncate(1);
        // A rejected attempt may have sampled a very wrong state, and left the chains far from equilibrium.
        if let Some(chains) = self.chains_after_first_stage.clone() {
            self.simulation.restore_sampler(chains);
        } else if self.resamples_each_stage() {
            self.chains_after_first_stage = Some(self.simulation.sampler_state().clone());
        }
    }

    fn extra_tolerance(&self, dt: f64) -> ExtraTolerance {
        let allowance = self.options.residual_allowance.filter(|_| self.resamples_each_stage());
        allowance.map(|allowance| allowance.for_step(dt, self.start.residual)).unwrap_or_default()
    }
}
