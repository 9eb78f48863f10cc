//! The values of `[parameters]`.

use nqs_core::Streams;
use nqs_engine::Fault;
use nqs_engine::internal::Count;
use nqs_models::Dtype;
use rand::RngExt;
use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

use super::{Formula, Sites};

/// A number, a formula, a list, a list of lists, a random value for each site or bond, or a schedule.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Parameter {
    Formula(Formula),
    List(Vec<f64>),
    Lists(Vec<Vec<f64>>),
    Random(Random),
    Schedule(Schedule),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Schedule {
    /// The times of the points of a schedule, in ascending order.
    pub(crate) t: Vec<Formula>,
    /// The value at each of those times. The parameter is linear between them.
    pub(crate) values: Vec<Formula>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Random {
    /// The lowest and the highest value, as numbers or formulas of fixed parameters.
    uniform: Option<Vec<Formula>>,
    /// The mean and the standard deviation.
    normal: Option<Vec<Formula>>,
    /// The seed of the random values. Default: the run's seed.
    seed: Option<Count>,
    /// Pairs of sites, such as "bonds", each of which gets a value J[i][j]. Default: a value h[i] for each site.
    pub(crate) on: Option<Sites>,
}

impl Random {
    /// Whether it has a value for each pair of sites that `on` chooses.
    pub(crate) fn is_on_bonds(&self) -> bool {
        self.on.as_ref().is_some_and(|on| !matches!(on, Sites::Named(name) if name == "sites"))
    }

    /// Whether its values depend on other parameters.
    pub(crate) fn has_formulas(&self) -> bool {
        self.uniform.iter().chain(&self.normal).flatten().any(|number| matches!(number, Formula::Text(_)))
    }

    /// Draws `count` values for the parameter with this `name`. Parameters with other names are independent of it.
    ///
    /// `evaluate` gives the value of a formula at a key. Other values of the formulas shift and scale the same numbers.
    pub(crate) fn draw(
        &self,
        name: &str,
        count: usize,
        seed_of_run: u64,
        evaluate: impl Fn(&Formula, &str) -> Result<f64, Fault>,
    ) -> Result<Vec<f64>, Fault> {
        let seed = self.seed.map_or(seed_of_run, |seed| seed.0 as u64);
        let mut stream = Streams::new(seed).branch("parameters", 0).branch(name, 0).stream(0);
        let numbers = |formulas: &Option<Vec<Formula>>, key: &str| -> Result<Option<Vec<f64>>, Fault> {
            formulas
                .as_ref()
                .map(|all| all.iter().map(|formula| evaluate(formula, key)).collect())
                .transpose()
        };
        match (numbers(&self.uniform, "uniform")?.as_deref(), numbers(&self.normal, "normal")?.as_deref()) {
            (Some(&[low, high]), None) if low <= high && (high - low).is_finite() => {
                Ok((0..count).map(|_| low + (high - low) * stream.random::<f64>()).collect())
            }
            (None, Some(&[mean, width])) if width >= 0.0 && (mean + width).is_finite() => {
                Ok(Dtype::Real.noise(count, width, &mut stream).iter().map(|value| mean + value.re).collect())
            }
            (Some(_), None) => {
                Err(Fault::new("uniform", "this is not a range", "give its ends in order, such as [-1, 1]"))
            }
            (None, Some(_)) => Err(Fault::new(
                "normal",
                "this is not a mean and a standard deviation",
                "give both, such as [0, 1]",
            )),
            _ => Err(Fault::new(
                "",
                format!("`{name}` needs one distribution"),
                "give either `uniform` or `normal`",
            )),
        }
    }
}

/// This is written by hand, since the error of an untagged enum would not say what is wrong with the value.
impl<'de> Deserialize<'de> for Parameter {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let parsed = match Value::deserialize(deserializer)? {
            Value::Array(items) if items.iter().any(Value::is_array) => {
                Value::from(items).try_into().map(Self::Lists)
            }
            value @ Value::Array(_) => value.try_into().map(Self::List),
            value if value.get("t").or(value.get("values")).is_some() => value.try_into().map(Self::Schedule),
            value @ Value::Table(_) => value.try_into().map(Self::Random),
            value => value.try_into().map(Self::Formula),
        };
        parsed.map_err(|error| D::Error::custom(error.message()))
    }
}
