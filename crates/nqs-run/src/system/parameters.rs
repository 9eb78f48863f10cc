//! The `[parameters]` of one stage, as functions of its time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indexmap::IndexMap;

use crate::description::Formula;
use crate::expression::{Expression, Number, is_name};
use crate::failure::suggest;
use crate::fault::{At, Fault};

/// The variables that come before the user's own.
const BUILT_IN: [&str; 2] = ["n", "t"];
const TIME: usize = 1;

const MOST_PARAMETERS: usize = 1000;

#[derive(Debug)]
pub(crate) struct Parameters {
    names: Vec<String>,
    sites: usize,
    /// Each parameter's position and formula, after those that the formula uses.
    ordered: Vec<(usize, Expression)>,
    varies: Vec<bool>,
    /// Whether a formula that was read so far has each variable.
    is_used: Vec<AtomicBool>,
}

impl Parameters {
    /// The file's parameters, with those of the stage at `key` in their place.
    pub(crate) fn new(
        shared: &IndexMap<String, Formula>,
        own: &IndexMap<String, Formula>,
        sites: usize,
        key: &str,
    ) -> Result<Arc<Self>, Fault> {
        let mut formulas = shared.clone();
        formulas.extend(own.clone());
        Fault::unless_within(&format!("{key}.parameters"), formulas.len(), MOST_PARAMETERS, "parameters")?;
        let key_of = |name: &str| format!("{key}.parameters.{name}");
        if let Some(name) = formulas.keys().find(|name| !is_name(name) || BUILT_IN.contains(&name.as_str())) {
            let mend = "use letters, digits and _; `n` is the number of sites or particles, and `t` the time";
            return Err(Fault::new(key_of(name), format!("`{name}` cannot name a parameter"), mend));
        }
        let names: Vec<String> =
            BUILT_IN.iter().map(|name| name.to_string()).chain(formulas.keys().cloned()).collect();
        let mut varies = vec![false; names.len()];
        varies[TIME] = true;
        let is_used = names.iter().map(|_| AtomicBool::default()).collect();
        let mut parameters = Self { names, sites, ordered: Vec::new(), varies, is_used };

        let parse = |(index, (name, formula)): (usize, (&String, _))| {
            Ok::<_, Fault>((BUILT_IN.len() + index, parameters.parse(formula, &key_of(name))?))
        };
        let mut waiting: Vec<(usize, Expression)> =
            formulas.iter().enumerate().map(parse).collect::<Result<_, _>>()?;
        let mut is_known: Vec<bool> =
            (0..parameters.names.len()).map(|index| index < BUILT_IN.len()).collect();
        while !waiting.is_empty() {
            let Some(next) =
                waiting.iter().position(|(_, expression)| expression.variables().all(|used| is_known[used]))
            else {
                let name = &parameters.names[waiting[0].0];
                return Err(Fault::new(
                    key_of(name),
                    format!("`{name}` is defined in a circle"),
                    "give one of the parameters in it a plain value",
                ));
            };
            let (index, expression) = waiting.remove(next);
            is_known[index] = true;
            parameters.varies[index] = parameters.depends_on_time(&expression);
            parameters.ordered.push((index, expression));
        }
        Ok(Arc::new(parameters))
    }

    /// Refuses a parameter that only this stage defines and that nothing uses: it is a misspelt override.
    pub(crate) fn check_overrides(&self, shared: &IndexMap<String, Formula>, key: &str) -> Result<(), Fault> {
        let mut own = self.names.iter().zip(&self.is_used).skip(BUILT_IN.len() + shared.len());
        let Some((name, _)) = own.find(|(_, is_used)| !is_used.load(Ordering::Relaxed)) else {
            return Ok(());
        };
        let known: Vec<&str> = shared.keys().map(String::as_str).collect();
        let mend = if known.is_empty() {
            "use it in a coefficient, or remove it".to_owned()
        } else {
            suggest(name, &known)
        };
        Err(Fault::new(
            format!("{key}.parameters.{name}"),
            format!("nothing uses the parameter `{name}`"),
            mend,
        ))
    }

    pub(super) fn parse(&self, formula: &Formula, key: &str) -> Result<Expression, Fault> {
        match formula {
            Formula::Number(value) => Ok(Expression::number(*value)),
            Formula::Text(text) => self.parse_with(text, &[], key),
        }
    }

    /// A formula that may also use `further` variables, whose values follow the parameters'. A parameter hides
    /// such a variable of its name, so that a new variable changes no run file.
    pub(super) fn parse_with(&self, text: &str, further: &[&str], key: &str) -> Result<Expression, Fault> {
        let names: Vec<&str> = self.names.iter().map(String::as_str).chain(further.iter().copied()).collect();
        let expression = Expression::parse(text, &names).at(key)?;
        for is_used in expression.variables().filter_map(|index| self.is_used.get(index)) {
            is_used.store(true, Ordering::Relaxed);
        }
        Ok(expression)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names.iter().any(|own| own == name)
    }

    pub(super) fn depends_on_time(&self, expression: &Expression) -> bool {
        expression.variables().any(|used| self.varies.get(used) == Some(&true))
    }

    /// The value of every variable, for [`Expression::evaluate`].
    pub(super) fn values<N: Number>(&self, time: N) -> Vec<N> {
        let mut values = vec![N::from(self.sites as f64); self.names.len()];
        values[TIME] = time;
        for (index, expression) in &self.ordered {
            values[*index] = expression.evaluate(&values);
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameter_hides_a_further_variable_of_its_name() {
        let own = IndexMap::from([("r".to_owned(), Formula::Number(3.0))]);
        let parameters = Parameters::new(&own, &IndexMap::new(), 4, "stage.0").unwrap();
        let values = [parameters.values(0.0), vec![100.0, 10.0]].concat();
        assert_eq!(parameters.parse_with("r + i", &["r", "i"], "").unwrap().evaluate(&values), 13.0);
    }
}
