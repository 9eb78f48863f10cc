//! Fitting one state to another by their infidelity.

use nqs_core::{Configurations, Operator, Result, WaveFunction};

use crate::sampler::Sampler;
use crate::{Regularizer, Sampling, Simulation, Time};

/// The shift starts at the first of these, and stays between the others.
const FIRST_SHIFT: f64 = 1e-3;
const SHIFTS: [f64; 2] = [1e-7, 1e3];

/// A step that raises −ln(fidelity) by this factor over the best one is taken back.
const SETBACK: f64 = 2.0;

/// The furthest that a step moves the state, as a Fubini-Study distance.
const LONGEST_STEP: f64 = 0.4;

/// A fit has settled once so many steps have not lowered −ln(fidelity) to this share.
const PATIENCE: usize = 15;
const PROGRESS: f64 = 0.9;

/// Above this infidelity the samples of the two states hardly meet, and cannot show progress.
const OUT_OF_SIGHT: f64 = 0.99;

/// Lowers the infidelity 1 − |⟨ψ|φ⟩|² of a simulation's state ψ with a target φ.
///
/// Each step solves J δθ = φ/⟨ψ|φ⟩ − ψ by least squares, on blurred samples of both states. That is the method of
/// Gauss and Newton, and its shift is that of Levenberg and Marquardt. Its noise vanishes with the infidelity.
#[doc(hidden)]
pub struct Fitting<'a> {
    target: &'a dyn WaveFunction,
    /// The blur moves along its terms.
    hamiltonian: &'a dyn Operator,
    sampler: Sampler,
    shift: f64,
    /// The lowest infidelity so far, and its parameters.
    best: Option<(f64, Vec<f64>)>,
    /// The infidelity at the last real progress, and the steps since.
    milestone: (f64, usize),
}

impl<'a> Fitting<'a> {
    /// A fit of the state of `simulation` to `target`, which gets this `sampling`.
    ///
    /// # Errors
    ///
    /// If the target or the `hamiltonian`, whose terms the blur moves along, belongs to another space.
    pub fn new(
        target: &'a dyn WaveFunction,
        sampling: Sampling,
        hamiltonian: &'a dyn Operator,
        simulation: &Simulation,
    ) -> Result<Self> {
        simulation.state().space().check_same(target.space(), "the target")?;
        simulation.state().space().check_same(hamiltonian.space(), "the Hamiltonian")?;
        let sampler = simulation.sampler().for_target(sampling);
        Ok(Self { target, hamiltonian, sampler, shift: FIRST_SHIFT, best: None, milestone: (1.0, 0) })
    }

    /// Makes the target's chains burn in from `positions`, and not from where it would place them.
    pub fn start_chains_at(&mut self, positions: Configurations) {
        self.sampler.state.positions = Some(positions);
    }

    /// The infidelity of the present state, on new samples.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite, the sampling has a guide, or the states are orthogonal.
    pub fn infidelity(&mut self, simulation: &mut Simulation) -> Result<f64> {
        let ensemble = simulation.ensemble_towards(self.target, &mut self.sampler, self.hamiltonian)?;
        self.advance(simulation);
        Ok(ensemble.infidelity())
    }

    /// Takes one step, and returns the lowest infidelity so far.
    ///
    /// # Errors
    ///
    /// As [`infidelity`](Self::infidelity), if the first state is at fault.
    pub fn step(&mut self, simulation: &mut Simulation) -> Result<f64> {
        let parameters = simulation.state().parameters().to_vec();
        let lowest = self.best.as_ref().map_or(1.0, |(infidelity, _)| *infidelity);
        let ensemble = simulation.ensemble_towards(self.target, &mut self.sampler, self.hamiltonian);
        let is_setback = ensemble.as_ref().map_or(true, |ensemble| {
            lowest < OUT_OF_SIGHT && log_distance(ensemble.infidelity()) > SETBACK * log_distance(lowest)
        });
        self.milestone.1 += 1;
        if is_setback && self.best.is_some() {
            self.shift = (10.0 * self.shift).min(SHIFTS[1]);
            self.return_to_best(simulation)?;
            simulation.skip_samples();
            return Ok(lowest);
        }
        let ensemble = ensemble?;
        let infidelity = ensemble.infidelity();
        self.advance(simulation);
        self.note(infidelity, lowest, &parameters);

        let tangent = simulation.tangent(&ensemble)?;
        let change = simulation.solve(&tangent, None, Time::Imaginary, &Regularizer::Shift(self.shift))?;
        let share = (LONGEST_STEP / tangent.norm(&change)).min(1.0);
        let moved: Vec<f64> =
            parameters.iter().zip(change).map(|(theta, change)| theta + share * change).collect();
        simulation.state_mut().set_parameters(&moved)?;
        Ok(infidelity.min(lowest))
    }

    /// Whether further steps have stopped helping.
    pub fn has_settled(&self) -> bool {
        self.milestone.1 >= PATIENCE
    }

    /// Gives the state the parameters that had the lowest infidelity.
    ///
    /// # Errors
    ///
    /// If `simulation` has another ansatz by now.
    pub fn return_to_best(&self, simulation: &mut Simulation) -> Result<()> {
        self.best.as_ref().map_or(Ok(()), |(_, parameters)| simulation.state_mut().set_parameters(parameters))
    }

    fn advance(&mut self, simulation: &mut Simulation) {
        simulation.advance();
        self.sampler.advance();
    }

    /// Takes note that these `parameters` have this `infidelity`, where the best before had the `lowest`.
    fn note(&mut self, infidelity: f64, lowest: f64, parameters: &[f64]) {
        let is_far = lowest >= OUT_OF_SIGHT;
        if infidelity < lowest || is_far {
            self.best = Some((infidelity, parameters.to_vec()));
        }
        if !is_far {
            self.shift =
                (self.shift * if infidelity < lowest { 0.5 } else { 2.0 }).clamp(SHIFTS[0], SHIFTS[1]);
        }
        if is_far || log_distance(infidelity) < PROGRESS * log_distance(self.milestone.0) {
            self.milestone = (infidelity, 0);
        }
    }
}

/// −ln(fidelity), which grows in proportion to the size of a system.
fn log_distance(infidelity: f64) -> f64 {
    -(-infidelity).ln_1p()
}
