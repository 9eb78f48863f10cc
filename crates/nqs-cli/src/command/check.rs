//! `nqs check`.

use indicatif::HumanBytes;
use nqs_core::{Bonds, Configurations, Streams};
use nqs_dynamics::{Regularizer, Sampling, Time};
use nqs_models::{Nature, Variational};

use super::BACKEND;
use crate::Failure;
use crate::plan::{Plan, Stage, System, Task};
use crate::run_file::spelling;

/// What the program takes before it holds any samples.
const BASE_BYTES: f64 = 20e6;

pub(super) fn describe(plan: &Plan) -> Result<String, Failure> {
    let state = plan.prepare()?.state;
    let (file, space) = (&plan.file, plan.system.space());
    let lattice = match (&plan.system, &file.lattice) {
        (System::Spins(spins), Some(section)) => {
            format!("; {} with {} bonds", spelling(section.kind), spins.lattice.bonds(Bonds::Nearest).len())
        }
        _ => String::new(),
    };
    let dimension =
        space.basis().map(|basis| format!(" ({} configurations)", basis.dimension())).unwrap_or_default();
    let nature = match state.nature() {
        Nature::Holomorphic => "holomorphic",
        Nature::NonHolomorphic => "not holomorphic",
        Nature::Real => "real-valued",
    };
    let mut lines = vec![
        format!("system       {space}{dimension}{lattice}"),
        format!(
            "ansatz       {} with {} parameters, {nature}; {BACKEND} in f64",
            spelling(file.ansatz.kind),
            state.parameter_count()
        ),
        format!(
            "observables  {}",
            ["energy".to_owned()].into_iter().chain(plan.observable_names()).collect::<Vec<_>>().join(", ")
        ),
    ];
    let mut bytes = 0.0_f64;
    for (index, (stage, section)) in plan.stages.iter().zip(&file.stage).enumerate() {
        let task = match &stage.task {
            Task::GroundState(search) => {
                format!("{} steps at learning rate {}", search.steps, search.learning_rate)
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
        let sampling = match &stage.sampling {
            Sampling::Metropolis(metropolis) => format!(
                "{} samples in {} chains, q = {}",
                if matches!(stage.task, Task::Measure) { stage.measure_samples } else { metropolis.samples },
                metropolis.chains,
                section.blur.as_ref().unwrap_or(&file.blur).q.unwrap_or_default()
            ),
            _ => "full sum".to_owned(),
        };
        lines.push(format!("stage {index:<6} {}: {task}; {sampling}", stage.name()));
        bytes = bytes.max(memory(stage, &*state)?);
    }
    lines.push(format!("memory       about {}\n", HumanBytes((BASE_BYTES + bytes) as u64)));
    Ok(lines.join("\n"))
}

/// The bytes that the samples, the Jacobian and the solve of a stage take if no two samples merge.
fn memory(stage: &Stage, state: &dyn Variational) -> nqs_core::Result<f64> {
    let space = state.space();
    let dimension = space.basis().map_or(f64::INFINITY, |basis| basis.dimension() as f64);
    let (samples, measured) = match &stage.sampling {
        Sampling::Metropolis(metropolis) => {
            (metropolis.samples as f64, metropolis.samples.max(stage.measure_samples) as f64)
        }
        _ => (dimension, dimension),
    };
    let words = space.words() as f64;
    let for_samples = measured * (64.0 + 16.0 * words) + measured.min(dimension) * (250.0 + 24.0 * words);
    let regularizer = match &stage.task {
        Task::GroundState(search) => search.regularizer,
        Task::Evolve { options, .. } => options.regularizer,
        Task::Measure => return Ok(for_samples),
    };
    let mut one = Configurations::zeroed(space.words(), 1);
    state.start(&mut one[0], &mut Streams::new(0).stream(0));
    let jacobian = state.jacobian(&one)?;
    let stored: usize = jacobian.blocks().iter().map(|block| block.input().1 + block.delta().1).sum();
    let (rows, columns) = (samples.min(dimension), jacobian.columns() as f64);
    let (equations, entry) = match state.nature() {
        Nature::Holomorphic => (rows, 16.0),
        Nature::NonHolomorphic => (2.0 * rows, 8.0),
        Nature::Real => (rows, 8.0),
    };
    let written_out = if equations < columns { 16.0 * rows * rows } else { entry * equations * columns };
    let copies = if matches!(regularizer, Regularizer::Shift(_)) { 2.0 } else { 5.0 };
    Ok(for_samples
        + 2.0 * 16.0 * rows * stored as f64
        + written_out
        + copies * entry * equations.min(columns).powi(2))
}
