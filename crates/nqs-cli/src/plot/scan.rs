//! Plots each observable of one or more scans against their first key.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use kuva::plot::ColorMap;
use kuva::render::layout::TickFormat;
use kuva::render::render::Scene;
use nqs_run::internal::{Axes, Coordinates, ScanEntry, ScanKey, momentum_in_words};

use super::figure::{Curve, PALETTE, Panel, Stroke};
use super::grid::{Block, Cell, LARGE, arrange};
use super::overlay::MAX_OBSERVABLES;
use super::profile::{self, Profile, is_same, joined, spread};
use crate::{Failure, Point};

/// The largest number of curves in a panel, and of the peaks of a structure factor that are followed.
const MOST_CURVES: usize = 14;
const MOST_PEAKS: usize = 4;

/// One entry of a scan, with its place in the plot.
struct Entry {
    result: ScanEntry,
    axes: Axes,
    /// Its place along the first key, and that value in words.
    x: f64,
    label: String,
    /// The values of its other keys in words, and the label of its scan.
    curve: String,
    scan: String,
    /// Whether it is dashed, as an exact scan among others is.
    is_dashed: bool,
}

impl Entry {
    fn profile(&self, name: &str, style: Curve) -> Option<Profile<'_>> {
        let series = &self.result.series;
        let (_, columns) = series.families().into_iter().find(|(family, _)| *family == name)?;
        Some(Profile {
            style,
            values: columns.iter().map(|column| series.last(column)).collect(),
            axes: &self.axes,
        })
    }

    fn momenta(&self, name: &str) -> &[Vec<f64>] {
        if let Some(Coordinates::Momenta(momenta)) = self.axes.axes.get(name) { momenta } else { &[] }
    }

    fn stroke(&self, otherwise: Stroke) -> Stroke {
        if self.is_dashed { Stroke::Dashed } else { otherwise }
    }
}

pub(super) struct Scans {
    entries: Vec<Entry>,
    x_label: String,
    /// The values of the first key, if they are not all numbers.
    categories: Option<Vec<String>>,
}

/// The colour with this `index` among `count`. Many curves get a gradient.
fn colour(index: usize, count: usize) -> String {
    if count <= PALETTE.len() {
        PALETTE[index].to_owned()
    } else {
        ColorMap::Viridis.map(0.9 * index as f64 / (count - 1) as f64)
    }
}

type Labelled<'a> = ((Vec<ScanKey>, Vec<ScanEntry>), &'a String);

impl Scans {
    pub(super) fn new(scans: Vec<Labelled>) -> Result<Self, Failure> {
        let first_key = |keys: &[ScanKey]| keys.iter().position(|key| key.values.len() > 1).unwrap_or(0);
        let firsts: Vec<Option<&ScanKey>> =
            scans.iter().map(|((keys, _), _)| keys.get(first_key(keys))).collect();
        let has_one_key = firsts.iter().all(|key| key.map(|key| &key.name) == firsts[0].map(|key| &key.name));
        let Some(x_key) = firsts[0].filter(|_| has_one_key) else {
            return Err(Failure::input("these scans have different first keys", "plot them one at a time"));
        };
        let x_label = x_key.short_name().to_owned();
        let texts =
            firsts.iter().flatten().flat_map(|key| (0..key.values.len()).map(|index| key.text(index)));
        let categories = firsts
            .iter()
            .flatten()
            .any(|key| key.numbers().is_none())
            .then(|| texts.collect::<IndexSet<_>>());

        let is_overlay = scans.len() > 1;
        let mut entries = Vec::new();
        for ((keys, results), scan) in scans {
            let first = first_key(&keys);
            let numbers = keys[first].numbers().unwrap_or_default();
            entries.extend(results.into_iter().map(|result| {
                let index = result.indices[first];
                let place =
                    categories.as_ref().and_then(|known| known.get_index_of(&keys[first].text(index)));
                let others = (0..keys.len()).filter(|&key| key != first && keys[key].values.len() > 1);
                Entry {
                    axes: Axes::read(&result.folder),
                    x: place.map_or_else(|| numbers[index], |place| place as f64),
                    label: keys[first].label(index),
                    curve: Vec::from_iter(others.map(|key| keys[key].label(result.indices[key]))).join(", "),
                    scan: scan.clone(),
                    is_dashed: is_overlay && result.is_exact,
                    result,
                }
            }));
        }
        Ok(Self { entries, x_label, categories: categories.map(Vec::from_iter) })
    }

    pub(super) fn scene(&self) -> Scene {
        let families = self.entries.iter().flat_map(|entry| entry.result.series.families());
        let mut observables: IndexMap<&str, Vec<&str>> = families.collect();
        observables.truncate(MAX_OBSERVABLES);
        let mut cells = Vec::new();
        let mut blocks = Vec::new();
        for (name, columns) in &observables {
            if let [column] = columns[..] {
                cells.push(
                    self.against_key(column, self.curves("", |entry| entry.result.series.last(column))),
                );
                cells.extend(self.against_time(column));
                continue;
            }
            cells.extend(self.peaks(name));
            let shown = self.styled(profile::MOST_PROFILES);
            let profiles: Vec<Profile> =
                shown.filter_map(|(entry, style)| entry.profile(name, style)).collect();
            match profile::maps(name, "", &profiles) {
                Some(block) => blocks.push(block),
                None => cells.push(profile::curves(name, "", &profiles)),
            }
        }
        cells.push(self.against_key("energy", self.curves("", |entry| entry.result.series.last("energy"))));
        blocks.push(Block { per_row: cells.len().min(2), cells, height: LARGE });
        arrange(blocks, 2)
    }

    /// At most this many entries, each with an empty curve in its style.
    fn styled(&self, most: usize) -> impl Iterator<Item = (&Entry, Curve)> {
        // An exact entry has the colour of the sampled one with the same keys.
        let places: IndexSet<[&str; 2]> =
            self.entries.iter().map(|entry| [entry.label.as_str(), &entry.curve]).collect();
        let scans = self.entries.iter().map(|entry| &entry.scan).collect::<IndexSet<_>>().len();
        let places: Vec<[&str; 2]> =
            spread(&Vec::from_iter(places), (most / scans).max(1)).copied().collect();
        let place = move |entry: &Entry| {
            Some((places.iter().position(|&place| place == [&entry.label, &entry.curve])?, places.len()))
        };
        self.entries.iter().filter_map(move |entry| Some((entry, place(entry)?))).map(
            |(entry, (index, count))| {
                let warned = if entry.result.has_warnings { "warned" } else { "" };
                let label = joined(&[&entry.label, &entry.curve, &entry.scan, warned]);
                (
                    entry,
                    Curve {
                        points: Vec::new(),
                        label,
                        colour: colour(index, count),
                        stroke: entry.stroke(Stroke::Solid),
                    },
                )
            },
        )
    }

    /// A curve of the `value` for each combination of the other keys, and last the points that have warnings.
    fn curves(&self, prefix: &str, value: impl Fn(&Entry) -> Option<Point>) -> Vec<Curve> {
        let mut curves: IndexMap<[&str; 2], Curve> = IndexMap::new();
        let mut doubtful = Curve {
            stroke: Stroke::Crosses,
            colour: "red".to_owned(),
            ..Curve::new(Vec::new(), "unconverged or warned", 0)
        };
        // An exact curve has the colour of the sampled one with the same keys.
        let colour_key = |entry: &'_ Entry| {
            if entry.is_dashed { None } else { Some((entry.curve.clone(), entry.scan.clone())) }
        };
        let colours: IndexSet<(String, String)> = self.entries.iter().filter_map(colour_key).collect();
        for entry in &self.entries {
            let Some(point) = value(entry).map(|point| Point { x: entry.x, ..point }) else { continue };
            let new = || {
                let own = colours.get_index_of(&(entry.curve.clone(), entry.scan.clone()));
                let index = own.or_else(|| colours.iter().position(|(curve, _)| *curve == entry.curve));
                let colour = index.map_or("black".to_owned(), |index| colour(index, colours.len()));
                Curve {
                    points: Vec::new(),
                    label: joined(&[prefix, &entry.curve, &entry.scan]),
                    colour,
                    stroke: entry.stroke(Stroke::Marked),
                }
            };
            curves.entry([&entry.curve, &entry.scan]).or_insert_with(new).points.push(point);
            doubtful.points.extend(
                (entry.result.has_warnings || entry.result.converged == Some(false))
                    .then_some(Point { error: 0.0, ..point }),
            );
        }
        let mut curves: Vec<Curve> =
            spread(&Vec::from_iter(curves.into_values()), MOST_CURVES).cloned().collect();
        curves.iter_mut().for_each(|curve| curve.points.sort_by(|a, b| a.x.total_cmp(&b.x)));
        doubtful.points.retain(|marked| {
            curves
                .iter()
                .flat_map(|curve| &curve.points)
                .any(|point| (point.x, point.y) == (marked.x, marked.y))
        });
        curves.push(doubtful);
        curves
    }

    fn against_key(&self, name: &str, curves: Vec<Curve>) -> Cell {
        let is_timed = self.entries.iter().any(|entry| entry.result.series.last("t").is_some());
        let panel =
            Panel { curves, ..Panel::new(if is_timed { "at the end" } else { "" }, &self.x_label, name) };
        let (plots, layout) = panel.in_readable_units().draw();
        let Some(categories) = self.categories.clone() else { return (plots, layout).into() };
        let step = categories.len().div_ceil(8) as f64;
        let text = move |x: f64| {
            categories.get(x.round() as usize).filter(|_| x > -0.5).cloned().unwrap_or_default()
        };
        (plots, layout.with_x_tick_step(step).with_x_tick_format(TickFormat::Custom(Arc::new(text)))).into()
    }

    /// The last evolution of some entries, if they have one. A curve is dashed after its trusted time.
    fn against_time(&self, column: &str) -> Option<Cell> {
        let mut panel = Panel::new("", "t", column);
        for (Entry { result, .. }, style) in self.styled(PALETTE.len()) {
            let Some(stage) =
                result.series.stages().into_iter().rfind(|&stage| result.series.is_timed(stage))
            else {
                continue;
            };
            let mut points = result.series.curve(stage, column);
            let trusted =
                points.partition_point(|point| result.trusted_until.is_none_or(|time| point.x <= time));
            if trusted < points.len() {
                let later = points[trusted.saturating_sub(1)..].to_vec();
                panel.curves.push(Curve {
                    points: later,
                    label: String::new(),
                    stroke: Stroke::Dashed,
                    ..style.clone()
                });
                panel.x_label = "t (dashed at the end: not trusted)".to_owned();
                points.truncate(trusted);
            }
            panel.curves.push(Curve { points, ..style });
        }
        (!panel.curves.is_empty()).then(|| panel.in_readable_units().draw().into())
    }

    /// The structure factor `name` at each momentum at which some entry has its peak.
    fn peaks(&self, name: &str) -> Option<Cell> {
        let mut peaks: Vec<&[f64]> = Vec::new();
        for entry in self.entries.iter().filter(|entry| !entry.momenta(name).is_empty()) {
            let peak = entry
                .profile(name, Curve::default())
                .and_then(|profile| entry.momenta(name).get(profile.peak()?));
            peaks.extend(
                peak.map(Vec::as_slice).filter(|peak| !peaks.iter().any(|known| is_same(known, peak))),
            );
        }
        let mut curves: Vec<Curve> = Vec::new();
        let mut doubtful: Option<Curve> = None;
        for peak in spread(&peaks, MOST_PEAKS) {
            let value = |entry: &Entry| {
                let column = entry.momenta(name).iter().position(|momentum| is_same(momentum, peak))?;
                entry.result.series.last(&format!("{name}.{column}"))
            };
            curves.extend(self.curves(&format!("q = {}", momentum_in_words(peak)), value));
            let marked = curves.pop()?;
            doubtful
                .get_or_insert(Curve { points: Vec::new(), ..marked.clone() })
                .points
                .extend(marked.points);
        }
        let count = curves.len();
        curves.iter_mut().enumerate().for_each(|(index, curve)| curve.colour = colour(index, count));
        curves.push(doubtful?);
        Some(self.against_key(name, curves))
    }
}
