//! The keys of `formula`, which is a function of other observables.

use std::cell::RefCell;
use std::sync::Arc;

use indexmap::IndexSet;
use nqs_engine::internal::At;
use nqs_engine::{Derived, Fault, Observable};
use nqs_formula::{Expression, is_in_name};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ObservableContext, Part};
use crate::terms::Parameters;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct FormulaKeys {
    /// A formula of other observables, `energy` and the parameters. A column such as sq.3 may also be written sq[3].
    formula: String,
    /// Which part of a complex value is reported. Default "real".
    part: Option<Part>,
}

/// A formula whose variables are the `parameters`, followed by the `observables`.
struct Function {
    expression: Expression,
    parameters: Arc<Parameters>,
    observables: Vec<String>,
    key: String,
}

impl Function {
    /// The formula with the `value` of each parameter, and that of each `column`, as far as they are known.
    fn reduced(
        &self,
        value: impl Fn(usize) -> Option<f64>,
        column: impl Fn(String) -> Option<f64>,
    ) -> Result<Expression, Fault> {
        let name = |variable: usize| Some(&self.observables[self.parameters.further_index(variable)?]);
        let of_variable =
            |variable| name(variable).map_or_else(|| value(variable), |name| column(name.clone()));
        self.expression.partially_evaluated(of_variable, |variable, indices| {
            match (name(variable), indices) {
                (None, _) => self.parameters.entry(variable, indices),
                (Some(name), &[index]) if index >= 0.0 && (index - index.round()).abs() < 1e-9 => {
                    Ok(column(format!("{name}.{}", index.round())).unwrap_or(f64::NAN))
                }
                (Some(name), _) => {
                    let cause = format!("the index of `{name}` is not one fixed whole number");
                    Err(Fault::new(&self.key, cause, format!("write, for example, {name}[0] or {name}[n/2]")))
                }
            }
        })
    }
}

pub(crate) fn formula(
    keys: &FormulaKeys,
    context: &ObservableContext,
    key: &str,
) -> Result<Arc<dyn Observable>, Fault> {
    let key = format!("{key}.formula");
    let observables: Vec<String> = context.names.iter().cloned().chain(["energy".to_owned()]).collect();
    let text = with_brackets(&keys.formula, &observables);
    let [real, imaginary] = context
        .parameters
        .parse_with_observables(&text, &observables, &key)?
        .real_and_imaginary()
        .at(&key)?;
    let expression = if keys.part == Some(Part::Imaginary) { imaginary } else { real }.ok_or_else(|| {
        Fault::new(
            &key,
            "this part of the formula is zero, since every observable in it is a real number",
            "change `part`",
        )
    })?;
    let function = Function { expression, parameters: context.parameters.clone(), observables, key };

    let inputs = RefCell::new(IndexSet::new());
    let record = |column| {
        inputs.borrow_mut().insert(column);
        None
    };
    function.reduced(|variable| function.parameters.fixed_value(variable), record)?;
    let inputs: IndexSet<String> = inputs.into_inner();
    let names = inputs.clone();
    Ok(Arc::new(Derived::new(&Vec::from_iter(names.iter().map(String::as_str)), move |values, time| {
        let parameters = function.parameters.values(time);
        let reduced = function
            .reduced(|variable| Some(parameters[variable]), |name| Some(values[inputs.get_index_of(&name)?]));
        reduced.ok().and_then(|expression| expression.as_number()).unwrap_or(f64::NAN)
    })))
}

/// The `text` with each column such as `sq.3` of the `observables` written as `sq[3]`.
fn with_brackets(text: &str, observables: &[String]) -> String {
    let rewritten = |piece: &str| {
        let word = piece.trim_end_matches(|letter| !is_in_name(letter));
        match word.split_once('.') {
            Some((name, index))
                if observables.iter().any(|known| known == name) && index.parse::<usize>().is_ok() =>
            {
                format!("{name}[{index}]{}", &piece[word.len()..])
            }
            _ => piece.to_owned(),
        }
    };
    text.split_inclusive(|letter| !is_in_name(letter) && letter != '.').map(rewritten).collect()
}
