//! From a run file to the objects that it describes. Everything that can be refused is refused here.
//!
//! Each part also fills its defaults into the file, which then repeats the run.

mod ansatz;
mod blur;
mod built_in;
mod energy_scale;
mod extent;
mod memory;
mod memory_limit;
mod moves;
mod nuclei;
mod observables;
mod operators;
mod outputs;
mod parameters;
mod particle_terms;
mod pauli_terms;
mod placement;
mod sampling;
mod search;
mod slater;
mod solver;
mod stage;
mod system;
mod task;

use nqs_core::Error;
use nqs_dynamics::Resources;
use nqs_models::Backend;

pub(crate) use ansatz::{AnsatzPlan, Prepared};
pub(crate) use outputs::Outputs;
pub(crate) use search::Search;
pub(crate) use stage::Stage;
pub(crate) use system::{Spins, System};
pub(crate) use task::Task;

use crate::found_sign::FoundSign;
use crate::output::stored_run_file;
use crate::run_file::{At, Count, Fault, MOST_BYTES, RunFile, Source};
use crate::{Failure, Registry};

const MOST_STAGES: usize = 1000;

pub(crate) struct Plan {
    pub(crate) source: Source,
    /// The run file with every default filled in.
    pub(crate) file: RunFile,
    /// The same as TOML.
    pub(crate) text: String,
    pub(crate) seed: u64,
    pub(crate) checkpoint_seconds: f64,
    /// In bytes.
    pub(crate) jacobian_memory: usize,
    /// The ranks that share this machine's memory.
    pub(crate) ranks_on_machine: usize,
    pub(crate) system: System,
    pub(crate) ansatz: AnsatzPlan,
    pub(crate) stages: Vec<Stage>,
    /// What the user should know, though the run can go ahead.
    pub(crate) notes: Vec<String>,
}

impl Plan {
    pub(crate) fn new(source: Source, registry: &Registry) -> Result<Self, Failure> {
        let mut file = source.keys()?;
        let seed = file.seed.get_or_insert(Count(1)).0 as u64;
        if let Some(load) = &mut file.ansatz.load {
            let resolved = source.resolve("ansatz.load", load);
            *load = std::path::absolute(&resolved).unwrap_or(resolved);
        }
        let gigabytes = *file.jacobian_gigabytes.get_or_insert(Resources::default().memory as f64 / 1e9);
        let checkpoint_seconds = *file.checkpoint_seconds.get_or_insert(60.0);
        Error::unless_positive("jacobian_gigabytes", gigabytes)
            .and(Error::unless_non_negative("checkpoint_seconds", checkpoint_seconds))
            .and(Error::unless_positive("memory_gigabytes", file.memory_gigabytes.unwrap_or(1.0)))
            .at("")
            .map_err(|fault| source.blame(fault))?;
        let mut notes = Vec::new();
        let parts = System::new(&mut file).and_then(|mut system| {
            let stages = stages(&mut file, &mut system, &mut notes)?;
            Ok((AnsatzPlan::new(&mut file.ansatz, &system, &stages[0], registry)?, system, stages))
        });
        let (ansatz, system, stages) = parts.map_err(|fault| source.blame(fault))?;
        let is_broken =
            |stage: &Stage| ansatz.symmetries.as_ref().is_some_and(|group| !stage.has_symmetries(group));
        if let Some(index) = stages.iter().position(is_broken) {
            notes.push(format!("the ansatz has a symmetry that the Hamiltonian of stage {index} lacks, so it cannot follow the true state"));
        }
        let text =
            toml::to_string(&file).map_err(|error| Failure::input(error.to_string(), "change that value"))?;
        // A run whose own run.toml cannot be read could be neither resumed nor repeated.
        Fault::unless_within(
            "",
            stored_run_file(&text).len(),
            MOST_BYTES,
            "bytes in the file once its defaults are filled in",
        )
        .map_err(|fault| source.blame(fault))?;
        Ok(Self {
            source,
            file,
            text,
            seed,
            checkpoint_seconds,
            jacobian_memory: (gigabytes * 1e9) as usize,
            ranks_on_machine: 1,
            system,
            ansatz,
            stages,
            notes,
        })
    }

    /// The variational state at the start, checked against what the stages ask of it.
    pub(crate) fn prepare(&self, backend: Backend) -> Result<Prepared, Failure> {
        self.checked(|| self.starting_state(backend))
    }

    /// As [`prepare`](Self::prepare), for a state whose parameters are about to be replaced.
    pub(crate) fn prepare_without_loading(&self, backend: Backend) -> Result<Prepared, Failure> {
        self.checked(|| self.ansatz.build(&self.system, self.seed, backend))
    }

    pub(crate) fn starting_state(&self, backend: Backend) -> Result<Prepared, Fault> {
        self.check_model_memory()?;
        let mut prepared = self.ansatz.load_into(self.ansatz.build(&self.system, self.seed, backend)?)?;
        // A state that loads at another size needs the sign of that size.
        if !prepared.found_sign.fits(self.system.space()) {
            self.system.spins().at("ansatz.load")?;
            prepared.found_sign = FoundSign::suiting(&*self.stages[0].hamiltonian.at(0.0).at("hamiltonian")?);
        }
        Ok(prepared)
    }

    fn checked(&self, prepare: impl FnOnce() -> Result<Prepared, Fault>) -> Result<Prepared, Failure> {
        let checked = self.check_memory(None).and_then(|()| prepare()).and_then(|prepared| {
            self.check_memory(Some(&*prepared.state))?;
            self.stages.iter().try_for_each(|stage| stage.check_state(&*prepared.state))?;
            Ok(prepared)
        });
        checked.map_err(|fault| self.source.blame(fault))
    }

    pub(crate) fn observable_names(&self) -> Vec<String> {
        self.file.observables.keys().cloned().collect()
    }
}

fn stages(file: &mut RunFile, system: &mut System, notes: &mut Vec<String>) -> Result<Vec<Stage>, Fault> {
    if file.stage.is_empty() {
        return Err(Fault::new("stage", "there is no stage to run", "add a [[stage]] table"));
    }
    Fault::unless_within("stage", file.stage.len(), MOST_STAGES, "stages")?;
    observables::check_names(file)?;
    operators::complete(file);
    operators::check_size(file, system)?;
    match system {
        System::Spins(spins) => {
            spins.term_flips = placement::flipped_sets(&file.hamiltonian.terms, &spins.lattice)?
        }
        System::Particles(particles) => extent::complete(file, particles, notes)?,
    }
    // Stages inherit the sections as written, since a default may depend on a key that the stage overrides.
    let written = file.clone();
    sampling::sampling(&mut file.sampling, system, &written, "sampling")?;
    blur::kernel(&mut file.blur, system, file.sampling.guide.is_some(), "blur")?;
    let stage = |(index, section)| Stage::new(index, section, &written, system, notes);
    file.stage.iter_mut().enumerate().map(stage).collect()
}
