//! The equation of motion, as an integrator sees it during one step.

use std::f64::consts::FRAC_1_SQRT_2;

use nqs_core::{Complex, Error, Operator, Result, TimeDependent};

use crate::cooling::Cooling;
use crate::integrator::Flow;
use crate::shift::Slope;
use crate::tangent::length;
use crate::{Deviation, Integrator, Regularizer, SamplerState, Simulation, Tangent, Time, shift};

/// Where the residual needs samples of its own, it gets this share of those that a time step draws.
const PROBE_SHARE: f64 = 0.04;

/// What an evolution solves, and how.
pub(crate) struct Equation {
    pub(crate) hamiltonian: TimeDependent,
    pub(crate) time: Time,
    pub(crate) integrator: Integrator,
    /// With the present shift, if that adapts.
    pub(crate) regularizer: Regularizer,
    pub(crate) adapts_shift: bool,
    /// Present if the energy is conserved, and the shift and the steps adapt.
    pub(crate) cooling: Option<Cooling>,
}

/// One evaluation of the velocity.
pub(crate) struct Evaluation {
    pub(crate) tangent: Tangent,
    pub(crate) velocity: Vec<f64>,
    /// ∂θ̇/∂ln(shift), if the shift adapts.
    response: Option<Vec<f64>>,
}

/// What the next step's samples say where a step has ended.
pub(crate) struct Arrival {
    /// The next step's first evaluation. If its solve fails, that step will say so.
    pub(crate) next: Option<Evaluation>,
    pub(crate) regularizer: Regularizer,
    pub(crate) cooling: Option<Cooling>,
    pub(crate) deviation: Deviation,
}

impl Equation {
    pub(crate) fn evaluate(
        &self,
        simulation: &mut Simulation,
        hamiltonian: &dyn Operator,
    ) -> Result<Evaluation> {
        let tangent = simulation.present_tangent(hamiltonian, self.time)?;
        self.solve(simulation, tangent, self.regularizer, self.cooling)
    }

    fn solve(
        &self,
        simulation: &mut Simulation,
        tangent: Tangent,
        regularizer: Regularizer,
        cooling: Option<Cooling>,
    ) -> Result<Evaluation> {
        let cooling = cooling.filter(|_| tangent.samples.is_some());
        let cooling =
            cooling.map_or(0.0, |own| own.imaginary_time(tangent.energy, length(&tangent.e).powi(2)));
        let (velocity, response) = simulation.timed_solve(|| match regularizer {
            Regularizer::Shift(shift) if self.adapts_shift => {
                tangent.velocity_and_response((self.time, cooling), shift)
            }
            _ => Ok((tangent.velocity(self.time, &regularizer)?, None)),
        })?;
        Ok(Evaluation { tangent, velocity, response })
    }

    /// The residual of `velocity` on `unseen`, or else on blurred samples that are drawn for it.
    pub(crate) fn residual(
        &self,
        simulation: &mut Simulation,
        hamiltonian: &dyn Operator,
        unseen: Option<&Tangent>,
        velocity: &[f64],
    ) -> Result<f64> {
        let share = PROBE_SHARE * self.integrator.stages() as f64;
        let residual = simulation.residual(unseen, (hamiltonian, share), velocity, self.time)?;
        if residual.is_finite() {
            return Ok(residual);
        }
        Err(Error::numerical("the residual is not finite", "take smaller steps, or regularise more"))
    }
}

/// The residual, the noise of the velocity and the drift where a step begins.
#[derive(Clone, Copy, Default)]
pub(crate) struct Before {
    pub(crate) residual: f64,
    pub(crate) noise: f64,
    pub(crate) drift: f64,
}

/// An [`Equation`] on its way through one step.
pub(crate) struct Motion<'a> {
    simulation: &'a mut Simulation,
    equation: &'a Equation,
    before: Before,
    /// It serves the first stage.
    ahead: Option<Evaluation>,
    first_velocity: Option<Vec<f64>>,
    latest: Option<Evaluation>,
    /// The chains after the first stage, from which each attempt goes on if the stages have their own samples.
    after_first: Option<SamplerState>,
}

impl<'a> Motion<'a> {
    pub(crate) fn new(
        simulation: &'a mut Simulation,
        equation: &'a Equation,
        ahead: Option<Evaluation>,
        before: Before,
    ) -> Self {
        Self { simulation, equation, before, ahead, first_velocity: None, latest: None, after_first: None }
    }

    fn has_samples_for_each_stage(&self) -> bool {
        matches!(self.equation.integrator, Integrator::ResampledRk23(_))
    }

    /// Ends the step at these `parameters`, under H at `time`.
    ///
    /// The next step's samples are new to the last solve, so they show its residual for free.
    pub(crate) fn end(mut self, time: f64, parameters: &[f64], pace: Option<f64>) -> Result<Arrival> {
        let Evaluation { velocity: last, response, .. } = self.latest.take().expect("a step has a stage");
        self.simulation.state_mut().set_parameters(parameters)?;
        if !self.has_samples_for_each_stage() {
            self.simulation.advance();
        }
        let Self { simulation, equation, first_velocity, before, .. } = self;
        let hamiltonian = &*equation.hamiltonian.at(time)?;
        let tangent = simulation.present_tangent(hamiltonian, equation.time)?;
        let unseen = equation.residual(simulation, hamiltonian, Some(&tangent), &last)?;
        let is_blurred = simulation.sampler().reaches_far_enough();
        let blurred =
            if is_blurred { unseen } else { equation.residual(simulation, hamiltonian, None, &last)? };
        let regularizer = match equation.regularizer {
            Regularizer::Shift(shift) if equation.adapts_shift => {
                let slope = response
                    .map(|response| Slope::new(&tangent, &last, &response, equation.time))
                    .transpose()?;
                Regularizer::Shift(shift::adapted(
                    shift,
                    slope,
                    pace,
                    before.noise / before.residual,
                    before.drift,
                ))
            }
            fixed => fixed,
        };
        let speed = length(&tangent.e);
        let cooling = equation.cooling.map(|own| own.after(before.drift, tangent.energy));
        let next = equation.solve(simulation, tangent, regularizer, cooling).ok();
        let mut deviation = Deviation { seen: unseen, unseen, blurred, speed, ..Default::default() };
        if let Some((next, first)) = next.as_ref().zip(first_velocity.as_ref()) {
            deviation.seen =
                equation.residual(simulation, hamiltonian, Some(&next.tangent), &next.velocity)?;
            let [first, last, own] =
                [first, &last, &next.velocity].map(|velocity| next.tangent.times(velocity));
            let (first, last, own) = (first?, last?, own?);
            deviation.noise = distance(&own, &last) * FRAC_1_SQRT_2;
            deviation.lag = ((speed.powi(2) - length(&own).powi(2) - deviation.seen.powi(2)) / 2.0).max(0.0);
            deviation.truncation = truncation(&first, &own, &equation.integrator);
        }
        Ok(Arrival { next, regularizer, cooling, deviation })
    }
}

fn distance(a: &[Complex], b: &[Complex]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).norm_sqr()).sum::<f64>().sqrt()
}

/// The rate of the error of an `integrator` in whose step the state's velocity has turned from `before` to `after`.
fn truncation(before: &[Complex], after: &[Complex], integrator: &Integrator) -> f64 {
    let speed = length(before).max(length(after));
    if speed > 0.0 { speed * integrator.relative_error(distance(after, before) / speed) } else { 0.0 }
}

impl Flow for Motion<'_> {
    fn velocity(&mut self, time: f64, parameters: &[f64]) -> Result<Vec<f64>> {
        self.latest = None;
        self.simulation.count_evaluation();
        let evaluation = match self.ahead.take() {
            Some(evaluation) => evaluation,
            None => {
                self.simulation.state_mut().set_parameters(parameters)?;
                self.equation.evaluate(self.simulation, &*self.equation.hamiltonian.at(time)?)?
            }
        };
        if self.has_samples_for_each_stage() {
            self.simulation.advance();
        }
        self.first_velocity.get_or_insert_with(|| evaluation.velocity.clone());
        Ok(self.latest.insert(evaluation).velocity.clone())
    }

    fn norm(&self, change: &[f64]) -> f64 {
        self.latest.as_ref().map_or(f64::NAN, |evaluation| evaluation.tangent.norm(change))
    }

    fn begin_attempt(&mut self) {
        // A rejected attempt may have led the chains far astray.
        if let Some(chains) = self.after_first.clone() {
            self.simulation.restore_sampler(chains);
        } else if self.has_samples_for_each_stage() {
            self.after_first = Some(self.simulation.sampler_state().clone());
        }
    }

    fn residual(&self) -> f64 {
        if self.has_samples_for_each_stage() { self.before.residual } else { 0.0 }
    }
}
