//! Parameters that are lists.

use nqs_engine::Fault;

use crate::description::Parameter;

#[derive(Debug)]
pub(super) struct List {
    name: String,
    key: String,
    /// The length along each index.
    shape: Vec<usize>,
    values: Vec<f64>,
}

impl List {
    /// The parameter at `key`.
    pub(super) fn new(name: &str, value: &Parameter, key: String) -> Result<Self, Fault> {
        let (shape, values) = match value {
            Parameter::List(values) => (vec![values.len()], values.clone()),
            Parameter::Lists(rows) => {
                if let Some(row) = rows.iter().position(|row| row.len() != rows[0].len()) {
                    let cause = format!(
                        "this row of `{name}` has {} entries, and the first has {}",
                        rows[row].len(),
                        rows[0].len()
                    );
                    return Err(Fault::new(format!("{key}.{row}"), cause, "give each row as many"));
                }
                (vec![rows.len(), rows[0].len()], rows.concat())
            }
            Parameter::Formula(_) | Parameter::Random(_) | Parameter::Schedule(_) => (vec![0], Vec::new()),
        };
        if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
            return Err(Fault::new(
                key,
                format!("`{name}` is empty, or has an entry that is not finite"),
                "give it numbers",
            ));
        }
        Ok(Self { name: name.to_owned(), key, shape, values })
    }

    /// The number of its indices.
    pub(super) fn depth(&self) -> usize {
        self.shape.len()
    }

    /// The entry at these `indices`. An index that depends on time is NaN, and is refused.
    pub(super) fn entry(&self, indices: &[f64]) -> Result<f64, Fault> {
        let mut position = 0;
        for (&index, &length) in indices.iter().zip(&self.shape) {
            if index.fract() != 0.0 || !(0.0..length as f64).contains(&index) {
                let asked = if index.is_nan() {
                    "one that is no fixed number".to_owned()
                } else {
                    format!("entry {index}")
                };
                let cause = format!("`{}` has {length} entries, and a formula asks for {asked}", self.name);
                return Err(Fault::new(
                    &self.key,
                    cause,
                    "an index is a whole number from 0 on, and does not change with time",
                ));
            }
            position = position * length + index as usize;
        }
        Ok(self.values[position])
    }

    /// Checks the length along an index that is a site. The list needs an entry for each of the `sites`, or for only
    /// the `used` ones, such as the bonds of an open chain.
    pub(super) fn check_length(&self, depth: usize, sites: usize, used: usize) -> Result<(), Fault> {
        let length = self.shape[depth];
        if length == sites || length == used {
            return Ok(());
        }
        let cause = format!("`{}` has {length} entries, but there are {sites} sites", self.name);
        Err(Fault::new(&self.key, cause, "give one for each site"))
    }
}
