//! The plot of some output folders.

use std::path::Path;

use indexmap::IndexSet;
use kuva::render::render::Scene;
use nqs_run::ScanResults;
use nqs_run::internal::{Axes, ScanEntry};

use super::figure::{save, svg};
use super::runs::{PlottedRun, Runs};
use super::scan::Scans;
use crate::Failure;

/// Plots the runs or the scans in the output `folders` together, and writes the image to `picture`, as `nqs plot` does.
///
/// Each observable gets a large panel for each stage, and the diagnostics get small panels below. When there are
/// several runs, those without sampling errors are dashed. The times after a run's `trusted_until` are shaded. A scan
/// shows each observable against its first key.
///
/// # Errors
///
/// If a folder has no results, the folders cannot be compared, or the image cannot be written.
pub fn overlay(folders: &[impl AsRef<Path>], picture: impl AsRef<Path>) -> Result<(), Failure> {
    let folders: &[&Path] = &folders.iter().map(AsRef::as_ref).collect::<Vec<_>>();
    let labelled = folders.iter().zip(labels(folders));
    let drawing = match folders.iter().filter(|folder| ScanResults::is_in(folder)).count() {
        0 => {
            let runs = labelled.map(|(folder, label)| Ok(PlottedRun { label, ..PlottedRun::read(folder)? }));
            Drawing::new(runs.collect::<Result<_, Failure>>()?)
        }
        scans if scans == folders.len() => {
            let scans = labelled.map(|(folder, label)| Ok((ScanResults::read(folder)?, label)));
            Drawing::of_scans(&scans.collect::<Result<Vec<_>, Failure>>()?)
        }
        _ => Err(Drawing::mixture()),
    };
    drawing?.save(picture.as_ref())
}

/// The plot of [`overlay`], in memory.
pub struct Drawing(Scene);

impl Drawing {
    /// Plots `runs`.
    ///
    /// # Errors
    ///
    /// If no run has an output row.
    pub fn new(runs: Vec<PlottedRun>) -> Result<Self, Failure> {
        let runs = Runs::new(runs);
        if runs.slots.is_empty() {
            return Err(Failure::input(
                "there are no output rows to plot",
                "wait until the run has written its first row to series.csv",
            ));
        }
        Ok(Self(runs.scene()))
    }

    /// Plots `scans`, each with its label.
    ///
    /// # Errors
    ///
    /// If no point has finished, or the scans have different first keys.
    pub fn of_scans(scans: &[(ScanResults, String)]) -> Result<Self, Failure> {
        let entries: Vec<_> = scans.iter().map(|(scan, label)| (scan.entries(), label)).collect();
        if entries.iter().all(|((_, entries), _)| entries.is_empty()) {
            return Err(Failure::input(
                "no point of the scan has finished, so there is nothing to plot",
                "wait, or resume it",
            ));
        }
        // An average over the only key is like a single run.
        if entries.iter().all(|((keys, _), _)| keys.is_empty()) {
            let run = |((_, entries), label): ((_, Vec<ScanEntry>), &String)| {
                let entry = entries.into_iter().next()?;
                let last = entry.series.stages().into_iter().rfind(|&stage| entry.series.is_timed(stage));
                let trusted_until = (0..last.map_or(0, |last| last + 1))
                    .map(|stage| entry.trusted_until.filter(|_| Some(stage) == last))
                    .collect();
                Some(PlottedRun {
                    label: label.clone(),
                    trusted_until,
                    axes: Axes::read(&entry.folder),
                    series: entry.series,
                })
            };
            return Self::new(entries.into_iter().filter_map(run).collect());
        }
        Ok(Self(Scans::new(entries)?.scene()))
    }

    /// The refusal to plot scans together with single runs.
    pub fn mixture() -> Failure {
        Failure::input(
            "a scan cannot be plotted together with a single run",
            "name the folder of one of its points in its place",
        )
    }

    /// The plot as the text of an SVG file.
    pub fn svg(&self) -> String {
        svg(&self.0)
    }

    /// Writes SVG or PNG, depending on the extension of `path`.
    ///
    /// # Errors
    ///
    /// If the extension is neither .svg nor .png, or the file cannot be written.
    pub fn save(&self, path: &Path) -> Result<(), Failure> {
        save(&self.0, path)
    }
}

/// The legend entries: the names of the folders, or their full paths if two names are equal. A single run gets none.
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
