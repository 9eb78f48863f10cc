//! Building the states of the candidates, and making one of them the state of the run.

use std::collections::HashMap;

use nqs_core::{Result, Streams};
use nqs_models::{Dtype, Variational};

use super::super::StageRun;
use super::super::inheritance::inherit;
use super::trial::Candidate;
use crate::automatic::{Blueprint, Problem};
use crate::sign_rule::SignRule;
use crate::system::LatticeSystem;

/// Pair amplitudes inherited from a more symmetric state would start on a saddle point of the energy, so they get this
/// much noise, relative to their root mean square.
const SYMMETRY_BREAKING_NOISE: f64 = 0.05;

/// The states that have been built in this process. A resumed search builds them again.
pub(super) struct Candidates<'a> {
    pub(super) problem: &'a Problem<'a>,
    built: HashMap<usize, Box<dyn Variational>>,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, built: HashMap::new() }
    }

    fn sign_rule(&self, blueprint: &Blueprint) -> SignRule {
        if blueprint.takes_sign_rule() { self.problem.sign_rule.clone() } else { SignRule::default() }
    }

    /// The state of a `blueprint` with its initial parameters, and the number of terms of its projection.
    fn build(&self, blueprint: &Blueprint, run: &StageRun) -> Result<(Box<dyn Variational>, usize)> {
        let Problem { system, mean_field, .. } = self.problem;
        let sign_rule = self.sign_rule(blueprint);
        let model =
            blueprint.build(system, mean_field.as_ref(), &sign_rule, run.seed, &run.backend.device()?)?;
        let model = if run.settings.is_in_single_precision { model.in_single_precision()? } else { model };
        let images = model.projection_terms();
        let state: Box<dyn Variational> = Box::new(model);
        Ok((sign_rule.factor().into_iter().fold(state, |state, sign| Box::new(sign.times(state))), images))
    }

    /// Copies the pair amplitudes of the parent's state `source` into the less symmetric `state`, and adds noise to them.
    fn refine_pairing(
        &self,
        parent: &Blueprint,
        source: &dyn Variational,
        blueprint: &Blueprint,
        state: &mut dyn Variational,
    ) -> Result<()> {
        let Some((coarse, fine)) =
            parent.pair_product().zip(blueprint.pair_product()).filter(|(coarse, fine)| coarse != fine)
        else {
            return Ok(());
        };
        let LatticeSystem { space, lattice, .. } = self.problem.system;
        let sources = source.tensors();
        let mut tensors = state.tensors();
        let stream = &mut Streams::new(0).stream(0);
        let size = sources.iter().find(|source| source.name == "pairs.re").map_or(0.0, |source| {
            (source.values.iter().map(|value| value * value).sum::<f64>() / source.values.len() as f64).sqrt()
        });
        for tensor in tensors.iter_mut().filter(|tensor| tensor.name.starts_with("pairs.")) {
            tensor.values = match sources.iter().find(|source| source.name == tensor.name) {
                Some(source) => coarse.refine(&source.values, &fine, &**space, lattice)?,
                None => vec![0.0; tensor.values.len()],
            };
            let noise = Dtype::Real.noise(tensor.values.len(), SYMMETRY_BREAKING_NOISE * size, stream);
            tensor.values.iter_mut().zip(noise).for_each(|(value, noise)| *value += noise.re);
        }
        state.set_tensors(&tensors)
    }

    /// A new candidate with this `id`, which inherits the parameters of its `parent` if it has one.
    pub(super) fn create(
        &mut self,
        id: usize,
        blueprint: Blueprint,
        parent: Option<&Candidate>,
        run: &mut StageRun,
    ) -> Result<Candidate> {
        let (mut state, images) = self.build(&blueprint, run)?;
        if let Some(parent) = parent {
            let source = self.state(parent, run)?;
            inherit(&mut *state, &*source)?;
            self.refine_pairing(&parent.blueprint, &*source, &blueprint, &mut *state)?;
        }
        let candidate = Candidate {
            id,
            blueprint: Blueprint { images, ..blueprint },
            parameters: state.parameters().len(),
            score: parent.map(|parent| parent.score).unwrap_or_default(),
            is_eigenstate: false,
            is_magnetic: false,
            monitor: parent.map(|parent| parent.monitor.clone()).unwrap_or_default(),
            learning_rate: parent.and_then(|parent| parent.learning_rate),
            recoveries: parent.map_or(0, |parent| parent.recoveries.min(1)),
        };
        run.store_array(&candidate.array_name(), state.parameters());
        self.built.insert(id, state);
        Ok(candidate)
    }

    /// The state of a `candidate` with its stored parameters.
    fn state(&mut self, candidate: &Candidate, run: &StageRun) -> Result<Box<dyn Variational>> {
        if !self.built.contains_key(&candidate.id) {
            self.built.insert(candidate.id, self.build(&candidate.blueprint, run)?.0);
        }
        let mut state = self.built[&candidate.id].snapshot();
        state.set_parameters(run.array(&candidate.array_name()).unwrap_or_default())?;
        Ok(state)
    }

    /// Makes a `candidate` the state of the run, which checkpoints then record.
    pub(super) fn activate(&mut self, candidate: &Candidate, run: &mut StageRun) -> Result<()> {
        let state = self.state(candidate, run)?;
        run.recorder.summary.record_parameters(state.parameter_count());
        run.simulation.replace_state(state);
        run.position.sign_rule = self.sign_rule(&candidate.blueprint);
        run.ansatz.blueprint = Some(candidate.blueprint.clone());
        Ok(())
    }
}
