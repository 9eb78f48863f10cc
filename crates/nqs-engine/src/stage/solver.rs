//! The `regularizer` and `integrator` tables.
//!
//! A stage's table adds to the file's if both are of one kind, and replaces it otherwise.

use nqs_dynamics::{Adaptive, Integrator, Regularizer, Schedule, Schmitt};

use crate::defaults::solver::{self as defaults, TimeSteps};
use crate::fault::{At, Fault};
use crate::options::{
    IntegratorName, IntegratorOptions, RegularizerName, RegularizerOptions, Scheduled, spelling,
};
use crate::setup::Setup;

impl RegularizerOptions {
    /// The `kind`, or the one that the other keys belong to.
    fn implied_kind(&self) -> Option<RegularizerName> {
        let has_schmitt_key = self.snr.or(self.rcond).or(self.rcond_smooth).is_some();
        self.kind
            .or(self.shift.map(|_| RegularizerName::Shift))
            .or(has_schmitt_key.then_some(RegularizerName::Schmitt))
    }
}

/// The regulariser at the start, and the schedule of its shift if it has one.
pub(super) fn regularizer(
    options: &mut RegularizerOptions,
    shared: Option<&RegularizerOptions>,
    default_shift: Scheduled,
) -> Result<(Regularizer, Option<Schedule>), Fault> {
    let key = "regularizer";
    if let Some(shared) =
        shared.filter(|shared| options.implied_kind().is_none_or(|kind| shared.implied_kind() == Some(kind)))
    {
        *options = RegularizerOptions {
            kind: options.kind.or(shared.kind),
            shift: options.shift.or(shared.shift),
            snr: options.snr.or(shared.snr),
            rcond: options.rcond.or(shared.rcond),
            rcond_smooth: options.rcond_smooth.or(shared.rcond_smooth),
        };
    }
    let regularizer = match *options.kind.insert(options.implied_kind().unwrap_or(RegularizerName::Shift)) {
        RegularizerName::Shift => {
            let others = [
                ("snr", options.snr.is_some()),
                ("rcond", options.rcond.is_some()),
                ("rcond_smooth", options.rcond_smooth.is_some()),
            ];
            Fault::unless_absent(key, "the shift regulariser", &others)?;
            Regularizer::Shift(options.shift.get_or_insert(default_shift).schedule().at(0, 1))
        }
        RegularizerName::Schmitt => {
            Fault::unless_absent(key, "Schmitt's regulariser", &[("shift", options.shift.is_some())])?;
            let default = Schmitt::default();
            Regularizer::Schmitt(Schmitt {
                snr: *options.snr.get_or_insert(default.snr),
                rcond: *options.rcond.get_or_insert(default.rcond),
                rcond_smooth: *options.rcond_smooth.get_or_insert(default.rcond_smooth),
                ..Default::default()
            })
        }
    };
    regularizer.check().at(key)?;
    let schedule =
        options.shift.map(Scheduled::schedule).filter(|schedule| !matches!(schedule, Schedule::Constant(_)));
    schedule.map_or(Ok(()), |schedule| Regularizer::Shift(schedule.ends()[1]).check()).at(key)?;
    Ok((regularizer, schedule))
}

/// The integrator with these options, whose defaults follow the Hamiltonian of the `setup` and the `accuracy`.
pub(super) fn integrator(
    options: &mut IntegratorOptions,
    setup: &Setup,
    accuracy: f64,
) -> Result<Integrator, Fault> {
    if let Some(shared) = setup.inherited.integrator.as_ref().filter(|shared| {
        options.kind.is_none_or(|kind| {
            shared
                .kind
                .map_or(matches!(kind, IntegratorName::Rk23 | IntegratorName::ResampledRk23), |shared| {
                    shared == kind
                })
        })
    }) {
        *options = IntegratorOptions {
            kind: options.kind.or(shared.kind),
            dt: options.dt.or(shared.dt),
            tolerance: options.tolerance.or(shared.tolerance),
            min_dt: options.min_dt.or(shared.min_dt),
            max_dt: options.max_dt.or(shared.max_dt),
        };
    }
    let kind = *options.kind.get_or_insert(defaults::integrator(options.dt.is_some()));
    let steps = &defaults::time_steps(kind, setup.site_energy, setup.outline.duration)
        .for_accuracy(accuracy, setup.system.size());
    let integrator = match kind {
        IntegratorName::Euler => Integrator::Euler(fixed(options, kind, steps)?),
        IntegratorName::Heun => Integrator::Heun(fixed(options, kind, steps)?),
        IntegratorName::Rk4 => Integrator::Rk4(fixed(options, kind, steps)?),
        IntegratorName::Rk23 => Integrator::Rk23(adaptive(options, kind, steps)?),
        IntegratorName::ResampledRk23 => Integrator::ResampledRk23(adaptive(options, kind, steps)?),
        IntegratorName::Rk45 => Integrator::Rk45(adaptive(options, kind, steps)?),
    };
    integrator.check().at("integrator")?;
    Ok(integrator)
}

fn fixed(options: &mut IntegratorOptions, kind: IntegratorName, default: &TimeSteps) -> Result<f64, Fault> {
    let others = [
        ("tolerance", options.tolerance.is_some()),
        ("min_dt", options.min_dt.is_some()),
        ("max_dt", options.max_dt.is_some()),
    ];
    Fault::unless_absent(
        "integrator",
        &format!("\"{}\", whose step is the fixed `dt`", spelling(kind)),
        &others,
    )?;
    Ok(*options.dt.get_or_insert(default.dt))
}

fn adaptive(
    options: &mut IntegratorOptions,
    kind: IntegratorName,
    default: &TimeSteps,
) -> Result<Adaptive, Fault> {
    Fault::unless_absent(
        "integrator",
        &format!("\"{}\", whose step adapts to `tolerance`", spelling(kind)),
        &[("dt", options.dt.is_some())],
    )?;
    let max_dt = *options.max_dt.get_or_insert(default.max_dt.max(options.min_dt.unwrap_or(0.0)));
    Ok(Adaptive {
        tolerance: *options.tolerance.get_or_insert(default.tolerance),
        min_dt: *options.min_dt.get_or_insert(default.min_dt.min(max_dt)),
        max_dt,
        ..Default::default()
    })
}
