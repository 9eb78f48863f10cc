//! Drawing the random parameters of a run file, which run.toml then records as lists.

use indexmap::IndexMap;
use nqs_engine::internal::Pipeline;
use nqs_engine::{Fault, System};

use super::formulas::{mentioned_names, with_placeholders};
use crate::description::{Formula, Parameter, Random, RunFile, Term};
use crate::terms::{Parameters, Scope, place};

/// The largest number of random values, which is as many as fit into run.toml.
const MOST_RANDOM_VALUES: usize = 40_000;

type Table = IndexMap<String, Parameter>;

/// Replaces each random parameter by its value on each site, or by a symmetric matrix that is zero outside its bonds.
///
/// A stage that changes a parameter of a distribution, such as W in `uniform = ["-W", "W"]`, gets its own list. That
/// list is the same realisation of the disorder, at the new strength.
pub(super) fn draw_parameters(file: &mut RunFile, scope: Scope, system: &dyn System) -> Result<(), Fault> {
    let seed = file.seed.map_or(Pipeline::SEED, |seed| seed.0 as u64);
    let mentioned_before = mentioned_names(file);
    let written = file.parameters.clone();
    let mut count = 0;
    let mut count_list = |random: &Random, key: &str| {
        // The zeros of a matrix take a quarter of the room of other numbers.
        count += if random.is_on_bonds() { scope.sites.pow(2) / 4 + scope.sites } else { scope.sites };
        Fault::unless_within(key, count, MOST_RANDOM_VALUES, "random values")
    };
    let draw = |name: &str, random: &Random, overrides: &Table, key: &str| {
        let evaluate = |formula: &Formula, within: &str| match formula {
            Formula::Number(value) => Ok(*value),
            Formula::Text(_) => {
                let [shared, overrides] = [&written, overrides].map(with_placeholders);
                Parameters::new(&shared, &overrides, scope, "stage.0")?.constant(formula, within)
            }
        };
        // A fault of another parameter has its whole key already.
        let locate = |fault: Fault| if fault.key().starts_with("stage.") { fault } else { fault.within(key) };
        if !random.is_on_bonds() {
            return random.draw(name, scope.sites, seed, evaluate).map(Parameter::List).map_err(locate);
        }
        let bonds =
            place(&Term { op: "I I".to_owned(), on: random.on.clone(), coefficient: None }, system, key)?
                .lists();
        let mut matrix = vec![vec![0.0; scope.sites]; scope.sites];
        for (bond, value) in bonds.iter().zip(random.draw(name, bonds.len(), seed, evaluate).map_err(locate)?)
        {
            let not_a_pair = |_| {
                Fault::new(
                    format!("{key}.on"),
                    "random values go on sites or on pairs of sites",
                    "give \"bonds\", or remove `on`",
                )
            };
            let [i, j] = <[usize; 2]>::try_from(&bond[..]).map_err(not_a_pair)?;
            matrix[i][j] = value;
            matrix[j][i] = value;
        }
        Ok(Parameter::Lists(matrix))
    };

    for (name, random) in random_ones(&written) {
        let key = &format!("parameters.{name}");
        count_list(random, key)?;
        // A formula may use a parameter that only the stages define.
        file.parameters[name] = draw(name, random, &Table::new(), key)
            .or_else(|_| draw(name, random, &file.stage[0].parameters, key))?;
    }
    for (index, stage) in file.stage.iter_mut().enumerate() {
        let overrides = stage.parameters.clone();
        let is_changed = |(name, random): &(&String, &Random)| {
            random.has_formulas() && !overrides.is_empty() && !overrides.contains_key(*name)
        };
        for (name, random) in random_ones(&overrides).chain(random_ones(&written).filter(is_changed)) {
            let key = &format!("stage.{index}.parameters.{name}");
            Fault::unless_within(
                key,
                if random.is_on_bonds() { scope.sites.pow(2) / 4 } else { 0 },
                MOST_RANDOM_VALUES,
                "random values",
            )?;
            let list = draw(name, random, &overrides, key)?;
            if overrides.contains_key(name) || list != file.parameters[name] {
                count_list(random, key)?;
                stage.parameters.insert(name.clone(), list);
            }
        }
    }

    // A stage's own parameter that only a distribution has used would now be refused as a misspelt override.
    let mentioned = mentioned_names(file);
    for stage in &mut file.stage {
        stage.parameters.retain(|name, _| {
            written.contains_key(name) || mentioned.contains(name) || !mentioned_before.contains(name)
        });
    }
    Ok(())
}

fn random_ones(table: &Table) -> impl Iterator<Item = (&String, &Random)> {
    table.iter().filter_map(|(name, parameter)| match parameter {
        Parameter::Random(random) => Some((name, random)),
        _ => None,
    })
}
