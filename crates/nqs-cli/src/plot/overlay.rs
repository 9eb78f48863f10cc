//! The energy, observables and diagnostics of one or more runs.

use std::path::Path;

use indexmap::IndexSet;

use super::{Curve, Figure, Panel, Stroke};
use crate::{Failure, Point, Series};

/// A picture shows the first of the observables and the last of the stages, up to these numbers.
const MOST_OBSERVABLES: usize = 24;
const MOST_STAGES: usize = 12;

/// Draws the output `folders` over one another into `picture`, as `nqs plot` does.
///
/// Each stage has a column of panels. A run without sampling errors is dashed.
///
/// # Errors
///
/// If a folder holds no series, or the picture cannot be written.
pub fn overlay(folders: &[impl AsRef<Path>], picture: impl AsRef<Path>) -> Result<(), Failure> {
    let folders: &[&Path] = &folders.iter().map(AsRef::as_ref).collect::<Vec<_>>();
    let runs = folders.iter().map(Series::read).collect::<Result<Vec<_>, _>>()?;
    let labels = labels(folders);
    let mut stages: Vec<(usize, bool)> = runs
        .iter()
        .flat_map(|run| run.stages().into_iter().map(|stage| (stage, run.is_timed(stage))))
        .collect();
    stages.sort_unstable();
    stages.dedup();
    stages.drain(..stages.len().saturating_sub(MOST_STAGES));
    if stages.is_empty() {
        return Err(Failure::input("there are no rows to draw", "wait until the run has written some"));
    }
    let observables: IndexSet<&str> = runs.iter().flat_map(Series::observables).collect();
    let mut columns: Vec<&str> = ["energy"]
        .into_iter()
        .chain(observables.into_iter().take(MOST_OBSERVABLES))
        .chain(["variance", "ess", "acceptance", "r_hat", "residual", "drift"])
        .collect();
    columns.retain(|column| {
        runs.iter().any(|run| stages.iter().any(|&(stage, _)| !run.curve(stage, column).is_empty()))
    });

    let panel = |column: &str, (stage, is_timed): (usize, bool)| {
        let matching = runs.iter().enumerate().filter(|(_, run)| run.is_timed(stage) == is_timed);
        let curves = matching.map(|(index, run)| {
            let is_exact = run.curve(stage, "ess").is_empty() && runs.len() > 1;
            Curve {
                stroke: if is_exact { Stroke::Dashed } else { Stroke::Solid },
                ..Curve::new(run.curve(stage, column), &labels[index], index)
            }
        });
        in_readable_units(Panel {
            title: if column == "energy" && stages.len() > 1 {
                format!("stage {stage}")
            } else {
                String::new()
            },
            x_label: if is_timed { "t" } else { "step" }.to_owned(),
            y_label: column.to_owned(),
            log_y: column == "variance"
                && !is_timed
                && runs.iter().any(|run| run.curve(stage, column).len() > 1),
            log_x: false,
            y_range: matches!(column, "ess" | "acceptance").then_some((0.0, 1.05)),
            curves: curves.collect(),
        })
    };
    let panels = columns.iter().flat_map(|column| stages.iter().map(|&stage| panel(column, stage))).collect();
    Figure { columns: stages.len().max(2), panels }.save(picture.as_ref())
}

/// `panel` with each axis whose numbers are tiny or huge divided by a power of ten, which its label then names.
fn in_readable_units(mut panel: Panel) -> Panel {
    let unit = |size: fn(&Point) -> f64, label: &mut String| {
        let largest = panel.curves.iter().flat_map(|curve| &curve.points).map(size).fold(0.0, f64::max);
        if !largest.is_normal() || (1e-3..1e6).contains(&largest) {
            return 1.0;
        }
        let power = 3 * (largest.log10() / 3.0).floor() as i32;
        *label = format!("{label} / 1e{power}");
        10_f64.powi(power)
    };
    let x_unit = unit(|point| point.x.abs(), &mut panel.x_label);
    // A fixed range is that of a share, which has no unit.
    let y_unit = if panel.y_range.is_some() {
        1.0
    } else {
        unit(|point| point.y.abs() + point.error, &mut panel.y_label)
    };
    for point in panel.curves.iter_mut().flat_map(|curve| &mut curve.points) {
        *point = Point { x: point.x / x_unit, y: point.y / y_unit, error: point.error / y_unit };
    }
    panel
}

/// The folders' last names, or their whole paths if those do not tell them apart. A single run needs none.
fn labels(folders: &[&Path]) -> Vec<String> {
    let names: Vec<String> = folders
        .iter()
        .map(|folder| folder.file_name().unwrap_or(folder.as_os_str()).display().to_string())
        .collect();
    match names.iter().collect::<IndexSet<_>>().len() {
        _ if folders.len() == 1 => vec![String::new()],
        distinct if distinct == folders.len() => names,
        _ => folders.iter().map(|folder| folder.display().to_string()).collect(),
    }
}
