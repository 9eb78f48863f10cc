//! The results of a scan after the average over its disorder.

use std::path::PathBuf;

use indexmap::{IndexMap, IndexSet};
use nqs_engine::Series;

use super::record::Solver;
use super::results::{PointResult, ScanResults};
use crate::run_file::ScanKey;

/// The result for one value of each key that is not averaged over.
#[derive(Clone, Debug)]
pub struct ScanEntry {
    /// The index of the value of each of those keys.
    pub indices: Vec<usize>,
    /// The rows with a time, and the last row of each other stage.
    pub series: Series,
    /// The number of points that each row is the mean of.
    pub realisations: Vec<usize>,
    /// Whether the searches of all those points have converged, if they have searches.
    pub converged: Option<bool>,
    /// The earliest of their trusted times.
    pub trusted_until: Option<f64>,
    /// Whether any of them has a warning.
    pub has_warnings: bool,
    /// Whether the scan is exact.
    pub is_exact: bool,
    /// The folder of the first of them.
    pub folder: PathBuf,
}

#[doc(hidden)]
impl ScanResults {
    /// The keys that are not averaged over, and an entry for each combination of their values that has results.
    pub fn entries(&self) -> (Vec<ScanKey>, Vec<ScanEntry>) {
        let kept: Vec<usize> =
            (0..self.grid.keys.len()).filter(|&key| Some(key) != self.grid.average).collect();
        let mut groups: IndexMap<Vec<usize>, Vec<usize>> = IndexMap::new();
        for point in (0..self.points.len()).filter(|&point| self.points[point].series.is_some()) {
            groups
                .entry(kept.iter().map(|&key| self.grid.index(point, key)).collect())
                .or_default()
                .push(point);
        }
        groups.sort_keys();
        let entry = |(indices, points): (Vec<usize>, Vec<usize>)| {
            let results: Vec<&PointResult> = points.iter().map(|&point| &self.points[point]).collect();
            let all: Vec<&Series> = results.iter().filter_map(|result| result.series.as_ref()).collect();
            let (series, realisations) =
                if self.grid.average.is_some() { averaged(&all) } else { (all[0].clone(), Vec::new()) };
            ScanEntry {
                indices,
                series,
                realisations,
                converged: results.iter().filter_map(|result| result.record.converged()).min(),
                trusted_until: results
                    .iter()
                    .filter_map(|result| result.record.trusted_until())
                    .reduce(f64::min),
                has_warnings: results.iter().any(|result| !result.record.warnings.is_empty()),
                is_exact: self.record.solver() == Solver::Exact,
                folder: self.folder_of(points[0]),
            }
        };
        (
            kept.iter().map(|&key| self.grid.keys[key].clone()).collect(),
            groups.into_iter().map(entry).collect(),
        )
    }
}

/// The mean of the energy and the observables of these `realisations` at each stage and time, and how many have it.
///
/// The scatter between the realisations includes their sampling noise, so it alone gives the error.
fn averaged(realisations: &[&Series]) -> (Series, Vec<usize>) {
    let observables = realisations.iter().flat_map(|series| series.observables());
    let names: IndexSet<&str> = ["energy"].into_iter().chain(observables).collect();
    let mut places: IndexMap<[Option<u64>; 2], Vec<Vec<f64>>> = IndexMap::new();
    for series in realisations {
        let columns: IndexMap<&str, Vec<Option<f64>>> = series.by_column().collect();
        for row in 0..columns["stage"].len() {
            let place = ["stage", "t"].map(|name| columns[name][row].map(f64::to_bits));
            let values = places.entry(place).or_insert_with(|| vec![Vec::new(); names.len()]);
            values
                .iter_mut()
                .zip(&names)
                .for_each(|(values, name)| values.extend(columns.get(name).and_then(|cells| cells[row])));
        }
    }
    // Floats that are not negative have the order of their bits.
    places.sort_keys();
    let row = |(place, values): (&[Option<u64>; 2], &Vec<Vec<f64>>)| {
        let [stage, time] = place.map(|bits| bits.map(f64::from_bits));
        [stage, Some(0.0), time]
            .into_iter()
            .chain(values.iter().flat_map(|values| mean_and_error(values)))
            .collect()
    };
    let measured = names.iter().flat_map(|name| [(*name).to_owned(), format!("{name}_err")]);
    let columns = ["stage", "step", "t"].map(String::from).into_iter().chain(measured).collect();
    (
        Series::of_rows(columns, places.iter().map(row).collect()),
        places.values().map(|values| values[0].len()).collect(),
    )
}

fn mean_and_error(values: &[f64]) -> [Option<f64>; 2] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    [(count > 0.0).then_some(mean), (count > 1.0).then(|| (squares / count / (count - 1.0)).sqrt())]
}
