//! The `[ansatz]` section.

use std::path::PathBuf;

use nqs_core::{Configurations, ParticleSpace, Streams};
use nqs_models::{Cusps, Dtype, MarshallSign, Model, SlaterJastrowConfig, Start, Variational, cpu};

use super::System;
use super::spin_ansatz::SpinAnsatz;
use crate::output::SavedState;
use crate::run_file::{AnsatzName, AnsatzSection, At, Count, DtypeName, Fault, SignName, StartName};

pub(crate) struct AnsatzPlan {
    config: Config,
    pub(crate) start: Start,
    pub(crate) sign: Option<MarshallSign>,
    pub(crate) load: Option<PathBuf>,
}

enum Config {
    Spins(SpinAnsatz),
    SlaterJastrow(ParticleSpace, SlaterJastrowConfig),
}

/// A state at the start of a run.
pub(crate) struct Prepared {
    pub(crate) state: Box<dyn Variational>,
    /// Where the chains of a loaded state stood when it was saved.
    pub(crate) chains: Option<Configurations>,
}

impl AnsatzPlan {
    /// `cusps` are those of the first stage's Hamiltonian.
    pub(super) fn new(section: &mut AnsatzSection, system: &System, cusps: Cusps) -> Result<Self, Fault> {
        let dtype = match section.dtype.get_or_insert(DtypeName::Complex) {
            DtypeName::Complex => Dtype::Complex,
            DtypeName::Real => Dtype::Real,
        };
        let load = section.load.clone();
        let spins = match system {
            System::Spins(spins) => spins,
            System::Particles(particles) => {
                let config =
                    Config::SlaterJastrow(particles.space.clone(), slater_jastrow(section, dtype, cusps)?);
                return Ok(Self { config, start: Start::default(), sign: None, load });
            }
        };
        Fault::unless_absent(
            "ansatz",
            "spins",
            &[("length", section.length.is_some()), ("extra_shells", section.extra_shells.is_some())],
        )?;
        let start = match section.init.get_or_insert(StartName::Random) {
            StartName::Random => Start::Random,
            StartName::Plus => Start::Plus,
            StartName::EvenParity => Start::EvenParity,
            StartName::AllDown => Start::AllDown,
        };
        let config = Config::Spins(SpinAnsatz::new(dtype, start, section, spins)?);
        let sign = match section.sign.get_or_insert(SignName::None) {
            SignName::None => None,
            SignName::Marshall => Some(MarshallSign::new(&spins.lattice).at("ansatz")?),
        };
        Ok(Self { config, start, sign, load })
    }

    pub(crate) fn prepare(&self, seed: u64) -> Result<Prepared, Fault> {
        let mut state = self.build(Streams::new(seed).branch("ansatz", 0)).at("ansatz")?;
        if let Some(sign) = self.sign.clone() {
            state = Box::new(sign.times(state));
        }
        let Some(path) = &self.load else { return Ok(Prepared { state, chains: None }) };
        let saved = SavedState::read(path).at("ansatz.load")?;
        saved.restore(&mut *state, self.sign.is_some()).at("ansatz.load")?;
        let members = saved.chains.iter().filter(|x| state.space().contains(x));
        let chains =
            Some(Configurations::collect(state.space().words(), members)).filter(|chains| !chains.is_empty());
        Ok(Prepared { state, chains })
    }

    fn build(&self, streams: Streams) -> nqs_core::Result<Box<dyn Variational>> {
        match &self.config {
            Config::Spins(ansatz) => ansatz.build(streams, &cpu()?),
            Config::SlaterJastrow(space, config) => {
                Ok(Box::new(Model::new(space.clone(), config.init(space, streams, &cpu()?)?)?))
            }
        }
    }
}

fn slater_jastrow(
    section: &mut AnsatzSection,
    dtype: Dtype,
    cusps: Cusps,
) -> Result<SlaterJastrowConfig, Fault> {
    if *section.kind.get_or_insert(AnsatzName::SlaterJastrow) != AnsatzName::SlaterJastrow {
        return Err(Fault::new(
            "ansatz.kind",
            "this ansatz is for spins",
            "use \"slater-jastrow\" for particles",
        ));
    }
    let for_spins = [
        ("alpha", section.alpha.is_some()),
        ("init", section.init.is_some()),
        ("sign", section.sign.is_some()),
        ("symmetry", section.symmetry.is_some()),
        ("correlated", section.correlated.is_some()),
        ("floor", section.floor.is_some()),
    ];
    Fault::unless_absent("ansatz", "\"slater-jastrow\"", &for_spins)?;
    let default = SlaterJastrowConfig::default();
    Ok(SlaterJastrowConfig {
        dtype,
        cusps,
        length: *section.length.get_or_insert(default.length),
        extra_shells: section.extra_shells.get_or_insert(Count(default.extra_shells)).0,
        noise: *section.noise.get_or_insert(default.noise),
    })
}
