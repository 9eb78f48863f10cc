//! Stored run files of earlier formats.
//!
//! A run's own run.toml has every default filled in, but for the keys that came later. Each of those gets the value
//! that the earlier version worked with, so that the run resumes and repeats with its settings.

use super::{OneOrMany, RunFile};

/// The version of the layout of an output folder, which each of its files records.
pub(crate) const FORMAT: u32 = 2;

const HEADING: &str = "# format = ";

/// `text` under the line that says its `format`.
pub(crate) fn stored_as(format: u32, text: &str) -> String {
    format!("{HEADING}{format}\n{text}")
}

/// Fills in what the `file` with this `text` lacks, if it was stored by an earlier version.
pub(crate) fn migrate(file: &mut RunFile, text: &str) {
    let format = text.lines().next().and_then(|line| line.strip_prefix(HEADING)?.trim().parse::<u32>().ok());
    if format == Some(1)
        && let Some(particles) = file.particles.as_mut().filter(|particles| particles.nuclei.is_none())
    {
        particles.length.get_or_insert(OneOrMany::One(1.0));
    }
}
