//! How far a state with noise is from the start that it stands for.

use nqs_core::{Result, Streams, WaveFunction};
use nqs_dynamics::{Fitting, Sampling, Simulation};
use nqs_models::Variational;
use rand::RngExt;

use super::Run;
use crate::watch::Trust;

/// Chains are placed in the support of a named start, and mix there within so many samples.
const BURN_IN: usize = 10;

/// So many samples give the distance to a few percent.
const SAMPLES_TO_MEASURE: usize = 1024;

/// A sum is fitted to its start down to this infidelity, in at most so many steps.
const CLOSE_ENOUGH: f64 = 1e-6;
const MOST_STEPS: usize = 12;

impl Run {
    /// The trust that `state` deserves in the place of the `named` start. If it `is_fitted`, it is first moved there.
    pub(crate) fn approach(
        &self,
        named: &dyn WaveFunction,
        state: &mut dyn Variational,
        is_fitted: bool,
    ) -> Result<Trust> {
        let setup = &self.stages[0].1;
        let mut sampling = setup.sampling_for_any_state();
        if let Sampling::Metropolis(metropolis) = &mut sampling {
            metropolis.burn_in = BURN_IN;
            if !is_fitted {
                metropolis.samples = metropolis.samples.min(SAMPLES_TO_MEASURE);
                metropolis.chains = metropolis.chains.min(metropolis.samples);
            }
        }
        let seed = Streams::new(self.seed).branch("named start", 0).stream(0).random();
        let mut simulation = Simulation::new(state.snapshot(), sampling.clone(), seed);
        simulation.set_kernel(setup.kernel.clone());
        simulation.set_resources(self.resources.clone());
        let hamiltonian = setup.hamiltonian.at(0.0)?;
        let mut fitting = Fitting::new(named, sampling, &*hamiltonian, &simulation)?;
        if is_fitted {
            for _ in 0..MOST_STEPS {
                if fitting.step(&mut simulation)? < CLOSE_ENOUGH {
                    break;
                }
            }
            fitting.return_to_best(&mut simulation)?;
            state.set_parameters(simulation.state().parameters())?;
        }
        // A state that cannot even be compared will fail in its first stage, which says more.
        Ok(Trust::at_distance(fitting.infidelity(&mut simulation).unwrap_or(1.0).sqrt().asin()))
    }
}
