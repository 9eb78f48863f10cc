//! The `regularizer` and `integrator` tables.
//!
//! A stage's table adds to the file's if both are of one kind, and replaces it otherwise.

use nqs_dynamics::{Adaptive, Integrator, Regularizer, Schedule, Schmitt};

use crate::description::{
    IntegratorName, IntegratorSection, RegularizerName, RegularizerSection, Scheduled, spelling,
};
use crate::fault::{At, Fault};
use crate::rounding::tidied;

/// The default `dt`, `min_dt` and `max_dt`, in the unit of time that the Hamiltonian sets.
const DT: f64 = 2e-3;
const MIN_DT: f64 = 2e-8;
const MAX_DT: f64 = 0.2;

/// The default `max_dt` and `tolerance` of resampled steps. The residual excuses much of their error, so it is their
/// length that keeps them right.
const RESAMPLED: [f64; 2] = [0.1, 5e-4];

impl RegularizerSection {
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
    own: &mut RegularizerSection,
    shared: Option<&RegularizerSection>,
    default_shift: Scheduled,
) -> Result<(Regularizer, Option<Schedule>), Fault> {
    let key = "regularizer";
    if let Some(shared) =
        shared.filter(|shared| own.implied_kind().is_none_or(|kind| shared.implied_kind() == Some(kind)))
    {
        *own = RegularizerSection {
            kind: own.kind.or(shared.kind),
            shift: own.shift.or(shared.shift),
            snr: own.snr.or(shared.snr),
            rcond: own.rcond.or(shared.rcond),
            rcond_smooth: own.rcond_smooth.or(shared.rcond_smooth),
        };
    }
    let regularizer = match *own.kind.insert(own.implied_kind().unwrap_or(RegularizerName::Shift)) {
        RegularizerName::Shift => {
            let others = [
                ("snr", own.snr.is_some()),
                ("rcond", own.rcond.is_some()),
                ("rcond_smooth", own.rcond_smooth.is_some()),
            ];
            Fault::unless_absent(key, "the shift regulariser", &others)?;
            Regularizer::Shift(own.shift.get_or_insert(default_shift).schedule().at(0, 1))
        }
        RegularizerName::Schmitt => {
            Fault::unless_absent(key, "Schmitt's regulariser", &[("shift", own.shift.is_some())])?;
            let default = Schmitt::default();
            Regularizer::Schmitt(Schmitt {
                snr: *own.snr.get_or_insert(default.snr),
                rcond: *own.rcond.get_or_insert(default.rcond),
                rcond_smooth: *own.rcond_smooth.get_or_insert(default.rcond_smooth),
                ..Default::default()
            })
        }
    };
    regularizer.check().at(key)?;
    let schedule =
        own.shift.map(Scheduled::schedule).filter(|schedule| !matches!(schedule, Schedule::Constant(_)));
    schedule.map_or(Ok(()), |schedule| Regularizer::Shift(schedule.ends()[1]).check()).at(key)?;
    Ok((regularizer, schedule))
}

/// The defaults of the steps follow the `unit` of time.
pub(super) fn integrator(
    own: &mut IntegratorSection,
    shared: Option<&IntegratorSection>,
    unit: f64,
) -> Result<Integrator, Fault> {
    if let Some(shared) = shared.filter(|shared| {
        own.kind.is_none_or(|kind| {
            shared
                .kind
                .map_or(matches!(kind, IntegratorName::Rk23 | IntegratorName::ResampledRk23), |shared| {
                    shared == kind
                })
        })
    }) {
        *own = IntegratorSection {
            kind: own.kind.or(shared.kind),
            dt: own.dt.or(shared.dt),
            tolerance: own.tolerance.or(shared.tolerance),
            min_dt: own.min_dt.or(shared.min_dt),
            max_dt: own.max_dt.or(shared.max_dt),
        };
    }
    let kind = *own.kind.get_or_insert(if own.dt.is_some() {
        IntegratorName::Heun
    } else {
        IntegratorName::ResampledRk23
    });
    let integrator = match kind {
        IntegratorName::Euler => Integrator::Euler(fixed(own, kind, unit)?),
        IntegratorName::Heun => Integrator::Heun(fixed(own, kind, unit)?),
        IntegratorName::Rk4 => Integrator::Rk4(fixed(own, kind, unit)?),
        IntegratorName::Rk23 => Integrator::Rk23(adaptive(own, kind, unit)?),
        IntegratorName::ResampledRk23 => Integrator::ResampledRk23(adaptive(own, kind, unit)?),
        IntegratorName::Rk45 => Integrator::Rk45(adaptive(own, kind, unit)?),
    };
    integrator.check().at("integrator")?;
    Ok(integrator)
}

fn fixed(section: &mut IntegratorSection, kind: IntegratorName, unit: f64) -> Result<f64, Fault> {
    let others = [
        ("tolerance", section.tolerance.is_some()),
        ("min_dt", section.min_dt.is_some()),
        ("max_dt", section.max_dt.is_some()),
    ];
    Fault::unless_absent(
        "integrator",
        &format!("\"{}\", whose step is the fixed `dt`", spelling(kind)),
        &others,
    )?;
    Ok(*section.dt.get_or_insert(tidied(DT * unit)))
}

fn adaptive(section: &mut IntegratorSection, kind: IntegratorName, unit: f64) -> Result<Adaptive, Fault> {
    Fault::unless_absent(
        "integrator",
        &format!("\"{}\", whose step adapts to `tolerance`", spelling(kind)),
        &[("dt", section.dt.is_some())],
    )?;
    let [longest, tolerance] = if kind == IntegratorName::ResampledRk23 {
        RESAMPLED
    } else {
        [MAX_DT, Adaptive::default().tolerance]
    };
    let max_dt = *section.max_dt.get_or_insert(tidied(longest * unit).max(section.min_dt.unwrap_or(0.0)));
    Ok(Adaptive {
        tolerance: *section.tolerance.get_or_insert(tolerance),
        min_dt: *section.min_dt.get_or_insert(tidied(MIN_DT * unit).min(max_dt)),
        max_dt,
        ..Default::default()
    })
}
