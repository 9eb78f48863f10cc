//! `nqs check`.

use indicatif::DecimalBytes;
use nqs_core::Bonds;
use nqs_dynamics::{Sampling, Schedule, Time};
use nqs_models::Backend;

use crate::Failure;
use crate::plan::{Plan, Prepared, System, Task};
use crate::run_file::{At, spelling};

pub(super) fn describe(plan: &Plan, backend: Backend) -> Result<String, Failure> {
    let machine = format!(
        "{} on {} in {}",
        backend.name(),
        backend.device_name().map_err(Failure::refusal)?,
        backend.precision()
    );
    let Prepared { state, model, .. } = plan.prepare(backend)?;
    let report = model.check().at("ansatz").map_err(|fault| plan.source.blame(fault))?;
    let (file, space) = (&plan.file, plan.system.space());
    let lattice = match (&plan.system, &file.lattice) {
        (System::Spins(spins), Some(section)) => {
            format!("; {} with {} bonds", spelling(section.kind), spins.lattice.bonds(Bonds::Nearest).len())
        }
        _ => String::new(),
    };
    let dimension =
        space.basis().map(|basis| format!(" ({} configurations)", basis.dimension())).unwrap_or_default();
    let mut lines = vec![
        format!("system       {space}{dimension}{lattice}"),
        format!(
            "ansatz       {} with {} parameters; {machine}",
            file.ansatz.kind.as_deref().unwrap_or_default(),
            state.parameter_count()
        ),
        format!("model check  passed: {report}"),
        format!(
            "observables  {}",
            ["energy".to_owned()].into_iter().chain(plan.observable_names()).collect::<Vec<_>>().join(", ")
        ),
    ];
    for (index, (stage, section)) in plan.stages.iter().zip(&file.stage).enumerate() {
        let task = match &stage.task {
            Task::GroundState(search) => {
                let rate = match (search.options.learning_rate, search.options.learning_rate.ends()) {
                    (Schedule::Adaptive(first), _) => format!("{first:.2e} at first, which adapts"),
                    (_, [first, last]) if first == last => first.to_string(),
                    (_, [first, last]) => format!("{first} to {last}"),
                };
                let until = if section.steps.is_some() { "" } else { "until it converges, in up to " };
                format!("{until}{} steps at learning rate {rate}", search.most_steps)
            }
            Task::Evolve { options, outputs } => format!(
                "{} time to {} by {}, {} rows",
                if options.time == Time::Real { "real" } else { "imaginary" },
                outputs.end,
                spelling(section.integrator.as_ref().and_then(|integrator| integrator.kind)),
                outputs.count()
            ),
            Task::Measure => "one row".to_owned(),
        };
        let drawn =
            |usual: usize| if matches!(stage.task, Task::Measure) { stage.measure_samples } else { usual };
        let q = section.blur.as_ref().unwrap_or(&file.blur).q.unwrap_or_default();
        let sampling = match &stage.sampling {
            Sampling::Metropolis(metropolis) => {
                format!("{} samples in {} chains, q = {q}", drawn(metropolis.samples), metropolis.chains)
            }
            Sampling::Direct(samples) => format!("{} direct samples, q = {q}", drawn(*samples)),
            _ => "full sum".to_owned(),
        };
        lines.push(format!("stage {index:<6} {}: {task}; {sampling}", stage.name()));
    }
    lines.push(format!("memory       about {}\n", DecimalBytes(plan.memory(&*state) as u64)));
    Ok(lines.join("\n"))
}
