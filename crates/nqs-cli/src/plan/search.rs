//! The keys of a ground-state stage.

use nqs_dynamics::{Schedule, SearchOptions};

use super::System;
use super::outputs::tidied;
use super::task::regularizer;
use crate::run_file::{At, Count, Fault, RunFile, Scheduled, StageName, StageSection};

/// The learning rate to start with, times the energy of one site or particle.
const LEARNING_RATE: f64 = 0.06;

/// The default `max_steps`. A step of particles costs more.
const BUDGET_FOR_SPINS: usize = 2000;
const BUDGET_FOR_PARTICLES: usize = 1000;

/// A search that goes on until it has converged takes at least this many steps.
const FEWEST_STEPS: usize = 100;

/// An atom's core limits the learning rate, so its outer electrons relax slowly, and under the noise of the core.
const FEWEST_STEPS_WITH_NUCLEI: usize = 300;

pub(crate) struct Search {
    /// Their `steps` are those over which a schedule runs.
    pub(crate) options: SearchOptions,
    /// Once it has converged, the search ends from this step on.
    pub(crate) fewest_steps: usize,
    pub(crate) most_steps: usize,
    /// Whether the next stage searches on for the same state, so that this one need not reach it.
    pub(crate) is_continued: bool,
}

impl Search {
    /// For the stage of this `index`, in whose Hamiltonian one site or particle has about this `energy`.
    pub(super) fn new(
        section: &mut StageSection,
        index: usize,
        file: &RunFile,
        system: &System,
        energy: f64,
    ) -> Result<Self, Fault> {
        let key = &format!("stage.{index}");
        let default = SearchOptions::default();
        let rate = if energy > 0.0 { tidied(LEARNING_RATE / energy) } else { default.learning_rate.at(0, 1) };
        let (regularizer, shift) = regularizer(section, file, default.regularizer, key)?;
        let options = SearchOptions {
            steps: section.steps.map_or(default.steps, |steps| steps.0),
            learning_rate: section.learning_rate.get_or_insert(Scheduled::adaptive(rate)).schedule(),
            regularizer,
            shift,
            momentum: *section.momentum.get_or_insert(default.momentum),
            max_step: *section.max_step.get_or_insert(default.max_step),
            ..default
        };
        options.check().at(key)?;

        let has_schedule = shift.is_some()
            || !matches!(options.learning_rate, Schedule::Constant(_) | Schedule::Adaptive(_));
        let budget = if system.spins().is_ok() { BUDGET_FOR_SPINS } else { BUDGET_FOR_PARTICLES };
        let (fewest_steps, most_steps) = match section.steps {
            Some(Count(steps)) => {
                // A resumed run that is given `steps` still has the budget that was filled in.
                section.max_steps = None;
                (steps, steps)
            }
            None => {
                let most = section.max_steps.get_or_insert(Count(budget)).0;
                let fewest = match system {
                    _ if has_schedule => options.steps,
                    System::Particles(particles) if !particles.nuclei.is_empty() => FEWEST_STEPS_WITH_NUCLEI,
                    _ => FEWEST_STEPS,
                };
                (fewest.min(most), most)
            }
        };
        let is_same_search = |next: &StageSection| {
            next.kind == StageName::GroundState && next.parameters == section.parameters
        };
        Ok(Self {
            options,
            fewest_steps,
            most_steps,
            is_continued: file.stage.get(index + 1).is_some_and(is_same_search),
        })
    }
}
