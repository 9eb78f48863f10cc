//! One ansatz under optimisation: its steps, its recovery from a step that blows up, and its result.

use nqs_core::{ErrorKind, Result};
use nqs_dynamics::internal::{Estimator, Moments};
use nqs_dynamics::{GroundStateSearch, Regularizer, Sampling, Schedule, SearchOptions};
use serde::{Deserialize, Serialize};

use super::super::StageRun;
use crate::automatic::Blueprint;
use crate::defaults::ansatz::has_projected_fermions;
use crate::diagnostics::{ConvergenceMonitor, estimated_error};
use crate::row::Row;
use crate::setup::{RowOf, Setup};

/// The arrays of the last velocity, and of the parameters at the start of the present and of the best window.
const VELOCITY: &str = "momentum";
const WINDOW_START: &str = "window";
const BEST_WINDOW: &str = "best";

/// The energy is judged by its median over windows of this many steps.
const WINDOW: usize = 10;

/// A window has blown up if it lies this fraction of the energy scale above the best one, beyond its noise.
const BLOW_UP: f64 = 0.01;

/// A trial is given up after this many recoveries.
const MOST_RECOVERIES: i32 = 4;

/// With more parameters than samples, the steps use SPRING with this momentum.
const MOMENTUM: f64 = 0.8;
const MOMENTUM_OF_A_NETWORK: f64 = 0.9;

/// A state is magnetic if the mean square of its sites' moments is above this.
const MAGNETIC: f64 = 0.1;

/// A deep network is unstable at the usual shift, and gets this multiple of it.
const LARGER_SHIFT: f64 = 10.0;

/// Below this estimated error, noise at the usual shift can change an order parameter by several percent while the
/// energy hardly rises. So the last trials of such a state also get the larger shift if there are observables.
const NEARLY_CONVERGED: f64 = 1e-4;

/// An annealed trial ends at this fraction of its first learning rate.
const FINAL_RATE: f64 = 0.1;

/// The spins of a Mott insulator relax far more slowly than its charges, which set the default learning rate. So a
/// local backflow starts at this multiple of that rate.
const RATE_OF_A_LOCAL_BACKFLOW: f64 = 5.0;

/// Without double occupancy the default learning rate is already higher, so a local backflow starts at this multiple.
const RATE_OF_A_PROJECTED_BACKFLOW: f64 = 1.5;

/// A candidate that needs independent samples has this many times as many chains, which are shorter.
const MORE_CHAINS: usize = 4;

/// The chains come from a similar state, so they need at most this burn-in.
const LONGEST_BURN_IN: usize = 20;

/// An ansatz that the search has built. Its parameters are in the stage's array of [`array_name`](Self::array_name).
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub(super) id: usize,
    pub(super) blueprint: Blueprint,
    /// The number of its real parameters.
    pub(super) parameters: usize,
    /// The result of its latest trial.
    pub(super) score: Score,
    /// Whether its estimated error is negligible and nothing has a trend, so that it needs no further steps.
    pub(super) is_eigenstate: bool,
    /// Whether it is a state of fermions whose sites have static magnetic moments along z.
    pub(super) is_magnetic: bool,
    pub(super) monitor: ConvergenceMonitor,
    pub(super) learning_rate: Option<f64>,
    /// How often it has blown up. Each time halves its steps and triples its shift.
    pub(super) recoveries: i32,
}

impl Candidate {
    pub(super) fn array_name(&self) -> String {
        format!("candidate.{}", self.id)
    }
}

/// The means over the last steps of a trial.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Score {
    pub(super) energy: f64,
    /// The standard error of `energy`.
    pub(super) error: f64,
    /// The energy scale, to which `systematic` refers.
    pub(super) scale: f64,
    /// The estimated relative distance from the exact energy.
    pub(super) systematic: f64,
}

impl Score {
    /// Whether this energy is above the `other` one by more than their noise and this `margin`.
    pub(super) fn is_above(self, other: Self, margin: f64) -> bool {
        self.energy - other.energy > margin + 2.0 * self.error.hypot(other.error)
    }
}

/// The number of steps of a trial.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Length {
    /// Between these numbers of steps, it ends once it has converged.
    UntilConverged([usize; 2]),
    /// Over this number of steps, its learning rate falls to nearly zero.
    Annealed(usize),
    /// It takes this number of steps, however small its estimated error is.
    Fixed(usize),
}

/// Some steps of one candidate.
#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    pub(super) candidate: Candidate,
    pub(super) samples: usize,
    length: Length,
    steps: usize,
    /// The result of each step since the last recovery.
    scores: Vec<Score>,
    /// The window with the lowest energy so far.
    best_window: Option<Score>,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::MAX)
}

/// The medians of some steps, which ignore the rare samples that lie near a node.
fn summarise(scores: &[Score]) -> Score {
    let of = |part: fn(&Score) -> f64| median(scores.iter().map(part));
    Score {
        energy: of(|score| score.energy),
        error: 1.25 * of(|score| score.error) / (scores.len().max(1) as f64).sqrt(),
        scale: of(|score| score.scale),
        systematic: of(|score| score.systematic),
    }
}

/// The mean of ⟨n↑ − n↓⟩² over the sites, estimated from the positions of the chains. It is 0 without two species.
fn squared_moment(run: &StageRun) -> f64 {
    let space = run.setup.system.space();
    let chains = run.simulation.sampler_state().positions.as_ref().filter(|chains| chains.len() > 1);
    let Some((modes, chains)) = space.on_lattice().filter(|modes| modes.species() == 2).zip(chains) else {
        return 0.0;
    };
    let sites = modes.sites();
    // Only products of different chains are summed, since those are independent.
    let products = |site: usize| {
        let moments =
            || chains.iter().map(|x| modes.level(x, site) as f64 - modes.level(x, sites + site) as f64);
        moments().sum::<f64>().powi(2) - moments().map(|moment| moment * moment).sum::<f64>()
    };
    (0..sites).map(products).sum::<f64>() / (sites * chains.len() * (chains.len() - 1)) as f64
}

/// The stage's sampling with this many `samples`.
pub(super) fn sampling(setup: &Setup, samples: usize) -> Sampling {
    let mut sampling = setup.sampling.clone();
    if let Sampling::Metropolis(metropolis) = &mut sampling {
        metropolis.chains = (metropolis.chains * samples).div_ceil(metropolis.samples).min(samples);
        metropolis.samples = samples;
        metropolis.burn_in = metropolis.burn_in.min(LONGEST_BURN_IN);
    }
    sampling
}

impl Trial {
    /// The `candidate` must be the state of the `run`.
    pub(super) fn new(candidate: Candidate, samples: usize, length: Length, run: &mut StageRun) -> Self {
        let parameters = run.simulation.state().parameters().to_vec();
        run.store_array(WINDOW_START, &parameters);
        run.store_array(BEST_WINDOW, &parameters);
        run.store_array(VELOCITY, &[]);
        let candidate = Candidate { monitor: ConvergenceMonitor::default(), ..candidate };
        let trial = Self { candidate, samples, length, steps: 0, scores: Vec::new(), best_window: None };
        run.simulation.set_sampling(trial.sampling(run.setup));
        trial
    }

    /// The sampling of its steps.
    pub(super) fn sampling(&self, setup: &Setup) -> Sampling {
        let mut sampling = sampling(setup, self.samples);
        if let (Sampling::Metropolis(metropolis), true) =
            (&mut sampling, self.candidate.blueprint.needs_independent_samples())
        {
            metropolis.chains = (MORE_CHAINS * metropolis.chains).min(metropolis.samples);
            metropolis.burn_in /= 2;
        }
        sampling
    }

    pub(super) fn has_ended(&self) -> bool {
        let [fewest_steps, most_steps] = match self.length {
            Length::UntilConverged(range) => range,
            Length::Annealed(steps) => [steps; 2],
            Length::Fixed(steps) => {
                return self.steps >= steps || self.candidate.recoveries > MOST_RECOVERIES;
            }
        };
        let has_converged = self.candidate.monitor.has_settled && self.steps >= fewest_steps;
        let may_end = self.scores.len().is_multiple_of(WINDOW)
            && (has_converged || self.candidate.is_eigenstate || self.steps >= most_steps);
        may_end || self.candidate.recoveries > MOST_RECOVERIES
    }

    /// Takes a step, and returns the row of the state before it. There is none if the step has failed.
    ///
    /// An estimated error that is `negligible` ends the trial early.
    pub(super) fn step(
        &mut self,
        options: SearchOptions,
        negligible: f64,
        run: &mut StageRun,
    ) -> Result<Option<Row>> {
        let setup = run.setup;
        let mut search = GroundStateSearch::new(setup.hamiltonian.clone(), self.adjusted(options, setup))?;
        let velocity = run.array(VELOCITY).filter(|velocity| velocity.len() == self.candidate.parameters);
        let moments = Moments { first: velocity.unwrap_or_default().to_vec(), second: Vec::new() };
        search.restore(self.steps, moments, self.candidate.learning_rate);
        let prepared = run.observables.clone();
        let observables: &Estimator =
            &|ensemble, evaluator| setup.estimate(&prepared, RowOf::Step, ensemble, evaluator, 0.0);
        self.steps += 1;
        let measurement = match search.step_with(&mut run.simulation, observables) {
            Err(error) if error.kind() == ErrorKind::Numerical => return self.recover(run).map(|()| None),
            outcome => outcome?,
        };
        if let Length::UntilConverged(_) | Length::Fixed(_) = self.length {
            self.candidate.learning_rate = search.rate();
        }
        run.store_array(VELOCITY, &search.moments().first);

        let row = Row { samples: self.samples, ..setup.row(run.position.step, 0.0, measurement) };
        self.candidate.monitor.record_step(setup, &row, search.rate().unwrap_or(0.0));
        self.scores.push(Score {
            energy: row.measurement.energy.mean,
            error: row.measurement.energy.error,
            scale: row.energy_scale.unwrap_or(0.0),
            systematic: estimated_error(setup, &row).min(1.0),
        });
        if self.scores.len().is_multiple_of(WINDOW) {
            let window = summarise(&self.scores[self.scores.len() - WINDOW..]);
            self.candidate.is_eigenstate = self.scores.len() > WINDOW
                && window.systematic <= negligible
                && !self.candidate.monitor.has_trend(setup, &row, 10.0 * negligible);
            self.end_window(window, run)?;
        }
        Ok(Some(row))
    }

    fn adjusted(&self, options: SearchOptions, setup: &Setup) -> SearchOptions {
        let recoveries = self.candidate.recoveries;
        let is_network = self.candidate.blueprint.converges_slowly();
        let is_underdetermined = self.candidate.parameters > self.samples;
        let is_settling = !setup.observables.is_empty()
            && !matches!(self.length, Length::UntilConverged(_))
            && self.candidate.score.systematic < NEARLY_CONVERGED;
        let shift_factor =
            3_f64.powi(recoveries) * if is_network || is_settling { LARGER_SHIFT } else { 1.0 };
        let options = if let Length::Annealed(steps) = self.length {
            self.annealed(options, steps, setup)
        } else {
            options
        };
        SearchOptions {
            regularizer: match options.regularizer {
                Regularizer::Shift(shift) => Regularizer::Shift(shift * shift_factor),
                other => other,
            },
            max_step: options.max_step * 0.5_f64.powi(recoveries),
            momentum: match is_underdetermined && options.momentum == 0.0 {
                // A network hardly converges without momentum, so it keeps some after its first recoveries.
                true if is_network && recoveries <= 2 => {
                    if recoveries == 0 {
                        MOMENTUM_OF_A_NETWORK
                    } else {
                        MOMENTUM
                    }
                }
                true if recoveries == 0 => MOMENTUM,
                _ => options.momentum,
            },
            ..options
        }
    }

    /// The `options` with a learning rate that falls over this many `steps`, from the one that has worked so far.
    fn annealed(&self, options: SearchOptions, steps: usize, setup: &Setup) -> SearchOptions {
        let blueprint = &self.candidate.blueprint;
        let cautious = options.learning_rate.at(0, 1) * 0.5_f64.powi(self.candidate.recoveries);
        let rate = self
            .candidate
            .learning_rate
            .filter(|_| !blueprint.needs_independent_samples())
            .unwrap_or(cautious);
        let boost = match blueprint.has_local_backflow() {
            true if has_projected_fermions(&*setup.system.space()) => RATE_OF_A_PROJECTED_BACKFLOW,
            true => RATE_OF_A_LOCAL_BACKFLOW,
            false => 1.0,
        };
        SearchOptions { steps, learning_rate: Schedule::Cosine(boost * rate, FINAL_RATE * rate), ..options }
    }

    fn end_window(&mut self, window: Score, run: &mut StageRun) -> Result<()> {
        match self.best_window {
            Some(best) if window.energy - best.energy > BLOW_UP * best.scale + 8.0 * best.error => {
                return self.recover(run);
            }
            Some(best) if window.energy > best.energy => {}
            _ => {
                self.best_window = Some(window);
                let start = run.array(WINDOW_START).unwrap_or_default().to_vec();
                run.store_array(BEST_WINDOW, &start);
            }
        }
        let parameters = run.simulation.state().parameters().to_vec();
        run.store_array(WINDOW_START, &parameters);
        Ok(())
    }

    /// Returns to the parameters of the best window, and continues more cautiously.
    fn recover(&mut self, run: &mut StageRun) -> Result<()> {
        // If the best window blows up at once, it has a peak that the chains found only later. The trial then starts again.
        if self.candidate.recoveries > 0 && self.scores.len() <= WINDOW && self.best_window.take().is_some() {
            let start = run.array(&self.candidate.array_name()).unwrap_or_default().to_vec();
            run.store_array(BEST_WINDOW, &start);
            self.steps /= 4;
        }
        let best = run.array(BEST_WINDOW).unwrap_or_default().to_vec();
        run.simulation.state_mut().set_parameters(&best)?;
        run.simulation.set_sampling(self.sampling(run.setup));
        run.store_array(WINDOW_START, &best);
        run.store_array(VELOCITY, &[]);
        self.scores.clear();
        let candidate = &mut self.candidate;
        candidate.recoveries += 1;
        candidate.learning_rate = candidate.learning_rate.map(|rate| rate / 2.0);
        candidate.monitor = ConvergenceMonitor::default();
        Ok(())
    }

    /// Stores the candidate's parameters, and returns it with its score over the last quarter of the steps.
    pub(super) fn finish(self, run: &mut StageRun) -> Candidate {
        let count = self.scores.len();
        let last_steps = summarise(&self.scores[count - (count / 4).max(WINDOW).min(count)..]);
        let score = if count == 0 { self.best_window.unwrap_or(last_steps) } else { last_steps };
        let parameters = run.simulation.state().parameters().to_vec();
        run.store_array(&self.candidate.array_name(), &parameters);
        Candidate { score, is_magnetic: squared_moment(run) > MAGNETIC, ..self.candidate }
    }
}
