//! The columns of one observable at one moment: against the momentum, the distance or the site.

use std::f64::consts::PI;

use nqs_run::internal::{Axes, Coordinates, momentum_in_words};

use super::canvas::{on_lattice, zone};
use super::figure::{Curve, PALETTE, Panel, Stroke, extent};
use super::grid::{Block, Cell, LARGE};
use super::map::{Canvas, Map};
use crate::Point;

/// A plane with at most this many values of one coordinate is better shown as curves.
const MOST_LEGS: usize = 4;

/// The largest number of maps or curves of one observable.
pub(super) const MOST_PROFILES: usize = 9;

/// A colour scale spans at least this many standard errors, so that noise does not look like a pattern.
const ERRORS_IN_A_SCALE: f64 = 40.0;

/// The columns of an observable in one row of one run.
pub(super) struct Profile<'a> {
    /// Its label, colour and stroke.
    pub(super) style: Curve,
    /// The value and the error of each column.
    pub(super) values: Vec<Option<Point>>,
    pub(super) axes: &'a Axes,
}

/// At most this many of the `items`, evenly spread and with both ends.
pub(super) fn spread<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |index| &items[index * (items.len() - 1) / (count - 1).max(1)])
}

/// The text that joins those of the `parts` which are not empty.
pub(super) fn joined(parts: &[&str]) -> String {
    Vec::from_iter(parts.iter().copied().filter(|part| !part.is_empty())).join(", ")
}

impl Profile<'_> {
    /// The number of its largest column.
    pub(super) fn peak(&self) -> Option<usize> {
        let values =
            self.values.iter().enumerate().rev().filter_map(|(column, point)| Some((column, (*point)?.y)));
        values.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(column, _)| column)
    }

    /// The shapes of the observable `name` and a remark for their title, if it is shown as a map.
    pub(super) fn canvas(&self, name: &str) -> Option<(Canvas, String)> {
        let geometry = self.axes.geometry.as_ref()?;
        match self.axes.axes.get(name) {
            Some(Coordinates::Momenta(momenta)) if !is_narrow(momenta) => {
                // In three dimensions the map shows the plane through the peak.
                let height = momenta.get(self.peak()?)?.get(2).copied();
                let remark = height.map(|height| format!("qz = {:.2}π", height / PI)).unwrap_or_default();
                Some((zone(momenta, geometry.periods.get(name)?, geometry, height.unwrap_or(0.0))?, remark))
            }
            Some(_) => None,
            None => Some((on_lattice(geometry.positions.get(name)?, geometry)?, String::new())),
        }
    }

    /// The name of the horizontal axis, and the curves. A ladder has one for each momentum across it.
    fn curves(&self, name: &str, is_alone: bool) -> (&'static str, Vec<Curve>) {
        let curve = |places: &mut dyn Iterator<Item = (usize, f64)>| {
            let mut points: Vec<Point> =
                places.filter_map(|(column, x)| Some(Point { x, ..(*self.values.get(column)?)? })).collect();
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            let stroke = if self.style.stroke == Stroke::Solid && points.len() <= 70 {
                Stroke::Marked
            } else {
                self.style.stroke
            };
            Curve { points, stroke, ..self.style.clone() }
        };
        let by_number = || vec![curve(&mut (0..self.values.len()).map(|column| (column, column as f64)))];
        match self.axes.axes.get(name) {
            Some(Coordinates::Distances(distances)) => {
                ("distance", vec![curve(&mut distances.iter().copied().enumerate())])
            }
            Some(Coordinates::Momenta(momenta)) if is_narrow(momenta) => {
                let legs = across(momenta);
                let of_leg = |(leg, across): (usize, &&[f64])| {
                    let along =
                        momenta.iter().enumerate().filter(|(_, momentum)| is_same(&momentum[1..], across));
                    let curve = curve(&mut along.map(|(column, momentum)| (column, momentum[0] / PI)));
                    let words = if legs.len() > 1 {
                        format!("across: {}", momentum_in_words(across))
                    } else {
                        String::new()
                    };
                    let colour = if is_alone { PALETTE[leg].to_owned() } else { curve.colour.clone() };
                    Curve { label: joined(&[&curve.label, &words]), colour, ..curve }
                };
                (
                    if momenta[0].len() > 1 { "qx / π" } else { "q / π" },
                    legs.iter().enumerate().map(of_leg).collect(),
                )
            }
            Some(Coordinates::Momenta(_)) => ("number of the momentum", by_number()),
            None => ("site or list of sites", by_number()),
        }
    }
}

pub(super) fn is_same(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-9)
}

/// The different values that the `momenta` have after their first component, up to one more than a ladder has.
fn across(momenta: &[Vec<f64>]) -> Vec<&[f64]> {
    let mut values: Vec<&[f64]> = Vec::new();
    for rest in momenta.iter().filter_map(|momentum| momentum.get(1..)) {
        if values.len() <= MOST_LEGS && !values.iter().any(|known| is_same(known, rest)) {
            values.push(rest);
        }
    }
    values
}

/// Whether the `momenta` are those of a chain or a ladder.
fn is_narrow(momenta: &[Vec<f64>]) -> bool {
    let legs = across(momenta).len();
    legs == 1 || (1..=MOST_LEGS).contains(&legs) && momenta.len() >= 2 * legs * legs
}

/// One panel with a curve for each of the `profiles` of the observable `name`.
pub(super) fn curves(name: &str, title: &str, profiles: &[Profile]) -> Cell {
    let mut panel = Panel::new(title, "", name);
    for profile in spread(profiles, MOST_PROFILES) {
        let (x_label, curves) = profile.curves(name, profiles.len() == 1);
        // A run of an earlier release has no axes, and cannot be compared with one that has them.
        if panel.x_label.is_empty() || panel.x_label == x_label {
            panel.x_label = x_label.to_owned();
            panel.curves.extend(curves);
        }
    }
    panel.in_readable_units().draw().into()
}

/// A map for each of the `profiles` of the observable `name` that is shown as one. They share their colour scale.
pub(super) fn maps(name: &str, title: &str, profiles: &[Profile]) -> Option<Block> {
    let shown: Vec<(&Profile, (Canvas, String))> = spread(profiles, MOST_PROFILES)
        .filter_map(|profile| Some((profile, profile.canvas(name)?)))
        .collect();
    let points = || shown.iter().flat_map(|(profile, _)| profile.values.iter().flatten());
    let (lowest, highest) = extent(points().map(|point| point.y), 0.0);
    let error = points().map(|point| point.error).sum::<f64>() / points().count() as f64;
    let margin = ((ERRORS_IN_A_SCALE * error - (highest - lowest)) / 2.0).max(0.0);
    let scale = (lowest - margin, highest + margin);
    let [low, high] = shown.first()?.1.0.corners;
    let aspect = (high[0] - low[0]) / (high[1] - low[1]);
    let (per_row, height) = if aspect > 2.5 {
        (1, (130.0 + 1100.0 / aspect).clamp(200.0, 280.0))
    } else {
        (shown.len().min(3), LARGE)
    };
    let map = |(profile, (canvas, remark)): (&Profile, (Canvas, String))| {
        let values = profile.values.iter().map(|point| point.map(|point| point.y)).collect();
        Cell::Map(Map { title: joined(&[name, &profile.style.label, title, &remark]), canvas, values, scale })
    };
    Some(Block { cells: shown.into_iter().map(map).collect(), per_row, height })
}
