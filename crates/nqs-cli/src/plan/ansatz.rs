//! The `[ansatz]` section.

use std::path::PathBuf;

use nqs_core::{Configurations, Space, SpinSpace, Streams};
use nqs_models::{
    Ansatz, DenseConfig, DressedRbmConfig, Dtype, GaussianConfig, MarshallSign, Model, RbmConfig, Start,
    Variational, cpu,
};

use super::System;
use crate::output::SavedState;
use crate::run_file::{
    AnsatzName, AnsatzSection, At, DtypeName, Fault, SignName, StartName, SymmetryName, spelling,
};

pub(crate) struct AnsatzPlan {
    config: Config,
    pub(crate) start: Start,
    pub(crate) sign: Option<MarshallSign>,
    pub(crate) load: Option<PathBuf>,
}

enum Config {
    Dense(DenseConfig),
    Rbm(RbmConfig),
    SymmetricRbm(RbmConfig),
    DressedRbm(DressedRbmConfig),
    Gaussian(GaussianConfig),
    SymmetricGaussian(GaussianConfig),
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
        let config = Config::new(kind, dtype, start, section, system)?;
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
        fn model(
            space: &SpinSpace,
            ansatz: nqs_core::Result<impl Ansatz>,
        ) -> nqs_core::Result<Box<dyn Variational>> {
            Ok(Box::new(Model::new(space.clone(), ansatz?)?))
        }
        let (System { space, lattice }, streams, device) =
            (system, Streams::new(seed).branch("ansatz", 0), &cpu()?);
        match &self.config {
            Config::Dense(config) => model(space, config.init(space, streams, device)),
            Config::Rbm(config) => model(space, config.init(space, streams, device)),
            Config::SymmetricRbm(config) => {
                model(space, config.init_symmetric(space, lattice, streams, device))
            }
            Config::DressedRbm(config) => model(space, config.init(space, lattice, streams, device)),
            Config::Gaussian(config) => model(space, config.init(space, streams, device)),
            Config::SymmetricGaussian(config) => model(space, config.init_symmetric(space, streams, device)),
        }
    }
}

impl Config {
    fn new(
        kind: AnsatzName,
        dtype: Dtype,
        start: Start,
        section: &mut AnsatzSection,
        system: &System,
    ) -> Result<Self, Fault> {
        use AnsatzName::{Dense, DressedRbm, Gaussian, Rbm, SymmetricRbm};
        let is_always_symmetric = matches!(kind, SymmetricRbm | DressedRbm);
        let symmetry = *section.symmetry.get_or_insert(if is_always_symmetric {
            SymmetryName::Translation
        } else {
            SymmetryName::None
        });
        let is_symmetric = symmetry == SymmetryName::Translation;
        let foreign = [
            ("alpha", section.alpha.is_some() && matches!(kind, Dense | Gaussian)),
            ("correlated", section.correlated.is_some() && kind != DressedRbm),
            ("floor", section.floor.is_some() && kind != DressedRbm),
            ("symmetry", if is_symmetric { kind == Dense } else { is_always_symmetric }),
            ("dtype", dtype == Dtype::Real && kind == Gaussian),
        ];
        Fault::unless_absent("ansatz", &format!("\"{}\"", spelling(kind)), &foreign)?;
        let translations = || system.lattice.translations();
        if is_symmetric && kind != DressedRbm && translations().len() == 1 {
            let key = if is_always_symmetric { "ansatz.kind" } else { "ansatz.symmetry" };
            return Err(Fault::new(
                key,
                "this lattice has no translations",
                "make it periodic, or use an ansatz without symmetry",
            ));
        }
        let is_ring = || translations().contains(&(1..system.lattice.sites()).chain([0]).collect());
        if is_symmetric && kind == Gaussian && !is_ring() {
            return Err(Fault::new(
                "ansatz.symmetry",
                "the symmetric Gaussian state lives on a ring",
                "use a periodic chain",
            ));
        }

        let default_noise = match kind {
            Dense => DenseConfig::default_noise,
            Gaussian => GaussianConfig::default_noise,
            Rbm | SymmetricRbm | DressedRbm => RbmConfig::default_noise,
        };
        let noise = Some(*section.noise.get_or_insert(default_noise(start)));
        let mut rbm = || RbmConfig { dtype, start, noise, alpha: *section.alpha.get_or_insert(2.0) };
        Ok(match kind {
            Dense => Self::Dense(DenseConfig { dtype, start, noise }),
            Rbm if !is_symmetric => Self::Rbm(rbm()),
            Rbm | SymmetricRbm => Self::SymmetricRbm(rbm()),
            DressedRbm => Self::DressedRbm(DressedRbmConfig {
                rbm: rbm(),
                correlated: *section.correlated.get_or_insert(false),
                floor: *section.floor.get_or_insert(0.0),
            }),
            Gaussian if is_symmetric => Self::SymmetricGaussian(GaussianConfig { start, noise }),
            Gaussian => Self::Gaussian(GaussianConfig { start, noise }),
        })
    }
}
