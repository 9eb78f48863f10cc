//! Options of the sampler and the blur.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::count::Count;
use super::spelling::spelling;
use crate::fault::Fault;

/// How samples are drawn.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct SamplingOptions {
    /// Default "metropolis". A few bosons that evolve from a product state get "full-sum" if no other key is given.
    pub kind: Option<SamplingName>,
    /// The samples of each evaluation. Default 4096, and 8192 for the default quench of more than 25 spins.
    pub samples: Option<Count>,
    /// The number of Markov chains. Default samples/16, up to 1024.
    pub chains: Option<Count>,
    /// Proposals between two kept samples. Default: one for each site or mode, and two if it has more than two levels.
    pub steps_between: Option<Count>,
    /// Samples that each chain discards at the start of a stage. Default 100.
    pub burn_in: Option<Count>,
    /// The samples of each output row. Default 8 × samples, and 32 × samples for a product start.
    pub measure_samples: Option<Count>,
    /// The weights of the proposals.
    pub moves: Option<MoveWeights>,
    /// Another density to sample and reweight, in place of the blur.
    pub guide: Option<GuideOptions>,
}

/// The kind of sampler.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the manual describes each choice")]
pub enum SamplingName {
    Metropolis,
    Direct,
    FullSum,
}

/// A density to sample and reweight in place of |ψ|².
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"power\", alpha = 0.5 }")]
pub struct GuideOptions {
    /// The density.
    pub kind: GuideName,
    /// For "power", the power of |ψ|.
    pub alpha: Option<f64>,
    /// For "local-energy", an estimate of the energy.
    pub energy: Option<f64>,
    /// For "local-energy" its spread, and for "node-distance" the reach around a node.
    pub epsilon: Option<f64>,
}

/// The kind of guiding density.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the manual describes each choice")]
pub enum GuideName {
    Power,
    LocalEnergy,
    NodeDistance,
}

/// The relative weights of the Metropolis proposals.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a table of weights such as { flip = 1 }"
)]
pub struct MoveWeights {
    /// Flips one spin, or changes the level of one site.
    pub flip: f64,
    /// Flips any two spins, or moves a particle to any site.
    pub double_flip: f64,
    /// Exchanges what the sites of a bond hold.
    pub exchange: f64,
    /// Goes to a configuration that the Hamiltonian connects to.
    pub hamiltonian: f64,
    /// Flips the spins of one of the Hamiltonian's terms that flip more than two, or from a product start two. On other spaces it follows any term.
    pub term_flip: f64,
    /// Flips every spin.
    pub flip_all: f64,
}

/// How samples are blurred.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct BlurOptions {
    /// Default "hamiltonian", and for particles "coordinate".
    pub kernel: Option<KernelName>,
    /// The probability that a sample moves. Default 0.5, and 0 is standard VMC.
    pub q: Option<f64>,
    /// The probability to flip a random set of spins instead. Default 0.
    pub q_mask: Option<f64>,
    /// The probability to flip two random spins instead, or at times one. Default 0, and 0.04 for a product start.
    pub q_pair: Option<f64>,
    /// The largest number of times that a step blurs each sample while few samples are distinct. Default 1, and 32 for
    /// a product start.
    pub repeats: Option<Count>,
    /// How far a particle moves. Default: a fifth of `particles.length`.
    pub epsilon: Option<f64>,
}

/// The kind of blur kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the manual describes each choice")]
pub enum KernelName {
    Hamiltonian,
    Weighted,
    Coordinate,
    Gaussian,
}

impl SamplingOptions {
    /// Whether no option is set.
    pub(crate) fn is_empty(&self) -> bool {
        matches!(
            self,
            Self {
                kind: None,
                samples: None,
                chains: None,
                steps_between: None,
                burn_in: None,
                measure_samples: None,
                moves: None,
                guide: None
            }
        )
    }

    /// These options, with each unset one taken from `shared`.
    pub(crate) fn or(&self, shared: &Self) -> Self {
        Self {
            kind: self.kind.or(shared.kind),
            samples: self.samples.or(shared.samples),
            chains: self.chains.or(shared.chains),
            steps_between: self.steps_between.or(shared.steps_between),
            burn_in: self.burn_in.or(shared.burn_in),
            measure_samples: self.measure_samples.or(shared.measure_samples),
            moves: self.moves.or(shared.moves),
            guide: self.guide.or(shared.guide),
        }
    }
}

impl BlurOptions {
    /// These options, with each unset one taken from `shared`.
    pub(crate) fn or(&self, shared: &Self) -> Self {
        Self {
            kernel: self.kernel.or(shared.kernel),
            q: self.q.or(shared.q),
            q_mask: self.q_mask.or(shared.q_mask),
            q_pair: self.q_pair.or(shared.q_pair),
            repeats: self.repeats.or(shared.repeats),
            epsilon: self.epsilon.or(shared.epsilon),
        }
    }
}

impl KernelName {
    /// The refusal of this kernel for a `system` that it cannot blur.
    pub(crate) fn misplaced(self, system: &str, hint: &str) -> Fault {
        Fault::new("kernel", format!("the \"{}\" kernel cannot blur {system}", spelling(self)), hint)
    }
}
