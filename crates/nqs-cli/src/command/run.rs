//! `nqs run`.

use std::hash::{DefaultHasher, Hash, Hasher};

use nqs_dynamics::{Regularizer, Resources, Simulation};
use nqs_models::{Backend, Precision, Variational};

use super::Job;
use super::driver::Driver;
use crate::output::{Folder, Position};
use crate::plan::{Plan, Prepared};
use crate::progress::note;
use crate::{Failure, Summary};

/// Runs `plan` from its start, in the folder that `open` gives once nothing more can be refused.
pub(super) fn run(
    job: &Job,
    plan: &Plan,
    open: impl FnOnce(Summary) -> Result<Folder, Failure>,
) -> Result<Summary, Failure> {
    let backend = job.backend.unwrap_or_default();
    let Prepared { state, chains, found_sign, .. } = Failure::shared(&job.team, plan.prepare(backend))?;
    let mut driver = driver(job, plan, (backend, state), 0, open)?;
    if let Some(chains) = chains {
        driver.simulation.start_chains_at(chains);
    }
    driver.drive(Position { found_sign, ..Default::default() }, None)
}

/// A driver of `state` that is set up for this `stage`.
pub(super) fn driver<'a>(
    job: &'a Job,
    plan: &'a Plan,
    (backend, state): (Backend, Box<dyn Variational>),
    stage: usize,
    open: impl FnOnce(Summary) -> Result<Folder, Failure>,
) -> Result<Driver<'a>, Failure> {
    let device = Failure::shared(&job.team, backend.device_name().map_err(Failure::refusal))?;
    check_ranks_agree(job, plan, backend, &*state)?;
    let machine = (backend.name(), device, state.precision());
    let summary =
        Summary::variational(plan.observable_names(), state.parameter_count(), machine, job.team.ranks());
    let folder = Failure::shared(&job.team, open(summary))?;
    if !job.is_quiet() {
        note(&format!("Running {}.", folder.summary.machine()));
    }
    job.note_software_adapter(backend);
    if state.precision() == Precision::Single {
        let floor = Regularizer::FLOOR_IN_SINGLE_PRECISION;
        job.note(&format!(
            "in f32, `shift` and `rcond_smooth` are at least {floor:e}, and `rcond` a tenth of that"
        ));
    }
    let mut simulation = Simulation::new(state, plan.stages[stage].sampling.clone(), plan.seed);
    simulation.set_kernel(plan.stages[stage].kernel.clone());
    simulation.set_resources(Resources { memory: plan.jacobian_memory, team: job.team.clone() });
    Ok(Driver { job, plan, backend: backend.name(), simulation, folder })
}

/// Ranks stay in step only if they have the same run and parameters, and their processors round alike.
fn check_ranks_agree(
    job: &Job,
    plan: &Plan,
    backend: Backend,
    state: &dyn Variational,
) -> Result<(), Failure> {
    let mut hasher = DefaultHasher::new();
    #[cfg(target_arch = "x86_64")]
    (is_x86_feature_detected!("avx512f"), is_x86_feature_detected!("avx2")).hash(&mut hasher);
    (backend.name(), &plan.text).hash(&mut hasher);
    state.parameters().iter().for_each(|value| value.to_bits().hash(&mut hasher));
    if job.team.join(vec![hasher.finish()]).windows(2).all(|pair| pair[0] == pair[1]) {
        return Ok(());
    }
    Err(Failure::input(
        "the ranks differ in their run file, their starting state or their kind of processor",
        "give every rank the same files and options, on machines of one kind",
    ))
}
