//! Plots the energy, observables and diagnostics of one or more runs in the same panels.

use indexmap::IndexMap;
use kuva::render::annotations::ShadedRegion;
use kuva::render::render::Scene;
use nqs_run::internal::rounded;

use super::family;
use super::figure::{Curve, Panel, Stroke};
use super::grid::{Block, Cell, LARGE, SMALL, arrange};
use super::runs::{PlottedRun, Runs, Slot};
use crate::Point;

/// Only the first observables are plotted, up to this number.
pub(super) const MAX_OBSERVABLES: usize = 24;

/// The opacity of the shading that covers the times after `trusted_until`.
const SHADING_OPACITY: f64 = 0.15;

/// The columns of series.csv that get small panels. The energy must be first, since it may get a large one instead.
const DIAGNOSTICS: [&str; 9] = [
    "energy",
    "variance",
    "ess",
    "acceptance",
    "r_hat",
    "residual",
    "drift",
    "systematic",
    "systematic_builtin",
];

impl Runs {
    pub(super) fn scene(&self) -> Scene {
        let families = self.all.iter().flat_map(|run| run.series.families());
        let mut observables: IndexMap<&str, Vec<&str>> = families.collect();
        observables.truncate(MAX_OBSERVABLES);
        let mut large = Vec::new();
        let mut of_families = Vec::new();
        let mut maps = Vec::new();
        for (name, columns) in &observables {
            if let [column] = columns[..] {
                large.extend(self.draw_shaded(self.panels(column)));
            } else {
                let (cells, blocks) = family::panels(self, name);
                of_families.extend(cells);
                maps.extend(blocks);
            }
        }
        // The energy is the main result of a ground-state optimisation, but only a diagnostic of a time evolution.
        let is_energy_large = observables.is_empty() || self.slots.iter().any(|slot| !slot.is_timed);
        let mut has_small_energy = !is_energy_large;
        if is_energy_large {
            let panels = self.panels("energy").into_iter().zip(&self.slots).map(|(panel, &slot)| {
                let above_best = self.energy_above_best(slot);
                has_small_energy |= above_best.is_some();
                above_best.unwrap_or(panel)
            });
            large.extend(self.draw_shaded(Vec::from_iter(panels)));
        }
        let small = DIAGNOSTICS
            .into_iter()
            .skip(usize::from(!has_small_energy))
            .filter(|column| !observables.contains_key(column))
            .flat_map(|column| self.draw_shaded(self.panels(column).into_iter().map(without_legend)))
            .collect();

        // With several stages, each has a column of its own.
        let columns = self.slots.len().max(2);
        let single_maps = maps.extract_if(.., |block| block.cells.len() == 1 && block.height == LARGE);
        of_families.splice(..0, single_maps.flat_map(|block| block.cells));
        if self.slots.len() == 1 {
            large.splice(..0, std::mem::take(&mut of_families));
        }
        let of_large =
            |cells: Vec<Cell>| Block { per_row: cells.len().clamp(1, columns), cells, height: LARGE };
        maps.extend([
            of_large(of_families),
            of_large(large),
            Block { cells: small, per_row: 2 * columns, height: SMALL },
        ]);
        arrange(maps, columns)
    }

    /// One panel for each slot with this `column` of series.csv, or no panels if no run has the column.
    fn panels(&self, column: &str) -> Vec<Panel> {
        let panel = |&slot: &Slot| {
            let curves = self.curves(slot, column);
            Panel {
                log_y: column == "variance"
                    && !slot.is_timed
                    && curves.iter().any(|curve| curve.points.len() > 2),
                y_range: matches!(column, "ess" | "acceptance").then_some((0.0, 1.05)),
                curves,
                ..Panel::new(self.title(slot), if slot.is_timed { "t" } else { "step" }, column)
            }
        };
        let panels: Vec<Panel> = self.slots.iter().map(panel).collect();
        let has_points = panels.iter().flat_map(|panel| &panel.curves).any(|curve| !curve.points.is_empty());
        panels.into_iter().filter(|_| has_points).map(Panel::in_readable_units).collect()
    }

    /// The energy of a search above the best one of all runs, on a logarithmic axis.
    fn energy_above_best(&self, slot: Slot) -> Option<Panel> {
        let mut curves = self.curves(slot, "energy");
        // A single step may lie low by chance, so the best row is the one whose upper bound is the lowest.
        let upper_bound = |point: &Point| point.y + 3.0 * point.error;
        let points = curves.iter().flat_map(|curve| &curve.points);
        let best = points.min_by(|a, b| upper_bound(a).total_cmp(&upper_bound(b)))?.y;
        let rows = curves.iter().map(|curve| curve.points.len()).max()?;
        for point in curves.iter_mut().flat_map(|curve| &mut curve.points) {
            point.y -= best;
        }
        let label = format!("energy above {}", rounded(best, 7));
        let panel = Panel { log_y: true, curves, ..Panel::new(self.title(slot), "step", &label) };
        let is_visible =
            panel.curves.iter().flat_map(|curve| &curve.points).any(|point| point.y > 1e-9 * best.abs());
        (!slot.is_timed && rows > 3 && is_visible).then(|| panel.in_readable_units())
    }

    /// Draws one panel for each slot, and shades the times after each run's `trusted_until` in that run's colour.
    fn draw_shaded(&self, panels: impl IntoIterator<Item = Panel>) -> Vec<Cell> {
        let draw = |(panel, &slot): (Panel, &Slot)| {
            let (plots, mut layout) = panel.draw();
            // The time axis may have been rescaled. The shaded region needs the same scale.
            let drawn_end =
                panel.curves.iter().flat_map(|curve| &curve.points).map(|point| point.x).fold(0.0, f64::max);
            let scale =
                drawn_end / (0..self.all.len()).map(|index| self.last_time(index, slot)).fold(0.0, f64::max);
            for index in (0..self.all.len()).filter(|_| scale.is_normal() && slot.is_timed) {
                let Some([from, to]) = self.untrusted_interval(index, slot) else { continue };
                let colour =
                    if self.all.len() == 1 { "grey".to_owned() } else { self.style(index, slot).colour };
                let region = ShadedRegion::vertical(from * scale, to * scale)
                    .with_color(colour)
                    .with_opacity(SHADING_OPACITY);
                let label = format!("{} (shaded: not trusted)", panel.x_label);
                layout = layout.with_shaded_region(region).with_x_label(label);
            }
            (plots, layout).into()
        };
        panels.into_iter().zip(&self.slots).map(draw).collect()
    }

    /// The curve of this `column` for each run in a `slot`. The one row of an exact search becomes a level line.
    fn curves(&self, slot: Slot, column: &str) -> Vec<Curve> {
        let curve = |(index, run, stage): (usize, &PlottedRun, usize)| Curve {
            points: run.series.curve(stage, column),
            ..self.style(index, slot)
        };
        let mut curves: Vec<Curve> = self.in_slot(slot).map(curve).collect();
        let sampled =
            curves.iter().filter(|curve| curve.stroke != Stroke::Dashed).flat_map(|curve| &curve.points);
        let last_step = sampled.map(|point| point.x).fold(0.0, f64::max);
        for curve in curves
            .iter_mut()
            .filter(|curve| curve.stroke == Stroke::Dashed && !slot.is_timed && last_step > 0.0)
        {
            if let [point] = curve.points[..] {
                curve.points = vec![Point { x: 0.0, ..point }, Point { x: last_step, ..point }];
            }
        }
        curves
    }
}

/// Removes the legend from a small panel, since the large panels already show it.
fn without_legend(mut panel: Panel) -> Panel {
    panel.curves.iter_mut().for_each(|curve| curve.label.clear());
    panel
}
