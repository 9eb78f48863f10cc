//! What a stage does, from the keys of its `kind`.

use nqs_core::Error;
use nqs_dynamics::{EvolutionOptions, Regularizer, Schedule, Time};

use super::{Outputs, Search, solver};
use crate::run_file::{At, Fault, RunFile, StageName, StageSection, spelling};

pub(crate) enum Task {
    GroundState(Search),
    Evolve { options: EvolutionOptions, outputs: Outputs },
    Measure,
}

/// Refuses the keys that belong to another kind of stage.
pub(super) fn refuse_foreign_keys(section: &StageSection, key: &str) -> Result<(), Fault> {
    use StageName::{Evolve, GroundState, Measure};
    let keys = [
        ("steps", GroundState, section.steps.is_some()),
        ("max_steps", GroundState, section.max_steps.is_some()),
        ("learning_rate", GroundState, section.learning_rate.is_some()),
        ("momentum", GroundState, section.momentum.is_some()),
        ("max_step", GroundState, section.max_step.is_some()),
        ("time", Evolve, section.time.is_some()),
        ("every", Evolve, section.every.is_some()),
        ("imaginary", Evolve, section.imaginary.is_some()),
        ("integrator", Evolve, section.integrator.is_some()),
        ("samples", Measure, section.samples.is_some()),
    ];
    match keys.iter().find(|(_, owner, is_given)| *is_given && *owner != section.kind) {
        Some((name, owner, _)) => Err(Fault::new(
            format!("{key}.{name}"),
            format!(
                "`{name}` belongs to \"{}\" stages, and this is \"{}\"",
                spelling(owner),
                spelling(section.kind)
            ),
            if *owner == Measure {
                "write sampling = { samples = … }"
            } else {
                "remove it, or change the `kind`"
            },
        )),
        None => Ok(()),
    }
}

pub(super) fn duration(section: &StageSection, key: &str) -> Result<f64, Fault> {
    let time = section
        .time
        .ok_or_else(|| Fault::new(key, "`time` is missing", "say how long to evolve, such as time = 1.0"))?;
    Error::unless_positive("time", time).at(key)?;
    Ok(time)
}

/// The defaults of the steps follow the `unit` of time.
pub(super) fn evolution(
    section: &mut StageSection,
    file: &RunFile,
    unit: f64,
    key: &str,
) -> Result<EvolutionOptions, Fault> {
    let (regularizer, None) = regularizer(section, file, Regularizer::FOR_DYNAMICS, key)? else {
        let cause = "only the shift of a ground-state stage can follow a schedule";
        return Err(Fault::new(format!("{key}.regularizer.shift"), cause, "give this stage a number"));
    };
    Ok(EvolutionOptions {
        time: if *section.imaginary.get_or_insert(false) { Time::Imaginary } else { Time::Real },
        integrator: solver::integrator(
            section.integrator.get_or_insert_default(),
            file.integrator.as_ref(),
            unit,
            &format!("{key}.integrator"),
        )?,
        regularizer,
        ..Default::default()
    })
}

pub(super) fn regularizer(
    section: &mut StageSection,
    file: &RunFile,
    default: Regularizer,
    key: &str,
) -> Result<(Regularizer, Option<Schedule>), Fault> {
    solver::regularizer(
        section.regularizer.get_or_insert_default(),
        file.regularizer.as_ref(),
        default,
        &format!("{key}.regularizer"),
    )
}
