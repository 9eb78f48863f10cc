//! The panels of an observable with many columns, such as an `each` or a structure factor, in an overlay of runs.

use nqs_run::internal::Coordinates;

use super::figure::{Curve, Panel, extent};
use super::grid::{Block, Cell};
use super::heat_map::HeatMap;
use super::profile::{Profile, curves, joined, maps, spread};
use super::runs::{PlottedRun, Runs, Slot};
use crate::Point;

/// Only the last evolutions and the first runs get a picture of their own, up to these numbers.
const MOST_EVOLUTIONS: usize = 2;
const MOST_HEAT_MAPS: usize = 3;

/// A single evolution in a plane is shown at this many times.
const SNAPSHOTS: usize = 3;

/// The curve of each column of one observable, in one stage of the run with this `index`.
struct History<'a> {
    index: usize,
    run: &'a PlottedRun,
    curves: Vec<Vec<Point>>,
}

impl<'a> History<'a> {
    /// The columns in the row at `time`, or in the last row.
    fn profile(&self, runs: &Runs, slot: Slot, time: Option<f64>) -> Profile<'a> {
        let at_time = |curve: &Vec<Point>| {
            curve.iter().rfind(|point| time.is_none_or(|time| is_same_time(point.x, time))).copied()
        };
        Profile {
            style: runs.style(self.index, slot),
            values: self.curves.iter().map(at_time).collect(),
            axes: &self.run.axes,
        }
    }
}

fn is_same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs()
}

/// The large panels and the maps of the observable `name`.
pub(super) fn panels(runs: &Runs, name: &str) -> (Vec<Cell>, Vec<Block>) {
    let mut slots: Vec<Slot> = runs.slots.iter().copied().filter(|slot| slot.is_timed).collect();
    slots.drain(..slots.len().saturating_sub(MOST_EVOLUTIONS));
    slots.extend(runs.slots.last().filter(|slot| !slot.is_timed));
    let mut cells = Vec::new();
    let mut blocks = Vec::new();
    for slot in slots {
        let histories = histories(runs, name, slot);
        let Some(first) = histories.first() else { continue };
        let stage = runs.title(slot);
        // Profiles are compared at the latest time that all runs have.
        let is_common = |time: &f64| {
            histories.iter().all(|history| history.curves[0].iter().any(|point| is_same_time(point.x, *time)))
        };
        let times: Vec<f64> = first.curves[0].iter().map(|point| point.x).filter(is_common).collect();
        let time = times.last().copied().filter(|_| slot.is_timed);
        let title = joined(&[&stage, &time.map(|time| format!("t = {time}")).unwrap_or_default()]);
        let profiles: Vec<Profile> =
            histories.iter().map(|history| history.profile(runs, slot, time)).collect();
        let block = if slot.is_timed && histories.len() == 1 {
            let snapshot = |&time: &f64| {
                let profile = first.profile(runs, slot, Some(time));
                Profile { style: Curve { label: format!("t = {time}"), ..profile.style }, ..profile }
            };
            maps(name, &stage, &Vec::from_iter(spread(&times, SNAPSHOTS).map(snapshot)))
        } else {
            maps(name, &title, &profiles)
        };
        if slot.is_timed && block.is_none() {
            cells.extend(heat_maps(runs, name, slot, &histories));
        }
        if block.is_none() || histories.len() > 1 {
            cells.push(curves(name, &title, &profiles));
        }
        blocks.extend(block);
    }
    (cells, blocks)
}

/// The histories of all runs that have the observable `name` in this `slot`.
fn histories<'a>(runs: &'a Runs, name: &str, slot: Slot) -> Vec<History<'a>> {
    let of_run = |(index, run, stage): (usize, &'a PlottedRun, usize)| {
        // A stage that does not evolve is compared by the last result of each run.
        let stage = if slot.is_timed {
            stage
        } else {
            run.series.stages().into_iter().rfind(|&stage| !run.series.is_timed(stage))?
        };
        let (_, columns) = run.series.families().into_iter().find(|(family, _)| *family == name)?;
        let curves: Vec<Vec<Point>> = columns.iter().map(|column| run.series.curve(stage, column)).collect();
        (!curves[0].is_empty()).then_some(History { index, run, curves })
    };
    let slot = if slot.is_timed { slot } else { Slot { ordinal: 0, ..slot } };
    runs.in_slot(slot).filter_map(of_run).collect()
}

/// The values against the column and the time for each run, with one colour scale and up to one time.
fn heat_maps(runs: &Runs, name: &str, slot: Slot, histories: &[History]) -> Vec<Cell> {
    let shown = &histories[..histories.len().min(MOST_HEAT_MAPS)];
    let end = shown.iter().map(|history| runs.last_time(history.index, slot)).fold(f64::INFINITY, f64::min);
    let until_end =
        |points: &Vec<Point>| points.iter().copied().filter(|point| point.x <= end * (1.0 + 1e-9)).collect();
    let all =
        shown.iter().flat_map(|history| &history.curves).map(|points| Curve::new(until_end(points), "", 0));
    let Panel { x_label, y_label, curves, .. } =
        Panel { curves: all.collect(), ..Panel::new("", "t", name) }.in_readable_units();
    let scale = extent(curves.iter().flat_map(|curve| &curve.points).map(|point| point.y), 0.0);
    let mut curves = curves.into_iter().map(|curve| curve.points);
    let draw = |History { index, run, curves: own }: &History| {
        let (places, column_label) = match run.axes.axes.get(name) {
            Some(Coordinates::Distances(distances)) => {
                (distances.clone(), ["distance", "number of the distance"])
            }
            Some(Coordinates::Momenta(momenta)) => {
                let along = momenta.iter().filter(|momentum| momentum.len() == 1);
                (
                    along.map(|momentum| momentum[0] / std::f64::consts::PI).collect(),
                    ["q / π", "number of the momentum"],
                )
            }
            None => (Vec::new(), ["site or list of sites"; 2]),
        };
        let step = places.get(1).map(|second| second - places[0]);
        let step = step.filter(|&step| {
            step > 0.0 && places.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 1e-6)
        });
        let map = HeatMap {
            title: joined(&[&y_label, &run.label, &runs.title(slot)]),
            labels: [column_label[usize::from(step.is_none())].to_owned(), x_label.clone()],
            columns: step.map_or([0.0, 1.0], |step| [places[0], step]),
            trusted_fraction: runs
                .untrusted_interval(*index, slot)
                .map(|[from, _]| from / end)
                .filter(|&share| share < 1.0),
            curves: curves.by_ref().take(own.len()).collect(),
            scale,
        };
        (map.curves[0].len() > 1).then(|| map.draw().into())
    };
    shown.iter().filter_map(draw).collect()
}
