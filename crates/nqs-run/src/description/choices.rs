//! The words among which a key of a run file chooses.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fault::Fault;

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

impl KernelName {
    /// Refuses it for a `system` that it cannot blur.
    pub(crate) fn misplaced(self, system: &str, mend: &str) -> Fault {
        Fault::new("kernel", format!("the \"{}\" kernel cannot blur {system}", spelling(self)), mend)
    }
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
    ResampledRk23,
    Rk45,
}

/// A choice as a run file spells it.
pub(crate) fn spelling(choice: impl Serialize) -> String {
    toml::Value::try_from(choice).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}
