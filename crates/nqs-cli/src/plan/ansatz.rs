//! The `[ansatz]` section.

use std::path::PathBuf;

use nqs_core::{Configurations, Space, Streams};
use nqs_models::{DenseConfig, Dtype, MarshallSign, Model, RbmConfig, Start, Variational, cpu};

use super::System;
use crate::output::SavedState;
use crate::run_file::{AnsatzName, AnsatzSection, At, DtypeName, Fault, SignName, StartName, spelling};

pub(crate) struct AnsatzPlan {
    config: Config,
    pub(crate) start: Start,
    pub(crate) sign: Option<MarshallSign>,
    pub(crate) load: Option<PathBuf>,
}

enum Config {
    Dense(DenseConfig),
    Rbm(RbmConfig),
}

/// A state at the start of a run.
pub(crate) struct Prepared {
    pub(crate) state: Box<dyn Variational>,
    /// Where the chains of a loaded state stood when it was saved.
    pub(crate) chains: Option<Configurations>,
}

impl AnsatzPlan {
    pub(super) fn new(section: &mut AnsatzSection, system: &System) -> Result<Self, Fault> {
        let kind = *section.kind.get_or_insert(AnsatzName::Rbm);
        let dtype = match section.dtype.get_or_insert(DtypeName::Complex) {
            DtypeName::Complex => Dtype::Complex,
            DtypeName::Real => Dtype::Real,
        };
        let start = match section.init.get_or_insert(StartName::Random) {
            StartName::Random => Start::Random,
            StartName::Plus => Start::Plus,
            StartName::EvenParity => Start::EvenParity,
            StartName::AllDown => Start::AllDown,
        };
        let mut noise = |default: fn(Start) -> f64| Some(*section.noise.get_or_insert(default(start)));
        let config = match kind {
            AnsatzName::Dense => {
                Config::Dense(DenseConfig { dtype, start, noise: noise(DenseConfig::default_noise) })
            }
            AnsatzName::Rbm => Config::Rbm(RbmConfig {
                dtype,
                start,
                noise: noise(RbmConfig::default_noise),
                alpha: *section.alpha.get_or_insert(2.0),
            }),
        };
        let has_hidden_units = matches!(config, Config::Rbm(_));
        Fault::unless_absent(
            "ansatz",
            &format!("\"{}\"", spelling(kind)),
            &[("alpha", section.alpha.is_some() && !has_hidden_units)],
        )?;
        let sign = match section.sign.get_or_insert(SignName::None) {
            SignName::None => None,
            SignName::Marshall => Some(MarshallSign::new(&system.lattice).at("ansatz")?),
        };
        Ok(Self { config, start, sign, load: section.load.clone() })
    }

    pub(crate) fn prepare(&self, system: &System, seed: u64) -> Result<Prepared, Fault> {
        let mut state = self.build(system, seed).at("ansatz")?;
        if let Some(sign) = self.sign.clone() {
            state = Box::new(sign.times(state));
        }
        let Some(path) = &self.load else { return Ok(Prepared { state, chains: None }) };
        let saved = SavedState::read(path).at("ansatz.load")?;
        saved.restore(&mut *state, self.sign.is_some()).at("ansatz.load")?;
        let members = saved.chains.iter().filter(|x| system.space.contains(x));
        let chains =
            Some(Configurations::collect(system.space.words(), members)).filter(|chains| !chains.is_empty());
        Ok(Prepared { state, chains })
    }

    fn build(&self, system: &System, seed: u64) -> nqs_core::Result<Box<dyn Variational>> {
        let (space, streams, device) = (&system.space, Streams::new(seed).branch("ansatz", 0), &cpu()?);
        Ok(match &self.config {
            Config::Dense(config) => {
                Box::new(Model::new(space.clone(), config.init(space, streams, device)?)?)
            }
            Config::Rbm(config) => Box::new(Model::new(space.clone(), config.init(space, streams, device)?)?),
        })
    }
}
