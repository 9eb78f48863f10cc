//! The `[parameters]` of one stage, as functions of its time.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use indexmap::IndexMap;
use nqs_engine::Fault;
use nqs_engine::internal::At;
use nqs_formula::{Expansion, Expression, Factor, Number, Summands, is_name, suggest};

use super::lists::List;
use super::misreadings::Misreading;
use super::site_variables::SITE_VARIABLES;
use crate::description::{Formula, Parameter};

/// The variables that come before the user's own. The time has two names, and a parameter may hide either.
const BUILT_IN: [&str; 3] = ["n", "t", "time"];
const SHORT_TIME: usize = 1;
const TIME: usize = 2;

const MOST_PARAMETERS: usize = 1000;

/// The length of a formula once the parameters that depend on sites or lists are written out in it.
const MOST_OPERATIONS: usize = 10_000;

/// What the formulas of all stages of a run file have in common.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scope {
    /// The number of sites or particles.
    pub(crate) sites: usize,
    pub(crate) has_lattice: bool,
    /// Whether any stage evolves.
    pub(crate) evolves: bool,
    /// Whether any stage has a parameter `t`, which then hides the time in all of them.
    pub(crate) has_parameter_t: bool,
}

#[derive(Debug)]
pub(crate) struct Parameters {
    /// A built-in variable that a parameter hides has an empty name.
    names: Vec<String>,
    /// Whether any stage of the run evolves.
    pub(super) evolves: bool,
    sites: usize,
    /// The variables of a term's sites, which follow the names. A parameter hides the one of its name.
    site_variables: &'static [&'static str],
    /// Each plain parameter's position and formula, after those that the formula uses.
    ordered: Vec<(usize, Expression)>,
    /// The formulas of the parameters that are complex or depend on sites or lists, by position. They are written out where they are used.
    written_out: HashMap<usize, Expression>,
    lists: HashMap<usize, List>,
    varies: Vec<bool>,
    at_start: Vec<f64>,
    /// Whether a formula that was read so far has each variable.
    is_used: Vec<AtomicBool>,
    /// Whether each variable has the time, written as `t`, as a factor.
    has_factor_t: Vec<bool>,
    /// What is doubtful in the formulas that were read so far.
    misreadings: Mutex<Vec<Misreading>>,
}

/// Refuses the `expression` at `key` if it is complex.
pub(super) fn require_real(expression: &Expression, key: &str) -> Result<(), Fault> {
    if expression.is_complex() {
        let hint = "use `1j` only for the coefficient of a term on a lattice";
        return Err(Fault::new(key, "this formula is complex, and a real number is needed", hint));
    }
    Ok(())
}

impl Parameters {
    /// The file's parameters, with those of the stage at `key` in their place. Random ones must have been drawn.
    pub(crate) fn new(
        shared: &IndexMap<String, Parameter>,
        overrides: &IndexMap<String, Parameter>,
        scope: Scope,
        key: &str,
    ) -> Result<Arc<Self>, Fault> {
        let mut definitions: IndexMap<&String, &Parameter> = shared.iter().collect();
        definitions.extend(overrides);
        Fault::unless_within(&format!("{key}.parameters"), definitions.len(), MOST_PARAMETERS, "parameters")?;
        let key_of = |name: &str| format!("{key}.parameters.{name}");
        if let Some(name) = definitions.keys().find(|name| !is_name(name) || **name == "n") {
            let hint = "use letters, digits and _; `n` is the number of sites or particles";
            return Err(Fault::new(key_of(name), format!("`{name}` cannot name a parameter"), hint));
        }
        let is_hidden = |name: &str| {
            name == "t" && scope.has_parameter_t || definitions.keys().any(|defined| *defined == name)
        };
        let built_in = BUILT_IN.map(|name| if is_hidden(name) { "" } else { name });
        let names: Vec<String> = built_in
            .into_iter()
            .chain(definitions.keys().map(|name| name.as_str()))
            .map(String::from)
            .collect();
        let site_variables = if scope.has_lattice { &SITE_VARIABLES[..] } else { &[] };
        let mut parameters = Self {
            varies: (0..names.len()).map(|index| index == SHORT_TIME || index == TIME).collect(),
            has_factor_t: (0..names.len()).map(|index| index == SHORT_TIME).collect(),
            is_used: (0..names.len() + site_variables.len()).map(|_| AtomicBool::default()).collect(),
            misreadings: Mutex::default(),
            names,
            evolves: scope.evolves,
            sites: scope.sites,
            site_variables,
            ordered: Vec::new(),
            written_out: HashMap::new(),
            lists: HashMap::new(),
            at_start: Vec::new(),
        };
        let mut formulas = Vec::new();
        for (index, (name, value)) in (BUILT_IN.len()..).zip(definitions) {
            if let Parameter::Formula(_) | Parameter::Schedule(_) = value {
                formulas.push((index, value, key_of(name)));
            } else {
                parameters.lists.insert(index, List::new(name, value, key_of(name))?);
            }
        }
        let mut waiting = Vec::new();
        for (index, value, key) in &formulas {
            let read = |formula: &Formula| parameters.read(formula, site_variables, key);
            let expression = match value {
                Parameter::Schedule(schedule) => {
                    parameters.check_time_in(&Expression::variable(TIME), key);
                    schedule.expression(&Expression::variable(TIME), key, read)?
                }
                Parameter::Formula(formula) => read(formula)?,
                _ => continue,
            };
            waiting.push((*index, expression, key.clone()));
        }
        parameters.order(waiting)?;
        parameters.at_start = parameters.values(0.0);
        for (_, value, key) in &formulas {
            if let Parameter::Schedule(schedule) = value {
                schedule.check_order(key, |time| parameters.constant(time, &format!("{key}.t")))?;
            }
        }
        Ok(Arc::new(parameters))
    }

    /// Sorts the `waiting` formulas, each with its position and key, so that each comes after those that it uses.
    fn order(&mut self, mut waiting: Vec<(usize, Expression, String)>) -> Result<(), Fault> {
        let mut is_waiting = vec![false; self.is_used.len()];
        waiting.iter().for_each(|(index, ..)| is_waiting[*index] = true);
        while let Some((first, _, key)) = waiting.first() {
            let is_ready = |(_, expression, _): &(_, Expression, _)| {
                !expression.variables().any(|used| is_waiting[used])
            };
            let Some(next) = waiting.iter().position(is_ready) else {
                let cause = format!("`{}` is defined in terms of itself", self.names[*first]);
                return Err(Fault::new(key, cause, "give one of the parameters in it a plain value"));
            };
            let (index, expression, key) = waiting.remove(next);
            is_waiting[index] = false;
            let expression = self.written_out_in_full(&expression, &key)?;
            if expression.is_complex()
                || self.has_lists(&expression)
                || self.site_variables_in(&expression).next().is_some()
            {
                self.written_out.insert(index, expression);
            } else {
                self.varies[index] = self.depends_on_time(&expression);
                self.has_factor_t[index] = self.expansion(&expression).whole.has(&[Factor::Time]);
                self.ordered.push((index, expression));
            }
        }
        Ok(())
    }

    /// Refuses a parameter such as `J` that nothing uses, while a formula has the site's `j`. Only the `suspects` count.
    pub(crate) fn check_letter_case(&self, suspects: &[String], key: &str) -> Result<(), Fault> {
        let is_used = |index: usize| self.is_used[index].load(Ordering::Relaxed);
        for (index, name) in self.names.iter().enumerate().filter(|(_, name)| suspects.contains(name)) {
            let twin = self.site_variables.iter().position(|variable| name.eq_ignore_ascii_case(variable));
            if let Some(twin) =
                twin.filter(|twin| index >= BUILT_IN.len() && is_used(self.names.len() + twin))
            {
                let cause = format!(
                    "nothing uses `{name}`, but a formula has `{}`, which belongs to its sites",
                    self.site_variables[twin]
                );
                return Err(Fault::new(
                    format!("{key}.parameters.{name}"),
                    cause,
                    format!("write `{name}` there, or remove it here"),
                ));
            }
        }
        Ok(())
    }

    /// Refuses a parameter that only this stage defines and that nothing uses: it is a misspelt override.
    pub(crate) fn check_overrides(
        &self,
        shared: &IndexMap<String, Parameter>,
        key: &str,
    ) -> Result<(), Fault> {
        let mut stage_only = self.names.iter().zip(&self.is_used).skip(BUILT_IN.len() + shared.len());
        let Some((name, _)) = stage_only.find(|(_, is_used)| !is_used.load(Ordering::Relaxed)) else {
            return Ok(());
        };
        let known: Vec<&str> = shared.keys().map(String::as_str).collect();
        let hint = if known.is_empty() {
            "use it in a coefficient, or remove it".to_owned()
        } else {
            suggest(name, &known)
        };
        Err(Fault::new(
            format!("{key}.parameters.{name}"),
            format!("nothing uses the parameter `{name}`"),
            hint,
        ))
    }

    /// A formula that may also use `further` variables, whose values follow the parameters'. A parameter hides
    /// such a variable of its name, so that a new variable changes no run file.
    pub(super) fn parse_with(
        &self,
        formula: &Formula,
        further: &[&str],
        key: &str,
    ) -> Result<Expression, Fault> {
        let expression = self.written_out_in_full(&self.read(formula, further, key)?, key)?;
        require_real(&expression, key)?;
        if self.has_lists(&expression) { self.on_sites(&expression, &[]) } else { Ok(expression) }
    }

    /// A formula that may also use these `observables`, which are its [further variables](Self::further_index).
    pub(crate) fn parse_with_observables(
        &self,
        text: &str,
        observables: &[String],
        key: &str,
    ) -> Result<Expression, Fault> {
        let is_observable = |name: &String| observables.contains(name);
        let visible = self.names.iter().map(|name| if is_observable(name) { "" } else { name });
        let hidden = self.site_variables.iter().map(|_| "");
        let names: Vec<&str> = visible.chain(hidden).chain(observables.iter().map(String::as_str)).collect();
        let expression = Expression::parse(text, &names).at(key)?;
        self.check_uses(&expression, &names[..self.names.len()], key)?;
        for (variable, indices) in expression.uses() {
            let rival = self.names.iter().position(|name| name == names[variable] && is_observable(name));
            if rival.is_some_and(|rival| (indices > 0) == self.lists.contains_key(&rival)) {
                let cause = format!(
                    "`{}` is both an observable and a parameter or a built-in variable",
                    names[variable]
                );
                return Err(Fault::new(key, cause, "rename one of them"));
            }
        }
        let expression = self.written_out_in_full(&expression, key)?;
        if self.site_variables_in(&expression).any(|variable| variable < self.site_variables.len()) {
            return Err(Fault::new(
                key,
                "this uses a parameter that depends on the sites",
                "use it in a term",
            ));
        }
        Ok(expression)
    }

    /// The number of a `variable` among those that follow the parameters and the variables of the sites.
    pub(crate) fn further_index(&self, variable: usize) -> Option<usize> {
        variable.checked_sub(self.is_used.len())
    }

    /// The value of the parameter with this number, unless it changes with time.
    pub(crate) fn fixed_value(&self, variable: usize) -> Option<f64> {
        Some(self.at_start[variable]).filter(|_| !self.varies[variable])
    }

    /// The entry at these `indices` of the parameter with this number, which is a `list`.
    pub(crate) fn entry(&self, list: usize, indices: &[f64]) -> Result<f64, Fault> {
        self.lists[&list].entry(indices)
    }

    /// A formula that may use the variables of a term's sites.
    pub(super) fn parse_for_sites(&self, formula: &Formula, key: &str) -> Result<Expression, Fault> {
        let expression = self.written_out_in_full(&self.read(formula, self.site_variables, key)?, key)?;
        self.report(Misreading::site_in_exponent(&self.expansion(&expression), key));
        let parameter = |variable: usize| {
            self.at_start
                .get(variable)
                .copied()
                .filter(|_| variable >= BUILT_IN.len() && !self.varies[variable])
        };
        self.report(
            expression.plain_angles(parameter).find_map(|angle| Misreading::angle_in_degrees(angle, key)),
        );
        Ok(expression)
    }

    /// The value of a formula that may depend neither on the time, nor on sites or lists.
    pub(crate) fn constant(&self, formula: &Formula, key: &str) -> Result<f64, Fault> {
        let expression = self.written_out_in_full(&self.read(formula, self.site_variables, key)?, key)?;
        require_real(&expression, key)?;
        if self.depends_on_time(&expression)
            || self.has_lists(&expression)
            || self.site_variables_in(&expression).next().is_some()
        {
            let cause = "this cannot depend on the time, on sites or on lists";
            return Err(Fault::new(key, cause, "give a number, or a formula of fixed parameters"));
        }
        Ok(expression.evaluate(&self.at_start))
    }

    /// The sums and products of an `expression` whose further variables are those of a term's sites.
    pub(super) fn expansion(&self, expression: &Expression) -> Expansion {
        expression.expansion(|variable| {
            Summands::of(match variable.checked_sub(self.names.len()) {
                Some(0) => Factor::FirstSite,
                Some(1) => Factor::SecondSite,
                None if self.has_factor_t[variable] => Factor::Time,
                _ => Factor::Other,
            })
        })
    }

    /// Whether the site variable with this `number` [is a factor](Expression::has_as_factor) of `expression`.
    pub(super) fn has_site_variable_as_factor(&self, expression: &Expression, number: usize) -> bool {
        expression.has_as_factor(self.names.len() + number)
    }

    /// Keeps these `misreadings` until they are [taken](Self::take_misreadings).
    pub(super) fn report(&self, misreadings: impl IntoIterator<Item = Misreading>) {
        self.misreadings.lock().unwrap_or_else(PoisonError::into_inner).extend(misreadings);
    }

    /// What is doubtful in the formulas that were read since the last call.
    pub(crate) fn take_misreadings(&self) -> Vec<Misreading> {
        std::mem::take(&mut self.misreadings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// `expression` where the site variables have these `values`. Only what changes with time stays open.
    pub(super) fn on_sites(&self, expression: &Expression, values: &[f64]) -> Result<Expression, Fault> {
        let value = |variable: usize| match variable.checked_sub(self.names.len()) {
            Some(of_sites) => values.get(of_sites).copied(),
            None => self.fixed_value(variable),
        };
        expression.partially_evaluated(value, |list, indices| self.entry(list, indices))
    }

    /// The numbers of the site variables that `expression` uses.
    pub(super) fn site_variables_in(&self, expression: &Expression) -> impl Iterator<Item = usize> {
        expression.variables().filter_map(|variable| variable.checked_sub(self.names.len()))
    }

    /// `expression` as a sum of functions of the sites, each times one of time.
    pub(super) fn separated(&self, expression: &Expression) -> Option<Vec<[Expression; 2]>> {
        if !self.depends_on_time(expression) {
            return Some(vec![[expression.clone(), Expression::number(1.0)]]);
        }
        expression
            .separated(|variable| [variable >= self.names.len(), self.varies.get(variable) == Some(&true)])
    }

    /// Refuses a list in `expression` that does not fit the site `i` or `j` which is its index, on these `lists` of sites.
    pub(super) fn check_lengths(&self, expression: &Expression, lists: &[Vec<usize>]) -> Result<(), Fault> {
        for (list, indices) in expression.plain_indices() {
            for (depth, index) in indices.into_iter().enumerate() {
                if let Some(member @ (0 | 1)) = index.checked_sub(self.names.len()) {
                    let last = lists.iter().filter_map(|sites| sites.get(member)).max();
                    self.lists[&list].check_length(depth, self.sites, last.map_or(0, |last| last + 1))?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn has_lists(&self, expression: &Expression) -> bool {
        expression.uses().any(|(_, indices)| indices > 0)
    }

    fn read(&self, formula: &Formula, further: &[&str], key: &str) -> Result<Expression, Fault> {
        let text = match formula {
            Formula::Number(value) => return Ok(Expression::number(*value)),
            Formula::Text(text) => text,
        };
        let names: Vec<&str> = self.names.iter().map(String::as_str).chain(further.iter().copied()).collect();
        let expression = Expression::parse(text, &names).at(key)?;
        self.check_uses(&expression, &names, key).map(|()| expression)
    }

    /// Records which of the variables with these `names` an `expression` uses, and checks their indices.
    fn check_uses(&self, expression: &Expression, names: &[&str], key: &str) -> Result<(), Fault> {
        for (variable, indices) in expression.uses().filter(|&(variable, _)| variable < names.len()) {
            self.is_used.get(variable).inspect(|is_used| is_used.store(true, Ordering::Relaxed));
            let name = names[variable];
            let depth = self.lists.get(&variable).map_or(0, List::depth);
            if indices != depth {
                let what = ["not a list", "a list", "a list of lists"][depth];
                let form = ["", "[i]", "[i][j]"][depth];
                return Err(Fault::new(key, format!("`{name}` is {what}"), format!("write {name}{form}")));
            }
        }
        self.check_time_in(expression, key);
        self.report(expression.has_power_of_one().then(|| Misreading::power_of_one(key)));
        Ok(())
    }

    /// Reports the time where nothing evolves, and the parameter `t` where a drive would have the time.
    fn check_time_in(&self, expression: &Expression, key: &str) {
        if !self.evolves {
            let time = expression.variables().find(|&variable| variable == SHORT_TIME || variable == TIME);
            self.report(time.map(|time| Misreading::time_without_evolution(BUILT_IN[time], key)));
        } else if let Some(parameter) =
            self.names.iter().rposition(|name| name == "t").filter(|&at| at > TIME)
        {
            let factor = |variable| if variable == parameter { Factor::Time } else { Factor::Other };
            let arguments = expression.expansion(|variable| Summands::of(factor(variable))).arguments;
            // A drive such as "cos(t * time)" is valid.
            if arguments.iter().any(|argument| argument.has(&[Factor::Time]))
                && !expression.variables().any(|variable| variable == TIME)
            {
                self.report([Misreading::parameter_in_place_of_time(key)]);
            }
        }
    }

    fn written_out_in_full(&self, expression: &Expression, key: &str) -> Result<Expression, Fault> {
        expression.substituted(|variable| self.written_out.get(&variable), MOST_OPERATIONS).ok_or_else(|| {
            let cause = format!(
                "with its parameters written out, this formula has more than {MOST_OPERATIONS} operations"
            );
            Fault::new(key, cause, "give its values as a list")
        })
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names.iter().any(|known| known == name)
    }

    pub(super) fn depends_on_time(&self, expression: &Expression) -> bool {
        expression.variables().any(|used| self.varies.get(used) == Some(&true))
    }

    /// The value of every variable, for [`Expression::evaluate`].
    pub(crate) fn values<N: Number>(&self, time: N) -> Vec<N> {
        let mut values = vec![N::from(self.sites as f64); self.names.len()];
        values[SHORT_TIME] = time;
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
        let overrides = IndexMap::from([("r".to_owned(), Parameter::Formula(Formula::Number(3.0)))]);
        let parameters = Parameters::new(&overrides, &IndexMap::new(), Scope::default(), "stage.0").unwrap();
        let values = [parameters.values(0.0), vec![100.0, 10.0]].concat();
        assert_eq!(
            parameters
                .parse_with(&Formula::Text("r + i".to_owned()), &["r", "i"], "")
                .unwrap()
                .evaluate(&values),
            13.0
        );
    }
}
