//! Python's values as those of a run file.

use nqs_run::Failure;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyComplex, PyFloat, PyInt, PyMapping, PySequence, PyString};
use toml::{Table, Value};

use crate::errors::exception;

/// No key of a run file lies nearly so deep, and a list may hold itself.
const DEEPEST: usize = 16;

/// The `value` at this `key`. An entry of a dict that is `None` is left out.
pub(crate) fn to_value(value: &Bound<'_, PyAny>, key: &str) -> PyResult<Value> {
    convert(value, key, 0)
}

fn convert(value: &Bound<'_, PyAny>, key: &str, depth: usize) -> PyResult<Value> {
    let refuse = |cause: &str, mend: &str| {
        Err(exception(Failure::input(
            format!("{}: {cause}", if key.is_empty() { "spec" } else { key }),
            mend,
        )))
    };
    let below = |name: &dyn std::fmt::Display, inner: &Bound<'_, PyAny>| {
        convert(inner, &if key.is_empty() { name.to_string() } else { format!("{key}.{name}") }, depth + 1)
    };
    if depth > DEEPEST {
        return refuse("the values are nested too deeply", "look for a list or a dict that holds itself");
    }
    if value.is_instance_of::<PyBool>() {
        return Ok(value.is_truthy()?.into());
    }
    if value.is_instance_of::<PyInt>() {
        return value
            .extract::<i64>()
            .map(Value::from)
            .or_else(|_| refuse("this number is too large", "give one below 2⁶³"));
    }
    if value.is_instance_of::<PyFloat>() {
        return Ok(value.extract::<f64>()?.into());
    }
    if value.is_instance_of::<PyString>() {
        return value
            .extract::<String>()
            .map(Value::from)
            .or_else(|_| refuse("this text is not Unicode", "write it again"));
    }
    if let Ok(number) = value.cast::<PyComplex>() {
        if number.imag() == 0.0 {
            return Ok(number.real().into());
        }
        let mend = "write the term with Y, `current` or the factor `1j`, and a real coefficient";
        return refuse("a number must be real", mend);
    }
    if let Ok(mapping) = value.cast::<PyMapping>() {
        let mut table = Table::new();
        for item in mapping.items()? {
            let (name, inner): (Bound<'_, PyAny>, Bound<'_, PyAny>) = item.extract()?;
            let Ok(name) = name.extract::<String>() else {
                return refuse(&format!("the key {} is not a string", name.repr()?), "write it in quotes");
            };
            if !inner.is_none() {
                table.insert(name.clone(), below(&name, &inner)?);
            }
        }
        return Ok(table.into());
    }
    // A path, and the arrays and numbers of NumPy or JAX.
    for method in ["__fspath__", "tolist"] {
        if value.hasattr(method)? {
            return convert(&value.call_method0(method)?, key, depth + 1);
        }
    }
    if value.cast::<PySequence>().is_ok() && !value.is_instance_of::<PyBytes>() {
        let items = value.try_iter()?.enumerate().map(|(index, inner)| below(&index, &inner?));
        return items.collect::<PyResult<Vec<_>>>().map(Value::from);
    }
    let cause = format!("a value of type {} has no meaning here", value.get_type().name()?);
    refuse(&cause, "give a number, a string, a path, a list, an array or a dict")
}
