//! `nqs check`.

use indicatif::HumanBytes;
use nqs_core::Bonds;
use nqs_dynamics::{Regularizer, Sampling, Time};
use nqs_models::{Backend, Nature, Variational};

use nqs_sampling::Metropolis;

use crate::Failure;
use crate::plan::{Plan, Prepared, Stage, System, Task};
use crate::run_file::{At, spelling};

/// What the program takes before it holds any samples.
const BASE_BYTES: f64 = 20e6;

/// About how many rows of the Jacobian are at work at once.
const ROWS_AT_WORK: f64 = 512.0;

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
    let mut bytes = 0.0_f64;
    for (index, (stage, section)) in plan.stages.iter().zip(&file.stage).enumerate() {
        let task = match &stage.task {
            Task::GroundState(search) => {
                let [first, last] = search.learning_rate.ends();
                let rate = if first == last { first.to_string() } else { format!("{first} to {last}") };
                format!("{} steps at learning rate {rate}", search.steps)
            }
            Task::Evolve { options, outputs } => format!(
                "{} time to {} by {}, {} rows",
                if options.time == Time::Real { "real" } else { "imaginary" },
                outputs[outputs.len() - 1],
                spelling(section.integrator.as_ref().and_then(|integrator| integrator.kind)),
                outputs.len()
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
        bytes = bytes.max(memory(stage, &*state, plan.jacobian_memory));
    }
    lines.push(format!("memory       about {}\n", HumanBytes((BASE_BYTES + bytes) as u64)));
    Ok(lines.join("\n"))
}

/// The bytes that the samples, the Jacobian and the solve of a stage take if no two samples merge.
fn memory(stage: &Stage, state: &dyn Variational, jacobian_memory: usize) -> f64 {
    let space = state.space();
    let dimension = space.basis().map_or(f64::INFINITY, |basis| basis.dimension() as f64);
    let (samples, measured) = match &stage.sampling {
        Sampling::Metropolis(Metropolis { samples, .. }) | Sampling::Direct(samples) => {
            (*samples as f64, stage.measure_samples.max(*samples) as f64)
        }
        _ => (dimension, dimension),
    };
    let words = space.words() as f64;
    let for_samples = measured * (64.0 + 16.0 * words) + measured.min(dimension) * (250.0 + 24.0 * words);
    let regularizer = match &stage.task {
        Task::GroundState(search) => search.regularizer,
        Task::Evolve { options, .. } => options.regularizer,
        Task::Measure => return for_samples,
    };
    let (rows, reals) = (samples.min(dimension), state.parameters().len() as f64);
    let (equations, columns, entry) = match state.nature() {
        Nature::Holomorphic => (rows, reals / 2.0, 16.0),
        Nature::NonHolomorphic => (2.0 * rows, reals, 8.0),
        Nature::Real => (rows, reals, 8.0),
    };
    // The rows that are being computed come on top of those that are kept.
    let row = state.jacobian_row_bytes() as f64;
    let jacobian = (rows * row).min(jacobian_memory as f64) + rows.min(ROWS_AT_WORK) * row;
    let written_out = if equations < columns { 0.0 } else { rows.min(ROWS_AT_WORK) * 16.0 * columns };
    let for_modes = if matches!(regularizer, Regularizer::Shift(_)) { 0.0 } else { 32.0 };
    for_samples + jacobian + written_out + (entry + for_modes) * equations.min(columns).powi(2)
}
