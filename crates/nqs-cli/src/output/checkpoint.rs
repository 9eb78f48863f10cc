//! checkpoint.safetensors: a state, and all else that the rest of its run depends on.

use std::path::Path;

use nqs_dynamics::SamplerState;
use nqs_models::{Precision, Variational};
use safetensors::Dtype;
use serde::{Deserialize, Serialize};

use super::archive::{Archive, Array};
use super::folder::Written;
use super::{CHECKPOINT, FORMAT, SavedState};
use crate::Failure;
use crate::found_sign::FoundSign;
use crate::run_file::stored_as;
use crate::watch::Watch;

/// [`Progress`] as TOML, whose reader gives each float back to the last bit.
const PROGRESS: &str = "@progress";
const MOMENTUM: &str = "@momentum";
/// θ in full, if the tensors hold it only to single precision.
const PARAMETERS: &str = "@parameters";

/// How far the stages have come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Position {
    pub(crate) stage: usize,
    pub(crate) step: usize,
    pub(crate) time: f64,
    /// The length that an adaptive step tries next.
    pub(crate) next_dt: Option<f64>,
    /// The residual, and its integral.
    pub(crate) drift: Option<[f64; 2]>,
    /// The learning rate of a search's last step.
    pub(crate) rate: Option<f64>,
    /// It passes from stage to stage, and is stored with the state.
    #[serde(skip)]
    pub(crate) found_sign: FoundSign,
    /// Whether the present state has its row from fresh samples.
    pub(crate) is_reported: bool,
    pub(crate) watch: Watch,
}

/// A run between two steps or rows.
#[derive(Clone)]
pub(crate) struct Moment {
    pub(crate) position: Position,
    /// Empty if the checkpoint's tensors say it all.
    pub(crate) parameters: Vec<f64>,
    pub(crate) momentum: Option<Vec<f64>>,
    pub(crate) sampler: SamplerState,
    pub(crate) written: Written,
}

pub(crate) struct Checkpoint {
    /// With every default filled in. That of an earlier format says so in its first line.
    pub(crate) run_file: String,
    pub(crate) backend: String,
    pub(crate) state: SavedState,
    pub(crate) moment: Moment,
}

#[derive(Serialize, Deserialize)]
struct Progress {
    run_file: String,
    backend: String,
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
    pub(super) fn to_bytes(&self, precision: Precision) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let Moment { position, parameters, momentum, sampler, written } = &self.moment;
        let SamplerState { steps, measurements, is_burnt_in, .. } = *sampler;
        let text = toml::to_string(&Progress {
            run_file: self.run_file.clone(),
            backend: self.backend.clone(),
            position: position.clone(),
            sampler: Counters { steps, measurements, is_burnt_in, tuning: sampler.tuning.clone() },
            written: written.clone(),
        })?;
        let mut archive = self.state.to_archive();
        archive.arrays.insert(
            PROGRESS.to_owned(),
            Array { dtype: Dtype::U8, shape: vec![text.len()], bytes: text.into_bytes() },
        );
        for (name, values) in [
            (MOMENTUM, momentum.as_ref()),
            (PARAMETERS, Some(parameters).filter(|_| precision != Precision::Double)),
        ] {
            archive
                .arrays
                .extend(values.map(|values| (name.to_owned(), Array::of_floats(vec![values.len()], values))));
        }
        archive.header.crc32 = Some(archive.checksum());
        Ok(archive.to_bytes()?)
    }

    /// The checkpoint in `folder`, if it has one.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>, Failure> {
        let path = folder.join(CHECKPOINT);
        let read = || Archive::read(&path).and_then(|archive| Self::from_archive(&archive));
        path.exists().then(read).transpose().map_err(|cause| Self::refusal(folder, &cause))
    }

    /// Refuses the checkpoint in `folder`.
    pub(crate) fn refusal(folder: &Path, cause: &str) -> Failure {
        Failure::input(
            format!("cannot resume from {}: {cause}", folder.join(CHECKPOINT).display()),
            "nothing was changed; put the run's own checkpoint back, or start a new run with `ansatz.load` set to a saved state",
        )
    }

    fn from_archive(archive: &Archive) -> Result<Self, String> {
        let text = archive.arrays.get(PROGRESS).ok_or("it is a saved state, and not a checkpoint")?;
        if archive.header.crc32 != Some(archive.checksum()) {
            return Err("it is damaged: its checksum is wrong".into());
        }
        let Progress { run_file, backend, position, sampler, written } =
            toml::from_slice(&text.bytes).map_err(|error| format!("it is damaged: {}", error.message()))?;
        let Counters { steps, measurements, is_burnt_in, tuning } = sampler;
        let sizes = [position.time]
            .into_iter()
            .chain(position.next_dt)
            .chain(position.rate)
            .chain(position.drift.into_iter().flatten());
        if !sizes.chain(tuning.iter().copied()).all(|size| size.is_finite() && size >= 0.0) {
            return Err("it is damaged: a number is out of its range".into());
        }
        let floats = |name: &str| archive.arrays.get(name).map(Array::floats);
        let moment = Moment {
            position,
            parameters: floats(PARAMETERS).unwrap_or_default(),
            momentum: floats(MOMENTUM),
            sampler: SamplerState { positions: None, is_burnt_in, tuning, steps, measurements },
            written,
        };
        let format = archive.header.format;
        let run_file = if format == FORMAT { run_file } else { stored_as(format, &run_file) };
        Ok(Self { run_file, backend, state: SavedState::from_archive(archive)?, moment })
    }

    /// Gives `state` its parameters, and returns the moment with its chains in place.
    pub(crate) fn restore(self, state: &mut dyn Variational) -> nqs_core::Result<Moment> {
        let mut moment = self.moment;
        state.set_tensors(&self.state.tensors)?;
        if !moment.parameters.is_empty() {
            state.set_parameters(&moment.parameters)?;
        }
        moment.position.found_sign = self.state.found_sign.clone();
        moment.sampler.positions = self.state.chains_in(state.space());
        if moment.momentum.as_ref().is_some_and(|momentum| momentum.len() != state.parameters().len())
            || moment.sampler.positions.as_ref().map_or(0, |chains| chains.len()) != self.state.chains.len()
            || !moment.position.found_sign.fits(state.space())
        {
            return Err(nqs_core::Error::input("its chains, sign or momentum belong to another system", ""));
        }
        Ok(moment)
    }
}
