//! The keys of a run file. A key that is left out is `None` until the plan fills in its default.
//!
//! The doc comments are what an editor shows, through the JSON Schema. The keys that belong to one `kind` of
//! space, ansatz or stage stand with its code.

use std::path::PathBuf;

use indexmap::IndexMap;
use nqs_engine::internal::{BlurOptions, Count, IntegratorOptions, RegularizerOptions, SamplingOptions};
use nqs_models::Dtype;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use toml::Table;

use super::{
    CellBond, Formula, Init, LatticeName, OneOrMany, Parameter, PrecisionName, ProjectionName, SignName,
    Sites, SymmetryName,
};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a run file")]
pub struct RunFile {
    /// Fixes every random number. Default 1.
    pub(crate) seed: Option<Count>,
    /// The time between checkpoints. Default 60, and 0 for one after every step.
    pub(crate) checkpoint_seconds: Option<f64>,
    /// A run that would need more is refused. Default: this machine's memory.
    pub(crate) memory_gigabytes: Option<f64>,
    /// The memory for the Jacobian. A larger one is computed in chunks. Default 4.
    pub(crate) jacobian_gigabytes: Option<f64>,
    /// The precision of the ansatz's forward and backward passes. Default "f32" for searches with "cnn", "transformer" or "backflow", and otherwise "f64".
    pub(crate) precision: Option<PrecisionName>,
    /// The sites.
    pub(crate) lattice: Option<LatticeSection>,
    /// Fermions in the continuum, in place of a lattice.
    pub(crate) particles: Option<ParticlesSection>,
    /// What lives on the lattice, and its sector.
    pub(crate) space: Option<SpaceSection>,
    /// Numbers, lists, schedules, random values for sites or bonds, or formulas of one another, of the size n and of the time, which is `t` or `time`.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) parameters: IndexMap<String, Parameter>,
    /// The Hamiltonian.
    pub(crate) hamiltonian: HamiltonianSection,
    /// Lists of terms, or tables with `each`, `structure_factor`, `correlation`, `moment`, `formula`, `renyi2` or `overlap`. Each gets columns under its name.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) observables: IndexMap<String, ObservableSection>,
    /// The variational state.
    #[serde(default)]
    pub(crate) ansatz: AnsatzSection,
    /// How samples are drawn.
    #[serde(default)]
    pub(crate) sampling: SamplingOptions,
    /// How samples are blurred.
    #[serde(default)]
    pub(crate) blur: BlurOptions,
    /// How the inverse of S is regularised, in all stages.
    pub(crate) regularizer: Option<RegularizerOptions>,
    /// The time steps of all evolve stages.
    pub(crate) integrator: Option<IntegratorOptions>,
    /// What to do, in order.
    pub(crate) stage: Vec<StageSection>,
    /// It is taken out before the file is read, and is listed only so that a misspelling gets a hint.
    #[serde(default, skip_serializing, rename = "scan")]
    #[schemars(skip)]
    _scan: serde::de::IgnoredAny,
}

impl RunFile {
    /// Whether the file or any of its stages defines a parameter with this `name`.
    pub(crate) fn has_parameter(&self, name: &str) -> bool {
        self.parameters.contains_key(name)
            || self.stage.iter().any(|stage| stage.parameters.contains_key(name))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct LatticeSection {
    /// The lattice.
    pub(crate) kind: LatticeName,
    /// Unit cells along each direction: 10, or two or three numbers in a list.
    pub(crate) size: Option<OneOrMany<Count>>,
    /// One value, or one for each direction. Default true.
    pub(crate) periodic: Option<OneOrMany<bool>>,
    /// For a graph, the number of sites.
    pub(crate) sites: Option<Count>,
    /// For a graph, pairs of sites from 0 on.
    pub(crate) edges: Option<Vec<Vec<Count>>>,
    /// For a graph, the Cartesian position of each site. Without `edges`, its bonds then go by distance.
    pub(crate) positions: Option<Vec<Vec<Formula>>>,
    /// For a custom lattice, the Cartesian primitive vectors.
    pub(crate) vectors: Option<Vec<Vec<Formula>>>,
    /// For a custom lattice, the Cartesian positions of the sites of one cell. Default: one site.
    pub(crate) basis: Option<Vec<Vec<Formula>>>,
    /// The edges of a tilted periodic cluster in units of the primitive vectors, in place of `size`.
    pub(crate) supercell: Option<Vec<Vec<i64>>>,
    /// The phase that a particle or a raised spin gains at the boundary: one value, or one for each direction.
    pub(crate) twist: Option<OneOrMany<Formula>>,
    /// Named bonds, each from a site of the cell to a site of the cell at an offset, such as [0, 1, [1, 0]].
    pub(crate) bonds: Option<IndexMap<String, Vec<CellBond>>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct SpaceSection {
    /// What lives on each site. Default "spin".
    pub(crate) kind: Option<String>,
    /// The keys of its `kind`.
    #[serde(flatten, skip_deserializing)]
    #[schemars(skip)]
    pub(crate) kind_keys: Table,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct ParticlesSection {
    /// 1, 2 or 3.
    pub(crate) dimensions: Count,
    /// The number of particles with spin up.
    pub(crate) up: Option<Count>,
    /// The number of particles with spin down.
    pub(crate) down: Option<Count>,
    /// The side of a periodic box, or one for each direction. Default: open space.
    #[serde(rename = "box")]
    pub(crate) periodic_box: Option<OneOrMany<f64>>,
    /// The length on which the state varies, or one for each direction. Other defaults follow it.
    pub(crate) length: Option<OneOrMany<f64>>,
    /// The step of the kinetic energy's finite difference. Default: 2⁻¹² of `length`.
    pub(crate) laplacian_step: Option<f64>,
    /// Fixed charges that attract the particles, as electrons in atomic units.
    pub(crate) nuclei: Option<Vec<NucleusSection>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a nucleus such as { charge = 2, at = [0, 0, 0] }")]
pub(crate) struct NucleusSection {
    /// Z, above zero.
    pub(crate) charge: f64,
    /// Its position. Default: the origin.
    pub(crate) at: Option<Vec<f64>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct HamiltonianSection {
    /// The terms, which are summed.
    pub(crate) terms: Vec<Term>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a term such as { op = \"X\", on = \"sites\" }")]
pub struct Term {
    /// A sum of words of I, X, Y, Z, P and M, such as "XX + YY", or of factors, such as "Sz Sz" or "hop". For particles, "kinetic" or a formula of x, y, z and r.
    pub(crate) op: String,
    /// "sites", "bonds", "bonds:2", "bonds:x", "bonds:NAME", "sites:0", "onsite", "pairs", "all", lists of sites, or a table with a `cluster`. For particles, "particles" or "pairs".
    pub(crate) on: Option<Sites>,
    /// A number or a formula, which may use 1j, the sites i and j, the position x, y, z, and r, dx, dy, dz. Default 1.
    pub(crate) coefficient: Option<Formula>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum ObservableSection {
    Terms(Vec<Term>),
    /// A table in which one key names the kind.
    Kind(#[schemars(with = "IndexMap<String, serde_json::Value>")] Table),
}

impl ObservableSection {
    /// Whether this is a table that has the `key`, in any letter case.
    pub(crate) fn has_key(&self, key: &str) -> bool {
        matches!(self, Self::Kind(table) if table.keys().any(|written| written.eq_ignore_ascii_case(key)))
    }
}

/// This is written by hand, since the error of an untagged enum would not say which term is wrong.
impl<'de> Deserialize<'de> for ObservableSection {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ListOrTable;
        impl<'de> Visitor<'de> for ListOrTable {
            type Value = ObservableSection;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("a sequence")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, terms: A) -> Result<Self::Value, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(terms)).map(ObservableSection::Terms)
            }

            fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<Self::Value, A::Error> {
                Table::deserialize(MapAccessDeserializer::new(keys)).map(ObservableSection::Kind)
            }
        }
        deserializer.deserialize_any(ListOrTable)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct AnsatzSection {
    /// Default: "auto" for most ground states on a lattice. Otherwise "rbm", for a product start "dressed-product", and
    /// for fermions "slater-jastrow".
    pub(crate) kind: Option<String>,
    /// The state is a sum of so many of its `kind`. Default 1, and more for an evolution that names no `kind`.
    pub(crate) copies: Option<Count>,
    /// The kind of the parameters. Default "complex", which real time needs. Searches of lattice fermions are real if H is.
    #[schemars(default, schema_with = "dtypes")]
    pub(crate) dtype: Option<Dtype>,
    /// The state at the start. Default "random".
    pub(crate) init: Option<Init>,
    /// The size of the parameters' random part.
    pub(crate) noise: Option<f64>,
    /// A sign that multiplies the state. Default "auto": each search finds the one that suits its Hamiltonian.
    pub(crate) sign: Option<SignName>,
    /// A symmetry that the parameters share.
    pub(crate) symmetry: Option<SymmetryName>,
    /// Symmetries to sum the state over.
    pub(crate) projection: Option<OneOrMany<ProjectionName>>,
    /// A second ansatz that multiplies the state, such as { kind = "rbm", alpha = 1 }.
    #[schemars(with = "Option<AnsatzSection>")]
    pub(crate) times: Option<Table>,
    /// An output folder, a state or a checkpoint to start from.
    pub(crate) load: Option<PathBuf>,
    /// The keys of its `kind`.
    #[serde(flatten, skip_deserializing)]
    #[schemars(skip)]
    pub(crate) kind_keys: Table,
    /// Whether the kind is built in. The keys of a user's kind mean nothing to the defaults.
    #[serde(skip)]
    pub(crate) is_built_in: bool,
}

impl AnsatzSection {
    /// The first key that describes the state, besides `kind` and `load`.
    pub(crate) fn first_common_key(&self) -> Option<&'static str> {
        let keys = [
            ("copies", self.copies.is_some()),
            ("dtype", self.dtype.is_some()),
            ("init", self.init.is_some()),
            ("noise", self.noise.is_some()),
            ("sign", self.sign.is_some()),
            ("symmetry", self.symmetry.is_some()),
            ("projection", self.projection.is_some()),
            ("times", self.times.is_some()),
        ];
        keys.into_iter().find_map(|(key, is_given)| is_given.then_some(key))
    }

    /// Whether it leaves the choice of the ansatz to the defaults.
    pub(crate) fn is_default(&self) -> bool {
        self.kind.is_none() && self.kind_keys.is_empty() && self.load.is_none() && self.noise.is_none()
    }
}

fn dtypes(_: &mut SchemaGenerator) -> Schema {
    schemars::json_schema!({ "enum": [Dtype::Complex, Dtype::Real] })
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a [[stage]] table")]
pub(crate) struct StageSection {
    /// What the stage does.
    pub(crate) kind: String,
    /// Whether to write the spectrum of S.
    pub(crate) spectrum: Option<bool>,
    /// Parameters for this stage alone.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) parameters: IndexMap<String, Parameter>,
    /// Keys of the sampling for this stage alone.
    pub(crate) sampling: Option<SamplingOptions>,
    /// Keys of the blur for this stage alone.
    pub(crate) blur: Option<BlurOptions>,
    /// The keys of its `kind`.
    #[serde(flatten, skip_deserializing)]
    #[schemars(skip)]
    pub(crate) kind_keys: Table,
}
