//! Values of a run file that can be written in more than one way.

use nqs_engine::Fault;
use nqs_engine::internal::{At, Count};
use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

/// One value for all directions, or one for each.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum OneOrMany<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> OneOrMany<T> {
    pub(crate) fn as_slice(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

impl OneOrMany<f64> {
    /// One value if all of `values` are the same.
    pub(crate) fn shortest(values: &[f64]) -> Self {
        if values.iter().all(|&value| value == values[0]) {
            Self::One(values[0])
        } else {
            Self::Many(values.to_vec())
        }
    }

    /// The length along each of so many `dimensions`, for the option `name` of `section`.
    pub(crate) fn lengths(
        &self,
        dimensions: usize,
        section: &str,
        name: &'static str,
    ) -> Result<Vec<f64>, Fault> {
        let values = self.as_slice();
        if values.len() != 1 && values.len() != dimensions {
            let cause =
                format!("`{name}` has {} entries, but there are {dimensions} dimension(s)", values.len());
            return Err(Fault::new(
                format!("{section}.{name}"),
                cause,
                "give one length, or one for each direction",
            ));
        }
        values.iter().try_for_each(|&length| nqs_core::Error::check_positive(name, length)).at(section)?;
        Ok(values.iter().copied().cycle().take(dimensions).collect())
    }
}

/// This is written by hand, since the error of an untagged enum would not say what is wrong with the value.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let parsed =
            if value.is_array() { value.try_into().map(Self::Many) } else { value.try_into().map(Self::One) };
        parsed.map_err(|error| D::Error::custom(error.message()))
    }
}

/// A number, or an expression.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "invalid value, expected a number, or an expression in quotes")]
pub(crate) enum Formula {
    Number(f64),
    Text(String),
}

/// Where a term acts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "invalid value, expected \"sites\", \"bonds\", \"pairs\", \"all\", lists of sites from 0 on, such as [[0, 1], [2, 3]], or a table such as { cluster = [[0, [0]], [0, [1]]] }"
)]
pub(crate) enum Sites {
    Named(String),
    Lists(Vec<Vec<Count>>),
    Cluster(ClusterKeys),
    /// One of the clusters that another value has chosen.
    #[serde(skip)]
    Placed(nqs_core::Cluster),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ClusterKeys {
    /// Sites, each as its number in the unit cell and the offset of its cell. The term acts on every translation of them.
    pub(crate) cluster: Vec<Member>,
}

/// A site of the unit cell, and the offset of its cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Member(pub(crate) Count, #[serde(default)] pub(crate) Vec<i64>);

/// A site of the unit cell, a site of another cell, and the offset of that cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(
    expecting = "a bond such as [0, 1, [1, 0]]: two sites of the cell, and the offset of the second one's cell"
)]
pub(crate) struct CellBond(pub(crate) Count, pub(crate) Count, #[serde(default)] pub(crate) Vec<i64>);

/// The offset at `key`, on a lattice of these `dimensions`. An empty one is zero.
pub(crate) fn offset(cells: &[i64], dimensions: usize, key: &str) -> Result<[i64; 3], Fault> {
    if !cells.is_empty() && cells.len() != dimensions {
        let cause = format!(
            "the offset {cells:?} has {} entries, but the lattice has {dimensions} direction(s)",
            cells.len()
        );
        return Err(Fault::new(key, cause, "give a whole number for each primitive vector"));
    }
    Ok(std::array::from_fn(|axis| cells.get(axis).copied().unwrap_or(0)))
}
