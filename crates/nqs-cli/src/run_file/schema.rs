//! The keys of a run file. A key that is left out is `None` until the plan fills in its default.

use std::path::PathBuf;

use indexmap::IndexMap;
use nqs_models::{Dtype, Start};
use serde::{Deserialize, Serialize};

use super::{Count, Formula, OneOrMany, Scheduled, Sites};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a run file")]
pub(crate) struct RunFile {
    pub(crate) seed: Option<Count>,
    pub(crate) jacobian_gigabytes: Option<f64>,
    pub(crate) lattice: Option<LatticeSection>,
    pub(crate) particles: Option<ParticlesSection>,
    pub(crate) space: Option<SpaceSection>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) parameters: IndexMap<String, Formula>,
    pub(crate) hamiltonian: HamiltonianSection,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) observables: IndexMap<String, Vec<Term>>,
    #[serde(default)]
    pub(crate) ansatz: AnsatzSection,
    #[serde(default)]
    pub(crate) sampling: SamplingSection,
    #[serde(default)]
    pub(crate) blur: BlurSection,
    pub(crate) regularizer: Option<RegularizerSection>,
    pub(crate) integrator: Option<IntegratorSection>,
    pub(crate) stage: Vec<StageSection>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct LatticeSection {
    pub(crate) kind: LatticeName,
    pub(crate) size: Option<OneOrMany<Count>>,
    pub(crate) periodic: Option<OneOrMany<bool>>,
    pub(crate) sites: Option<Count>,
    pub(crate) edges: Option<Vec<Vec<usize>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum LatticeName {
    Chain,
    Square,
    Cubic,
    Triangular,
    Honeycomb,
    Kagome,
    Graph,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct SpaceSection {
    pub(crate) total_sz: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct ParticlesSection {
    pub(crate) dimensions: Count,
    pub(crate) up: Option<Count>,
    pub(crate) down: Option<Count>,
    #[serde(rename = "box")]
    pub(crate) periodic_box: Option<OneOrMany<f64>>,
    pub(crate) laplacian_step: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct HamiltonianSection {
    pub(crate) terms: Vec<Term>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a term such as { op = \"X\", on = \"sites\" }")]
pub(crate) struct Term {
    pub(crate) op: String,
    pub(crate) on: Option<Sites>,
    pub(crate) coefficient: Option<Formula>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct AnsatzSection {
    pub(crate) kind: Option<String>,
    pub(crate) alpha: Option<f64>,
    pub(crate) dtype: Option<Dtype>,
    pub(crate) init: Option<Start>,
    pub(crate) noise: Option<f64>,
    pub(crate) sign: Option<SignName>,
    pub(crate) symmetry: Option<SymmetryName>,
    pub(crate) projection: Option<OneOrMany<ProjectionName>>,
    pub(crate) channels: Option<Count>,
    pub(crate) blocks: Option<Count>,
    pub(crate) width: Option<Count>,
    pub(crate) correlated: Option<bool>,
    pub(crate) floor: Option<f64>,
    pub(crate) length: Option<f64>,
    pub(crate) extra_shells: Option<Count>,
    pub(crate) load: Option<PathBuf>,
    /// The keys of a registered ansatz.
    #[serde(flatten, skip_deserializing)]
    pub(crate) own: toml::Table,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum AnsatzName {
    Dense,
    Rbm,
    SymmetricRbm,
    DressedRbm,
    Gaussian,
    Jastrow,
    Cnn,
    Autoregressive,
    SlaterJastrow,
}

impl AnsatzName {
    pub(crate) const ALL: [Self; 9] = [
        Self::Dense,
        Self::Rbm,
        Self::SymmetricRbm,
        Self::DressedRbm,
        Self::Gaussian,
        Self::Jastrow,
        Self::Cnn,
        Self::Autoregressive,
        Self::SlaterJastrow,
    ];

    pub(crate) fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| spelling(kind) == name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SymmetryName {
    None,
    Translation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ProjectionName {
    Translation,
    PointGroup,
    SpinFlip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SignName {
    None,
    Marshall,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct SamplingSection {
    pub(crate) kind: Option<SamplingName>,
    pub(crate) samples: Option<Count>,
    pub(crate) chains: Option<Count>,
    pub(crate) steps_between: Option<Count>,
    pub(crate) burn_in: Option<Count>,
    pub(crate) measure_samples: Option<Count>,
    pub(crate) moves: Option<MovesSection>,
    pub(crate) guide: Option<GuideSection>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"power\", alpha = 0.5 }")]
pub(crate) struct GuideSection {
    pub(crate) kind: GuideName,
    pub(crate) alpha: Option<f64>,
    pub(crate) energy: Option<f64>,
    pub(crate) epsilon: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GuideName {
    Power,
    LocalEnergy,
    NodeDistance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SamplingName {
    Metropolis,
    Direct,
    FullSum,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a table of weights such as { flip = 1 }"
)]
pub(crate) struct MovesSection {
    pub(crate) flip: f64,
    pub(crate) double_flip: f64,
    pub(crate) exchange: f64,
    pub(crate) hamiltonian: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct BlurSection {
    pub(crate) kernel: Option<KernelName>,
    pub(crate) q: Option<f64>,
    pub(crate) q_mask: Option<f64>,
    pub(crate) epsilon: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum KernelName {
    Hamiltonian,
    Weighted,
    Coordinate,
    Gaussian,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"shift\", shift = 1e-4 }")]
pub(crate) struct RegularizerSection {
    pub(crate) kind: Option<RegularizerName>,
    pub(crate) shift: Option<Scheduled>,
    pub(crate) snr: Option<f64>,
    pub(crate) rcond: Option<f64>,
    pub(crate) rcond_smooth: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RegularizerName {
    Shift,
    Schmitt,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"heun\", dt = 0.001 }")]
pub(crate) struct IntegratorSection {
    pub(crate) kind: Option<IntegratorName>,
    pub(crate) dt: Option<f64>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) min_dt: Option<f64>,
    pub(crate) max_dt: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum IntegratorName {
    Euler,
    Heun,
    Rk4,
    Rk23,
    Rk45,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[stage]] table")]
pub(crate) struct StageSection {
    pub(crate) kind: StageName,
    pub(crate) steps: Option<Count>,
    pub(crate) learning_rate: Option<Scheduled>,
    pub(crate) momentum: Option<f64>,
    pub(crate) max_step: Option<f64>,
    pub(crate) time: Option<f64>,
    pub(crate) every: Option<f64>,
    pub(crate) imaginary: Option<bool>,
    pub(crate) spectrum: Option<bool>,
    pub(crate) samples: Option<Count>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) parameters: IndexMap<String, Formula>,
    pub(crate) integrator: Option<IntegratorSection>,
    pub(crate) regularizer: Option<RegularizerSection>,
    pub(crate) sampling: Option<SamplingSection>,
    pub(crate) blur: Option<BlurSection>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StageName {
    GroundState,
    Evolve,
    Measure,
}

/// A choice as a run file spells it.
pub(crate) fn spelling(choice: impl Serialize) -> String {
    toml::Value::try_from(choice).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}
