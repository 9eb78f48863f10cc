//! The words among which a key of a run file chooses.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SymmetryName {
    None,
    Translation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ProjectionName {
    Translation,
    PointGroup,
    SpinFlip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SignName {
    Auto,
    None,
    Marshall,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GuideName {
    Power,
    LocalEnergy,
    NodeDistance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SamplingName {
    Metropolis,
    Direct,
    FullSum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum KernelName {
    Hamiltonian,
    Weighted,
    Coordinate,
    Gaussian,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RegularizerName {
    Shift,
    Schmitt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum IntegratorName {
    Euler,
    Heun,
    Rk4,
    Rk23,
    Rk45,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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
