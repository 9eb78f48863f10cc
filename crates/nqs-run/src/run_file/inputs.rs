//! The saved states that a run file refers to, and whether they have changed since a checkpoint.

use std::path::{Path, PathBuf};

use nqs_engine::Fault;
use nqs_engine::internal::{Fingerprint, RUN_FILE, SavedState, SystemRecord, stored_format};
use toml::Value;

use super::source::Source;
use crate::description::{ObservableSection, RunFile, as_written};
use crate::observables::is_start;
use crate::registry::Registry;
use crate::stage_keys::Target;

const LOAD: &str = "ansatz.load";

/// A saved state that a run reads.
pub(super) struct Input {
    /// The key that names it.
    key: String,
    pub(super) path: PathBuf,
    /// The fingerprints of the state and, if the run needs it, of its run.toml. A file that cannot be read has none.
    pub(super) fingerprints: Vec<Fingerprint>,
    system: Option<SystemRecord>,
}

impl Input {
    fn new(key: String, path: PathBuf) -> Self {
        let state_file = SavedState::file(&path);
        let saved = SavedState::read(&path).ok();
        let fingerprint = |file: &Path, crc32| Fingerprint { path: file.display().to_string(), crc32 };
        let mut fingerprints =
            Vec::from_iter(saved.as_ref().map(|saved| fingerprint(&state_file, saved.checksum())));
        let run_file = state_file.with_file_name(RUN_FILE);
        if key != LOAD
            && let Ok(text) = std::fs::read_to_string(&run_file)
        {
            // Resuming that run with a later version changes the heading, but not the meaning.
            let body: String = text.lines().skip(usize::from(stored_format(&text).is_some())).collect();
            fingerprints.push(fingerprint(&run_file, crc32fast::hash(body.as_bytes())));
        }
        Self { key, path, fingerprints, system: saved.and_then(|saved| saved.system) }
    }

    /// Refuses an input that is not what it was when a checkpoint `recorded` its fingerprints.
    pub(super) fn check_unchanged(&self, recorded: &[Fingerprint]) -> Result<(), Fault> {
        let has_changed =
            |now: &&Fingerprint| recorded.iter().any(|then| then.path == now.path && then.crc32 != now.crc32);
        let Some(changed) = self.fingerprints.iter().find(has_changed) else { return Ok(()) };
        let hint = if self.key == LOAD {
            "put the earlier file back, or move this one away, since the checkpoint has replaced it"
        } else {
            "put the earlier file back, or start a new run"
        };
        Err(Fault::new(&self.key, format!("{} has changed since this run began", changed.path), hint))
    }

    /// A note if the state that an overlap or a fit refers to belongs to another lattice than this `system`.
    pub(super) fn note_on_lattice(&self, system: &SystemRecord) -> Option<String> {
        let old = self.system.as_ref()?.lattice.as_ref()?;
        let new = system.lattice.as_ref()?;
        (self.key != LOAD && old != new).then(|| {
            format!("{}: that state was saved on {old}, and this run has {new}; sites are matched by their numbers", self.key)
        })
    }
}

/// Makes the paths in `file` absolute, and returns what they refer to.
pub(super) fn resolve_inputs(file: &mut RunFile, source: &Source, registry: &Registry) -> Vec<Input> {
    let mut inputs = Vec::new();
    let mut resolve = |key: String, path: &Path| {
        let resolved = source.resolve(&key, path);
        let absolute = std::path::absolute(&resolved).unwrap_or(resolved);
        inputs.push(Input::new(key, absolute.clone()));
        absolute
    };
    file.ansatz.load = file.ansatz.load.as_deref().map(|load| resolve(LOAD.to_owned(), load));
    for (name, section) in &mut file.observables {
        if let Some(path) = saved_overlap(section, registry) {
            *path = resolve(format!("observables.{name}.overlap"), path.as_ref()).display().to_string();
        }
    }
    let is_fit = |kind: &str| kind == "fit" && registry.stages.is_built_in(kind);
    for (index, stage) in file.stage.iter_mut().enumerate().filter(|(_, stage)| is_fit(&stage.kind)) {
        if let Some(target) = stage.kind_keys.get_mut(&as_written("target", &stage.kind_keys))
            && let Ok(Target::Saved(path)) = target.clone().try_into()
        {
            *target = resolve(format!("stage.{index}.target"), &path).display().to_string().into();
        }
    }
    inputs
}

/// The path in an observable that is the overlap with a saved state.
pub(super) fn saved_overlap<'a>(
    section: &'a mut ObservableSection,
    registry: &Registry,
) -> Option<&'a mut String> {
    registry.observables.entries.get("overlap")?.schema?;
    let ObservableSection::Kind(table) = section else { return None };
    let Value::String(path) = table.get_mut("overlap")? else { return None };
    (!is_start(path.as_ref())).then_some(path)
}
