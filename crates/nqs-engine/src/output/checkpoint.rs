//! checkpoint.safetensors: the state, and everything else that is needed to resume its run.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use nqs_core::Configurations;
use nqs_dynamics::internal::SamplerState;
use nqs_models::Variational;
use serde::{Deserialize, Serialize};

use super::CHECKPOINT;
use super::archive::{Archive, Array};
use super::migration::{migrate, migrated_array_name};
use super::position::Position;
use super::state::SavedState;
use super::summary::Record;
use super::table::Mark;
use crate::failure::Failure;
use crate::sign_rule::SignRule;

/// [`Progress`] as TOML, whose reader gives each float back to the last bit.
const PROGRESS: &str = "@progress";
/// The prefix of the arrays that the stage has stored.
const STAGE_ARRAY: &str = "@stage.";
/// θ in full, if the tensors hold it only to single precision.
const PARAMETERS: &str = "@parameters";
/// The parts of a [`FirstState`].
const FIRST_PARAMETERS: &str = "@first_parameters";
const FIRST_CHAINS: &str = "@first_chains";
const FIRST_SIGN: &str = "@first_sign";

/// The output that a run had written when the checkpoint was made.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Written {
    pub(crate) series: Mark,
    pub(crate) spectrum: Mark,
    pub(crate) summary: Record,
    /// The stages whose search has converged.
    pub(crate) converged: Vec<usize>,
    /// The stage number and the trusted time of each evolution that has begun.
    #[serde(default)]
    pub(crate) trusted: Vec<(usize, f64)>,
    #[serde(default)]
    pub(crate) rows: usize,
}

/// The checksum of a file that a run reads, by which a resumed run notices a change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// The path of the file.
    pub path: String,
    /// The checksum of its content.
    pub crc32: u32,
}

/// The state that the present stage began with.
#[derive(Clone)]
pub(crate) struct FirstState {
    pub(crate) parameters: Vec<f64>,
    pub(crate) chains: Option<Configurations>,
    pub(crate) sign_rule: SignRule,
}

/// The state of a run between two steps or output rows.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub(crate) position: Position,
    /// The parameters θ. This is empty if the checkpoint's tensors hold them in full precision.
    pub(crate) parameters: Vec<f64>,
    /// The large arrays that the stage has stored, by name.
    pub(crate) stage_arrays: BTreeMap<String, Arc<[f64]>>,
    /// The stage's first state, if an observable depends on it.
    pub(crate) first_state: Option<Arc<FirstState>>,
    /// The chains and the counters of their random streams.
    pub sampler: SamplerState,
    pub(crate) written: Written,
}

/// A variational state, with everything else that is needed to resume its run.
#[derive(Clone)]
pub struct Checkpoint {
    /// The run file with every default filled in. It is empty for a run that is made from objects.
    pub(crate) run_file: String,
    pub(crate) backend: String,
    pub(crate) inputs: Vec<Fingerprint>,
    pub(crate) state: SavedState,
    pub(crate) snapshot: Snapshot,
}

#[derive(Serialize, Deserialize)]
struct Progress {
    run_file: String,
    backend: String,
    inputs: Vec<Fingerprint>,
    position: Position,
    sampler: Counters,
    written: Written,
}

/// A random stream is a function of the seed and of these counts.
#[derive(Serialize, Deserialize)]
struct Counters {
    steps: u64,
    measurements: u64,
    is_burnt_in: bool,
    tuning: Vec<f64>,
}

impl Checkpoint {
    /// The number of rows that come before it.
    pub fn rows(&self) -> usize {
        self.snapshot.written.rows
    }

    /// The content of the checkpoint's safetensors file.
    ///
    /// # Errors
    ///
    /// If the state's tensors have no such form.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> {
        let Snapshot { position, parameters, stage_arrays, first_state, sampler, written } = &self.snapshot;
        let SamplerState { steps, measurements, is_burnt_in, .. } = *sampler;
        let text = toml::to_string(&Progress {
            run_file: self.run_file.clone(),
            backend: self.backend.clone(),
            inputs: self.inputs.clone(),
            position: position.clone(),
            sampler: Counters { steps, measurements, is_burnt_in, tuning: sampler.tuning.clone() },
            written: written.clone(),
        })?;
        let mut archive = self.state.to_archive();
        archive.arrays.insert(PROGRESS.to_owned(), Array::of_bytes(text.into_bytes()));
        for (name, values) in [
            (FIRST_PARAMETERS, first_state.as_ref().map(|first| &first.parameters)),
            (PARAMETERS, Some(parameters).filter(|values| !values.is_empty())),
        ] {
            archive
                .arrays
                .extend(values.map(|values| (name.to_owned(), Array::of_floats(vec![values.len()], values))));
        }
        for (name, values) in stage_arrays {
            archive
                .arrays
                .insert(format!("{STAGE_ARRAY}{name}"), Array::of_floats(vec![values.len()], values));
        }
        if let Some(FirstState { chains, sign_rule, .. }) = first_state.as_deref() {
            archive.arrays.extend(
                chains.as_ref().map(|chains| (FIRST_CHAINS.to_owned(), Array::of_configurations(chains))),
            );
            archive
                .arrays
                .extend(sign_rule.to_bytes().map(|bytes| (FIRST_SIGN.to_owned(), Array::of_bytes(bytes))));
        }
        archive.header.crc32 = Some(archive.checksum());
        Ok(archive.to_bytes()?)
    }

    /// The inverse of [`to_bytes`](Self::to_bytes).
    ///
    /// # Errors
    ///
    /// If the `bytes` are damaged.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Failure> {
        Archive::read(bytes)
            .and_then(|archive| Self::from_archive(&archive))
            .map_err(|cause| Self::mismatch(&cause))
    }

    /// The checkpoint in `folder`, if it has one.
    ///
    /// # Errors
    ///
    /// If it is damaged.
    pub fn read(folder: impl AsRef<Path>) -> Result<Option<Self>, Failure> {
        let path = folder.as_ref().join(CHECKPOINT);
        let read = || Archive::open(&path).and_then(|archive| Self::from_archive(&archive));
        path.exists().then(read).transpose().map_err(|cause| Self::refusal(folder.as_ref(), &cause))
    }

    pub(crate) fn mismatch(cause: &str) -> Failure {
        Failure::input(format!("cannot resume from this checkpoint: {cause}"), "give the run's own")
    }

    fn from_archive(archive: &Archive) -> Result<Self, String> {
        let text = archive.arrays.get(PROGRESS).ok_or("it is a saved state, and not a checkpoint")?;
        if archive.header.crc32 != Some(archive.checksum()) {
            return Err("it is damaged: its checksum is wrong".into());
        }
        let damaged = |error: toml::de::Error| format!("it is damaged: {}", error.message());
        let mut progress: toml::Table = toml::from_slice(&text.bytes).map_err(damaged)?;
        migrate(&mut progress, archive.header.format);
        let Progress { run_file, backend, inputs, position, sampler, written } =
            progress.try_into().map_err(damaged)?;
        let Counters { steps, measurements, is_burnt_in, tuning } = sampler;
        if !tuning.iter().chain([&position.time]).all(|size| size.is_finite() && *size >= 0.0) {
            return Err("it is damaged: a number is out of its range".into());
        }
        let floats = |name: &str| archive.arrays.get(name).map(Array::floats);
        let first_state = floats(FIRST_PARAMETERS).map(|parameters| FirstState {
            parameters,
            chains: archive.arrays.get(FIRST_CHAINS).and_then(Array::configurations),
            sign_rule: archive
                .arrays
                .get(FIRST_SIGN)
                .map(|sign| SignRule::from_bytes(&sign.bytes))
                .unwrap_or_default(),
        });
        let stage_array = |(name, array): (&String, &Array)| {
            let name = migrated_array_name(name, archive.header.format).strip_prefix(STAGE_ARRAY)?;
            Some((name.to_owned(), array.floats().into()))
        };
        let snapshot = Snapshot {
            position,
            first_state: first_state.map(Arc::new),
            parameters: floats(PARAMETERS).unwrap_or_default(),
            stage_arrays: archive.arrays.iter().filter_map(stage_array).collect(),
            sampler: SamplerState { positions: None, is_burnt_in, tuning, steps, measurements },
            written,
        };
        Ok(Self { run_file, backend, inputs, state: SavedState::from_archive(archive)?, snapshot })
    }

    /// How far its run had come.
    pub fn position(&self) -> &Position {
        &self.snapshot.position
    }
}

#[doc(hidden)]
impl Checkpoint {
    /// The run file with every default filled in. It is empty for a run that is made from objects.
    pub fn run_file(&self) -> &str {
        &self.run_file
    }

    /// The name of the backend that the run used.
    pub fn backend(&self) -> &str {
        &self.backend
    }

    /// The checksums of the files that the run reads.
    pub fn inputs(&self) -> &[Fingerprint] {
        &self.inputs
    }

    /// The variational state.
    pub fn state(&self) -> &SavedState {
        &self.state
    }

    /// Refuses the checkpoint in `folder`.
    pub fn refusal(folder: &Path, cause: &str) -> Failure {
        Failure::input(
            format!("cannot resume from {}: {cause}", folder.join(CHECKPOINT).display()),
            "nothing was changed; put the run's own checkpoint back, or start a new run with `ansatz.load` set to a saved state",
        )
    }

    /// Gives `state` its parameters, and returns the snapshot with its chains in place.
    pub fn restore(&self, state: &mut dyn Variational) -> nqs_core::Result<Snapshot> {
        let mut snapshot = self.snapshot.clone();
        state.set_tensors(&self.state.tensors)?;
        if !snapshot.parameters.is_empty() {
            state.set_parameters(&snapshot.parameters)?;
        }
        snapshot.position.sign_rule = self.state.sign_rule.clone();
        snapshot.sampler.positions = self.state.chains_in(state.space());
        if snapshot.sampler.positions.as_ref().map_or(0, |chains| chains.len()) != self.state.chains.len()
            || !snapshot.position.sign_rule.fits(state.space())
        {
            return Err(nqs_core::Error::input("its chains or its sign belong to another system", ""));
        }
        Ok(snapshot)
    }
}

#[doc(hidden)]
impl Checkpoint {
    /// Whether the output `folder` has a checkpoint.
    pub fn is_in(folder: &Path) -> bool {
        folder.join(CHECKPOINT).is_file()
    }

    /// Removes the summary and the checkpoint from an output `folder`, so that its run counts as not begun.
    pub fn discard(folder: &Path) -> Result<(), Failure> {
        let mut files = [super::SUMMARY, CHECKPOINT]
            .into_iter()
            .map(|name| folder.join(name))
            .filter(|file| file.exists());
        files.try_for_each(|file| {
            std::fs::remove_file(&file).map_err(|error| Failure::cannot_write(&file, error))
        })
    }
}
