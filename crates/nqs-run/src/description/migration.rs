//! Stored run files of earlier formats.
//!
//! A run's own run.toml has every default filled in, but for the keys that came later. Each of those gets the value
//! that the earlier version worked with, so that the run resumes and repeats with its settings.

use nqs_engine::internal::stored_format;

use super::{OneOrMany, PrecisionName, RunFile};

/// Fills in what the `file` with this `text` lacks, if it was stored by an earlier version.
pub(crate) fn migrate(file: &mut RunFile, text: &str, is_evolve_built_in: bool) {
    if is_evolve_built_in && stored_format(text).is_some_and(|format| format < 4) {
        for stage in file.stage.iter_mut().filter(|stage| stage.kind == "evolve") {
            stage.kind_keys.entry("stop_if_lost").or_insert(false.into());
        }
    }
    if stored_format(text).is_some() {
        file.precision.get_or_insert(PrecisionName::F64);
    }
    if stored_format(text) == Some(1)
        && let Some(particles) = file.particles.as_mut().filter(|particles| particles.nuclei.is_none())
    {
        particles.length.get_or_insert(OneOrMany::One(1.0));
    }
}
