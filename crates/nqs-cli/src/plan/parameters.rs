//! The `[parameters]` of one stage, as functions of its time.

use std::sync::Arc;

use indexmap::IndexMap;

use crate::expression::{Expression, Number, is_name};
use crate::failure::suggest;
use crate::run_file::{At, Fault, Formula};

/// The variables that come before the user's own.
const BUILT_IN: [&str; 2] = ["n", "t"];
const TIME: usize = 1;

const MOST_PARAMETERS: usize = 1000;

#[derive(Debug)]
pub(super) struct Parameters {
    names: Vec<String>,
    sites: usize,
    /// Each parameter's position and formula, after those that the formula uses.
    ordered: Vec<(usize, Expression)>,
    varies: Vec<bool>,
}

impl Parameters {
    /// The file's parameters, with those of the stage at `key` in their place.
    pub(super) fn new(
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
        let mut parameters = Self { names, sites, ordered: Vec::new(), varies };

        let parse = |(index, (name, formula)): (usize, (&String, _))| {
            Ok((BUILT_IN.len() + index, parameters.parse(formula, &key_of(name))?))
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
            (is_known[index], parameters.varies[index]) = (true, parameters.depends_on_time(&expression));
            parameters.ordered.push((index, expression));
        }
        Ok(Arc::new(parameters))
    }

    /// Refuses a parameter that only this stage defines and that nothing uses: it is a misspelt override.
    pub(super) fn check_overrides<'a>(
        &self,
        shared: &IndexMap<String, Formula>,
        users: impl Iterator<Item = &'a Expression>,
        key: &str,
    ) -> Result<(), Fault> {
        let used: std::collections::HashSet<usize> = users
            .flat_map(Expression::variables)
            .chain(self.ordered.iter().flat_map(|(_, own)| own.variables()))
            .collect();
        let Some(unused) =
            (BUILT_IN.len() + shared.len()..self.names.len()).find(|index| !used.contains(index))
        else {
            return Ok(());
        };
        let (name, known) = (&self.names[unused], shared.keys().map(String::as_str).collect::<Vec<_>>());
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

    /// A formula that may also use `further` variables, whose values follow the parameters'.
    pub(super) fn parse_with(&self, text: &str, further: &[&str], key: &str) -> Result<Expression, Fault> {
        if let Some(name) = self.names.iter().find(|name| further.contains(&name.as_str())) {
            return Err(Fault::new(
                format!("parameters.{name}"),
                format!("`{name}` is a coordinate, and cannot name a parameter"),
                "rename it",
            ));
        }
        Expression::parse(
            text,
            &self.names.iter().map(String::as_str).chain(further.iter().copied()).collect::<Vec<_>>(),
        )
        .at(key)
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
