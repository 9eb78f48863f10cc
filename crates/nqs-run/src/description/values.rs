//! Values of a run file that can be written in more than one way.

use nqs_dynamics::Schedule;
use schemars::JsonSchema;
use serde::de::{Error, Unexpected};
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

use crate::fault::{At, Fault};

/// A whole number from 0 on, which may be written as `1e4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
pub(crate) struct Count(pub(crate) usize);

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let whole = match value {
            Value::Integer(number) => usize::try_from(number).ok(),
            Value::Float(number) if number.fract() == 0.0 && (0.0..1e15).contains(&number) => {
                Some(number as usize)
            }
            _ => None,
        };
        whole.map(Self).ok_or_else(|| {
            D::Error::invalid_value(Unexpected::Other(&value.to_string()), &"a whole number, 0 or more")
        })
    }
}

impl Count {
    /// The value of `key`, which gets the `default` if it has none.
    pub(crate) fn or_default(key: &mut Option<Self>, default: usize) -> usize {
        key.get_or_insert(Self(default)).0
    }

    pub(crate) fn each(counts: &[Self]) -> Vec<usize> {
        counts.iter().map(|count| count.0).collect()
    }
}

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
        let given = self.as_slice();
        if given.len() != 1 && given.len() != dimensions {
            let cause =
                format!("`{name}` has {} entries, but there are {dimensions} dimension(s)", given.len());
            return Err(Fault::new(
                format!("{section}.{name}"),
                cause,
                "give one length, or one for each direction",
            ));
        }
        given.iter().try_for_each(|&length| nqs_core::Error::unless_positive(name, length)).at(section)?;
        Ok(given.iter().copied().cycle().take(dimensions).collect())
    }
}

/// Written out, since an untagged enum would hide what is wrong with the value.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let parsed =
            if value.is_array() { value.try_into().map(Self::Many) } else { value.try_into().map(Self::One) };
        parsed.map_err(|error| D::Error::custom(error.message()))
    }
}

/// A number, or one that changes over the steps of a search.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Scheduled {
    Number(f64),
    Changing(Change),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a number, or a schedule such as { from = 0.02, to = 0.002 }")]
pub(crate) struct Change {
    /// The way from one to the other.
    #[serde(default)]
    kind: Shape,
    /// At the first step.
    from: f64,
    /// At the last step. An adaptive one has none.
    to: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Shape {
    Linear,
    #[default]
    Exponential,
    Cosine,
    Adaptive,
}

impl Scheduled {
    pub(crate) fn adaptive(from: f64) -> Self {
        Self::Changing(Change { kind: Shape::Adaptive, from, to: None })
    }

    pub(crate) fn schedule(self) -> Schedule {
        match self {
            Self::Number(value) => Schedule::Constant(value),
            Self::Changing(Change { kind, from, to }) => match kind {
                Shape::Linear => Schedule::Linear(from, to.unwrap_or(from)),
                Shape::Exponential => Schedule::Exponential(from, to.unwrap_or(from)),
                Shape::Cosine => Schedule::Cosine(from, to.unwrap_or(from)),
                Shape::Adaptive => Schedule::Adaptive(from),
            },
        }
    }
}

impl<'de> Deserialize<'de> for Scheduled {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let parsed = match Value::deserialize(deserializer)? {
            value @ (Value::Float(_) | Value::Integer(_)) => value.try_into().map(Self::Number),
            value => value.try_into().map(Self::Changing),
        };
        match parsed.map_err(|error| D::Error::custom(error.message()))? {
            Self::Changing(Change { kind: Shape::Adaptive, to: Some(_), .. }) => {
                Err(D::Error::custom("an adaptive schedule has no `to`"))
            }
            Self::Changing(Change { kind, to: None, .. }) if kind != Shape::Adaptive => {
                Err(D::Error::missing_field("to"))
            }
            scheduled => Ok(scheduled),
        }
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
    expecting = "invalid value, expected \"sites\", \"bonds\", \"pairs\", \"all\", or lists of sites from 0 on, such as [[0, 1], [2, 3]]"
)]
pub(crate) enum Sites {
    Named(String),
    Lists(Vec<Vec<Count>>),
}
