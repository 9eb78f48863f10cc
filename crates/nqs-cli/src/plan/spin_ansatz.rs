//! The ansätze for spins.

use nqs_core::{SpinSpace, Streams};
use nqs_models::burn::tensor::Device;
use nqs_models::{
    Ansatz, DenseConfig, DressedRbmConfig, Dtype, GaussianConfig, Model, RbmConfig, Start, Variational,
};

use super::system::Spins;
use crate::run_file::{AnsatzName, AnsatzSection, Fault, SymmetryName, spelling};

pub(super) struct SpinAnsatz {
    spins: Spins,
    config: Config,
}

enum Config {
    Dense(DenseConfig),
    Rbm(RbmConfig),
    SymmetricRbm(RbmConfig),
    DressedRbm(DressedRbmConfig),
    Gaussian(GaussianConfig),
    SymmetricGaussian(GaussianConfig),
}

impl SpinAnsatz {
    pub(super) fn new(
        dtype: Dtype,
        start: Start,
        section: &mut AnsatzSection,
        spins: &Spins,
    ) -> Result<Self, Fault> {
        let kind = *section.kind.get_or_insert(AnsatzName::Rbm);
        Ok(Self { config: Config::new(kind, dtype, start, section, spins)?, spins: spins.clone() })
    }

    pub(super) fn build(&self, streams: Streams, device: &Device) -> nqs_core::Result<Box<dyn Variational>> {
        fn model(
            space: &SpinSpace,
            ansatz: nqs_core::Result<impl Ansatz>,
        ) -> nqs_core::Result<Box<dyn Variational>> {
            Ok(Box::new(Model::new(space.clone(), ansatz?)?))
        }
        let Spins { space, lattice } = &self.spins;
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
        system: &Spins,
    ) -> Result<Self, Fault> {
        use AnsatzName::{Dense, DressedRbm, Gaussian, Rbm, SlaterJastrow, SymmetricRbm};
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
            _ => RbmConfig::default_noise,
        };
        let noise = Some(*section.noise.get_or_insert(default_noise(start)));
        let mut rbm = || RbmConfig { dtype, start, noise, alpha: *section.alpha.get_or_insert(2.0) };
        Ok(match kind {
            SlaterJastrow => {
                return Err(Fault::new(
                    "ansatz.kind",
                    "this ansatz is for particles",
                    "use \"rbm\" or another one for spins",
                ));
            }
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
